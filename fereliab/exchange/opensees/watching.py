"""The child process that runs a user's script, and reads the last model that it builds."""

import importlib.abc
import importlib.util
import json
import os
import re
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from fereliab.adapters.opensees_worker import import_opensees
from fereliab.errors import ModelError
from fereliab.exchange.draft_model import to_model_data
from fereliab.exchange.opensees.history import History
from fereliab.exchange.opensees.live import read_live
from fereliab.steel.units import Units

_PLOTTING = ("opsvis", "vfo", "opstool", "openseespy.postprocessing")
_DEFAULT_INTEGRATOR = ("LoadControl", 1.0)
_REACHED = 0.999  # of the factor that was aimed at
_BUILDING = "node|element|fix[XYZ]?|equalDOF|rigidDiaphragm|rigidLink|equationConstraint|pattern|load|eleLoad|sp"


class _Dynamics(BaseException):
    """The script has come to an analysis in time, which adds nothing to a static model."""


class _Inert(ModuleType):
    """Stands in for a plotting package, and for anything in it."""

    __path__: list[str] = []  # noqa: RUF012

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *_: Any, **__: Any) -> Any:
        return self


class _MissingPlotters(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """It is asked last, so only for what is not installed."""

    def find_spec(self, name: str, *_: Any) -> Any:
        return (
            importlib.util.spec_from_loader(name, self)
            if f"{name}.".startswith(tuple(f"{each}." for each in _PLOTTING))
            else None
        )

    def create_module(self, spec: Any) -> ModuleType:
        return _Inert(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """It has nothing to run."""


class _Watcher:
    def __init__(self, ops: Any, names: dict[str, Any]) -> None:
        self.reply: dict[str, Any] = {"error": "the script builds no OpenSees elements."}
        self.is_analysed = False
        self._ops, self._history, self._in_time = ops, History(names), False
        self._before("wipe", self._read_and_forget)
        self._before("analysis", self._note_analysis)
        self._integrator: tuple[Any, ...] = _DEFAULT_INTEGRATOR
        self._before("integrator", self._note_integrator)
        self._before("timeSeries", self._note_series)
        self._before("pattern", lambda _, tag, series=None, *__: self._history.series_of.__setitem__(tag, series))
        self._before("loadConst", self._note_stage)
        self._before("section", lambda *given: self._history.sections.__setitem__(given[1], given))
        self._before("equationConstraint", lambda *given: self._history.equations.append(given))
        self._before("defaultUnits", self._note_units)
        self._analyze, ops.analyze = ops.analyze, self._analyze_statics

    def _before(self, name: str, note: Callable[..., None]) -> None:
        if (command := getattr(self._ops, name, None)) is None:
            return

        def noted(*given: Any) -> Any:
            note(*given)
            return command(*given)

        setattr(self._ops, name, noted)

    def _note_analysis(self, kind: str, *_: Any) -> None:
        self._in_time = kind != "Static"

    def _note_integrator(self, *given: Any) -> None:
        self._integrator = given

    def _note_series(self, kind: str, tag: Any, *_: Any) -> None:
        self._history.constant_series |= {tag} if kind == "Constant" else set()

    def _note_stage(self, *_: Any) -> None:
        stages = self._history.stages
        stages |= dict.fromkeys(set(self._ops.getPatterns()) - stages.keys(), max(stages.values(), default=0) + 1)

    def _note_units(self, *given: str) -> None:
        words = dict(zip(given[::2], given[1::2], strict=False))
        with suppress(ModelError):
            self._history.units = str(Units.parse(f"{words.get('-force')}, {words.get('-length')}"))

    def _analyze_statics(self, *given: Any) -> Any:
        self.is_analysed = True
        if self._in_time:
            raise _Dynamics
        ops, history = self._ops, self._history
        start = ops.getTime()
        failed = self._analyze(*given)
        kind, *settings = self._integrator
        for tag in ops.getPatterns():
            factor = ops.getLoadFactor(tag)
            history.peaks[tag] = max(history.peaks.get(tag, 0.0), factor, key=abs)
            if tag in history.stages or history.series_of.get(tag) in history.constant_series:  # It does not rise.
                continue
            if kind != "LoadControl":
                history.pushed.add(tag)
            elif failed:
                end = start + given[0] * settings[0]
                aim = factor * end / ops.getTime() if ops.getTime() else end
                history.aimed_at[tag] = max(history.aimed_at.get(tag, 0.0), aim, key=abs)
            elif abs(factor) >= _REACHED * abs(history.aimed_at.get(tag, 0.0)):  # The script has tried again.
                history.aimed_at.pop(tag, None)
        return failed

    def _read_and_forget(self) -> None:
        self.read()
        self._history, self._in_time = History(self._history.names, units=self._history.units), False
        self._integrator = _DEFAULT_INTEGRATOR

    def read(self, left_out: str | None = None) -> None:
        if self._ops.getEleTags():
            try:
                draft = read_live(self._ops, self._history)
                draft.left_out += filter(None, [left_out])
                self.reply = {"imported": to_model_data(draft)}
            except ModelError as error:
                self.reply = {"error": str(error)}


def _run(script: Path) -> dict[str, Any]:
    try:
        ops = import_opensees()
    except (ImportError, RuntimeError):
        return {"error": "OpenSeesPy is not installed. Add it with: pip install openseespy"}
    # OpenSees puts its units into the module of this name, and people who build it import it by the other.
    main = sys.modules["__main__"] = ModuleType("__main__")
    sys.modules["opensees"] = ops
    main.__file__, sys.argv = str(script), [str(script)]
    sys.path.insert(0, str(script.parent))
    sys.meta_path.append(_MissingPlotters())
    change_folder = os.chdir
    os.chdir = lambda path: change_folder(path) if os.path.isdir(path) else None  # noqa: PTH112

    watcher, source, failure = _Watcher(ops, vars(main)), script.read_bytes(), None
    try:
        exec(compile(source, str(script), "exec"), vars(main))
        watcher.read()
    except _Dynamics:
        watcher.read("the analysis in time, and whatever the script does after it.")
    except BaseException as error:
        watcher.read()
        if not isinstance(error, SystemExit) or error.code:
            failure = error
    return _after_failure(watcher, script, source, failure) if failure else watcher.reply


def _after_failure(watcher: _Watcher, script: Path, source: bytes, error: BaseException) -> dict[str, Any]:
    """The model stands if the script had finished building it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(script)]
    lines = [frame.lineno or 1 for frame in frames]
    cause = (
        f"exited with {error.code!r}" if isinstance(error, SystemExit) else f"failed: {type(error).__name__}: {error}"
    )
    message = f"{f'line {lines[-1]}: ' if lines else ''}the script {cause}"
    code = [line.partition(b"#")[0] for line in source.splitlines()]
    rest = b"\n".join([*(code[line - 1] for line in lines), *code[max(lines, default=0) :]])
    would_build = re.search(rf"(?<![\w])(?<!np\.)(?<!json\.)({_BUILDING})\s*\(".encode(), rest)
    if "imported" not in watcher.reply or (would_build and not watcher.is_analysed):
        also = watcher.reply.get("error", "") if watcher.is_analysed else ""
        return {"error": f"{message}\n  {also}" if also else message}
    doubt = "Later lines would add to it." if would_build else "Check the loads."
    text, found = f"{message.rstrip('.')}. The model is read as it stood then. {doubt}", watcher.reply["imported"]
    if would_build:
        found.data["open_points"] = [text, *found.data.get("open_points", ())]
        found.account.append(f"Open point: {text}")
    else:
        found.warnings.append(text)
    return watcher.reply


if __name__ == "__main__":
    _kept_alive = sys.modules["__main__"]
    destination = Path(sys.argv[2])
    destination.write_text(json.dumps(_run(Path(sys.argv[1]))), encoding="utf-8")
