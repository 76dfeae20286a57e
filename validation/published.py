"""Published values, each with the way fereliab computes it. The tests and docs/validation.md both come from here."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtr, ndtri

import fereliab
from fereliab import probability as p
from fereliab.graphs import System


@dataclass(frozen=True)
class Case:
    """`expected` is the independent value: the printed one unless that is wrong. `tolerance` is relative to it."""

    item: str
    printed: str
    expected: float
    tolerance: float
    compute: Callable[[], float]
    why: str = ""


def normal(mean: float, std: float) -> p.Distribution:
    return p.distribution("normal", mean=mean, std=std)


@cache
def example(name: str, *settings: tuple[str, Any]) -> fereliab.Model:
    return fereliab.load(f"example:{name}").with_values(dict(settings))


@cache
def analysed(name: str, *settings: tuple[str, Any], **options: Any) -> fereliab.Result:
    return fereliab.analyze(example(name, *settings), **({"cov": 0.005} | options))


def pf_of(name: str, *settings: tuple[str, Any], **options: Any) -> Callable[[], float]:
    return lambda: analysed(name, *settings, **options).pf


def beta_of_element(name: str, element: str, *settings: tuple[str, Any]) -> float:
    return next(
        margin.beta or math.nan for margin in fereliab.margins(example(name, *settings)) if margin.element == element
    )


def mode_of(result: fereliab.Result, *sequence: str) -> fereliab.Mode:
    return next(mode for mode in result.modes if mode.sequence == list(sequence))


SAMPLED = 0.0175  # 3.5 standard errors at the c.o.v. used here


def thesis_pairs(load: float, pairs: list[tuple[int, int]]) -> float:
    """The thesis's own pairs, with β rounded to two decimals, through equivalent margins and Ditlevsen's bounds."""
    model, margins = example("liou_six_bar", ("L.mean", load)), []
    names = [*(f"R_{k}" for k in range(1, 7)), "L"]
    for first, second in pairs:
        chain = [
            next(margin for margin in fereliab.margins(model, failed) if margin.element == str(element))
            for failed, element in (([], first), ([first], second))
        ]
        slopes = np.array(
            [[float(m.margin.coeff(name)) * (0.1 * load if name == "L" else 6000) for name in names] for m in chain]
        )
        alphas = -slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
        margins.append(p.equivalent_margin([round(margin.beta or 0, 2) for margin in chain], alphas))
    directions = np.array([margin.alpha for margin in margins])
    return float(
        np.mean(p.ditlevsen_bounds([margin.beta for margin in margins], np.clip(directions @ directions.T, -1, 1)))
    )


def liou() -> Iterator[Case]:
    for load, beta, printed in ((1e4, 7.946, "7.95"), (2e4, 5.819, "5.82"), (3e4, 3.749, "3.75"), (5e4, 0.115, "0.11")):
        compute = partial(beta_of_element, "liou_seven_bar", "6", ("P1.mean", load), ("P2.mean", load))
        yield Case(f"Seven-bar truss, β of bar 6 at P = {load:,.0f}", printed, beta, 5e-4 / beta, compute)
    yield Case(
        "Seven-bar truss, Pf at P = 10,000",
        "9.823e-16",
        9.687e-16,
        SAMPLED,
        pf_of("liou_seven_bar"),
        "β is rounded first",
    )
    beam = p.Variables({"P": normal(30, 3), "Q": normal(20, 6**0.5), "M": normal(250, 50**0.5)}, {("P", "Q"): 6**-0.5})
    yield Case(
        "Correlated linear margin (5.3), β", "1.26", 30 / 566**0.5, 1e-8, lambda: p.form("M - 2*P - 8*Q", beam).beta
    )
    overhang = p.Variables(
        {"P": normal(2, 0.4), "Q": normal(15, 3), "L": normal(5, 0.5), "M": normal(16, 3)}, {("P", "Q"): 1 / 6}
    )
    yield Case(
        "Correlated nonlinear margin (5.4), β",
        "0.4466",
        0.4466,
        1e-3,
        lambda: p.form("M - (2*Q - P)*L/10", overhang).beta,
    )
    system = System.from_cut_sets([[1], [2, 3]])
    for part, value in ((1, 0.88), (2, 0.2), (3, 0.15)):
        yield Case(
            f"Importance of component {part} (4.8)",
            f"{value:.2f}",
            value,
            1e-12,
            lambda part=part: system.birnbaum({1: 0.5, 2: 0.7, 3: 0.6})[part],
        )
    pair = lambda: mode_of(analysed("liou_six_bar", method="unzip"), "3", "4").pf  # noqa: E731
    yield Case("Six-bar truss, pair 3→4", "0.2467", 0.2467, 0.01, pair, "β is rounded first")
    idle = [(3, 5), (3, 6), (4, 1), (4, 2)]
    # The four idle pairs hardly overlap, so their union is four times Φ₂ of one.
    for load, printed, true, pairs, own, tolerance in (
        (8e4, 0.3006, 0.3157, [(3, 4), (4, 3)], 0.3006, 0.025),
        (6e4, 6.14e-7, 1.707e-3, idle, 4 * 1.565830e-7, 0.005),
        (4e4, 9.76e-15, 2.488e-10, idle, 4 * 2.571463e-15, 0.005),
        (2e4, 1.02e-28, 5.72e-25, idle, 4 * 2.884841e-29, 0.01),
    ):
        why = (
            "only two pairs are kept"
            if load == 8e4
            else "3→4, which governs, is dropped, and pairs that no load drives are kept"
        )
        yield Case(
            f"Six-bar truss, Pf at L = {load:,.0f}",
            f"{printed:g}",
            true,
            SAMPLED,
            pf_of("liou_six_bar", ("L.mean", load)),
            why,
        )
        why = (
            "the thesis takes α from finite steps, and mixes rounded with unrounded values"
            if load == 8e4
            else "its β of each pair is 0.01 too high"
        )
        yield Case(
            f"The same from the thesis's own pairs, L = {load:,.0f}",
            f"{printed:g}",
            own,
            tolerance,
            partial(thesis_pairs, load, pairs),
            why,
        )
    for first, second, rho, value in (
        (0.42, 0.49, 0.8575, 2.466663e-1),
        (2.77, -2.39, -0.6794, 1.842498e-3),
        (2.39, 2.39, -0.4714, 1.565830e-7),
        (4.78, 2.39, -0.5222, 2.571463e-15),
        (7.44, 2.39, -0.5619, 2.884841e-29),
        (11.18, 11.18, 0.5196, 6.295818e-39),
        (9.33, 7.95, 0.9953, 5.293545e-21),
        (8, 8, -0.5, 1.822995e-59),
    ):
        yield Case(f"Φ₂({-first}, {-second}; {rho})", "", value, 4e-7, partial(p.bivariate_cdf, -first, -second, rho))


def ductile_sequence(first: int, second: int) -> float:
    """The lecture's event for one bar yielding and then one other, by quadrature over H and the first strength."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    load, part = 190 + 190 * nodes[:, None], (1 + nodes) / 2
    intact = np.array([1, -1, -1, 1, -(2**0.5), 2**0.5]) / 2
    self_stress = np.array([1, 1, 1, 1, -(2**0.5), -(2**0.5)])
    force = intact[first - 1] * load
    density = np.exp(-(((load - 120) / 30) ** 2 + ((part * abs(force) - 200) / 40) ** 2) / 2) / (2 * np.pi * 30 * 40)
    for bar in {*range(6)} - {first - 1}:
        before = abs(intact[bar]) * load
        after = np.maximum(
            before, abs(intact[bar] * load + (part - 1) * force * self_stress[bar] / self_stress[first - 1])
        )
        holds = ndtr((200 - after) / 40)
        density = density * (ndtr((200 - before) / 40) - holds if bar == second - 1 else holds)
    return float(190 * weights @ (density * abs(force)) @ weights / 2)


