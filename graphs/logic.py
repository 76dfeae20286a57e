"""Coherent systems: which components must work for the whole to work.

Every probability here assumes that components fail independently. The members of a structure share their
loads and do not, so for those use the analysis or `fereliab.probability`.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations, product
from typing import TYPE_CHECKING, Any

from .sets import dual_sets, minimal_sets

if TYPE_CHECKING:
    import networkx as nx
    import sympy

_Family = frozenset[frozenset[Hashable]]


@dataclass(frozen=True)
class System:
    """A system, held as its minimal cut sets. Make one with a `from_` method.

    >>> pump = System.from_cut_sets([["1"], ["2", "3"]])
    >>> pump.polynomial()
    -p_1*p_2*p_3 + p_1*p_2 + p_1*p_3
    >>> round(pump.birnbaum({"1": 0.5, "2": 0.7, "3": 0.6})["1"], 2)
    0.88
    """

    cut_sets: list[list[Hashable]]

    @classmethod
    def from_cut_sets(cls, cut_sets: Iterable[Iterable[Hashable]]) -> "System":
        """The system fails when all the components of some set have failed."""
        minimal = minimal_sets(cut_sets)
        if not minimal or not all(minimal):
            raise ValueError("a system needs at least one set, and no set may be empty.")
        return cls(minimal)

    @classmethod
    def from_path_sets(cls, path_sets: Iterable[Iterable[Hashable]]) -> "System":
        """The system works while all the components of some set work."""
        return cls.from_cut_sets(dual_sets(path_sets))

    @classmethod
    def from_fault_tree(cls, top: Any) -> "System":
        """A gate is ("and", ...), ("or", ...) or (k, ...) for k failures out of its inputs; the rest are components."""
        return cls.from_cut_sets(_gate_cut_sets(top))

    @classmethod
    def from_block_diagram(cls, diagram: "nx.Graph", source: Hashable, target: Hashable) -> "System":
        """The system works while working blocks link `source` to `target`.

        The blocks are the edges that have a "component", or, if none has, the nodes in between.
        """
        import networkx as nx

        if source not in diagram or target not in diagram or not nx.has_path(diagram, source, target):
            raise ValueError(f"the diagram has no path from {source!r} to {target!r}.")
        if not any(name is not None for *_, name in diagram.edges(data="component")):
            return cls.from_path_sets(path[1:-1] for path in nx.all_simple_paths(diagram, source, target))
        paths = nx.all_simple_edge_paths(diagram, source, target)
        return cls.from_path_sets(
            [diagram.edges[e]["component"] for e in path if "component" in diagram.edges[e]] for path in paths
        )

    @property
    def components(self) -> list[Hashable]:
        return list(dict.fromkeys(name for cut_set in self.cut_sets for name in cut_set))

    @property
    def path_sets(self) -> list[list[Hashable]]:
        return dual_sets(self.cut_sets)

    def works(self, failed: Collection[Hashable]) -> bool:
        """The structure function."""
        return not any(all(name in failed for name in cut_set) for cut_set in self.cut_sets)

    def reliability(self, reliabilities: Mapping[Any, Any]) -> Any:
        """The probability that the system works, for independent components. Numbers, arrays or symbols."""
        return decompose(self, self._pairs(reliabilities), works=1, fails=0)

    def failure_probability(self, probabilities: Mapping[Any, Any]) -> Any:
        """From independent components' probabilities of failure, with no loss of digits when those are tiny."""
        return decompose(
            self, {name: pair[::-1] for name, pair in self._pairs(probabilities).items()}, works=0, fails=1
        )

    def birnbaum(self, reliabilities: Mapping[Any, Any]) -> dict[Hashable, Any]:
        """The slope of the system's reliability by each independent component's."""
        return birnbaum_of(self, self._pairs(reliabilities))

    def polynomial(self) -> "sympy.Expr":
        """The reliability of independent components in symbols p_<name>; at 0 and 1 it is the structure function."""
        import sympy

        return sympy.expand(self.reliability({name: sympy.Symbol(f"p_{name}") for name in self.components}))

    def _pairs(self, probabilities: Mapping[Any, Any]) -> dict[Hashable, tuple[Any, Any]]:
        for name in self.components:
            if name not in probabilities:
                raise ValueError(f"component {name!r} has no probability.")
            if isinstance(probabilities[name], int | float) and not 0 <= probabilities[name] <= 1:
                raise ValueError(f"the probability of component {name!r} must lie between 0 and 1.")
        return {name: (probabilities[name], 1 - probabilities[name]) for name in self.components}


def birnbaum_of(system: System, chances: Mapping[Hashable, tuple[Any, Any]]) -> dict[Hashable, Any]:
    def with_state(name: Hashable, state: tuple[int, int]) -> Any:
        return decompose(system, {**chances, name: state}, works=0, fails=1)

    return {name: with_state(name, (0, 1)) - with_state(name, (1, 0)) for name in system.components}


def decompose(system: System, chances: Mapping[Hashable, tuple[Any, Any]], works: Any, fails: Any) -> Any:
    """The mean of a value that is `works` or `fails`, given each component's chances of working and of failing.

    Pivots on one component at a time and remembers what is left, as a binary decision diagram does.
    """
    order = system.components
    top: _Family = frozenset(map(frozenset, system.cut_sets))
    layers: list[dict[_Family, tuple[_Family, _Family]]] = []
    reached = {top}
    for name in order:
        layers.append({family: _split(family, name) for family in reached})
        reached = {part for parts in layers[-1].values() for part in parts}
    values = {family: fails if family else works for family in reached}
    for name, layer in zip(reversed(order), reversed(layers), strict=True):
        up, down = chances[name]
        values = {
            family: values[a] if a == b else up * values[a] + down * values[b] for family, (a, b) in layer.items()
        }
    return values[top]


def _split(family: _Family, name: Hashable) -> tuple[_Family, _Family]:
    """The cut sets that are left if the component works, and if it fails."""
    without = frozenset(cut for cut in family if name not in cut)
    shortened = [cut - {name} for cut in family if name in cut]
    return without, frozenset([*shortened, *(cut for cut in without if not any(short <= cut for short in shortened))])


def _gate_cut_sets(gate: Any) -> list[list[Hashable]]:
    if not isinstance(gate, tuple | list):
        return [[gate]]
    kind, inputs = gate[0] if gate else None, [_gate_cut_sets(branch) for branch in gate[1:]]
    needed = {"and": len(inputs), "or": 1}.get(kind.lower()) if isinstance(kind, str) else kind
    if not isinstance(needed, int) or not 1 <= needed <= len(inputs):
        raise ValueError(f'a gate is ("and", ...), ("or", ...) or (k, ...) with at least k inputs, not {gate!r}.')
    choices = (product(*chosen) for chosen in combinations(inputs, needed))
    return minimal_sets([name for cut in cuts for name in cut] for choice in choices for cuts in choice)
