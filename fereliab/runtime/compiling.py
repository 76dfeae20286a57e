"""Compiling a kernel in a process of its own, since numba does one at a time. It arrives through numba's cache."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_compilers: dict[Any, subprocess.Popen[bytes]] = {}


def can_compile_beside(kernel: Any) -> bool:
    """Whether the entry point `kernel` is yet to be compiled, and another process could hand it over."""
    dispatcher = kernel.__wrapped__
    # Where Python is embedded in another program, that program is the executable.
    if dispatcher.signatures or dispatcher in _compilers or not Path(sys.executable).name.startswith("python"):
        return False
    folder = dispatcher.stats.cache_path
    return folder is not None and not any(Path(folder).glob(f"*.{dispatcher.py_func.__qualname__}-*.nbi"))


@contextmanager
def compiled_beside(kernel: Any, calls_it: str) -> Iterator[None]:
    """While this lasts, another process runs the code that `calls_it`. If that fails, the kernel is compiled here."""
    # It imports from where we do, and so not from the current folder unless we do too.
    command = [sys.executable, "-P", "-c", f"import sys; sys.path[:] = sys.argv[1:]; {calls_it}", *map(str, sys.path)]
    nowhere = subprocess.DEVNULL
    try:
        compiler = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    except OSError:
        yield
        return
    _compilers[kernel.__wrapped__] = compiler
    try:
        yield
    finally:
        _compilers.pop(kernel.__wrapped__, None)
        compiler.kill()
        compiler.wait()


def compile_or_load(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    """After waiting for any process that is at it."""
    if compiler := _compilers.get(dispatcher):
        compiler.wait()
        if dispatcher not in _compilers:  # The run that wanted it has ended.
            return
    dispatcher.compile(signature)
