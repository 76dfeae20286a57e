"""The checks of EN 1993-1-1:2005 for a doubly symmetric I, as by hand and in N and mm. They use nothing of the package.

The member has fork ends, and y is its strong axis, as in the code.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

YOUNG, SHEAR = 210_000.0, 81_000.0
PARTS = np.linspace(0, 1, 201)
_ALPHA = {"a": 0.21, "b": 0.34, "c": 0.49, "d": 0.76}


@dataclass(frozen=True)
class Section:
    """Welded, if it has no root radius."""

    h: float
    b: float
    tw: float
    tf: float
    r: float
    fy: float

    @property
    def hw(self) -> float:
        return self.h - 2 * self.tf

    @property
    def area(self) -> float:
        return 2 * self.b * self.tf + self.hw * self.tw + (4 - math.pi) * self.r**2

    @property
    def iy(self) -> float:
        fillets = 0.03 * self.r**4 + 0.2146 * self.r**2 * (self.hw - 0.4468 * self.r) ** 2
        return (self.b * self.h**3 - (self.b - self.tw) * self.hw**3) / 12 + fillets

    @property
    def iz(self) -> float:
        fillets = 0.03 * self.r**4 + 0.2146 * self.r**2 * (self.tw + 0.4468 * self.r) ** 2
        return (2 * self.tf * self.b**3 + self.hw * self.tw**3) / 12 + fillets

    @property
    def wpl(self) -> float:
        fillets = 0.4292 * self.r**2 * (self.hw - 0.4468 * self.r)
        return self.b * self.tf * (self.h - self.tf) + self.tw * self.hw**2 / 4 + fillets

    @property
    def it(self) -> float:
        tw, tf, r = self.tw, self.tf, self.r
        bulb = ((r + tw / 2) ** 2 + (r + tf) ** 2 - r**2) / (2 * r + tf)
        plates = 2 / 3 * (self.b - 0.63 * tf) * tf**3 + self.hw * tw**3 / 3
        return plates + 2 * tw / tf * (0.145 + 0.1 * r / tf) * bulb**4

    @property
    def epsilon(self) -> float:
        return math.sqrt(235 / self.fy)

    def number(self, force: float, moment: float) -> int:
        """Its class by table 5.2, under these actions."""
        web, flange = self.hw - 2 * self.r, (self.b - self.tw) / 2 - self.r
        pressed = min(1.0, 0.5 + force / (2 * web * self.tw * self.fy)) if moment else 1.0
        psi = 2 * force / (self.area * self.fy) - 1 if moment else 1.0
        limits = [396 / (13 * pressed - 1), 456 / (13 * pressed - 1), 42 / (0.67 + 0.33 * psi)]
        limits = limits if force else [72, 83, 124]
        of_web = 1 + sum(web / self.tw > limit * self.epsilon for limit in limits)
        return max(of_web, 1 + sum(flange / self.tf > limit * self.epsilon for limit in (9, 10, 14)))

    @property
    def effective_area(self) -> float:
        """By 4.4 of EN 1993-1-5."""
        web, flange = self.hw - 2 * self.r, (self.b - self.tw) / 2 - self.r
        of_web, of_flange = web / self.tw / (56.8 * self.epsilon), flange / self.tf / (18.62 * self.epsilon)
        lost = web * self.tw * (1 - (of_web - 0.22) / of_web**2) * (of_web > 0.673)
        lost += 4 * flange * self.tf * (1 - (of_flange - 0.188) / of_flange**2) * (of_flange > 0.748)
        return self.area - lost

    @property
    def shear_strength(self) -> float:
        rolled = self.area - 2 * self.b * self.tf + (self.tw + 2 * self.r) * self.tf
        if self.hw / self.tw <= 72 * self.epsilon:
            return (rolled if self.r else self.hw * self.tw) * self.fy / math.sqrt(3)
        return min(1.0, 0.83 * 86.4 * self.epsilon * self.tw / self.hw) * self.hw * self.tw * self.fy / math.sqrt(3)


@dataclass(frozen=True)
class Actions:
    """The largest of each, the shear that goes with the largest moment, and the factors of the moment diagram."""

    force: float
    moment: float
    shear: float
    shear_at_moment: float
    diagram: np.ndarray  # the moments at `PARTS`, over the largest
    kc: float
    cm: float


def critical_moment(s: Section, length: float, actions: Actions) -> float:
    """From EIw φ⁗ − GIt φ″ = (M² / EIz + q a) φ in sine waves, with the loads on the top flange.

    The tables of C1 and C2 are up to 8 % lower, since each has one figure for all sections.
    """
    waves = np.arange(1, 13) * np.pi
    twists = np.sin(np.outer(waves, PARTS))
    stiffness = YOUNG * s.iz * (s.h - s.tf) ** 2 / 4 * (waves / length) ** 4 + SHEAR * s.it * (waves / length) ** 2
    loads = -np.diff(actions.diagram, 2, prepend=np.nan, append=np.nan) * ((len(PARTS) - 1) / length) ** 2

    def least_stiffness(moment: float) -> float:
        softening = (moment * actions.diagram) ** 2 / (YOUNG * s.iz) + moment * np.nan_to_num(loads) * s.h / 2
        return np.linalg.eigvalsh(np.diag(stiffness) - 2 * (twists * softening) @ twists.T / (len(PARTS) - 1))[0]

    return brentq(least_stiffness, 0, 10 * math.sqrt(stiffness[0] * YOUNG * s.iz)) if actions.moment else 1e300


def _reduction(slenderness: float, curve: str, plateau: float = 0.2, beta: float = 1.0) -> float:
    phi = (1 + _ALPHA[curve] * (slenderness - plateau) + beta * slenderness**2) / 2
    return min(1.0, 1 / (phi + math.sqrt(phi**2 - beta * slenderness**2)))


def _by_aisc(n: float, m: float) -> float:
    return max(n + 8 / 9 * m, n / 2 + m)


def _lateral_strength(s: Section, length: float, actions: Actions, resistance: float) -> float:
    """6.3.2.3"""
    slenderness = math.sqrt(resistance / critical_moment(s, length, actions))
    reduction = _reduction(slenderness, "bcd"[(s.h / s.b > 2) + (not s.r)], 0.4, 0.75)
    f = min(1.0, 1 - (1 - actions.kc) * (1 - 2 * (slenderness - 0.8) ** 2) / 2)
    return resistance * min(1.0, reduction / f, slenderness**-2)


def utilisations(
    s: Section, length: float | None, actions: Actions, factor: float, cautious: bool = False
) -> dict[str, float]:
    """Under `factor` times the actions. With no `length` it is fully held. Class 4 in bending is not covered.

    To be `cautious` is to take kzy as 1, the section's interaction from H1-1 of AISC 360, and its class under the load
    that would make it fully plastic.
    """
    force, moment = factor * actions.force, factor * actions.moment
    plastic = _by_aisc(force / (s.area * s.fy), moment / (s.wpl * s.fy))
    number = s.number(force / plastic if cautious else force, moment)
    squash = s.fy * (s.effective_area if number == 4 else s.area)
    resistance = s.fy * (s.wpl if number <= 2 else 2 * s.iy / s.h)
    n, m = force / squash, moment / resistance
    web_part = min(0.5, 1 - 2 * s.b * s.tf / s.area)
    lost = max(0.0, 2 * factor * actions.shear_at_moment / s.shear_strength - 1) ** 2
    found = {
        "section": max(m, n + m * (1 - web_part / 2)) if number <= 2 else n + m,
        "shear": max(factor * actions.shear / s.shear_strength, (moment / s.fy + lost * s.hw**2 * s.tw / 4) / s.wpl),
    }
    if cautious and number <= 2:
        found["section"] = _by_aisc(n, m)
    if length:
        slenderness = length / math.pi * math.sqrt(squash / (YOUNG * s.iz))
        curve = "b" if s.r and s.h / s.b > 1.2 and s.tf <= 40 else "c" if s.tf <= 100 else "d"
        n = force / (squash * _reduction(slenderness, curve))
        kzy = 1 - (0.1 if number <= 2 else 0.05) * min(slenderness, 1.0) * min(n, 1.0) / (actions.cm - 0.25)
        if slenderness < 0.4 and number <= 2:
            kzy = min(kzy, 0.6 + slenderness)
        lateral = moment / _lateral_strength(s, length, actions, resistance)
        found["buckling"] = max(lateral, n + max(kzy, cautious) * lateral)  # 6.54 and 6.62, with table B.2
    return found
