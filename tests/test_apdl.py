import contextlib
import math
import random
import re
from pathlib import Path

import numpy as np
import pytest

import fereliab
from fereliab import ModelError, import_model

FAULTS = Path(__file__).parent / "data" / "faults" / "apdl"
OLD_START = "/PREP7 $KAN,0 $ET,1,1 $R,1,2 $MP,EX,1,30E6\n"
OLD_END = "\nITER,1,1,1 $AFWRITE $FINISH $/INPUT,27 $FINISH $/POST1 $SET $PRDISP $NFORCE $FINISH\n"
SEVEN_BARS = (
    "N,1 $N,2,57.735,100 $N,3,173.205,100 $N,4,115.47 $N,5,230.94\n"
    + " $".join(f"E,{a},{b}" for a, b in ["12", "23", "34", "24", "35", "14", "45"])
    + "\nD,1,ALL,0 $D,5,UY,0 $"
)
THIRTEEN_BARS = (
    "N,1 $N,5,80 $FILL $N,6,20,28.2843 $N,7,40,34.641 $N,8,60,28.2843\n"
    + " $".join(f"E,{a},{b}" for a, b in ["16", "67", "12", "26", "36", "37", "58", "78", "45", "48", "38", "23", "34"])
    + "\nD,1,ALL,0 $D,5,UY,0 $"
)
FIVE_BARS = "N,1 $N,2,0,50 $N,3,50,50 $N,4,50,0 $E,1,2 $E,1,3 $E,2,4 $E,3,4 $E,2,3 $D,1,ALL,0 $D,4,UY,0 $"
CANTILEVER = """
/prep7                       ! a cantilever along x
span = 4 $ n_el = 4
*set,load,2.5e3
et,1,beam188
mp,ex,1,2e11 $ mp,prxy,1,0.25
sectype,1,beam,rect
secdata,0.1,0.3
n,1 $ n,n_el+1,span $ fill
*do,i,1,n_el
  e,i,i+1
*enddo
nsel,s,loc,x,0 $ d,all,all $ allsel
f,n_el+1,fz,-load
f,n_el+1,fy,load*sqrt(4)/4
/solu
antype,static
solve
"""


def deck(tmp_path, text):
    (tmp_path / "deck.ans").write_text(text)
    return import_model(tmp_path / "deck.ans")


@pytest.mark.parametrize(
    ("body", "printed"),
    [
        (SEVEN_BARS + "F,2,FX,10000 $F,2,FY,-10000", [-3660.3, -7886.8, 7886.8, -7886.8, -7886.8, 11830, 3943.4]),
        (SEVEN_BARS + "F,2,FY,-10000", [-8660.3, -2886.8, 2886.8, -2886.8, -2886.8, 4330.1, 1443.4]),
        (
            THIRTEEN_BARS + "F,2,FY,-10000,,4",
            [-18371, -12116, 10607, 10000, 1628.9, 7340.1, -18371, -12116, 10607, 10000, 1628.9, 10607, 10607],
        ),
        (
            THIRTEEN_BARS + "F,2,FY,-10000",
            [-9185.6, -3029.1, 5303.3, 10000, -4185.6, 1835, -3061.9, -3029.1, 1767.8, 0, 1938.1, 5303.3, 1767.8],
        ),
        (FIVE_BARS + "F,2,FX,80000 $F,1,FX,60000 $F,4,FX,-60000", [60000, 28284, -84853, -20000, -20000]),
    ],
)
def test_decks_in_lious_dialect_give_his_forces(tmp_path, body, printed):
    found = fereliab.solve(deck(tmp_path, OLD_START + body + OLD_END)).forces
    assert list(found.values()) == pytest.approx(printed, rel=5e-5, abs=1e-6)


