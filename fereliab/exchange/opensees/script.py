"""Importing an OpenSeesPy script, which means running it. That happens in a child process."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from fereliab.adapters import process_trees
from fereliab.adapters.external import default_timeout
from fereliab.errors import ModelError
from fereliab.exchange.draft_model import Imported
from fereliab.files import read_bytes


def read_script(path: Path) -> Imported:
    read_bytes(path)
    install_folder = Path(__file__).parents[3]
    search_path = os.pathsep.join(filter(None, [str(install_folder), os.environ.get("PYTHONPATH")]))
    with tempfile.TemporaryDirectory(prefix="fereliab-") as folder:
        answer = Path(folder, "answer.json")
        messages = Path(folder, "messages")
        with messages.open("wb") as stream:
            child = process_trees.start(
                [sys.executable, "-P", "-B", "-m", f"{__package__}.watching", str(path.absolute()), str(answer)],
                cwd=path.absolute().parent,
                env=os.environ | {"PYTHONPATH": search_path, "MPLBACKEND": "Agg"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=stream,
            )
        try:
            child.wait(default_timeout())
        except subprocess.TimeoutExpired as error:
            raise ModelError(f"the script did not end in {error.timeout:g} s, and was stopped.") from None
        finally:
            process_trees.end(child)
        if not answer.exists():
            said = " ".join(messages.read_bytes()[-300:].decode(errors="replace").split())
            raise ModelError(f"the script crashed before its model could be read. {said}".strip())
        reply = json.loads(answer.read_text(encoding="utf-8"))
    if "error" in reply:
        raise ModelError(reply["error"])
    return Imported(*reply["imported"])
