"""A live OpenSeesPy in a child process, which cannot outlast us or disturb the user's own model."""

import importlib.util
import json
import subprocess
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from .external import default_timeout
from .protocol import SolverError

Command = list[Any]


class OpenSeesProcess:
    def __init__(self, timeout: float | None = None) -> None:
        if importlib.util.find_spec("openseespy") is None:
            raise SolverError("OpenSeesPy is not installed. Add it with: pip install openseespy")
        self._timeout = timeout or default_timeout()
        self._messages = tempfile.TemporaryFile()  # noqa: SIM115
        self.child = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("opensees_worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._messages,
            # Ctrl-C is ours to handle; the child ends when its input closes.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.close = weakref.finalize(self, _end, self.child, self._messages)
        self.run([["wipe"]])

    def run(self, commands: list[Command]) -> list[Any]:
        """The result of each command. ["each", command, tags, *arguments] runs one for every tag."""
        assert self.child.stdin and self.child.stdout
        hung = threading.Event()

        def give_up() -> None:
            hung.set()
            self.child.kill()

        watchdog = threading.Timer(self._timeout, give_up)
        watchdog.daemon = True
        watchdog.start()
        try:
            self.child.stdin.write(json.dumps(commands).encode() + b"\n")
            self.child.stdin.flush()
            reply = json.loads(self.child.stdout.readline())
        except (OSError, ValueError):
            reply = {}
        finally:
            watchdog.cancel()
        if "results" in reply:
            return reply["results"]
        said = self._last_words()
        self.close()
        if hung.is_set():
            raise SolverError(f"OpenSeesPy gave no answer in {self._timeout:g} s, and was stopped.")
        raise SolverError(f"OpenSeesPy {'failed: ' + reply['error'] if reply else 'crashed.'} {said}".strip())

    def _last_words(self) -> str:
        if self._messages.closed:
            return ""
        self._messages.seek(0)
        return " ".join(self._messages.read()[-300:].decode(errors="replace").split())


def _end(child: subprocess.Popen[bytes], messages: IO[bytes]) -> None:
    child.kill()
    child.wait()
    for stream in (child.stdin, child.stdout, messages):
        with suppress(OSError):
            if stream:
                stream.close()
