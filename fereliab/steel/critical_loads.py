"""The elastic loads at which a thin-walled member buckles sideways, for any moment diagram.

With u the sideways deflection of the shear centre and φ the twist, the energy is half the integral of

    EI u″² + EIw φ″² + GJ φ′²  +  λ (2 M φ u″ + M β φ′² − q a φ²)  −  N (u′² − 2 y₀ u′φ′ + r₀² φ′²)

M sags, q pushes towards −y and acts a above the shear centre, and N compresses. Both u and φ are polynomials.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import Legendre
from scipy import linalg

_TERMS, _POINTS = 12, 96
_NO_BUCKLING = 1e-9  # of the largest eigenvalue
_KEPT = 64  # A structure has many members that are alike, and each has several diagrams.

# Forks hold both ends against moving sideways and twisting. Otherwise the far end is free, and the root is either
# built in, or can warp.
Ends = Literal["forks", "built in", "overhang"]


class Unbraced(NamedTuple):
    """A length between restraints. Heights are along y, from the shear centre."""

    length: float
    bending: float  # EI, sideways
    torsion: float  # GJ
    warping: float  # EIw
    ends: Ends = "forks"
    held_at: float | None = None  # the height that is held sideways all along
    monosymmetry: float = 0.0  # β
    centroid: float = 0.0  # −y₀
    polar_radius: float = 0.0  # r₀


class Diagram(NamedTuple):
    """`along` gives M and q a at parts of the length. Point loads are at `places`, each with its force times a."""

    along: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    places: np.ndarray = np.zeros(0)
    leverages: np.ndarray = np.zeros(0)


UNIFORM = Diagram(lambda parts: (np.ones_like(parts), np.zeros_like(parts)))


@cache
def _polynomials(at_root: int, at_tip: int) -> list[Legendre]:
    """They have zeros of these orders there."""
    zeros = Legendre.fromroots([0] * at_root + [1] * at_tip, domain=[0, 1])
    return [zeros * Legendre.basis(degree, domain=[0, 1]) for degree in range(_TERMS)]


@cache
def _coefficients(at_root: int, at_tip: int) -> np.ndarray:
    """(Legendre polynomial, term)"""
    size = _TERMS + at_root + at_tip
    return np.array([np.pad(each.coef, (0, size - len(each.coef))) for each in _polynomials(at_root, at_tip)]).T


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    points, weights = np.polynomial.legendre.leggauss(_POINTS)
    return (points + 1) / 2, weights / 2


@cache
def _tabulated(at_root: int, at_tip: int) -> np.ndarray:
    """(derivative, point, term)"""
    points = _quadrature()[0]
    return np.array([[each.deriv(k)(points) for each in _polynomials(at_root, at_tip)] for k in range(3)]).swapaxes(
        1, 2
    )


class _Shapes:
    """`u` and `twist` are (derivative, point, unknown)."""

    def __init__(self, member: Unbraced) -> None:
        self._member = member
        of_u = (1, 1) if member.ends == "forks" else (2, 0)
        self._of_twist = (
            (1, 0) if member.ends == "overhang" or (member.ends != "forks" and not member.warping) else of_u
        )
        per_length = member.length ** -np.arange(3.0)[:, None, None]
        u, twist = member.length * _tabulated(*of_u) * per_length, _tabulated(*self._of_twist) * per_length
        if member.held_at is None:
            self.u, self.twist = np.concatenate([u, 0 * twist], axis=2), np.concatenate([0 * u, twist], axis=2)
        else:
            self.u, self.twist = -member.held_at * twist, twist
        stiffness = (
            self.integral(self.u[2], member.bending, self.u[2])
            + self.integral(self.twist[2], member.warping, self.twist[2])
            + self.integral(self.twist[1], member.torsion, self.twist[1])
        )
        scale = 1 / np.sqrt(stiffness.diagonal())
        factor = np.linalg.cholesky(stiffness * np.outer(scale, scale))
        self._to_unit_stiffness = linalg.solve_triangular(factor, np.diag(scale), lower=True)

    def integral(self, first: np.ndarray, factor: np.ndarray | float, second: np.ndarray) -> np.ndarray:
        """Of their product, as a symmetric matrix."""
        product = first.T * (self._member.length * _quadrature()[1] * factor) @ second
        return (product + product.T) / 2

    def twist_at(self, parts: np.ndarray) -> np.ndarray:
        coefficients = _coefficients(*self._of_twist)
        values = np.polynomial.legendre.legvander(2 * parts - 1, len(coefficients) - 1) @ coefficients
        return values if self._member.held_at is not None else np.hstack([0 * values, values])

    def critical(self, softening: np.ndarray) -> float:
        values = np.linalg.eigvalsh(self._to_unit_stiffness @ softening @ self._to_unit_stiffness.T)
        return float(1 / values[-1]) if values[-1] > _NO_BUCKLING * np.abs(values).max() else np.inf


_shapes_of = lru_cache(_KEPT)(_Shapes)


@lru_cache(_KEPT)
def uniform_moment(member: Unbraced) -> float:
    """The critical one."""
    return critical_factor(member, UNIFORM)


def critical_factor(member: Unbraced, diagram: Diagram) -> float:
    """On the diagram. It is infinite if the flange that is held keeps the member from buckling.

    >>> round(critical_factor(Unbraced(np.pi, bending=4.0, torsion=9.0, warping=0.0), UNIFORM), 6)
    6.0
    """
    shapes = _shapes_of(member)
    u, twist = shapes.u, shapes.twist
    moments, leverages = diagram.along(_quadrature()[0])
    softening = (
        shapes.integral(twist[0], leverages, twist[0])
        - 2 * shapes.integral(twist[0], moments, u[2])
        - shapes.integral(twist[1], member.monosymmetry * moments, twist[1])
    )
    if len(diagram.places):
        at_loads = shapes.twist_at(diagram.places)
        softening += at_loads.T * diagram.leverages @ at_loads
    return shapes.critical(softening)


def critical_force(member: Unbraced) -> float:
    """The compression at which it bends sideways, twists, or both."""
    shapes = _shapes_of(member)
    u, twist = shapes.u[1], shapes.twist[1]
    return shapes.critical(
        shapes.integral(u, 1.0, u)
        + 2 * shapes.integral(u, member.centroid, twist)
        + shapes.integral(twist, member.polar_radius**2, twist)
    )
