"""Results to standard output; progress, warnings and errors to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import typer

from fereliab.errors import ConvergenceError, ModelError

_PLAIN = str.maketrans({"β": "beta", "→": "->", "≈": "~", "≤": "<=", "∞": "inf", "±": "+-"})
_QUIET_FOR = 2.0  # seconds before progress shows
_LOG_EVERY = 5.0


def write(lines: Iterable[str], stream: IO[str] | None = None) -> None:
    """Print in whatever the console can encode."""
    from fereliab.report.words import printable

    stream = stream or sys.stdout
    text, encoding = "".join(f"{printable(line)}\n" for line in lines), getattr(stream, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    stream.write(text)
    stream.flush()


def tell(message: str) -> None:
    write([message], sys.stderr)


def finish(
    as_json: bool,
    data: Callable[[], Any],
    lines: Callable[[], Iterable[str]],
    warnings: Iterable[str] = (),
    good: bool = True,
) -> None:
    """Print the outcome, and exit with 1 unless it is `good`."""
    if as_json:
        print(json.dumps(data(), allow_nan=False), flush=True)
    else:
        write(lines())
    for warning in warnings:
        tell(f"warning: {warning}")
    if not good:
        raise typer.Exit(1)


@contextmanager
def clear_errors() -> Iterator[None]:
    """Our own errors become one line and an exit code."""
    from fereliab.adapters import MechanismError, SolverError

    try:
        yield
    except (ModelError, MechanismError, SolverError, ConvergenceError) as error:
        tell(str(error))
        raise typer.Exit(1 if isinstance(error, ConvergenceError) else 2) from None
    except MemoryError:
        tell("there is not enough memory for this model.")
        raise typer.Exit(2) from None


@contextmanager
def progress() -> Iterator[Callable[[str, float | None], None]]:
    """A bar on a terminal, and a line every few seconds in a log."""
    from numba.core import event

    started = time.monotonic()
    logged = started - _LOG_EVERY + _QUIET_FOR
    bars: list[Any] = []

    class Compiling(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not Compiling.told:
                Compiling.told = True
                tell("Compiling numerical kernels. Each is compiled once, which takes some seconds.")

        def on_end(self, _: Any) -> None:
            pass

    def report(stage: str, fraction: float | None) -> None:
        nonlocal logged
        from fereliab.report.words import printable

        if sys.stderr.isatty() and time.monotonic() - started > _QUIET_FOR:
            if not bars:
                bars.append(stack.enter_context(_bar()))
                bars[0].add_task("", total=1)
            bars[0].update(0, description=printable(stage), completed=fraction or 0)
        elif stage.startswith("Stopping") or time.monotonic() - logged > _LOG_EVERY:
            logged = time.monotonic()
            tell(stage + ("" if fraction is None else f": {fraction:.0%}"))

    with ExitStack() as stack, event.install_listener("numba:compile", Compiling()):
        yield report


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    )
