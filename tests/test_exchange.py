import contextlib
import datetime
import math
import random
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

import fereliab
from fereliab import Model, ModelError, export_model, import_model
from fereliab.adapters.opensees import LINEAR_ANALYSIS
from fereliab.adapters.opensees_worker import import_opensees

from structures import example, random_frame, random_truss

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
        "CP,1,UX,2,3",
        "NLGEOM,ON",
        "ET,2,SHELL181",
        "D,2,UX,0.1",
        "BF,2,TEMP,50",
        "ANTYPE,MODAL",
        "KEYOPT,1,2,1",
        "N,9,1,1,1,45",
        "F,99,FX,1",
        "F,2,FX,nothing",
        "*DO,k,1,1e9",
        "SECOFFSET,USER,1",
        "/INPUT,more",
    ],
)
def test_what_would_change_the_mechanics_stops_the_import(tmp_path, line):
    with pytest.raises(ModelError, match=r"deck.ans: line 16: "):
        deck(tmp_path, CANTILEVER.replace("/solu", f"{line}\n/solu"))


def test_a_second_load_step_and_endless_loops_are_refused(tmp_path):
    with pytest.raises(ModelError, match="after it was solved"):
        deck(tmp_path, CANTILEVER + "f,2,fx,1")
    with pytest.raises(ModelError, match="limit of 1,000,000"):
        deck(tmp_path, "N,1\nNGEN,1e9,1,1")


def test_any_deck_gives_a_model_or_our_error(tmp_path):
    rng, accepted = random.Random(0), 0
    junk = [
        "",
        "0",
        "-1",
        "2",
        "1e30",
        "1e-300",
        "all",
        "x",
        "(",
        "1/0",
        "'",
        "$",
        ",",
        "=",
        "*enddo",
        "*do,j,3,1",
        "ctube",
        "i",
        "link180",
        "4",
    ]
    for _ in range(1200):
        lines = [
            line.split(",")
            for line in rng.choice([CANTILEVER, OLD_START + SEVEN_BARS + "F,2,FX,1"]).replace("$", "\n").split("\n")
        ]
        for fields in rng.sample(lines, 2):
            place = rng.randrange(len(fields) + 1)
            fields[place : place + rng.randrange(2)] = [rng.choice(junk)]
        with contextlib.suppress(ModelError):
            deck(tmp_path, "\n".join(map(",".join, lines)))
            accepted += 1
    assert 20 < accepted < 1000


def assert_same_forces(found, expected):
    size = max(map(abs, expected.values()))
    shared = found.keys() & expected.keys()
    assert len(shared) >= 0.7 * len(found)
    for name in shared:
        assert found[name] == pytest.approx(expected[name], abs=1e-9 * size), name


@pytest.mark.parametrize("file", ["out.ans", "out.py", "out.xlsx", "out"])
@pytest.mark.parametrize(
    ("generate", "dimension", "seed"),
    [(random_truss, 2, 1), (random_truss, 3, 2), (random_frame, 2, 7), (random_frame, 3, 1)],
)
def test_export_then_import_gives_the_same_forces(request, tmp_path, file, generate, dimension, seed):
    if file.endswith(".py"):
        request.getfixturevalue("opensees")
    data = generate(seed, dimension)
    for member in data["members"].values():
        member["segments"] = 1
    model = Model(**data)
    export_model(model, tmp_path / file)
    import_model(tmp_path / file, tmp_path / "model.toml")
    assert_same_forces(fereliab.solve(fereliab.load(tmp_path / "model.toml")).forces, fereliab.solve(model).forces)


@pytest.mark.parametrize("file", ["out.ans", "out.py", "out"])
@pytest.mark.parametrize(("name", "failed"), [("liou_six_bar", "3"), ("portal_frame", "AB@A")])
def test_a_damaged_structure_carries_its_residual_force_as_loads(request, tmp_path, file, name, failed):
    if file.endswith(".py"):
        request.getfixturevalue("opensees")
    export_model(example(name), tmp_path / file, [failed])
    expected, found = fereliab.solve(example(name), [failed]), fereliab.solve(import_model(tmp_path / file))
    assert_same_forces(
        {key: force for key, force in found.forces.items() if not key.startswith("AB@")}, expected.forces
    )
    assert np.array(list(found.displacements.values())) == pytest.approx(
        np.array(list(expected.displacements.values()))
    )


def awkward_panel():
    data = example("panel_brittle").to_dict()
    names = ["=1+1", 'a"b', "x $ /EOF ! %y%", "'''+exit()+'''", "<script>", "節"]
    return Model(
        **data
        | {"title": '"""\nimport os $ /CLEAR', "members": dict(zip(names, data["members"].values(), strict=True))}
    )


@pytest.mark.parametrize("file", ["out.ans", "out.py", "out.xlsx", "out"])
def test_names_stay_text(opensees, tmp_path, file):
    export_model(awkward_panel(), tmp_path / file)
    assert fereliab.solve(import_model(tmp_path / file)).forces == pytest.approx(fereliab.solve(awkward_panel()).forces)
    if file == "out":
        assert "\n'=1+1," in (tmp_path / "out" / "members.csv").read_text(encoding="utf-8")
    if file == "out.xlsx":
        assert openpyxl.load_workbook(tmp_path / file)["members"]["A2"].data_type == "s"


def test_the_exported_deck_runs_in_ccx(calculix, tmp_path):
    export_model(awkward_panel(), tmp_path / "panel.inp")
    subprocess.run(["ccx", "panel"], cwd=tmp_path, check=True, capture_output=True)
    rows = [line.split() for line in (tmp_path / "panel.dat").read_text().splitlines()]
    assert [math.hypot(*map(float, row[1:])) for row in rows if len(row) == 4][-2:] == pytest.approx(
        [60 * 2**0.5] * 2, rel=5e-3
    )


