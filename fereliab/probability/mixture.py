"""The importance density: unit normals on design points, and one wide normal for what they miss."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

DEFENSIVE = 0.04
_MAX_NUMBERS = 300_000
_MAX_CENTRES = 300
_ALIKE = 0.97


@dataclass(frozen=True, eq=False)
class Mixture:
    """`weights` has one entry for each centre and a last for the wide normal, whose `spread` is on `shared` axes."""

    centres: np.ndarray
    weights: np.ndarray
    shared: np.ndarray
    spread: float

    def draw(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's component, and its offset from that component's centre."""
        components = rng.choice(len(self.weights), size, p=self.weights)
        offsets = rng.standard_normal((size, len(self.shared)))
        offsets[np.ix_(components == len(self.centres), self.shared)] *= self.spread
        return components, offsets

    def centres_of(self, components: np.ndarray) -> np.ndarray:
        return np.vstack([self.centres, np.zeros(len(self.shared))])[components]

    def shares(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each component's part (draw, component) of the density at u, and ln(density / standard normal)."""
        logs = np.empty((len(u), len(self.weights)))
        logs[:, :-1] = u @ self.centres.T - np.sum(self.centres**2, axis=1) / 2
        logs[:, -1] = np.sum(u[:, self.shared] ** 2, axis=1) * (1 - self.spread**-2) / 2
        logs[:, -1] -= self.shared.sum() * np.log(self.spread)
        logs += np.log(self.weights)
        top = logs.max(axis=1, keepdims=True)
        logs -= top
        parts = np.exp(np.maximum(logs, -300.0, out=logs), out=logs)
        total = parts.sum(axis=1, keepdims=True)
        parts /= total
        return parts, (top + np.log(total))[:, 0]

    def extended(self, centres: np.ndarray, weight: float) -> "Mixture":
        """With new `centres`, which take `weight` between them."""
        gaps = np.sum(centres**2, axis=1)[:, None] - 2 * centres @ self.centres.T + np.sum(self.centres**2, axis=1)
        fresh = np.unique(np.round(centres[gaps.min(axis=1, initial=np.inf) > 0.05], 3), axis=0)
        if not len(fresh):
            return self
        weights = np.r_[self.weights[:-1] * (1 - weight), np.full(len(fresh), weight / len(fresh))]
        return replace(self, centres=np.vstack([self.centres, fresh]), weights=_with_defence(weights))

    def fitted(self, points: np.ndarray, weights: np.ndarray) -> "Mixture":
        """Moved towards weighted failing points, but only as far as the evidence goes."""
        mixture, mass = self, weights / weights.sum()
        # A few points with huge weights would otherwise take everything.
        mass = np.minimum(mass, max(2 / np.sqrt(len(mass)), 0.02) * mass.sum())
        mass /= mass.sum()
        for _ in range(3):
            parts = mixture.shares(points)[0][:, :-1] * mass[:, None]
            claimed = parts.sum(axis=0) + 1e-300
            mixture = replace(mixture, weights=_with_defence(0.85 * claimed / claimed.sum() + 0.15 * self.weights[:-1]))
        effective = (claimed**2 / (np.sum(parts**2, axis=0) + 1e-300))[:, None]
        shift = (parts.T @ points) / claimed[:, None] - self.centres
        noise = np.where(self.shared, 1.5, 1 + np.sqrt(2 * np.log(len(self.shared))))
        significant = (effective > 8) & (np.abs(shift) * np.sqrt(effective) > noise)
        return _trimmed(replace(mixture, centres=self.centres + shift * significant))


def mixture_on(points: np.ndarray, local: np.ndarray) -> Mixture:
    """Components on design points, and on the averages of those that differ only locally."""
    points = np.unique(np.round(points, 3), axis=0)
    radii = np.linalg.norm(points, axis=1)
    nearest = np.argsort(radii, kind="stable")[: 3 * _MAX_CENTRES]
    nearest = nearest[radii[nearest] ** 2 < radii.min() ** 2 + 25]
    points, radii = points[nearest], np.maximum(radii[nearest], 1e-6)
    rho = np.clip(points @ points.T / np.outer(radii, radii), -1, 1)
    # Modes that mostly happen together share one weight.
    beyond = (radii + 1 / (1 + radii))[:, None]
    overlap = ndtr((rho * beyond - radii) / np.sqrt(1 - rho**2 + 1e-12)).sum(axis=1)
    weights = np.exp(log_ndtr(-radii) - log_ndtr(-radii.min())) / np.maximum(overlap, 1)
    weights = 0.8 * weights / weights.sum() + 0.2 * np.sqrt(weights) / np.sqrt(weights).sum()
    shared = ~local
    if local.any():
        labels = clusters(points[:, shared], _ALIKE)
        pooled = np.array([np.average(points[labels == k], 0, weights[labels == k]) for k in range(labels.max() + 1)])
        # A local shift that the average has lost is made up for along the average itself.
        reach = np.array([np.average(radii[labels == k], 0, weights[labels == k]) for k in range(len(pooled))])
        pooled *= np.minimum(reach / np.maximum(np.linalg.norm(pooled, axis=1), 1e-9), 1.2)[:, None]
        points, weights = np.vstack([points, pooled]), np.r_[weights, 0.5 * np.bincount(labels, weights)]
    spread = float(np.sqrt(1 + radii.min() ** 2 / max(shared.sum(), 1)))
    return _trimmed(Mixture(points, _with_defence(weights), shared, spread))


def clusters(vectors: np.ndarray, cosine: float) -> np.ndarray:
    """A label for each vector; the first of those left leads all that point the same way."""
    norms = np.linalg.norm(vectors, axis=1)
    units = np.column_stack([vectors / np.maximum(norms, 1e-9)[:, None], norms < 1e-9])
    labels = np.full(len(vectors), -1)
    while (left := np.flatnonzero(labels < 0)).size:
        labels[np.r_[left[0], left[units[left] @ units[left[0]] > cosine]]] = labels.max() + 1
    return labels


def _with_defence(weights: np.ndarray) -> np.ndarray:
    return np.r_[(1 - DEFENSIVE) * weights / weights.sum(), DEFENSIVE]


def _trimmed(mixture: Mixture) -> Mixture:
    room = int(np.clip(_MAX_NUMBERS // len(mixture.shared), 30, _MAX_CENTRES))
    kept = np.argsort(-mixture.weights[:-1], kind="stable")[:room]
    kept = kept[mixture.weights[kept] > 1e-5]
    return replace(mixture, centres=mixture.centres[kept], weights=_with_defence(mixture.weights[kept]))


def blend(first: Mixture, second: Mixture, part: float) -> Mixture:
    """Both sets of centres, with `part` of the weight on those of `second`."""
    weights = np.r_[(1 - part) * first.weights[:-1], part * second.weights[:-1]]
    return replace(first, centres=np.vstack([first.centres, second.centres]), weights=_with_defence(weights))
