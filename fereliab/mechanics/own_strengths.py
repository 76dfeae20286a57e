"""The same structure with strengths of each member's own, so that they can be changed one by one."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse

from fereliab.mechanics.faces import faces_of
from fereliab.model.problem import Mechanics


def strengthened(mechanics: Mechanics, members: Collection[str] = (), factor: float = 1.0) -> Mechanics:
    """Every strength of the `members` is multiplied by `factor`. Their stiffness and their weight stay."""
    elements, count = mechanics.elements, mechanics.strengths.shape[0]
    pairs = elements.member_of_face[:, None] * count + mechanics.face_strengths
    distinct, rows = np.unique(pairs, return_inverse=True)
    factors = np.where(np.isin(elements.members, list(members)), factor, 1.0)[distinct // count]
    strengths = sparse.csr_array(sparse.diags_array(factors) @ mechanics.strengths[distinct % count])
    return replace(mechanics, strengths=strengths, face_strengths=rows.reshape(pairs.shape))


def with_ties_broken(mechanics: Mechanics) -> Mechanics:
    """Members that share a strength can fail in the same instant, and the kernel would always take the first."""
    faces = faces_of(mechanics)
    is_used = (faces.coefficients != 0) & ~faces.slack[:, None]
    members = np.broadcast_to(mechanics.elements.member_of_face[:, None], is_used.shape)[is_used]
    rows = faces.strength_of[is_used]
    is_shared = len(np.unique(members * mechanics.strengths.shape[0] + rows)) > len(np.unique(rows))
    return replace(strengthened(mechanics), breaks_ties=True) if is_shared else mechanics
