"""Failure trees, cut and path sets, and system logic. Nothing here knows of mechanics."""

from typing import TYPE_CHECKING, Any

from .lifetimes import availability, failure_rate, mttf, survival
from .logic import System
from .sets import dual_sets, minimal_sets

if TYPE_CHECKING:
    from .tree import failure_tree, to_dot, to_graphml

__all__ = [
    "System",
    "availability",
    "dual_sets",
    "failure_rate",
    "failure_tree",
    "minimal_sets",
    "mttf",
    "survival",
    "to_dot",
    "to_graphml",
]


def __getattr__(name: str) -> Any:
    """networkx is slow to import, so the tree's functions come on first use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import tree

    return getattr(tree, name)
