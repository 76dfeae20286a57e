"""What a drawing of the structure needs, as plain data."""

from typing import Any

import numpy as np

from fereliab.adapters.ties import spring_ties
from fereliab.model.model import Model, problem_of, spec_of


def geometry_of(model: Model) -> dict[str, Any] | None:
    """Nodes, each member's chain of nodes, where the elements are, the supports, and the loads at the means.

    `varying_loads` are piece by piece. `springs` are those to the ground, and inclined supports.
    """
    if (mechanics := problem_of(model).mechanics) is None:
        return None
    layout, structure = mechanics.layout, mechanics.layout.structure
    names, amounts = structure.node_ids, mechanics.loads @ mechanics.terms.means
    nodal, along = (np.tensordot(amounts, loads, 1) for loads in (structure.nodal_loads, structure.member_loads))
    chains = {
        member: [names[node] for node in (structure.ends[pieces[0], 0], *structure.ends[pieces, 1])]
        for member, pieces in layout.pieces.items()
    }
    directions = np.array(structure.directions)
    links = [*structure.ties, *spring_ties(structure)]
    on_links = layout.grounded & ~layout.supported
    return {
        "nodes": dict(zip(names, structure.coordinates.tolist(), strict=True)),
        "members": chains,
        "removed": list(spec_of(model).removed),
        "hinges": {e.id: [e.member, names[e.node]] for e in mechanics.elements.all if e.node is not None},
        "supports": {
            names[n]: directions[layout.supported[n]].tolist() for n in np.flatnonzero(layout.supported.any(axis=1))
        },
        "loads": {names[node]: nodal[node].tolist() for node in np.flatnonzero(nodal.any(axis=1))},
        "member_loads": {
            member: along[pieces].mean(axis=0).tolist()
            for member, pieces in layout.pieces.items()
            if along[pieces].any()
        },
        "varying_loads": {
            member: along[pieces].tolist()
            for member, pieces in layout.pieces.items()
            if np.ptp(along[pieces], axis=0).any()
        },
        "springs": {names[n]: directions[on_links[n]].tolist() for n in np.flatnonzero(on_links.any(axis=1))},
        "ties": [[names[a], names[b]] for a, b in dict.fromkeys(link.nodes for link in links) if a != b],
    }
