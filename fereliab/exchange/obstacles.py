"""Gathering all that stops an import, so that the user hears of it at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from fereliab.errors import ModelError, listed

_MOST_SHOWN, _MOST_PLACES = 30, 4
_GIVE_UP_AFTER = 5000


class LimitError(ModelError):
    """A file is too large to go on with."""


class RefusalError(ModelError):
    """It lists all of a file's obstacles."""


class Obstacles:
    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}
        self._count = 0

    def __bool__(self) -> bool:
        return bool(self._places)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Note a ModelError that is raised inside, and go on after it."""
        try:
            yield
        except RefusalError:
            raise
        except ModelError as error:
            self.add(place, str(error))
            if isinstance(error, LimitError):
                self.raise_any()

    def add(self, place: str, message: str) -> None:
        self._places.setdefault(message, {})[place] = None
        self._count += 1
        if self._count > _GIVE_UP_AFTER:
            self.raise_any()

    def raise_any(self) -> None:
        lines = [
            f"{listed(places, _MOST_PLACES)}: {message}" if any(places) else message
            for message, places in self._places.items()
        ]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more."]
        if lines:
            raise RefusalError("\n  ".join(lines))
