"""What became of draws that were pushed over, under either order."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from scipy import sparse

NEVER = 1e9  # The load factor of a structure that does not collapse.
SECONDS_PER_OPERATION = 1.5e-10  # nominal, for the work that the kernels count


@dataclass(frozen=True, eq=False)
class Pushovers:
    """A row for each draw.

    `mechanism` has the slip of each face as the structure falls, and `triggers` the last face that the rising load
    reached. A log has face + 1 when a face starts to yield, and -(face + 1) when it unloads. `log_factors` has the
    load factor of each of those events, where that matters.
    """

    factors: np.ndarray
    triggers: np.ndarray
    work: float
    mechanism: sparse.csr_array
    logs: list[np.ndarray]
    log_factors: list[np.ndarray]

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return type(parts[0])(*(_stacked([getattr(part, field.name) for part in parts]) for field in fields(parts[0])))


def _stacked(parts: list[Any]) -> Any:
    if sparse.issparse(parts[0]):
        return sparse.vstack(parts, format="csr")
    if isinstance(parts[0], list):
        return [row for part in parts for row in part]
    return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else sum(parts)


@dataclass(frozen=True, eq=False)
class FirstOrderPushovers(Pushovers):
    """With the multipliers of the kernel's `Outcomes`, in the model's own units.

    A draw that is `cut_short` has its mechanism from limit analysis, and the end of its log is not in order.
    """

    deciding: sparse.csr_array
    resisting: sparse.csr_array
    in_cascade: np.ndarray
    cut_short: np.ndarray


@dataclass(frozen=True, eq=False)
class LoadPath:
    """One draw from no load to collapse, by straight steps.

    `displacements` is (step, node, direction). Each event of the `log` happens at the end of its `step_of_event`.
    """

    load_factors: np.ndarray
    displacements: np.ndarray
    log: np.ndarray
    step_of_event: np.ndarray
    collapses: bool
    mechanism: sparse.csr_array
    instability: bool = False


@dataclass(frozen=True, eq=False)
class Curve:
    """One displacement against the load factor, with a `log` as in `LoadPath`. It may end short of the collapse."""

    load_factors: np.ndarray
    displacements: np.ndarray
    log: np.ndarray
    step_of_event: np.ndarray
