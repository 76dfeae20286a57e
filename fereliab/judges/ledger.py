"""The judge's finished runs in a file, a line each, so that a job that is killed loses none."""

import json
import os
from pathlib import Path
from typing import NamedTuple

from fereliab.errors import ModelError


class Outcome(NamedTuple):
    """A run that settled nothing has no `factor`, and a `reason`."""

    factor: float | None
    reason: str | None = None
    seconds: float = 0.0


class Entry(NamedTuple):
    judge: str  # its identity
    outcome: Outcome


class Ledger:
    """With no `file`, it keeps nothing."""

    def __init__(self, file: Path | None) -> None:
        self.file = file
        self._entries: dict[str, Entry] = {}
        for line in file.read_bytes().splitlines() if file and file.is_file() else ():
            try:
                row = json.loads(line)
                factor = None if row["factor"] is None else float(row["factor"])
                outcome = Outcome(factor, row["reason"] and str(row["reason"]), float(row["seconds"]))
                self._entries[_key(row["values"])] = Entry(str(row["judge"]), outcome)
            except (ValueError, KeyError, TypeError, AttributeError):
                continue  # A line that was cut short only means that its run is done again.

    def get(self, values: dict[str, float]) -> Entry | None:
        return self._entries.get(_key(values))

    def add(self, values: dict[str, float], judge: str, outcome: Outcome) -> None:
        if self.file is None:
            return
        line = json.dumps({"judge": judge, **outcome._asdict(), "values": values})
        try:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            with self.file.open("a", encoding="utf-8") as file:
                file.write(f"\n{line}")  # It starts a line of its own, whatever became of the last.
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise ModelError(f"{self.file}: cannot be written: {error.strerror}.") from None


def _key(values: dict[str, float]) -> str:
    return " ".join(f"{value:.10g}" for value in values.values())