def bhattacharya() -> Iterator[Case]:
    def sudden(name: str, *sequence: str) -> float:
        return mode_of(analysed(name, method="enumerate", loading="sudden", tolerance=0.05), *sequence).pf or 0.0

    def sum_of_pairs(name: str) -> float:
        modes = analysed(name, method="enumerate", loading="sudden", tolerance=0.05).modes
        return sum(mode.pf or 0 for mode in modes if len(mode.sequence) == 2 and "&" not in "".join(mode.sequence))

    yield Case("Minimal cut sets", "15", 15, 0, lambda: len(fereliab.cutsets(example("panel_brittle"))))
    for sequence, printed, value in (
        ("1 2", "1.2e-5", 1.210e-5),
        ("1 6", "2.0e-4", 1.941e-4),
        ("6 1", "1.3e-4", 1.296e-4),
        ("5 6", "2.1e-3", 2.124e-3),
        ("1&2", "1.0e-6", 9.67e-7),
        ("1&5", "1.2e-5", 1.140e-5),
        ("5&6", "1.2e-5", 1.349e-4),
    ):
        compute = partial(sudden, "panel_brittle", *sequence.split())
        yield Case(
            f"Brittle, sudden load, {sequence.replace(' ', '→')}",
            printed,
            value,
            5e-3,
            compute,
            "a misprint" * (sequence == "5&6"),
        )
    yield Case("Brittle, sum of the 30 sequences", "5.6e-3", 5.640e-3, 5e-3, partial(sum_of_pairs, "panel_brittle"))
    for first, second, printed in ((1, 2, "2.0e-6"), (1, 6, "2.0e-5"), (6, 1, "2.0e-5"), (5, 6, "2.0e-4")):
        compute = partial(sudden, "panel_ductile", str(first), str(second))
        yield Case(
            f"Ductile, sudden load, {first}→{second}",
            printed,
            ductile_sequence(first, second),
            5e-3,
            compute,
            "printed to one significant digit",
        )
    total = sum(ductile_sequence(first, second) for first in range(1, 7) for second in range(1, 7) if first != second)
    yield Case(
        "Ductile, sum of the 30 sequences",
        "5.8e-4",
        total,
        5e-3,
        partial(sum_of_pairs, "panel_ductile"),
        "a sum of those rounded terms",
    )
    why = "branches where several bars fail at the second step are left out"
    yield Case("Brittle, collapse", "5.7e-3", 9.350e-3, SAMPLED, pf_of("panel_brittle"), why)
    yield Case("Ductile, collapse", "6.9e-4", 7.753e-4, SAMPLED, pf_of("panel_ductile"), why)
    yield Case("First failure", "", 1.284e-2, SAMPLED, lambda: analysed("panel_ductile").first_failure.pf)