def test_a_current_deck(tmp_path):
    model = deck(tmp_path, CANTILEVER)
    per_inertia = 4**3 / (3 * 2e11)
    expected = [0, 1250 * per_inertia / (0.3 * 0.1**3 / 12), -2500 * per_inertia / (0.1 * 0.3**3 / 12)]
    assert fereliab.solve(model).displacements["5"][:3] == pytest.approx(expected)
    assert model.to_dict()["variables"] == {"LOAD": 2500, "Py": 1250}


def test_beam3_with_pressure_and_weight(tmp_path):
    text = (
        "/PREP7\nET,1,BEAM3\nR,1,0.01,1E-4,0.2\nMP,EX,1,2E11\nMP,DENS,1,8000\n"
        "N,1\nNGEN,3,1,1,,,5\nE,1,2\nEGEN,2,1,-1\nD,1,ALL,,,3,2\nSFBEAM,ALL,1,PRES,400\nACEL,,10"
    )
    assert fereliab.solve(deck(tmp_path, text)).forces["1@1"] == pytest.approx(-(400 + 800) * 100 / 12)


@pytest.mark.parametrize(
    "line",
    [
        "CE,1,0,2,UX,1,3,UX,-2",
        "ET,2,SHELL181",
        "D,2,UX,0.1",
        "BF,2,TEMP,50",
        "KEYOPT,1,1,1",
        "F,99,FX,1",
        "F,2,FX,nothing",
        "F,2,HEAT,1",
        "MP,MADEUP,1,3",
        "E,1,2,3,4,5",
        "*DO,k,1,1e9",
        "SECOFFSET,USER,1",
        "/INPUT,more",
    ],
)
def test_what_would_change_the_mechanics_stops_the_import(tmp_path, line):
    with pytest.raises(ModelError, match=r"deck.ans: line 16: ") as caught:
        deck(tmp_path, CANTILEVER.replace("/solu", f"{line}\n/solu"))
    assert "remove" not in str(caught.value).lower()


def test_all_obstacles_are_told_at_once(tmp_path):
    with pytest.raises(ModelError, match=r"(?s)line 16: .*line 17: .*line 18: "):
        deck(tmp_path, CANTILEVER.replace("/solu", "BF,2,TEMP,50\nD,2,UX,0.1\nCERIG,1,2\n/solu"))


def test_endless_generation_is_refused(tmp_path):
    with pytest.raises(ModelError, match="limit of 1,000,000"):
        deck(tmp_path, "N,1\nNGEN,1e9,1,1")


def fault(name, **more):
    return import_model(FAULTS / f"{name}.ans", **more).to_dict()


def of_member(data, member):
    return data["sections"][data["members"][member]["section"]]


def test_properties_come_from_where_ansys_takes_them():
    assert of_member(fault("link_with_beam_section"), "2")["A"] == 0.0003
    assert of_member(fault("temperature_table"), "1")["E"] == 210e9
    assert of_member(fault("blank_section"), "1")["A"] == 0.001
    assert [of_member(fault("blank_material"), member).get("density") for member in "12"] == [None, 2700]
    assert fault("long_label")["variables"]["Weight"] == pytest.approx(7850 * 0.001 * 9.81)


def test_selections_and_copies():
    assert fault("select_absolute")["supports"] == {"1": "fixed", "3": "fixed"}
    assert fault("select_below")["supports"] == {"1": "pinned", "2": "pinned"}
    assert len(fault("numbering_gaps")["members"]) == 6


def test_processors_and_load_steps():
    assert fault("after_post1")["variables"] == {"P": 5000}
    assert fault("cleared")["variables"] == {"Py": 1000}
    assert "load step 1 of the deck's 2" in import_model(FAULTS / "second_step.ans").to_dict()["open_points"][0]
    assert fault("second_step", step=2)["variables"] == {"Py": 1000, "Px": 50000}
    with pytest.raises(ModelError, match="step"):
        fault("second_step", step=3)


