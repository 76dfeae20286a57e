from pathlib import Path

import numpy as np
import pytest

import fereliab
from fereliab import ModelError, export_model, import_model
from fereliab.adapters.opensees import analysis_commands
from fereliab.adapters.opensees_worker import import_opensees
from fereliab.model.model import problem_of

from structures import example

FAULTS = Path(__file__).parent / "data" / "faults" / "opensees"


@pytest.fixture
def ops(opensees):
    ops = import_opensees()
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for tag, point in enumerate([(0, 0), (3.123456789, 4), (9, 4)], 1):
        ops.node(tag, *map(float, point))
    ops.fix(1, 1, 1, 1)
    ops.fix(3, 1, 1, 0)
    ops.geomTransf("Linear", 1)
    ops.uniaxialMaterial("Elastic", 1, 2.123456789e8)
    ops.element("elasticBeamColumn", 1, 1, 2, 0.0123456789, 2.1e8, 1.23456789e-4, 1)
    ops.element("elasticBeamColumn", 2, 3, 2, 0.01, 2.1e8, 2e-4, 1, "-release", 2)
    ops.element("Truss", 3, 1, 2, 0.00123456789, 1)
    ops.timeSeries("Linear", 1, "-factor", 2.0)
    ops.pattern("Plain", 7, 1, "-fact", 1.5)
    ops.load(2, 10.123456789, -3.0, 4.0)
    ops.eleLoad("-ele", 2, "-type", "-beamUniform", 2.5, 0.5)
    yield ops
    ops.wipe()


def test_the_live_model_is_read_to_full_precision_and_left_alone(ops):
    model = fereliab.from_opensees()
    for command in [*analysis_commands(problem_of(model).mechanics.layout.structure), ["analyze", 1]]:
        getattr(ops, command[0])(*command[1:])
    assert fereliab.solve(model).displacements["2"] == pytest.approx(ops.nodeDisp(2), rel=1e-11)
    assert list(model.to_dict()["variables"]) == ["P7"]


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ([["rigidLink", "beam", 2, 3]], "node 3: a rigid link"),
        ([["sp", 2, 1, 0.1]], "node 2: an imposed"),
        ([["uniaxialMaterial", "Viscous", 2, 1.0, 1.0], ["element", "Truss", 9, 1, 3, 1.0, 2]], "element 9: .* 2"),
        (
            [
                ["geomTransf", "Linear", 2, "-jntOffset", 0.1, 0.0, 0.0, 0.0],
                ["element", "elasticBeamColumn", 9, 1, 3, 1.0, 1.0, 1.0, 2],
            ],
            "element 9: .*joint offsets",
        ),
        ([["eleLoad", "-ele", 1, "-type", "-beamTemp", 1.0, 0.5]], "load pattern 7: element 1"),
    ],
)
def test_what_a_model_cannot_hold_is_refused_by_its_tag(ops, commands, message):
    for name, *arguments in commands:
        getattr(ops, name)(*arguments)
    with pytest.raises(ModelError, match=message):
        fereliab.from_opensees()


def test_importing_a_script_says_that_it_runs_and_survives_its_wipe(opensees, tmp_path, cli):
    export_model(example("panel_ductile"), tmp_path / "panel.py")
    with (tmp_path / "panel.py").open("a") as script:
        script.write("ops.wipe()\n")
    assert "Executing panel.py" in cli("import", "panel.py", "-o", "panel.toml").stderr
    assert "FILL IN" in (tmp_path / "panel.toml").read_text()
    assert "no member has a strength" in cli("analyze", "panel.toml", code=2).stderr
    (tmp_path / "broken.py").write_text("\n1 / 0\n")
    assert "line 2: the script failed: ZeroDivisionError" in cli("import", "broken.py", code=2).stderr


def run(ops, *commands):
    for name, *arguments in commands:
        getattr(ops, name)(*arguments)


STATICS = [["constraints", "Transformation"], ["numberer", "Plain"], ["system", "FullGeneral"]]
STATICS += [["test", "NormDispIncr", 1e-12, 30], ["algorithm", "Newton"], ["integrator", "LoadControl", 0.5]]
STATICS += [["analysis", "Static"], ["analyze", 3]]
FIBRES = [["section", "Fiber", 1], ["patch", "rect", 2, 20, 1, -0.15, -0.05, 0.15, 0.05]]
BY_SECTION = [["beamIntegration", "Lobatto", 1, 1, 5], ["element", "forceBeamColumn", 9, 2, 3, 1, 1]]


@pytest.mark.parametrize(
    "commands",
    [
        [["eleLoad", "-ele", 1, "-type", "-beamPoint", 7.0, 0.3, 2.0]],
        [
            ["node", 4, 3.123456789, 4.0],
            ["element", "elasticBeamColumn", 9, 1, 4, 0.01, 2e8, 1e-4, 1],
            ["equalDOF", 2, 4, 1, 2],
        ],
        [
            ["node", 4, 9.0, 4.0],
            ["fix", 4, 1, 1, 1],
            ["uniaxialMaterial", "Elastic", 2, 5e3],
            ["element", "zeroLength", 9, 4, 3, "-mat", 2, "-dir", 3],
        ],
        [["section", "Elastic", 1, 2e8, 0.01, 1e-4], *BY_SECTION],
        [["uniaxialMaterial", "Steel01", 2, 3e5, 2e8, 0.01], *FIBRES, *BY_SECTION],
        [["uniaxialMaterial", "Hardening", 2, 2e8, 3e5, 0.0, 1e3], ["element", "Truss", 9, 2, 3, 0.01, 2]],
    ],
)
def test_an_import_moves_as_its_source_does(ops, commands):
    run(ops, *commands, *STATICS)
    assert fereliab.solve(fereliab.from_opensees()).displacements["2"] == pytest.approx(ops.nodeDisp(2), rel=1e-4)


