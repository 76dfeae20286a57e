"""Importing an OpenSeesPy script, which means running it. That happens in a child process."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from fereliab.adapters.external import default_timeout
from fereliab.adapters.opensees_worker import import_opensees
from fereliab.errors import ModelError
from fereliab.exchange.draft import to_model_data
from fereliab.exchange.live_opensees import read_live
from fereliab.files import read_bytes


def read_script(path: Path) -> tuple[dict[str, Any], dict[str, list[str]]]:
    read_bytes(path)
    install_folder = Path(__file__).parents[2]
    search_path = os.pathsep.join(filter(None, [str(install_folder), os.environ.get("PYTHONPATH")]))
    with tempfile.TemporaryDirectory(prefix="fereliab-") as folder:
        answer = Path(folder, "answer.json")
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-B", "-m", __name__, str(path.absolute()), str(answer)],
                cwd=path.absolute().parent,
                env=os.environ | {"PYTHONPATH": search_path, "MPLBACKEND": "Agg"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=default_timeout(),
                check=False,
            )
        except subprocess.TimeoutExpired as error:
            raise ModelError(f"the script did not end in {error.timeout:g} s, and was stopped.") from None
        if not answer.exists():
            said = " ".join(child.stderr[-300:].decode(errors="replace").split())
            raise ModelError(f"the script crashed before its model could be read. {said}".strip())
        reply = json.loads(answer.read_text(encoding="utf-8"))
    if "error" in reply:
        raise ModelError(reply["error"])
    return reply["data"], reply["notes"]


def _run(script: Path) -> dict[str, Any]:
    """The last model that the script builds, read before any `wipe` destroys it."""
    try:
        ops = import_opensees()
    except (ImportError, RuntimeError):
        return {"error": "OpenSeesPy is not installed. Add it with: pip install openseespy"}
    names: dict[str, Any] = {"__name__": "__main__", "__file__": str(script)}
    reply: dict[str, Any] = {"error": "the script builds no OpenSees elements."}
    wipe = ops.wipe

    def read_then_wipe() -> None:
        nonlocal reply
        try:
            if ops.getEleTags():
                reply = dict(zip(("data", "notes"), to_model_data(read_live(ops, names)), strict=True))
        except ModelError as error:
            reply = {"error": str(error)}
        wipe()

    ops.wipe, sys.argv = read_then_wipe, [str(script)]
    sys.path.insert(0, str(script.parent))
    try:
        exec(compile(script.read_bytes(), str(script), "exec"), names)
    except SystemExit as ending:
        if ending.code:
            return {"error": f"the script exited with {ending.code!r}."}
    except Exception as error:
        import traceback

        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(script)]
        return {"error": f"{f'line {lines[-1]}: ' if lines else ''}the script failed: {type(error).__name__}: {error}"}
    read_then_wipe()
    return reply


if __name__ == "__main__":
    destination = Path(sys.argv[2])
    destination.write_text(json.dumps(_run(Path(sys.argv[1]))), encoding="utf-8")