THREE_BARS = """
/prep7 $ et,1,link180 $ sectype,1,link $ secdata,2
mp,ex,1,2e5 $ tb,bkin,1 $ tbdata,1,300,0
*afun,deg
*dim,slope,array,3
slope(1) = -40, 0, 40
*do,k,1,3
  n,k,1000*tan(slope(k)),1000
*enddo
n,4
e,1,4
*repeat,3,1
d,1,all,,,3 $ d,4,uz
load = 100
*if,load,lt,200,then
  f,4,fy,-load
*else
  f,4,fx,load
*endif
/pnum,node,1 $ eplot $ nlist
"""


def test_three_bars_in_degrees_collapse_at_the_closed_form(tmp_path):
    collapse = fereliab.pushover(deck(tmp_path, THREE_BARS)).collapse_factor * 100
    assert collapse == pytest.approx(600 * (1 + 2 * math.cos(math.radians(40))))


HALF_BEAM = """
/PREP7 $ ET,1,BEAM189 $ MP,EX,1,2E5 $ MP,PRXY,1,0.3
SECTYPE,1,BEAM,T $ SECDATA,100,200,20,10
K,1 $ K,2,3000 $ K,3,0,0,500 $ L,1,2
LATT,1,,1,,3,,1 $ LESIZE,1,,,6 $ LMESH,1
DK,1,UY,,,,UZ,ROTX
NSEL,S,LOC,X,3000 $ DSYM,SYMM,X $ ALLSEL
FK,2,FZ,-500
"""


def test_a_meshed_half_of_a_tee_beam(tmp_path):
    centre = (2000 * 10 + 1800 * 110) / 3800
    inertia = 100 * 20**3 / 12 + 2000 * (centre - 10) ** 2 + 10 * 180**3 / 12 + 1800 * (110 - centre) ** 2
    moves = np.array(list(fereliab.solve(deck(tmp_path, HALF_BEAM)).displacements.values()))
    assert moves[:, 2].min() == pytest.approx(-1000 * 6000**3 / (48 * 2e5 * inertia))


def test_coupled_columns_share_a_load_and_large_displacements_give_second_order(tmp_path):
    text = (
        "/PREP7 $ ET,1,BEAM3 $ R,1,0.01,1E-4,0.2 $ MP,EX,1,2E11 $ N,1 $ N,2,0,3 $ NGEN,2,2,1,2,1,5\n"
        "E,1,2 $ E,3,4 $ D,1,ALL,,,3,2 $ CP,1,UX,2,4 $ F,2,FX,1000\n"
    )
    forces = fereliab.solve(deck(tmp_path, text)).forces
    assert np.abs([forces["1@1"], forces["2@3"]]) == pytest.approx(1500)
    assert deck(tmp_path, text + "NLGEOM,ON").to_dict()["mechanics"]["order"] == 2


def test_the_exported_elastic_constants_agree(tmp_path):
    fereliab.export_model(deck(tmp_path, CANTILEVER), tmp_path / "out.ans")
    constants = dict(re.findall(r"MP,(\w+),1,(\S+)", (tmp_path / "out.ans").read_text()))
    assert float(constants["PRXY"]) == pytest.approx(0.25)
    assert float(constants.get("GXY", 8e10)) == pytest.approx(8e10)


def test_any_deck_gives_a_model_or_our_error(tmp_path):
    rng, accepted = random.Random(0), 0
    junk = ["", "0", "-1", "2", "4", "1e30", "1e-300", "all", "x", "(", "1/0", "'", "$", ",", "="]
    junk += ["*enddo", "*do,j,3,1", "*endif", "ctube", "i", "link180"]
    sources = [CANTILEVER, THREE_BARS, HALF_BEAM, OLD_START + SEVEN_BARS + "F,2,FX,1"]
    for _ in range(800):
        lines = [line.split(",") for line in rng.choice(sources).replace("$", "\n").split("\n")]
        for fields in rng.sample(lines, 2):
            place = rng.randrange(len(fields) + 1)
            fields[place : place + rng.randrange(2)] = [rng.choice(junk)]
        with contextlib.suppress(ModelError):
            deck(tmp_path, "\n".join(map(",".join, lines)))
            accepted += 1
    assert 20 < accepted < 700
