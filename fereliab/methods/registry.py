"""The methods by name, each with its own options."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fereliab.errors import ModelError, did_you_mean
from fereliab.methods.auto import auto
from fereliab.methods.enumerate.branch_and_bound import enumerate_sequences
from fereliab.methods.findings import Findings
from fereliab.methods.mechanisms.combination import combine_mechanisms
from fereliab.methods.simulate import simulate
from fereliab.methods.unzip import unzip


@dataclass(frozen=True)
class Method:
    """`run` takes a `Study` and, as keywords, the options that `defaults` lists."""

    run: Callable[..., Findings]
    defaults: dict[str, Any] = field(default_factory=dict)
    choices: dict[str, tuple[str, ...]] = field(default_factory=dict)


METHODS = {
    "auto": Method(auto),
    "unzip": Method(unzip, {"level": 2, "delta_beta": None}),
    "enumerate": Method(
        enumerate_sequences,
        {"loading": "rising", "tolerance": None, "max_states": 20_000},
        choices={"loading": ("rising", "sudden")},
    ),
    "mechanisms": Method(combine_mechanisms, {"epsilon1": 0.5, "epsilon2": 1.2, "epsilon3": 1.0, "multipliers": None}),
    "simulate": Method(simulate, {"sampler": "subset"}, choices={"sampler": ("mc", "subset")}),
}


def options_of(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """All the options of the method `name`. One that is given as None takes its default."""
    if name not in METHODS:
        raise ModelError(f'there is no method "{name}".{did_you_mean(name, METHODS)}')
    method = METHODS[name]
    given = {option: value for option, value in given.items() if value is not None}
    for option, value in given.items():
        if option not in method.defaults:
            owner = next(other for other in METHODS if option in METHODS[other].defaults)
            raise ModelError(f"{option} is an option of the method {owner}, not of {name}. Add --method {owner}.")
        if option in method.choices and value not in method.choices[option]:
            raise ModelError(f'{option} is {" or ".join(method.choices[option])}, not "{value}".')
    return method.defaults | given
