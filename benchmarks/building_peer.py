"""Limit analysis of a generated building by HiGHS, as an engineer would write it without fereliab."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from peers import Data, Peer

_STATIONS = 5  # along a beam; a column has its two ends
_AISC = (1.0, 8 / 9), (0.5, 1.0)  # the factors on n and on m


class BuildingPeer(Peer):
    """A member's unknowns are N, T, and the moments about z and y at each end."""

    def __init__(self, data: Data) -> None:
        super().__init__(data | {"loads": []})
        index = {name: k for k, name in enumerate(data["nodes"])}
        self.free = np.ones((len(index), 6), dtype=bool)
        self.free[[index[name] for name in data["supports"]]] = False
        self.wind = np.zeros(self.free.shape)
        self.wind[[index[load["node"]] for load in data["loads"] if "node" in load], 0] = 1.0
        self.patterns = np.eye(len(self.loads))  # So `draw` gives G, Q and W.

    def limit_analysis(self) -> Callable[[np.ndarray, np.ndarray], float]:
        equilibrium, floor = np.zeros((*self.free.shape, len(self.ends), 6)), np.zeros(self.free.shape)
        blocks, span_moments, owners = [], [], []
        unit = self.data["variables"]["fy"]["mean"]  # HiGHS needs rows of about 1.
        for k, (first, second) in enumerate(self.ends):
            span = self.points[second] - self.points[first]
            length, is_beam = np.linalg.norm(span), span[2] == 0
            x, y = span / length, np.eye(3)[2 if is_beam else 0]
            z = np.cross(x, y)
            force = np.column_stack([x, 0 * x, y / length, -y / length, -z / length, z / length])
            equilibrium[first, :, k] = np.vstack([force, np.column_stack([0 * x, x, z, 0 * x, y, 0 * x])])
            equilibrium[second, :, k] = -np.vstack([force, np.column_stack([0 * x, x, 0 * x, z, 0 * x, y])])
            floor[[first, second], 2] -= is_beam * length / 2
            faces, moments = self._faces(k, np.linspace(0, 1, _STATIONS if is_beam else 2), length)
            blocks.append(faces)
            span_moments += moments
            owners += [k] * len(faces)
        balance = sparse.csc_array(equilibrium[self.free].reshape(-1, 6 * len(self.ends)))
        yielding, cost = sparse.block_diag(blocks, format="csc") / unit, np.r_[np.zeros(balance.shape[1]), -1]

        def load_factor(sizes: np.ndarray, fy: np.ndarray) -> float:
            gravity, wind = sizes[0] + sizes[1], sizes[2]
            loads = (gravity * floor + wind * self.wind)[self.free]
            return -linprog(
                cost,
                A_ub=sparse.hstack([yielding, sparse.csc_array(gravity / unit * np.array(span_moments)[:, None])]),
                b_ub=fy[owners] / unit,
                A_eq=sparse.hstack([balance, sparse.csc_array(loads[:, None])]),
                b_eq=np.zeros(len(loads)),
                bounds=(None, None),
            ).fun

        return load_factor

    def _faces(self, member: int, stations: np.ndarray, length: float) -> tuple[np.ndarray, list[float]]:
        """The stress on each face by the member's unknowns, and by a unit floor load."""
        area, strong, weak = (
            float(self.members[member][key].split("*")[0]) for key in ("strength", "moment_z", "moment_y")
        )
        rows, moments = [], []
        for s, (on_n, on_m), (n, z, y) in product(stations, _AISC, product((1, -1), repeat=3)):
            about_z, about_y = z * on_m / strong, y * on_m / weak
            rows.append([n * on_n / area, 0, about_z * (1 - s), about_z * s, about_y * (1 - s), about_y * s])
            moments.append(about_z * length**2 * s * (1 - s) / 2)
        return np.array(rows), moments