def matrix(size: int, **entries: float) -> np.ndarray:
    """A correlation matrix from entries such as r12=0.8."""
    found = np.eye(size)
    for key, rho in entries.items():
        found[int(key[1]) - 1, int(key[2]) - 1] = found[int(key[2]) - 1, int(key[1]) - 1] = rho
    return found


def significant_betas() -> np.ndarray:
    """Our significant mechanisms' β, matched one to one with those of table 3."""
    ours = np.array([mode.beta for mode in analysed("two_storey_frame", method="mechanisms", epsilon3=0.31).modes])
    return ours[linear_sum_assignment(np.subtract.outer(TABLE_3, ours) ** 2)[1]]


def printed_correlation() -> np.ndarray:
    """Of the 12 significant mechanisms."""
    rows = """65; 89 55; 44 0 35; 4 9 45 0; 91 67 83 3 5; 59 0 61 0 0 73; 97 63 88 45 4 87 58; 87 54 98 37 44 80 60 90;
        81 58 95 4 48 88 65 77 90; 36 0 31 89 0 0 0 48 41 0; 92 71 83 8 5 98 64 87 78 88 0"""
    lower = np.zeros((12, 12))
    lower[np.tril_indices(12, -1)] = np.array(rows.replace(";", "").split(), dtype=float) / 100
    return lower + lower.T + np.eye(12)


