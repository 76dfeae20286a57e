"""Small structures in which two features meet, each with a value that is known by other means."""

from pathlib import Path

import pytest

import fereliab
from fereliab import Model, pushover

FOLDER = Path(__file__).parent / "data" / "faults" / "second_order"


def fault(name, **values):
    [path] = FOLDER.glob(f"{name}.*")
    return fereliab.load(path).with_values({key.replace("__", "."): value for key, value in values.items()})


def factor(model):
    return pushover(model).collapse_factor


def test_a_sway_does_not_turn_a_section():
    model = fault("sway_turns_section")
    assert factor(model) == pytest.approx(7.44, rel=0.005)
    assert not model.warnings


@pytest.mark.parametrize("sway", [0.02, -0.02])
def test_a_sway_does_not_swap_sagging_and_hogging(sway):
    beam = {"nodes": ["A", "B"], "type": "beam", "E": 2e8, "A": 0.01, "I": 1e-4, "sagging": 30, "hogging": 90}
    model = Model(
        mechanics={"order": 1, "sway": sway},
        nodes={"A": [0, 0], "B": [0, 3]},
        supports={"A": "fixed"},
        members={"AB": beam},
        loads=[{"node": "B", "fx": 10}],
    )
    assert factor(model) == pytest.approx(90 / 30)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("at", [0, 0.0005, 1])
def test_a_moment_at_a_released_end_bends_the_beam(at, order):
    data = fault("moment_at_released_end", mechanics__order=order).to_dict()
    data["loads"][0]["at"] = at
    if at == 1:
        data["members"]["AB"] |= {"nodes": ["B", "A"], "releases": ["end"]}
    assert factor(Model(**data)) == pytest.approx(100 / 90, rel=0.005)


def test_a_moment_at_a_pin_in_space_turns_only_the_axis_that_is_released():
    beam = {"nodes": ["A", "B"], "type": "beam", "E": 2e8, "G": 8e7, "A": 0.01, "Iy": 1e-4, "Iz": 1e-4, "J": 1e-4}
    model = Model(
        nodes={"A": [0, 0, 0], "B": [6, 0, 0]},
        supports={"A": "fixed", "B": ["y", "z"]},
        members={"AB": beam | {"releases": ["start:z"]}},
        loads=[{"member": "AB", "at": 0, "my": 90, "mz": 30}],
    )
    reactions = fereliab.solve(model).reactions
    assert reactions["B"][:3] == pytest.approx([0, 0, 15], abs=1e-9)
    assert reactions["A"][3:] == pytest.approx([0, 0, -30], abs=1e-9)
