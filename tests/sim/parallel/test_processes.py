"""A user's own code, once the run is long enough to move to worker processes."""

import ctypes
import importlib.util
import multiprocessing
import os
import signal
import sys
import threading

import pytest

import queuetwin as qt
from queuetwin.sim.parallel.parcels import CannotMoveError, packed, run_packed, unpacked
from queuetwin.sim.parallel.workers import open_workers

DESK = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
OPTIONS = {"seed": 1, "arrivals": 1_000}
BY_PATH = """
import queuetwin as qt

def simulator(rng, length):
    return {"mean": rng.random(length).mean()}

class Rules(qt.StationSimulator):
    pass
"""


@pytest.fixture(autouse=True)
def moving_at_once(monkeypatch):
    monkeypatch.setattr("queuetwin.sim.parallel.workers._SECONDS_BEFORE_PROCESSES", -1)


def holding(thing):
    return lambda rng, length: {"mean": rng.random(length).mean() * (thing is not None)}


def assert_stays(reason, *subject, **keys):
    moved, here = (qt.simulate(*subject, workers=n, **keys, **OPTIONS).to_dict() for n in (2, 1))
    note = moved["notes"].pop()
    assert "stayed in this process" in note
    assert reason in note
    assert moved == here


@pytest.mark.parametrize(
    "make", [lambda: ctypes.pointer(ctypes.c_int(1)), multiprocessing.Lock, threading.Lock]
)
def test_what_cannot_be_pickled_stays(make):
    class Rules(qt.StationSimulator):
        thing = make()

    assert_stays("cannot be pickled", holding(Rules.thing))
    assert_stays("cannot be pickled", DESK, simulator=Rules)


def test_a_module_loaded_by_path_stays(tmp_path, monkeypatch):
    (path := tmp_path / "by_path.py").write_text(BY_PATH)
    spec = importlib.util.spec_from_file_location("by_path", path)
    monkeypatch.setitem(sys.modules, "by_path", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert_stays("No module named 'by_path'", module.simulator)
    assert_stays("No module named 'by_path'", DESK, simulator=module.Rules)


def test_the_worker_of_a_pool_starts_no_processes(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert_stays("a worker of a multiprocessing pool", holding(1))


def test_a_killed_worker_is_retried_but_not_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr("queuetwin.sim.parallel.processes._MOST_TRIES", 2)
    parent, mark = os.getpid(), tmp_path / "killed"

    def square(number, always):
        if os.getpid() != parent and number == 2 and (always or not mark.exists()):
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2

    with open_workers(2) as workers:
        assert workers.call(square, [(n, False) for n in range(5)]) == [0, 1, 4, 9, 16]
        assert mark.exists()
        with pytest.raises(qt.InputError, match="died 2 times"):
            workers.call(square, [(2, True)])


def test_the_users_exception_comes_back_from_a_worker():
    class JamError(Exception):
        def __init__(self, machine, *, process):
            super().__init__(f"{machine} jammed")
            self.process = process

    def simulator(rng, length):
        raise JamError("lathe", process=os.getpid())

    with pytest.raises(JamError) as caught:
        qt.simulate(simulator, workers=2, **OPTIONS)
    assert str(caught.value) == "lathe jammed"
    assert caught.value.process != os.getpid()
    assert "Your simulator raised this" in caught.value.__notes__[0]
    assert "in simulator" in str(caught.value.__cause__)


class PrefixedError(Exception):
    def __init__(self, text):
        super().__init__(f"bad: {text}")


def throw(make):
    raise make()


@pytest.mark.parametrize(
    "make",
    [lambda: PrefixedError("x"), lambda: FileNotFoundError(2, "gone", "f"), lambda: SystemExit(3)],
)
def test_an_exception_arrives_as_it_left(make):
    with pytest.raises(type(make())) as caught:
        unpacked(run_packed(packed(throw, [make])))
    assert (str(caught.value), caught.value.args) == (str(make()), make().args)


def test_an_exception_that_cannot_travel_brings_the_call_home():
    with pytest.raises(CannotMoveError, match="ValueError"):
        unpacked(run_packed(packed(throw, [lambda: ValueError(threading.Lock())])))
