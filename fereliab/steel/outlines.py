"""Integrals over a cross-section that is given by its outline: (corner, y and z), anticlockwise or not."""

import numpy as np

_ARC_POINTS = 9
# Where to sample a triangle so that cubics come out exact: parts of the way to two of its corners, and weights.
_PLACES = np.array([[1 / 3, 1 / 3], [0.6, 0.2], [0.2, 0.6], [0.2, 0.2]])
_WEIGHTS = np.array([-27, 25, 25, 25]) / 48


def rounded(corners: list[tuple[float, float, float]]) -> np.ndarray:
    """The outline through these y and z, with an arc of the given radius at each."""
    points = np.array(corners)[:, :2]
    outline = []
    for k, (*_, radius) in enumerate(corners):
        back, on = (each / np.linalg.norm(each) for each in points[[k - 1, (k + 1) % len(points)]] - points[k])
        half = np.arccos(back @ on) / 2
        centre = points[k] + (back + on) / np.linalg.norm(back + on) * radius / np.sin(half)
        first, last = (points[k] + side * radius / np.tan(half) - centre for side in (back, on))
        turn, parts = np.pi - 2 * half, np.linspace(0, 1, _ARC_POINTS if radius else 1)[:, None]
        outline.append(centre + (np.sin((1 - parts) * turn) * first + np.sin(parts * turn) * last) / np.sin(turn))
    return np.vstack(outline)


def samples(outlines: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Points (point, y and z) and their areas, some negative, that integrate any cubic."""
    points, areas = [np.zeros((0, 2))], [np.zeros(0)]
    for outline in outlines:
        following = np.roll(outline, -1, axis=0)
        triangles = (outline[:, 0] * following[:, 1] - outline[:, 1] * following[:, 0]) / 2  # each with the origin
        points += [first * outline + second * following for first, second in _PLACES]
        areas += [weight * triangles * np.sign(triangles.sum()) for weight in _WEIGHTS]
    return np.vstack(points), np.concatenate(areas)


def _beyond(outline: np.ndarray, column: int, level: float) -> np.ndarray:
    """The part whose coordinate in this `column` is above the level."""
    kept = []
    for point, following in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        here, there = point[column] - level, following[column] - level
        kept += [point] * bool(here >= 0)
        if here * there < 0:
            kept.append(point + here / (here - there) * (following - point))
    return np.reshape(kept, (-1, 2))


def plastic_modulus(outlines: list[np.ndarray], column: int) -> float:
    """For lever arms in this `column`. The outlines are about their centroid."""
    from scipy.optimize import brentq

    def part_beyond(level: float) -> tuple[np.ndarray, np.ndarray]:
        return samples([_beyond(outline, column, level) for outline in outlines])

    arms, half = np.vstack(outlines)[:, column], samples(outlines)[1].sum() / 2
    neutral_axis = brentq(lambda level: part_beyond(level)[1].sum() - half, arms.min(), arms.max(), rtol=1e-7)
    points, areas = part_beyond(neutral_axis)
    return float(2 * areas @ points[:, column])