TABLE_2 = (1.91, 2.08, 2.17, 2.26, 4.19, 9.12, 9.36, 9.36, 10.75, 12.65)
TABLE_3 = (1.88, 1.91, 1.94, 1.98, 1.99, 1.99, 2.08, 2.09, 2.11, 2.17, 2.17, 2.18)


def thoft_christensen() -> Iterator[Case]:
    five = [3.5] * 5, matrix(5, r12=0.8, r13=0.6, r23=0.4, r34=0.1, r35=0.2, r45=0.7)
    yield Case("Example 7, series of five", "1.07e-3", 1.070e-3, 3e-3, lambda: p.series(*five).pf)
    yield Case("Example 7, average correlation", "1.15e-3", 1.151e-3, 1e-3, lambda: p.average_correlation(*five))
    yield Case(
        "Example 7, corrected",
        "1.11e-3",
        1.11e-3,
        0.01,
        lambda: p.average_correlation(*five, corrected=True),
        "its three terms, unrounded, give 1.103e-3",
    )
    four = [3.57, 3.41, 4.24, 5.48], matrix(4, r12=0.62, r13=0.91, r14=0.62, r23=0.58, r24=0.58, r34=0.55)
    yield Case(
        "Example 8, simple bound on β", "5.48", 5.48, 1e-9, lambda: -ndtri(p.simple_bounds(four[0], "parallel")[1])
    )
    yield Case("Example 8, Murotsu's bound on β", "5.89", 5.89, 1e-3, lambda: -ndtri(p.murotsu_bound(*four)))
    nine = partial(p.equivalent_margin, [3.0, 3.5], [[0.8, -0.6], [0.1, -0.995]])
    yield Case("Example 9, Φ₂", "", 6.3773e-5, 1e-4, partial(p.bivariate_cdf, -3, -3.5, 0.68))
    yield Case("Example 9, equivalent β", "3.83", 3.83, 2e-3, lambda: nine().beta)
    yield Case(
        "Example 9, first α",
        "0.41",
        0.41,
        0.05,
        lambda: nine().alpha[0],
        "printed from steps of 0.1 in a β of two decimals",
    )
    yield Case("Example 9, second α", "-0.91", -0.91, 0.02, lambda: nine().alpha[1], "as above")
    yield Case("Braced frame, pair 14→11", "", 3.4789e-3, 2e-5, partial(p.bivariate_cdf, -1.80, -1.87, 0.28))

    def fundamental(k: int) -> float:
        return sorted(
            mode.beta or 0
            for mode in analysed("two_storey_frame", method="mechanisms", epsilon3=0.31).fundamental_mechanisms
        )[k]

    for k, beta in enumerate(TABLE_2):
        yield Case(
            f"Two-storey frame, fundamental mechanism {k + 1}, β", f"{beta}", beta, 0.02 / beta, partial(fundamental, k)
        )
    for k, beta in enumerate(TABLE_3):
        yield Case(
            f"Two-storey frame, significant mechanism {k + 1}, β",
            f"{beta}",
            beta,
            0.02 / beta,
            lambda k=k: significant_betas()[k],
        )
    for end, name, value in ((0, "lower", 0.0865), (1, "upper", 0.128)):
        yield Case(
            f"Two-storey frame, {name} bound",
            f"{value}",
            value,
            0.02,
            lambda end=end: p.ditlevsen_bounds(TABLE_3, printed_correlation())[end],
        )
    yield Case(
        "Two-storey frame, β by Hohenbichler",
        "1.21",
        1.21,
        4e-3,
        lambda: -ndtri(p.hohenbichler(TABLE_3, printed_correlation())),
    )
    yield Case(
        "Two-storey frame, β",
        "1.20",
        1.183,
        0.0075,
        lambda: analysed("two_storey_frame").beta,
        "printed from a simulation of unstated size",
    )
    joint = [3.62, 4.10, 4.58, 4.69], matrix(4, r14=0.86, r23=0.82)
    yield Case(
        "K-joint, four elements",
        "1.718e-4",
        1.696e-4,
        3e-3,
        lambda: p.series(*joint).pf,
        "the printed inputs are rounded",
    )
    for system, count, beta, rho, value in (
        (p.series, 10, 3, 0.5, 1.098668e-2),
        (p.series, 1000, 6, 0.5, 9.05495e-7),
        (p.parallel, 10, 2.5, 0.5, 3.39988e-6),
        (p.parallel, 50, 3.5, 0.3, 1.72696e-18),
    ):
        item = f"{system.__name__.capitalize()}, n = {count}, β = {beta}, ρ = {rho}"
        yield Case(item, "", value, 0.01, lambda s=system, n=count, b=beta, r=rho: s([b] * n, r, rtol=5e-3).pf)
        yield Case(
            f"{item}, Dunnett-Sobel", "", value, 4e-6, partial(p.dunnett_sobel, [beta] * count, rho, system.__name__)
        )


