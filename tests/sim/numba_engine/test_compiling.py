"""What the engines need of Numba."""

import subprocess
import sys

import numba
import pytest

import queuetwin as qt
from queuetwin.sim import engines
from queuetwin.sim.core.sums import record
from queuetwin.sim.numba_engine.kernel.features import KERNELS
from queuetwin.sim.numba_engine.pointers import numba_type, table_of


def test_with_compiling_turned_off_the_fast_engine_names_the_cause(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
    with pytest.raises(qt.InputError, match="NUMBA_DISABLE_JIT is set"):
        qt.simulate(desk, arrivals=1_000, workers=1)


def test_asking_whether_a_kernel_is_compiled_does_not_compile_it(monkeypatch):
    monkeypatch.setitem(KERNELS, "never used", {"PATIENCE"})
    assert not any(engines.is_compiled("never used") for _ in range(2))
    engines.load_kernel("plain")
    assert engines.is_compiled("plain")


def test_the_simpy_engine_does_without_numba():
    code = """
import sys
import numpy as np
from queuetwin.model import Exponential, Map, Station
from queuetwin.sim.engines import prepare, run_job
from queuetwin.sim.core.job import Job
station = Station(arrivals=Map(D0=[[-1]], D1=[[1]]), service=Exponential(rate=2))
prepare(station, "simpy", print)
print(run_job(Job(station, "simpy", "steady", 1, (), np.array([9])), bool).arrivals[0])
print("numba" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == ["9", "False"]


def test_records_that_differ_only_within_a_table_have_different_types():
    """The cache tells a kernel for an old layout of the state by the type of its argument."""
    entries = record(a=int, b=int), record(b=int, a=int), record(a=int, b=float)
    assert len({numba_type(record(rows=table_of(entry))).key for entry in entries}) == 3
