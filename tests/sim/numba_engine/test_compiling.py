"""The cache of compiled code, tried on a copy of the package with its smallest kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from queuetwin import model, sim

LOAD = """
import numba
import numpy as np
from queuetwin.model import Map
from queuetwin.sim.numba_engine.compiling import compiled
from queuetwin.sim.core.markov_walk import jumps_of, walk
jumps, ones = jumps_of(Map(D0=[[-1]], D1=[[1]])), np.ones(3)
arguments = jumps, ones, ones / 2, ones * 0, 1.0, np.inf, np.ones((3, 2))
said = set()
signature = tuple(map(numba.typeof, arguments))
assert compiled(walk, signature, lambda: said.add("compiled"))(*arguments) == 3
print(*said or ["loaded"])
"""


def python(code, folder=None, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    result = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=environment | {key: str(value) for key, value in variables.items()},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


@pytest.fixture
def copied(tmp_path):
    for package in (model, sim):
        source = Path(package.__file__).parent
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(source, tmp_path / "queuetwin" / source.name, ignore=ignored)
    (tmp_path / "queuetwin" / "__init__.py").touch()
    return tmp_path / "queuetwin" / "sim"


def test_the_cache_works_without_a_writable_install_or_home_and_notices_edits(copied, tmp_path):
    # A file in the place of a folder stops every user from writing, the superuser included.
    blocked = copied / "core" / "__pycache__"
    blocked.touch()
    places = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": tmp_path}
    assert [python(LOAD, tmp_path, **places) for _ in range(2)] == ["compiled", "loaded"]

    (index,) = tmp_path.glob("queuetwin-kernels-*/*/*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert python(LOAD, tmp_path, **places) == "compiled"

    with (copied / "numba_engine" / "kernel" / "trees.py").open("a") as source:
        source.write("# edited\n")
    assert python(LOAD, tmp_path, **places) == "compiled"
    assert len(list(index.parent.glob("*.nbi"))) == 2


def test_the_simpy_engine_does_without_numba():
    code = """
import sys
import numpy as np
from queuetwin.model import Exponential, Map, Station
from queuetwin.sim.core.engines import prepare, run_job
from queuetwin.sim.core.job import Job
station = Station(arrivals=Map(D0=[[-1]], D1=[[1]]), service=Exponential(rate=2))
prepare(station, "simpy", print)
print(run_job(Job(station, "simpy", "steady", 1, (), np.array([9])), bool).arrivals[0])
print("numba" in sys.modules)
"""
    assert python(code).split() == ["9", "False"]