PORTAL = {
    "2*M1 + 2*M2 - 15*S1": (3.247, "3.247", 3.293),
    "M1 + 3*M2 + 2*M3 - 15*S1 - 10*S2": (3.547, "3.551", 3.623),
    "2*M1 + M2 + M3 - 15*S1": (3.562, "3.562", 3.629),
    "M1 + 2*M2 + M3 - 15*S1": (3.562, "3.562", 3.629),
    "M1 + M2 + 2*M3 - 15*S1": (3.781, "3.784", 3.871),
    "M1 + M2 + 4*M3 - 15*S1 - 10*S2": (3.848, "3.848", 3.957),
}


def zhao_zhong_ang() -> Iterator[Case]:
    for first, second, rho, exact, theirs, printed, feng, bounds in (
        (2.5, 2.5, 0.86, 2.7337e-3, 2.6799e-3, "2.5961e-3", 2.5384e-3, (1.5300e-3, 3.0601e-3)),
        (2.5, 3.0, 0.86, 9.6690e-4, 9.5986e-4, "9.5369e-4", 8.7631e-4, (7.5903e-4, 1.0564e-3)),
        (2.5, 3.5, 0.86, 2.1147e-4, 2.1236e-4, "2.1401e-4", 1.8334e-4, (1.9569e-4, 2.2101e-4)),
        (3.247, 3.562, 0.942, 1.4801e-4, 1.4717e-4, "1.471e-4", None, ()),
        (3.322, 3.647, 0.412, 4.026e-6, 3.848e-6, "3.853e-6", None, ()),
    ):

        def pair(kind: Any, end: int = 0, given: tuple[float, float, float] = (first, second, rho)) -> float:
            return float(p.pair_probability(*given, kind)[end])

        item = f"Pair {first}, {second}; {rho}"
        yield Case(f"{item}, exact", "", exact, 2e-4, partial(pair, "exact"))
        yield Case(
            f"{item}, their estimate",
            printed,
            theirs,
            2e-4,
            partial(pair, "zhao"),
            "their table departs from their equation 20" * (rho == 0.86),
        )
        yield from [Case(f"{item}, Feng", "", feng, 1e-4, partial(pair, "feng"))] if feng else []
        yield from (
            Case(f"{item}, Ditlevsen's {('lower', 'upper')[k]}", "", bound, 1e-4, partial(pair, "ditlevsen", k))
            for k, bound in enumerate(bounds)
        )
    yield Case("Example 2", "9.8912e-3", 9.8916e-3, 3e-3, lambda: p.series([2.5, 2.5, 3.0, 3.5], 0.86).pf)
    cable = [3.322, 3.647, 4.515, 4.515], matrix(4, r12=0.412, r13=0.534, r14=0.534, r23=0.856, r24=0.856, r34=0.553)
    yield Case(
        "Example 4",
        "5.780e-4",
        5.767e-4,
        2e-3,
        lambda: p.series(*cable, rtol=1e-3).pf,
        "from the printed β and ρ; its margins are misprinted",
    )
    variables = {
        name: p.distribution(v.pop("distribution"), **v)
        for name, v in example("portal_frame").to_dict()["variables"].items()
    }

    def found(margin: str) -> float:
        return next(
            mode.beta or 0 for mode in analysed("portal_frame", method="mechanisms").modes if mode.margin_text == margin
        )

    for margin, (beta, printed, fourth) in PORTAL.items():
        yield Case(f"Portal, `{margin}`, FORM β", printed, beta, 3e-4, partial(found, margin))
        yield Case(
            "The same, fourth-moment β", f"{fourth}", fourth, 3e-4, lambda m=margin: p.fourth_moment(m, variables).beta
        )
    yield Case("Portal, Pf", "6.147e-4", 6.132e-4, SAMPLED, pf_of("portal_frame"), "printed from a simulation, ±1.3 %")


