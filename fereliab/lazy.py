"""Public names that are imported on first use, so that `fereliab --help` does not wait for numpy."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_names(package: str, homes: dict[str, list[str]]) -> Callable[[str], Any]:
    """A module `__getattr__` for names listed under the submodule that holds them."""
    home_of = {name: module for module, names in homes.items() for name in names}

    def lookup(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"{package}.{home_of[name]}")
        return module if name == home_of[name] else getattr(module, name)

    return lookup
