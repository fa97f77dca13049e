"""Compiling ahead, with a compiler that only leaves a file in place of a kernel."""

import os
import threading
import time

import pytest

import queuetwin as qt
from queuetwin.sim.parallel import kernels
from queuetwin.sim.parallel.progress import Progress

PLAIN = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
IMPATIENT = PLAIN.replace(patience=qt.Exponential(rate=1))


class Heard(Progress):
    def __init__(self):
        self.messages, self.states = [], []

    def announce(self, message):
        self.messages.append(message)

    def show_compiling(self, now, waiting, done):
        self.states.append((now, waiting, done))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Each file holds the number of the process that made it. Workers fail at splitting."""
    parent = os.getpid()

    def load_kernel(name):
        if "splitting" in name and os.getpid() != parent:
            raise OSError("the disk is full")
        (tmp_path / name).write_text(str(os.getpid()))

    def prepare(system, engine, on_compile, splits):
        (name,) = kernels.kernels_for([system], splits)
        if not (tmp_path / name).exists():
            on_compile()
            load_kernel(name)

    monkeypatch.setattr(kernels, "is_compiled", lambda name: (tmp_path / name).exists())
    monkeypatch.setattr(kernels, "load_kernel", load_kernel)
    monkeypatch.setattr(kernels, "prepare", prepare)
    return tmp_path


@pytest.fixture
def heard():
    return Heard()


@pytest.fixture
def ahead(heard):
    made = kernels.Kernels(2, heard)
    yield made
    made.close()


def made_here(cache):
    return {file.name: int(file.read_text()) == os.getpid() for file in cache.iterdir()}


def test_several_are_compiled_elsewhere_and_what_fails_there_is_compiled_here(cache, ahead, heard):
    ahead.compile_ahead([PLAIN, IMPATIENT, PLAIN])
    for system, splits in ((PLAIN, False), (IMPATIENT, False), (PLAIN, True)):
        ahead.load(system, splits)
    assert made_here(cache) == {"plain": False, "station": False, "station with splitting": True}
    assert heard.messages == [
        "Compiling the simulator (station, plain); that is needed only once.",
        "Compiling the simulator (station with splitting); that is needed only once.",
    ]
    assert (heard.states[0], heard.states[-1]) == (([], ["station", "plain"], 0), ([], [], 3))


def test_one_kernel_is_not_worth_a_process_and_one_on_disk_is_not_mentioned(cache, ahead, heard):
    (cache / "plain").write_text("0")
    ahead.compile_ahead([PLAIN, IMPATIENT])
    ahead.load(PLAIN, False)
    assert not heard.messages
    ahead.load(IMPATIENT, False)
    assert made_here(cache)["station"]
    assert heard.states == [(["station"], [], 0), ([], [], 1)]


def test_closing_ends_the_wait_and_starts_no_compiler_here(cache, ahead, monkeypatch):
    monkeypatch.setattr(kernels, "load_kernel", lambda name: time.sleep(600))
    ahead.compile_ahead([PLAIN, IMPATIENT])
    waiter = threading.Thread(target=ahead.load, args=(PLAIN, False), daemon=True)
    waiter.start()
    ahead.close()
    waiter.join(60)
    assert not waiter.is_alive()
    assert not made_here(cache)
