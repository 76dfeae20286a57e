"""What a judge is, and the child processes that it runs in."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from fereliab.adapters.child_process import ChildProcess
from fereliab.errors import OutOfTimeError


class Judge(Protocol):
    """`identity` changes whenever the judge is known to. A draw gets up to `attempts` runs.

    With `on_last_stage`, a factor above 1 multiplies the last stage alone, and otherwise all the loads.
    """

    name: str
    identity: str
    attempts: int
    on_last_stage: bool

    def factor(self, values: np.ndarray, expected: float, attempt: int, timeout: float) -> float:
        """The collapse load factor of one draw of the variables. Raises SolverError if the run settles nothing."""
        ...

    def close(self) -> None:
        """End every run, from any thread."""
        ...


class Children:
    """One process for each run that is under way. They are started when needed, and used again."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[ChildProcess] = []
        self._busy: set[ChildProcess] = set()
        self._is_closed = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Children, ()  # A Dask worker starts its own.

    @contextmanager
    def borrowed(self, start: Callable[[], ChildProcess]) -> Iterator[ChildProcess]:
        with self._lock:
            child = self._idle.pop() if self._idle else None
        child = child or start()
        try:
            with self._lock:
                if self._is_closed:
                    raise OutOfTimeError("the judge was stopped.")
                self._busy.add(child)
            yield child
        finally:
            with self._lock:
                self._busy.discard(child)
                if self._is_closed:
                    child.close()
                elif child.close.alive:
                    self._idle.append(child)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for child in self._busy:
                child.kill()
            while self._idle:
                self._idle.pop().close()
