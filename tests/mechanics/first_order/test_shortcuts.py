"""Large structures are not followed through every event. Here small ones are made to take the same shortcuts."""

import numpy as np
import pytest

import fereliab
from fereliab import Model
from fereliab.limit_states.face_groups import FaceGroups
from fereliab.mechanics.first_order import limit_analysis, shortcuts
from fereliab.mechanics.first_order.collapse import Collapse
from fereliab.mechanics.first_order.events import Events, blank_outcomes
from fereliab.mechanics.first_order.limit_analysis import limit_load
from fereliab.mechanics.pushovers import NEVER
from fereliab.mechanics.stages import Loading

from buildings import building
from structures import assert_holds, beam, draws, example, hangers, mechanics_of, normal, random_frame, random_truss


@pytest.fixture
def large(monkeypatch):
    for name in ("_SMALL", "_HOPELESS", "_PROOF_PATIENCE"):
        monkeypatch.setattr(shortcuts, name, -1)
    monkeypatch.setattr(shortcuts, "_LEAST_PATIENCE", 100)
    monkeypatch.setattr(shortcuts, "LOG_PATIENCE", 3000)


def staged(data):
    return data | {"loads": [load | {"stage": 1 + k % 3} for k, load in enumerate(data["loads"])]}


@pytest.mark.parametrize("loading", [dict, staged])
@pytest.mark.parametrize(
    ("generate", "dimension", "section"),
    [
        *((generate, dimension, {}) for generate in (random_truss, random_frame) for dimension in (2, 3)),
        (random_frame, 2, {"interaction": "tubular", "compression": "2 * P + 100"}),
        (random_frame, 3, {"interaction": "aisc"}),
    ],
)
def test_the_interior_point_method_equals_highs(large, monkeypatch, loading, generate, dimension, section):
    for seed in range(6):
        mechanics = mechanics_of(loading(generate(seed, dimension, **section)))
        terms = draws(mechanics, 3, seed)
        expected = np.array([limit_load(mechanics, each) for each in terms.T])
        kernel = Collapse(mechanics)
        with monkeypatch.context() as alone:
            alone.delattr(limit_analysis, "limit_mechanism")
            assert kernel.by_programme
            assert kernel.factors(terms)[0] == pytest.approx(expected, rel=1e-4, abs=1e-4)
            limit = np.median(expected) + 0.01
            assert kernel.factors(terms, limit)[0] == pytest.approx(np.minimum(expected, limit), rel=1e-4, abs=1e-4)


def test_its_mechanism_has_the_kernels_margin(large):
    mechanics = mechanics_of(example("frame_10x4"))
    terms = draws(mechanics, 4)
    kernels = Collapse(mechanics), Collapse(mechanics, by_events=True)
    ours, theirs = (
        rows / np.abs(rows).max(1)[:, None] for rows in (k.margins(k.trace(terms)).toarray() for k in kernels)
    )
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_it_takes_strengths_below_zero_and_loads_that_nothing_limits(large):
    mechanics = mechanics_of(hangers(5, normal(1, 1.0, per_member=True), 2))
    terms = draws(mechanics, 50)
    assert Collapse(mechanics).factors(terms)[0] == pytest.approx(np.maximum(terms[1:], 0).sum(axis=0) / 2, abs=1e-4)
    data = beam({"0": "fixed", "2": "fixed"}, [{"node": 1, "fx": "W"}], 2)
    assert Collapse(mechanics_of(data)).factors(draws(mechanics_of(data), 2))[0].tolist() == [NEVER, NEVER]


