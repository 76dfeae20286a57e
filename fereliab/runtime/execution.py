"""One run of an analysis: its workers, seeds, clock, progress and checkpoint.

Work is cut into tasks whose content and seeds never depend on the number of workers or on the clock,
and results are used in task order. That makes a run repeatable, and a resumed run the same as a whole one.
"""

import io
import os
import shutil
import signal
import sys
import threading
import time
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from fereliab.errors import ModelError
from fereliab.runtime import deadline
from fereliab.runtime.files import write_atomically

Arrays = dict[str, np.ndarray]
Progress = Callable[[str, float | None], None]

_SAVE_EVERY = 1.0  # seconds
# Seconds that a worker waits for the interpreter between two calls of a kernel. Python's own 5 ms is a whole pushover.
_SWITCH_INTERVAL = 1e-4

_of_thread = threading.local()
T = TypeVar("T")


def side_by_side(tasks: Iterable[Callable[[], T]]) -> list[T]:
    """Their results, by the threads of the run in hand. On one of those threads, or outside a run, they go in turn."""
    run: Run | None = getattr(_of_thread, "run", None)
    if run is None:
        return [task() for task in tasks]
    return list(run.map(lambda _, task: task(), None, tasks))


class Run:
    """Use as a context manager. Inside it, the first Ctrl-C only sets `stopped`."""

    def __init__(
        self,
        seed: int = 0,
        workers: int | None = None,
        client: Any = None,
        max_time: float | None = None,
        progress: Progress | None = None,
        checkpoint: "Checkpoint | None" = None,
    ) -> None:
        if seed < 0 or (workers is not None and workers < 1) or (max_time is not None and not max_time > 0):
            raise ModelError("the seed must not be negative, and workers and the time limit must be positive.")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.seed, self.workers, self.client = seed, workers or cores or 1, client
        self._progress: Progress = progress or (lambda stage, fraction: None)
        self.checkpoint = checkpoint
        self.deadline = deadline.Deadline(max_time)
        self._exit = ExitStack()
        self._pool: ThreadPoolExecutor | None = None
        self._aside: ThreadPoolExecutor | None = None
        self._sent: dict[int, tuple[Any, Any]] = {}

    def __enter__(self) -> "Run":
        # BLAS threads would fight ours, and the order of their sums depends on their number.
        self._exit.enter_context(threadpool_limits(1, "blas"))
        self._exit.enter_context(self.deadline.applied())
        if self.workers > 1 and self.client is None:
            self._exit.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_INTERVAL)
            self._pool, self._aside = ThreadPoolExecutor(self.workers), ThreadPoolExecutor(self.workers)
            self._exit.callback(self._aside.shutdown, cancel_futures=True)
            self._exit.callback(self._pool.shutdown, cancel_futures=True)
            self._exit.callback(setattr, _of_thread, "run", getattr(_of_thread, "run", None))
            _of_thread.run = self
        in_main = threading.current_thread() is threading.main_thread()
        if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
            self._exit.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        return self

    def __exit__(self, *_: object) -> None:
        if self.checkpoint:
            self._exit.callback(self.checkpoint.flush)
        self._exit.close()

    def report(self, stage: str, fraction: float | None) -> None:
        """Work that goes on `meanwhile` keeps quiet."""
        if not getattr(_of_thread, "is_aside", False):
            self._progress(stage, fraction)

    def _interrupt(self, *_: object) -> None:
        if self.deadline.interrupted:
            raise KeyboardInterrupt
        self.deadline.interrupt()
        self.report("Stopping; press Ctrl-C again to quit without a result", None)

    @property
    def stopped(self) -> str | None:
        """Why the run must wind up, if it must."""
        return self.deadline.stopped

    def key(self, stage: str, number: int = 0) -> tuple[int, int, int]:
        """The seed of one task, for `numpy.random.default_rng`."""
        return self.seed, zlib.crc32(stage.encode()), number

    def map(self, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]) -> Iterator[Any]:
        """`function(shared, task)` for each task, in order. Only a few run ahead of the reader."""
        if self.client is None and self._pool is None:
            yield from (function(shared, task) for task in tasks)
            return
        ahead = 2 * self._threads + 2 * bool(self.client)
        waiting = iter(tasks)
        running = deque(self._submit(function, shared, task) for task in islice(waiting, ahead))
        try:
            while running:
                result = _result_of(running[0])
                running.popleft()
                running.extend(self._submit(function, shared, task) for task in islice(waiting, 1))
                yield result
        finally:
            for future in running:
                future.cancel()

    @property
    def has_threads(self) -> bool:
        return self._pool is not None

    def meanwhile(self, compute: Callable[[], T]) -> Callable[[], T]:
        """Start `compute`, if the run `has_threads`. Returns the function that gives its result.

        It has a thread of its own, so that it can wait for the workers too.
        """
        if self._aside is None:
            return compute
        return partial(_result_of, self._aside.submit(self._set_aside, compute))

    def _set_aside(self, compute: Callable[[], T]) -> T:
        _of_thread.run, _of_thread.is_aside = self, True
        with self.deadline.applied():
            return compute()

    def map_unordered(self, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]) -> Iterator[Any]:
        """For long tasks. Each result comes as soon as it is there, and a task is taken only when it can start."""
        if self.client is None and self._pool is None:
            yield from (deadline.watched(partial(function, shared, task)) for task in tasks)
            return
        waiting = iter(tasks)
        running: list[Any] = []
        ended: SimpleQueue[Any] = SimpleQueue()
        try:
            while True:
                for task in islice(waiting, max(self._threads - len(running), 0)):
                    running.append(self._submit(function, shared, task))
                    running[-1].add_done_callback(ended.put)
                if not running:
                    return
                try:
                    future = ended.get(timeout=deadline.POLL_SECONDS)
                except Empty:
                    deadline.check()
                    continue
                running.remove(future)
                yield future.result()
        finally:
            for future in running:
                future.cancel()

    @property
    def _threads(self) -> int:
        return (sum(self.client.nthreads().values()) or 1) if self.client else self.workers

    def _submit(self, function: Callable[[Any, Any], Any], shared: Any, task: Any) -> Any:
        if self._pool:
            return self._pool.submit(self._on_worker, function, shared, task)
        if id(shared) not in self._sent:
            # A task, unlike scattered data, is run again when the worker that held its result dies.
            self._sent[id(shared)] = shared, self.client.submit(_Parcel(shared), pure=False)
        return self.client.submit(_Remote(function, task), self._sent[id(shared)][1], pure=False)

    def _on_worker(self, function: Callable[[Any, Any], Any], shared: Any, task: Any) -> Any:
        with self.deadline.applied():
            return function(shared, task)

    @contextmanager
    def without_checkpoint(self) -> Iterator[None]:
        checkpoint, self.checkpoint = self.checkpoint, None
        if checkpoint:
            checkpoint.flush()
        try:
            yield
        finally:
            self.checkpoint = checkpoint

    def remember(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        """The checkpoint's copy of a stage, or else the stage computed and, if it was not cut short, kept."""
        if self.checkpoint and name in self.checkpoint.stages:
            return self.checkpoint.stages[name]
        arrays = compute()
        if self.checkpoint and not self.stopped:
            self.checkpoint.add(name, arrays)
        return arrays


def _result_of(future: Any) -> Any:
    """Wait for a thread's or Dask's future, but not beyond the deadline."""
    # Dask's own timeout can cancel the fetching of a result that has just arrived, and then raises at random.
    if not future.done():
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        while not ended.wait(deadline.POLL_SECONDS):
            deadline.check()
    return future.result()


class _Parcel:
    """Keeps Dask from looking inside the data for futures."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def __call__(self) -> Any:
        return self._content


class _Remote:
    def __init__(self, function: Callable[[Any, Any], Any], task: Any) -> None:
        self._function, self._task = function, task

    def __call__(self, shared: Any) -> Any:
        # A worker's other threads may be in the middle of a task, so the limit is set and left.
        threadpool_limits(1, "blas")
        return self._function(shared, self._task)


class Checkpoint:
    """Finished stages as arrays, in a folder that belongs to one model and one set of options."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.stages: dict[str, Arrays] = {}
        self._pending: Arrays = {}
        self._saved_at = time.monotonic()
        self._lock = threading.RLock()
        for file in sorted(folder.glob("*.npz")):
            try:
                with np.load(file) as archive:
                    contents = {key: archive[key] for key in archive.files}
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                continue  # A damaged file only means that its stages are computed again.
            for key, array in contents.items():
                stage, _, field = key.rpartition("|")
                self.stages.setdefault(stage, {})[field] = array

    def add(self, name: str, arrays: Arrays) -> None:
        with self._lock:
            self._pending |= {f"{name}|{field}": array for field, array in arrays.items()}
            if time.monotonic() - self._saved_at > _SAVE_EVERY:
                self.flush()

    def flush(self) -> None:
        with self._lock:
            if self._pending:
                buffer = io.BytesIO()
                np.savez(buffer, **self._pending)  # type: ignore[arg-type]
                write_atomically(self._folder / f"{time.time_ns()}.npz", buffer.getvalue())
            self._pending, self._saved_at = {}, time.monotonic()

    def discard(self) -> None:
        self._pending = {}
        shutil.rmtree(self._folder, ignore_errors=True)
