"""The exceptions that fereliab raises on purpose; the solvers' own are in `fereliab.adapters`."""

from collections.abc import Iterable
from difflib import get_close_matches


class ModelError(ValueError):
    """Bad input. The message names the cause and, where it can, the fix."""


class ConvergenceError(RuntimeError):
    """An iteration did not converge, so there is no number to give."""


class OutOfTimeError(ConvergenceError):
    """A run that was told to stop has had its time to wind up. A stage that can do without the result catches it."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or lists them when they are few."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word[:100].lower(), list(by_lower_case), n=1)
    if nearest:
        return f' Did you mean "{by_lower_case[nearest[0]]}"?'
    return f" Choose from: {', '.join(choices)}." if 0 < len(choices) <= 20 else ""


def listed(items: Iterable[str], most: int = 6) -> str:
    """The first few, for a message."""
    words = list(items)
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