def test_steel_fibres_give_the_plastic_moment_and_concrete_gives_none(ops):
    run(ops, ["uniaxialMaterial", "Steel02", 2, 3e5, 2e8, 0.0, 18.0, 0.9, 0.15], *FIBRES, *BY_SECTION)
    run(ops, ["uniaxialMaterial", "Concrete01", 3, -3e4, -0.002, -2e4, -0.01], ["section", "Fiber", 2])
    run(ops, ["patch", "rect", 3, 20, 1, -0.15, -0.05, 0.15, 0.05], ["fiber", 0.1, 0.0, 1e-3, 2])
    run(ops, ["beamIntegration", "Lobatto", 2, 2, 3], ["element", "dispBeamColumn", 10, 1, 3, 1, 2])
    data = fereliab.from_opensees().to_dict()
    steel, concrete = (data["sections"][data["members"][name]["section"]] for name in ("9", "10"))
    assert (steel["moment"], data["variables"]["fy"]["mean"]) == (f"{0.1 * 0.3**2 / 4:g} * fy", 3e5)
    assert concrete["E"] * concrete["A"] == pytest.approx(3e7 * 0.03 + 2e8 * 1e-3)
    assert "moment" not in concrete


def test_a_diaphragm_under_p_delta(opensees):
    ops = import_opensees()
    run(ops, ["wipe"], ["model", "basic", "-ndm", 3, "-ndf", 6], ["geomTransf", "PDelta", 1, 1.0, 0.0, 0.0])
    run(ops, ["timeSeries", "Linear", 1], ["pattern", "Plain", 1, 1], ["node", 9, 2.0, 1.0, 3.0])
    for k, (x, y) in enumerate([(0.0, 0.0), (6.0, 0.0), (0.0, 4.0)], 1):
        run(ops, ["node", k, x, y, 0.0], ["node", k + 3, x, y, 3.0], ["fix", k, *[1] * 6])
        run(ops, ["element", "elasticBeamColumn", k, k, k + 3, 0.01, 2e8, 8e7, 1e-5, 1e-4, 2e-4, 1])
        run(ops, ["load", k + 3, 0.0, 0.0, -200.0, 0.0, 0.0, 0.0])
    run(ops, ["fix", 9, 0, 0, 1, 1, 1, 0], ["rigidDiaphragm", 3, 9, 4, 5, 6], ["load", 9, 9.0, 5.0, 0.0, 0.0, 0.0, 7.0])
    run(ops, *STATICS)
    model = fereliab.from_opensees()
    assert model.to_dict()["mechanics"]["order"] == 2
    assert fereliab.solve(model).displacements["5"][:2] == pytest.approx(ops.nodeDisp(5)[:2], rel=0.02)
    ops.wipe()


def test_a_pattern_counts_at_the_factor_that_it_reached(opensees):
    assert import_model(FAULTS / "stepped_load.py").to_dict()["variables"] == {"P1": 50}


def test_units_and_materials_that_nothing_uses(opensees):
    assert import_model(FAULTS / "default_units.py").to_dict()["units"] == "kip, in"
    assert len(import_model(FAULTS / "unused_material.py").to_dict()["members"]) == 3


def test_a_load_with_too_few_numbers_is_named(opensees):
    with pytest.raises(ModelError, match="load pattern 1: a load on a node needs 3 numbers"):
        import_model(FAULTS / "short_load.py")


def test_an_equation_constraint_is_never_dropped(opensees):
    if not hasattr(import_opensees(), "equationConstraint"):
        with pytest.raises(ModelError, match="equationConstraint"):
            import_model(FAULTS / "equation_constraint.py")
        return
    forces = fereliab.solve(import_model(FAULTS / "equation_constraint.py")).forces
    assert np.abs([forces["1@1"], forces["2@3"]]) == pytest.approx(1500)


def test_stages_an_earthquake_and_a_failed_plot(opensees, tmp_path):
    more = """
ops.loadConst('-time', 0.0)
ops.pattern('Plain', 2, 1); ops.load(3, 0., -2., 0.); ops.analyze(3)
ops.timeSeries('Trig', 2, 0., 1., 1.); ops.pattern('UniformExcitation', 3, 1, '-accel', 2)
import a_plotter_that_is_not_there
"""
    (tmp_path / "staged.py").write_text((FAULTS / "stepped_load.py").read_text() + more)
    model = import_model(tmp_path / "staged.py")
    assert model.to_dict()["variables"] == {"P1": 50, "P2": 30}
    assert [load.get("stage", 1) for load in model.to_dict()["loads"]] == [1, 2]
    assert "ModuleNotFoundError" in model.warnings[0]
    assert "pattern 3 is left out, since it is an earthquake" in model.to_dict()["open_points"][0]
