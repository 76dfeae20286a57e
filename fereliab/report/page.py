"""The report as one HTML file that needs nothing else."""

import json
from importlib import resources
from typing import Any

import jinja2

from fereliab.model.syntax import to_toml
from fereliab.probability.normal import beta_of
from fereliab.report import drawing, words
from fereliab.report.mathml import mathml
from fereliab.result import Mode, Result

_MODES = 12
_CUT_SETS = 24
_ELEMENTS = 12
_VARIABLES = 20
_TREE_STEPS = 600
_INPUT_CHARACTERS = 1_500_000


def page(result: Result) -> str:
    files = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=_clean
    )
    environment.filters |= {name: getattr(words, name) for name in ("probability", "index", "percent", "abridged")} | {
        "mathml": mathml
    }
    modes = result.modes[:_MODES]
    source = to_toml(result.model)
    return environment.from_string((files / "page.html").read_text(encoding="utf-8")).render(
        result=result,
        words=words,
        builtin_beta=beta_of(result.judge.builtin_pf) if result.judge else None,
        modes=modes,
        brittle=any(mode.decided_by for mode in modes),
        other_share=max(0.0, 1 - sum(mode.share for mode in modes)),
        cut_sets=result.cut_sets[:_CUT_SETS],
        elements=result.elements[:_ELEMENTS],
        variables=list(result.variables.items())[:_VARIABLES],
        source=source[:_INPUT_CHARACTERS].split("\n"),
        source_cut=len(source) > _INPUT_CHARACTERS,
        command=_command(result),
        data=json.dumps(_data(result, modes)).replace("<", "\\u003c"),
        style=(files / "page.css").read_text(encoding="utf-8"),
        scripts=[(files / name).read_text(encoding="utf-8") for name in ("drawing.js", "page.js")],
    )


def _clean(value: Any) -> Any:
    return words.printable(value) if type(value) is str else value


def _command(result: Result) -> str:
    options = {"method": result.method, "solver": result.solver, "seed": result.seed, **result.options}
    options |= {"target_beta": result.target.beta} if result.target else {}
    shown = {
        key: ",".join(map(str, value)) if isinstance(value, list) else value
        for key, value in options.items()
        if value is not None
    }
    return "fereliab analyze model.toml " + " ".join(
        f"--{key.replace('_', '-')} {value}" for key, value in shown.items()
    )


def _data(result: Result, modes: list[Mode]) -> dict[str, Any]:
    """What the script draws: the tree keeps its first steps and the whole paths of the modes shown."""
    kept = set(range(min(len(result.steps), _TREE_STEPS)))
    kept |= {position for mode in modes for position in words.positions_of(result, mode)}
    steps = {
        position: {
            key: value
            for key, value in vars(step).items()
            if key in ("parent", "element", "side", "collapse", "skipped")
        }
        | {"beta": words.index(step.beta), "math": mathml(step.margin_text)}
        for position, step in enumerate(result.steps)
        if position in kept
    }
    return {
        "geometry": result.geometry,
        "view": drawing.view_angles(result.geometry) if result.geometry else None,
        "colours": {"scale": drawing.COLOURS, "quiet": drawing.QUIET, "failed": drawing.FAILED},
        "scales": {colour: drawing.criticality(result, colour) for colour in ("beta", "share")},
        "betas": drawing.member_betas(result),
        "shares": result.member_shares,
        "memberOf": {element.element: element.member for element in result.elements},
        "ordered": result.method != "mechanisms",
        "steps": steps,
        "hiddenSteps": len(result.steps) - len(steps),
        "modes": [
            {"failures": drawing.failures_of(mode), "cutSet": mode.cut_set, "shape": mode.shape, "step": mode.step}
            | {"math": mathml(mode.margin_text), "beta": words.index(mode.beta, mode.pf), "event": mode.event[:40]}
            for mode in modes
        ],
        "cutSets": result.cut_sets[:_CUT_SETS],
        "history": result.history,
        "judge": result.judge and {"name": result.judge.name, **drawing.factor_plot(result.judge)._asdict()},
    }
