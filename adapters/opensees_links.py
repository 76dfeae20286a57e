"""Springs, ties and rigid floors as OpenSees commands. The tag of one of our nodes is its index plus one."""

from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from .matrices import basic_stiffness, compatibility
from .opensees_process import Command
from .structure import DIRECTIONS, Structure, Tie, node_directions
from .ties import freedoms

NewTag = Callable[[str], int]  # for a "node", an "element" or a "uniaxialMaterial"

# A spring that stands for a tie is this many times as stiff as the stiffest node: in a linear analysis, and where an
# iteration must converge.
_RIGID, _NEARLY_RIGID = 1e6, 1e3


class Links:
    """`rotations` says whether the nodes have any. Ties need the Transformation handler.

    It cannot follow a chain of constraints, so only a node that is in no other tie gets one, and only if `exact`. The
    other ties are stiff springs.
    """

    def __init__(self, structure: Structure, new_tag: NewTag, rotations: bool, exact: bool) -> None:
        self.commands: list[Command] = []
        self._structure, self._new_tag, self._exact = structure, new_tag, exact
        self._directions = node_directions(structure.dimension, rotations)

    def add_spring(self, index: int, element: int) -> None:
        member = self._structure.members[index]
        assert member.axis
        self._spring(*self._ends(member.nodes), member.axis, member.E, element)

    def add_ties(self) -> None:
        by_pair: dict[tuple[tuple[int, int], bool], list[Tie]] = defaultdict(list)
        for tie in freedoms(self._structure).binding:
            by_pair[tie.nodes, tie.floor].append(tie)
        stiffest = self._stiffest() if by_pair else []
        uses = Counter(node for nodes, _ in by_pair for node in nodes)
        for (nodes, on_floor), ties in by_pair.items():
            along = np.any([tie.axis for tie in ties], axis=0)[
                [DIRECTIONS.index(d) for d in self._structure.directions]
            ]
            may_follow = self._exact and uses[nodes[1]] == 1 and not self._structure.restrained[nodes[1], along].any()
            heights = self._structure.coordinates[list(nodes), -1]
            if on_floor and may_follow and len(ties) == 3 and heights[0] == heights[1]:
                self.commands.append(["rigidDiaphragm", 3, nodes[0] + 1, nodes[1] + 1])
                continue
            first, second = (self._on_floor(nodes), nodes[1] + 1) if on_floor else self._ends(nodes)
            plain = [tie for tie in ties if may_follow and not on_floor and np.count_nonzero(tie.axis) == 1]
            if numbers := [self._directions.index(DIRECTIONS[np.flatnonzero(tie.axis)[0]]) + 1 for tie in plain]:
                self.commands.append(["equalDOF", first, second, *numbers])
            for tie in (tie for tie in ties if tie not in plain):
                stiffness = stiffest[any(tie.axis[3:])] * (_RIGID if self._exact else _NEARLY_RIGID)
                self._spring(first, second, tie.axis, stiffness, self._new_tag("element"))

    def _stiffest(self) -> list[float]:
        """In translation, and in rotation."""
        structure = self._structure
        matrix = compatibility(structure)
        diagonal = matrix.multiply(basic_stiffness(structure) @ matrix).sum(axis=0).reshape(structure.restrained.shape)
        moving, turning = (float(part.max(initial=0)) for part in np.split(diagonal, [structure.dimension], axis=1))
        return [moving, turning or moving * float(structure.lengths.mean()) ** 2]

    def _node(self, point: np.ndarray, free: tuple[str, ...]) -> int:
        tag = self._new_tag("node")
        held = [int(direction not in free) for direction in self._directions]
        self.commands += [["node", tag, *point.tolist()], ["fix", tag, *held]]
        return tag

    def _ends(self, nodes: tuple[int, int]) -> tuple[int, int]:
        first, second = nodes
        return (self._node(self._structure.coordinates[first], ()) if first == second else first + 1), second + 1

    def _on_floor(self, nodes: tuple[int, int]) -> int:
        """A node that the first carries along, at the second one's place in plan."""
        leader, follower = self._structure.coordinates[list(nodes)]
        tag = self._node(np.r_[follower[:2], leader[2]], ("x", "y", "rz"))
        self.commands.append(["rigidDiaphragm", 3, nodes[0] + 1, tag])
        return tag

    def _spring(self, first: int, second: int, axis: tuple[float, ...], stiffness: float, element: int) -> None:
        turns, flat = any(axis[3:]), self._structure.dimension == 2
        along = np.array(axis[3:] if turns else axis[:3])
        if turns and flat:
            direction, orientation = 3, [1.0, 0.0, 0.0, 0.0, 1.0, 0.0]
            first, second = (first, second) if along[2] > 0 else (second, first)
        else:
            across = np.cross([0.0, 0.0, 1.0] if flat else np.eye(3)[np.abs(along).argmin()], along)
            direction, orientation = 4 if turns else 1, [*along.tolist(), *across.tolist()]
        material = self._new_tag("uniaxialMaterial")
        self.commands += [
            ["uniaxialMaterial", "Elastic", material, float(stiffness)],
            [
                "element",
                "zeroLength",
                element,
                first,
                second,
                "-mat",
                material,
                "-dir",
                direction,
                "-orient",
                *orientation,
            ],
        ]


def link_commands(structure: Structure) -> list[Command]:
    """For a linear analysis, in which each spring's element has its index plus one as its tag."""
    spare = 2 * len(structure.members)
    last = {"node": len(structure.node_ids), "element": spare, "uniaxialMaterial": spare}

    def new_tag(kind: str) -> int:
        last[kind] += 1
        return last[kind]

    links = Links(structure, new_tag, len(structure.directions) > structure.dimension, exact=True)
    for index in np.flatnonzero(structure.is_spring).tolist():
        links.add_spring(index, index + 1)
    links.add_ties()
    return links.commands