@pytest.mark.parametrize("name", ["braced_frame", "jacket_corrosion", "tubular_joint", "jacket"])
@pytest.mark.parametrize("file", ["out.xlsx", "out"])
def test_tables_hold_the_whole_model(tmp_path, name, file):
    export_model(example(name), tmp_path / file)
    ours, theirs = (fereliab.margins(model) for model in (example(name), fereliab.load(tmp_path / file)))
    assert [margin.margin_text for margin in theirs] == [margin.margin_text for margin in ours]
    assert fereliab.load(tmp_path / file).to_dict().get("inspection") == example(name).to_dict().get("inspection")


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
    for command in [*LINEAR_ANALYSIS, ["analyze", 1]]:
        getattr(ops, command[0])(*command[1:])
    assert fereliab.solve(model).displacements["2"] == pytest.approx(ops.nodeDisp(2), rel=1e-11)
    assert list(model.to_dict()["variables"]) == ["P7"]


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ([["equalDOF", 2, 3, 3]], "node 3"),
        ([["sp", 2, 1, 0.1]], "node 2: an imposed"),
        ([["element", "corotTruss", 9, 1, 3, 1.0, 1]], "element 9"),
        (
            [["geomTransf", "PDelta", 2], ["element", "elasticBeamColumn", 9, 1, 3, 1.0, 1.0, 1.0, 2]],
            "element 9: .*Linear",
        ),
        (
            [["uniaxialMaterial", "Steel01", 2, 1.0, 1.0, 0.1], ["element", "Truss", 9, 1, 3, 1.0, 2]],
            "element 9: .*Steel01",
        ),
        ([["eleLoad", "-ele", 1, "-type", "-beamPoint", 1.0, 0.5]], "load pattern 7: element 1"),
        ([["timeSeries", "Trig", 2, 0.0, 1.0, 1.0], ["pattern", "Plain", 8, 2]], "load pattern 8"),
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


TABLES = {
    "Nodes.csv": "Träger, revision 3\n\nID;X [m];Y [m]\n1.0;0;0\n\n2.0;1,5;2\n3;3,0;0\n;;\n",
    "MEMBERS.CSV": "sep=;\nMember;From;To;e;a;Strength;Note\n1;1;2.0;2,1E+08;0,001;R;left\n"
    '2;2;3;210.000.000;"0,001";0,5*R;\n',
    "supports.csv": "node\tx\ty\n1\tyes\tyes\n3\t1\t1\n",
    "loads.csv": "Node,FY\n2,-P\n",
    "variables.csv": "Name;Distribution;Mean;CoV;Per member\nP;Normal;100;10 %;\nR;normal;1.200,0;0,1;TRUE\n",
}


def folder_of(tmp_path, encoding="utf-8", **changes):
    for name, text in TABLES.items():
        old, new = changes.get(name[:-4].lower(), ("", ""))
        (tmp_path / name).write_bytes(text.replace(old, new).replace("\n", "\r\n").encode(encoding))
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_people_save_them(tmp_path, encoding):
    margin = fereliab.margins(fereliab.load(folder_of(tmp_path, encoding)))[0]
    assert (margin.element, margin.beta) == ("2", pytest.approx((600 - 62.5) / math.hypot(60, 6.25)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": ("1.200,0", "1.200")}, "variables.csv, cell C3: .*ambiguous"),
        ({"members": ("0,5*R", "min(1,5*R)")}, "cell F4: .*comma"),
        ({"members": ("Strength", "Strenght")}, 'cell F2: unknown column "Strenght". Did you mean "strength"'),
        ({"nodes": ("3;3,0", "2;3,0")}, 'cell A7: "2" is there twice'),
        ({"loads": ("-P", "-1,5")}, "loads.csv, cell C2: .*decimal comma"),
        ({"variables": ("100", "#REF!")}, "cell C2: .*#REF!"),
    ],
)
def test_an_ambiguous_cell_is_named(tmp_path, changes, message):
    with pytest.raises(ModelError, match=message):
        fereliab.load(folder_of(tmp_path, **changes))


@pytest.mark.parametrize(("value", "message"), [(datetime.datetime(2020, 1, 5), "date"), ("=1+1", "formula")])
def test_a_workbook_cell_that_holds_no_number(tmp_path, value, message):
    export_model(example("panel_ductile"), tmp_path / "model.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "model.xlsx")
    workbook["nodes"]["B3"] = value
    workbook.save(tmp_path / "model.xlsx")
    with pytest.raises(ModelError, match=f"sheet nodes, cell B3: .*{message}"):
        fereliab.load(tmp_path / "model.xlsx")


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
def test_a_workbook_that_unpacks_to_gigabytes(tmp_path, cli):
    import resource

    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as entry,
    ):
        for _ in range(11):
            entry.write(bytes(100_000_000))
    assert (
        "unpacks to more"
        in cli(
            "solve", "bomb.xlsx", code=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        ).stderr
    )


def test_any_table_gives_a_model_or_our_error(tmp_path):
    rng, accepted = random.Random(0), 0
    for _ in range(600):
        name = rng.choice(list(TABLES))
        folder_of(tmp_path)
        place, text = rng.randrange(len(TABLES[name])), TABLES[name]
        junk = rng.choice([";", ",", '"', "\n", "\t", "", "\x00", "-", ".", "%", "e999", "nan", "x", "'", "=", "1"])
        (tmp_path / name).write_text(text[:place] + junk + text[place + rng.randrange(3) :], encoding="utf-8")
        with contextlib.suppress(ModelError):
            fereliab.load(tmp_path)
            accepted += 1
    assert 30 < accepted < 500
