import json
import os
import platform
import shutil
import subprocess
import sys

import matplotlib
import pytest

import fereliab
from fereliab.adapters import open_solver

FIRST_TO_COMPILE = {"gw0": "portal_frame", "gw1": "vogel_portal"}

matplotlib.use("Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def need_program(*names):
    """A system program may be missing on a developer's machine, but never in CI."""
    for name in names:
        if path := shutil.which(name):
            return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")


@pytest.fixture(scope="session")
def opensees():
    if sys.platform == "linux" and platform.machine() != "x86_64":
        pytest.skip("OpenSeesPy has no build for this platform")
    with open_solver("opensees") as solver:
        yield solver


@pytest.fixture(scope="session")
def calculix():
    need_program("ccx")
    with open_solver("calculix") as solver:
        yield solver


@pytest.fixture(scope="session")
def chromium():
    return need_program("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="session")
def graphviz():
    return need_program("dot")


@pytest.fixture
def cli(tmp_path):
    """Runs the command in a fresh folder, and returns the process with its JSON, if any, as `data`."""

    def run(*arguments, code=0, env=None, **more):
        command = [sys.executable, "-m", "fereliab", *map(str, arguments)]
        environment = os.environ | {"PYTHONIOENCODING": "utf-8"} | (env or {})
        done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=tmp_path, env=environment, **more)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        done.data = (
            json.loads(done.stdout, parse_constant=pytest.fail) if "--json" in arguments and done.stdout else None
        )
        return done

    return run


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels(worker_id):
    """Each worker compiles another kernel first, and the two then share them through numba's cache."""
    if worker_id in FIRST_TO_COMPILE:
        fereliab.pushover(fereliab.load(f"example:{FIRST_TO_COMPILE[worker_id]}"))
