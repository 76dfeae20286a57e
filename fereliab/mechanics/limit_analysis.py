"""Plastic limit analysis as a linear programme: an answer for ductile structures that owes nothing to the kernel."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fereliab.adapters.matrices import carried, compatibility, force_layout, nodal_forces
from fereliab.errors import ConvergenceError
from fereliab.mechanics.faces import faces_of
from fereliab.model.problem import Mechanics


def limit_load(mechanics: Mechanics, terms: np.ndarray) -> float:
    """The largest load factor that forces within every face can balance, for one draw of the terms."""
    return limit_mechanism(mechanics, terms)[0]


def limit_mechanism(mechanics: Mechanics, terms: np.ndarray) -> tuple[float, np.ndarray]:
    """The limit load, and each face's slip in the mechanism, which is the programme's dual solution."""
    never = np.inf, np.zeros(faces_of(mechanics).count)
    structure = mechanics.layout.structure
    free, live = np.flatnonzero(~structure.restrained), carried(structure)
    loads = (nodal_forces(structure) @ (mechanics.loads @ terms))[free]
    if not loads.any():
        return never
    # Every row and unknown is brought to order one, since the solver's tolerances are absolute.
    length = structure.lengths.mean()
    is_moment = np.tile(np.arange(len(structure.directions)) >= structure.dimension, len(structure.node_ids))
    per_row = np.where(is_moment[free], 1 / length, 1.0)
    force = np.abs(per_row * loads).max()
    unit = sparse.diags_array(force * np.where(force_layout(structure)[1] > 0, length, 1.0) * live)
    equilibrium = sparse.csr_array(compatibility(structure).T)[free] @ unit
    balance = sparse.diags_array(per_row / force) @ sparse.hstack([equilibrium, sparse.csr_array(-loads[:, None])])
    normals, capacities = faces_of(mechanics).at_strengths(mechanics.strengths @ terms)
    limits = sparse.csr_array(normals @ unit)
    size = abs(limits).sum(axis=1)
    solution = linprog(
        np.r_[np.zeros(len(live)), -1.0],
        A_ub=sparse.hstack([sparse.diags_array(1 / size) @ limits, sparse.csr_array((len(size), 1))]),
        b_ub=capacities / size,
        A_eq=balance,
        b_eq=np.zeros(len(free)),
        bounds=(None, None),
        method="highs-ipm" if len(live) > 1000 else "highs",
    )
    if solution.status in (2, 3):  # The unloaded structure is feasible, so either word means unbounded.
        return never
    if solution.status:
        raise ConvergenceError(f"the limit analysis failed: {solution.message}")
    slips = -solution.ineqlin.marginals
    return float(solution.x[-1]), np.where(slips > 1e-9 * slips.max(), slips / size, 0.0)