def ludena() -> Iterator[Case]:
    variables = {"D": normal(2, 0.1), "P": normal(100, 10), "E": 29000, "L": 47}
    why = "the tables use σ = 0.1 in and L/360, where the text says 0.01 in and L/300"
    for name, margin, mean_value, exact, printed in (
        ("buckling", "pi**3*E*D**4/(64*L**2) - P", 0.0778, 0.0781, ("0.078", "0.078")),
        ("yield as force", "36*pi*D**2/4 - P", 0.8676, 0.8755, ("0.868", "0.876")),
        ("yield as stress", "36 - 4*P/(pi*D**2)", 0.9261, 0.8755, ("0.926", "0.876")),
        ("deflection", "L/360 - 4*P*L/(pi*E*D**2)", 10.824, 6.410, ("10.824", "6.410")),
    ):
        yield Case(
            f"Bar, {name}, mean-value β",
            printed[0],
            mean_value,
            7e-4,
            lambda m=margin: p.fosm(m, variables).beta,
            why * (name == "buckling"),
        )
        yield Case(f"Bar, {name}, FORM β", printed[1], exact, 7e-4, lambda m=margin: p.form(m, variables).beta)
    for bar, force, beta in (("1", 75, 1.723), ("6", 50, 3.187), ("5", 35.4, 4.254), ("3", 25, 5.165)):
        yield Case(
            f"Truss, β at {force} kip",
            f"{beta:.2f}",
            beta,
            3e-4,
            partial(beta_of_element, "ludena_truss", bar),
            "σ = 0.2 in, where the text says 0.02" * (bar == "1"),
        )
    for level in (0, 1):
        why = "equal to level 0 only because all bars share one diameter" * level
        yield Case(
            f"Truss, Pf at level {level}",
            "4.24 %",
            float(ndtr(-1.723)),
            3e-3,
            pf_of("ludena_truss", method="unzip", level=level),
            why,
        )
    sized = cache(lambda: fereliab.design(example("ludena_sizing")))
    for force, printed, diameter in ((75, "1.95", 1.980), (50, "1.60", 1.617), (25, "1.40", 1.143)):
        yield Case(
            f"Diameter for Pf = 5 % at {force} kip",
            printed,
            diameter,
            5e-4,
            lambda f=force: sized().values[f"D{f}.mean"],
            "read off graphs",
        )


def others() -> Iterator[Case]:
    yield Case("Four-branch series (otbenchmark)", "2.2228e-3", 2.2228e-3, SAMPLED, pf_of("four_branch"))
    yield Case(
        "23-bar truss (Marelli and Sudret 2018, as quoted by Pystra)",
        "1.52e-3",
        1.52e-3,
        0.035,
        pf_of("warren_truss", cov=0.01),
    )


SOURCES = {
    "Liou, Structural Reliability Using Finite Element Method, NJIT, 1992": list(liou()),
    "Bhattacharya, Structural Reliability, IIT Kharagpur, lecture 223": list(bhattacharya()),
    "Thoft-Christensen, System Reliability, Engineering Design Reliability Handbook, 2004": list(thoft_christensen()),
    "Zhao, Zhong and Ang, Journal of Engineering Mechanics 133(5), 2007": list(zhao_zhong_ang()),
    "Ludena, Reliability-based Analysis and Design of 2D Trusses, MIT, 2014": list(ludena()),
    "Other benchmarks": list(others()),
}