@pytest.mark.parametrize("loading", [dict, staged])
@pytest.mark.parametrize("residual", [0, {"compression": 0.4, "moment": 0.6}])
@pytest.mark.parametrize("generate", [random_truss, random_frame])
def test_a_cascade_that_is_cut_short_has_the_same_load_and_margin(large, generate, residual, loading):
    cut_short = 0
    for seed in range(8):
        mechanics = mechanics_of(loading(generate(seed, 2 + seed % 2, residual=residual)))
        terms = draws(mechanics, 20, seed)
        ours, whole = Collapse(mechanics).trace(terms), Collapse(mechanics, by_events=True).trace(terms)
        assert ours.factors.tolist() == whole.factors.tolist()
        assert (ours.deciding != whole.deciding).nnz == 0
        cut_short += ours.cut_short.sum()
    assert cut_short > 10


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "pf"), [("frame_10x4", 7.41e-4), ("bridge_brittle", 1.785e-5)])
def test_modes_that_are_cut_short_say_so(large, name, pf):
    result = fereliab.analyze(example(name), cov=0.1)
    assert_holds(result, pf, 0.007)
    assert any("not followed to its very end" in warning for warning in result.warnings)
    assert all(set(mode.cut_set) <= set(mode.sequence) for mode in result.modes)


@pytest.mark.parametrize("seed", range(3))
def test_the_faces_that_are_left_out_are_never_the_most_utilised(seed):
    kernel = Collapse(mechanics_of(random_frame(seed, 3, interaction="tubular")), first_only=True)
    links = kernel.mechanics.elements.member_of_face
    few, every = (FaceGroups(kernel.faces.capacities, links, demands) for demands in (kernel.demands, None))
    demands = kernel.demands @ np.random.default_rng(seed).standard_normal((kernel.demands.shape[1], 200))
    assert len(few.faces) < len(every.faces) / 2
    assert few.largest(demands[few.faces]) == pytest.approx(every.largest(demands[every.faces]))


def test_a_cut_member_has_the_self_stresses_of_a_whole_one():
    data = random_frame(1, 3, residual=0.5, member_loads=False)
    cut = data | {"sections": data["sections"] | {"beam": data["sections"]["beam"] | {"segments": 3}}}
    whole, pieces = (fereliab.pushover(Model(**each)) for each in (data, cut))
    assert pieces.collapse_factor == pytest.approx(whole.collapse_factor)


def test_it_takes_a_load_that_soft_beams_carry_in_torsion(large, monkeypatch):
    mechanics = mechanics_of(building(2, 1).without(["C1_0_0"]).to_dict())
    terms = draws(mechanics, 3)
    expected = [limit_load(mechanics, each) for each in terms.T]
    monkeypatch.delattr(limit_analysis, "limit_mechanism")
    assert Collapse(mechanics).factors(terms)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("loading", [dict, staged])
@pytest.mark.parametrize("stiffness", [{}, {"E": "2000 * P"}])
def test_a_draw_that_is_paused_at_every_event_ends_as_it_would_have(loading, stiffness):
    mechanics = mechanics_of(loading(random_frame(3, 3, residual=0.6, **stiffness)))
    terms, events, pauses = draws(mechanics, 5), Events(mechanics, first_only=False), []
    whole, paused = (blank_outcomes(5, len(mechanics.elements.all), len(mechanics.elements.faces), 99) for _ in "ab")
    work = events.run(terms, Loading.of(mechanics), NEVER, whole)
    assert events.run(terms, Loading.of(mechanics), NEVER, paused, 1, lambda draw, _: pauses.append(draw) or 1) == work
    assert set(pauses) == set(range(5))
    assert bool(events.stiffness) == bool(stiffness)
    for field in ("factors", "triggers", "cut_short", "deciding", "mechanism", "logs"):
        assert getattr(paused, field).tolist() == getattr(whole, field).tolist()


def test_only_the_members_that_yield_have_their_influence_solved_and_no_result_shows_it():
    mechanics = mechanics_of(building(3, 2).to_dict())
    terms, events = draws(mechanics, 1), Events(mechanics, first_only=False)
    first, again = blank_outcomes(1), blank_outcomes(1)
    work = events.run(terms, Loading.of(mechanics), NEVER, first)
    assert 0 < events.influence.so_far()[1].mean() < 1
    assert events.run(terms, Loading.of(mechanics), NEVER, again) == work
    assert again.factors == first.factors
