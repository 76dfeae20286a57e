"""A shape cut into fibres, each with the residual stress that rolling leaves in it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fereliab.steel.shapes import Box, IShape, Rectangle, Shape, Tube

# Peaks in MPa, as parts of 235 whatever the grade. Those of I-shapes are from ECCS Publication 33 (1984).
_WIDE_RESIDUAL, _DEEP_RESIDUAL = 0.5 * 235, 0.3 * 235
_DEEP = 1.2  # h/b
# A weld leaves the steel around it in tension, and the rest of each plate in even compression.
WELD_RESIDUAL, WELD_ZONE = 235.0, 0.15  # the zone is a part of the plate's width
BESIDE_WELD = -WELD_RESIDUAL * WELD_ZONE / (1 - WELD_ZONE)
HOLLOW_RESIDUAL = 0.15 * 235  # hot-finished: compression in the outer half of a wall, tension in the inner
_GAUSS = np.array([-1.0, 1.0]) / math.sqrt(3)
_AROUND = 24
_CORNER_INSET = 0.83  # of a box's wall: from its outer faces to the centroid of a corner
_FILLET_INSET = 0.223  # of the root radius


class Fibres(NamedTuple):
    """y runs along the depth, so it is the lever arm about z. Tension is positive."""

    areas: np.ndarray
    y: np.ndarray
    z: np.ndarray
    residuals: np.ndarray


@lru_cache(maxsize=256)
def fibres_of(shape: Shape, plane_axis: str | None) -> Fibres:
    """In millimetres and MPa, with the shape's own A and I. For bending about one axis alone, z is zero."""
    areas, y, z, residuals = _mirrored(_quarter(shape))
    areas = areas * shape.area / areas.sum()
    residuals = residuals - areas @ residuals / shape.area
    y = y * math.sqrt(shape.bending("z").I / (areas @ y**2))
    z = z * math.sqrt(shape.bending("y").I / (areas @ z**2))
    if plane_axis is None:
        return Fibres(areas, y, z, residuals)
    places = np.column_stack([y if plane_axis == "z" else z, residuals])
    _, first, alike = np.unique(np.round(places, 6), axis=0, return_index=True, return_inverse=True)
    return Fibres(np.bincount(alike.ravel(), areas), places[first, 0], np.zeros(len(first)), places[first, 1])


def _mirrored(parts: list[Fibres]) -> Fibres:
    areas, y, z, residuals = (np.concatenate(each) for each in zip(*parts, strict=True))
    return Fibres(np.tile(areas, 4), np.r_[y, y, -y, -y], np.r_[z, -z, z, -z], np.tile(residuals, 4))


def _points(low: float, high: float, cells: int) -> np.ndarray:
    """Two Gauss points in each cell, which get its first and second moments right; or, for none, the middle."""
    if not cells:
        return np.array([(low + high) / 2])
    return low + (high - low) / cells * (np.arange(cells)[:, None] + (1 + _GAUSS) / 2).ravel()


def _plate(along_y: tuple[float, float, int], along_z: tuple[float, float, int], residual: float = 0.0) -> Fibres:
    y, z = (grid.ravel() for grid in np.meshgrid(_points(*along_y), _points(*along_z)))
    area = (along_y[1] - along_y[0]) * (along_z[1] - along_z[0])
    return Fibres(np.full(len(y), area / len(y)), y, z, np.full(len(y), residual))


def _one(area: float, y: float, z: float) -> Fibres:
    return Fibres(np.array([area]), np.array([y]), np.array([z]), np.zeros(1))


def _quarter(shape: Shape) -> list[Fibres]:
    """The part with positive y and z."""
    if isinstance(shape, IShape):
        return _quarter_of_i(shape) if shape.r else _quarter_of_welded_i(shape)
    if isinstance(shape, Box):
        return _quarter_of_box(shape)
    if isinstance(shape, Tube):
        return _quarter_of_tube(shape)
    assert isinstance(shape, Rectangle)
    return [_plate((0, shape.h / 2, 2), (0, shape.b / 2, 2))]


def peak_residual(shape: IShape) -> float:
    """Of a rolled shape, in MPa."""
    return _DEEP_RESIDUAL if shape.h / shape.b > _DEEP else _WIDE_RESIDUAL


def _quarter_of_i(shape: IShape) -> list[Fibres]:
    """The residual stress is linear: compression at the flange tips and mid-web, tension where they meet."""
    peak = peak_residual(shape)
    web_top = shape.web_depth / 2
    flange = _plate((web_top, shape.h / 2, 0), (0, shape.b / 2, 3))
    web = _plate((0, web_top, 2), (0, shape.tw / 2, 0))
    inset = _FILLET_INSET * shape.r
    return [
        flange._replace(residuals=peak * (1 - 4 * flange.z / shape.b)),
        web._replace(residuals=peak * (2 * web.y / web_top - 1)),
        _one((1 - math.pi / 4) * shape.r**2, web_top - inset, shape.tw / 2 + inset),
    ]


def _quarter_of_welded_i(shape: IShape) -> list[Fibres]:
    web_top, tip = shape.web_depth / 2, shape.b / 2
    flange, web = (web_top, shape.h / 2, 0), (0, shape.tw / 2, 0)
    below_weld = (1 - WELD_ZONE) * web_top
    return [
        _plate(flange, (0, WELD_ZONE * tip, 1), WELD_RESIDUAL),
        _plate(flange, (WELD_ZONE * tip, tip, 2), BESIDE_WELD),
        _plate((0, below_weld, 1), web, BESIDE_WELD),
        _plate((below_weld, web_top, 1), web, WELD_RESIDUAL),
    ]


def _quarter_of_box(shape: Box) -> list[Fibres]:
    t, top, side = shape.t, shape.h / 2, shape.b / 2
    parts = []
    for inset, residual in ((0.0, -HOLLOW_RESIDUAL), (t / 2, HOLLOW_RESIDUAL)):
        parts.append(_plate((top - inset - t / 2, top - inset, 0), (0, max(side - 1.5 * t, 0), 2), residual))
        parts.append(_plate((0, max(top - 1.5 * t, 0), 2), (side - inset - t / 2, side - inset, 0), residual))
    corner = shape.area / 4 - sum(part.areas.sum() for part in parts)
    return [*parts, _one(corner, top - _CORNER_INSET * t, side - _CORNER_INSET * t)]


def _quarter_of_tube(shape: Tube) -> list[Fibres]:
    angles = (np.arange(_AROUND // 4) + 0.5) * 2 * math.pi / _AROUND
    radii = _points(shape.bore / 2, shape.d / 2, 1 if shape.bore else 2)
    residuals = [HOLLOW_RESIDUAL, -HOLLOW_RESIDUAL] if shape.bore else np.zeros(len(radii))
    return [
        Fibres(np.full(len(angles), r), r * np.cos(angles), r * np.sin(angles), np.full(len(angles), residual))
        for r, residual in zip(radii, residuals, strict=True)
    ]
