"""The family of each collapse that the kernel has traced."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from fereliab import deadline
from fereliab.adapters.elastic import factored
from fereliab.mechanics.pushovers import FirstOrderPushovers, Pushovers
from fereliab.mechanics.second_order.collapse import Kernel, SecondOrderPushovers
from fereliab.modes.names import Label, namer_of

_CHUNK_NUMBERS = 1_000_000


def motions_of(kernel: Kernel, pushovers: Pushovers, draws: Sequence[int]) -> Iterator[np.ndarray]:
    """The translations (node, axis) of each of these draws as it falls."""
    structure = kernel.mechanics.layout.structure
    step = max(1, _CHUNK_NUMBERS // structure.restrained.size)
    for some in (list(draws[start : start + step]) for start in range(0, len(draws), step)):
        deadline.check()
        if isinstance(pushovers, SecondOrderPushovers):
            motions = pushovers.motions[some]
        else:
            motions = factored(structure).slip((pushovers.mechanism[some] @ kernel.faces.normals).toarray().T)[1].T
        yield from motions.reshape(-1, *structure.restrained.shape)[..., : structure.dimension]


def labels_of(kernel: Kernel, pushovers: Pushovers, draws: Sequence[int]) -> list[Label]:
    namer, elements, moving = namer_of(kernel.mechanics), kernel.mechanics.elements, pushovers.mechanism
    labels = []
    for draw, moves in zip(draws, motions_of(kernel, pushovers, draws), strict=True):
        faces = moving.indices[moving.indptr[draw] : moving.indptr[draw + 1]]
        failing = faces if kernel.faces.slack[faces].all() else faces[~kernel.faces.slack[faces]]
        labels.append(namer.label(moves, {elements.members[k] for k in elements.member_of_face[failing].tolist()}))
    return labels


def resistance_parts(kernel: Kernel, pushovers: Pushovers) -> sparse.csr_array:
    """(draw, member): each one's part of the resistance in the deciding margin, at the mean strengths."""
    mechanics, works = kernel.mechanics, pushovers.mechanism
    if isinstance(pushovers, FirstOrderPushovers):
        works = pushovers.resisting @ sparse.diags_array(kernel.faces.capacities @ mechanics.terms.means)
    member_of, count = mechanics.elements.member_of_face, kernel.faces.count
    shape = count, len(mechanics.elements.members)
    works = works @ sparse.csr_array((np.ones(count), (np.arange(count), member_of)), shape=shape)
    return sparse.csr_array(sparse.diags_array(1 / np.maximum(abs(works).sum(axis=1), 1e-300)) @ works)
