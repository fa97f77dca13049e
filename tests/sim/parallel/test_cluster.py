"""Clusters that are not as they should be. Each runs on this process's threads, over loopback."""

import subprocess
import sys
import threading
import time

import distributed
import pytest

import queuetwin as qt
from queuetwin.sim.parallel import cluster as clusters
from queuetwin.sim.parallel.deadline import CLOCK, Deadline
from queuetwin.sim.parallel.parcels import packed
from queuetwin.sim.parallel.remote import REMOTE
from queuetwin.sim.parallel.workers import open_workers

DESK = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
OPTIONS = {"seed": 1, "arrivals": 1_000, "engine": "simpy"}


@pytest.fixture(scope="module")
def client():
    places = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **places) as c,
        distributed.Client(c) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(clusters, "_SECONDS_BETWEEN_LOOKS", 0.1)
    monkeypatch.setattr("queuetwin.sim.experiments.run_length._FIRST_ROUND_SECONDS", 0)


@pytest.mark.parametrize("theirs", ["queuetwin 0.0.1", "no queuetwin that it can import"])
@pytest.mark.parametrize(
    ("question", "place"), [("run_on_scheduler", "its scheduler"), ("run", "the worker at w")]
)
def test_another_installation_gets_no_job(client, monkeypatch, question, place, theirs):
    answer = {"w": theirs} if question == "run" else theirs
    monkeypatch.setattr(client, question, lambda *_, **__: answer)
    monkeypatch.setattr(client, "submit", lambda *_, **__: pytest.fail("a job was sent"))
    with pytest.raises(qt.InputError, match=f"{place} has {theirs}.*queuetwin {qt.__version__}"):
        qt.simulate(DESK, scheduler=client, **OPTIONS)


def test_a_job_loads_without_queuetwin_and_says_so():
    script = (
        "import pickle, sys; sys.modules['queuetwin'] = None; "
        "run, arguments = pickle.load(sys.stdin.buffer); print(run(*arguments))"
    )
    job = packed(REMOTE.run, (b"never opened", REMOTE.installed()))
    done = subprocess.run([sys.executable, "-c", script], input=job, capture_output=True)
    assert b"no queuetwin that it can import" in done.stdout


def test_queued_jobs_are_cancelled_at_the_deadline(client):
    release = distributed.Event()
    blocker = client.submit(lambda event: event.wait(120), release)
    while not any(client.run(REMOTE.running).values()):
        time.sleep(0.01)
    options = {"scheduler": client, "max_seconds": 0.2, "seed": 1}
    results = [
        qt.simulate(DESK, engine="simpy", **options),
        qt.simulate(lambda rng, length: {"mean": rng.random()}, **options),
        validation := qt.run_validation(DESK, engine="simpy", **options),
    ]
    assert not blocker.done()
    assert all("were cancelled" in result.notes[-1] for result in results)
    assert not results[0].converged
    assert validation.verdict == "inconclusive"
    release.set()


def test_a_call_that_has_begun_is_waited_for(client):
    client.submit(int, pure=False).result()
    with open_workers(scheduler=client) as workers:
        assert workers.call(lambda: time.sleep(1.5) or 7, [()], Deadline.after(1)) == [7]


def test_a_cold_worker_compiles_before_the_clock_starts(client, monkeypatch, tmp_path):
    mark = tmp_path / "compiled"
    monkeypatch.setattr(clusters, "prepare", lambda *_: (time.sleep(2.2), mark.touch()))
    remote = qt.simulate(DESK, scheduler=client, max_seconds=2, **OPTIONS)
    assert mark.exists()
    assert remote.to_dict() == qt.simulate(DESK, **OPTIONS).to_dict()


def test_what_cannot_be_pickled_stays_off_the_cluster(client):
    class Rules(qt.StationSimulator):
        lock = threading.Lock()

    result = qt.simulate(DESK, simulator=Rules, scheduler=client, **OPTIONS)
    assert "stayed in this process" in result.notes[-1]
    assert result["mean_wait"].estimate == qt.simulate(DESK, **OPTIONS)["mean_wait"].estimate


def test_overlapping_pauses_stop_the_clock_once():
    start, real_start = CLOCK.now(), time.monotonic()
    with CLOCK.paused():
        paused = CLOCK.now()
        with CLOCK.paused():
            time.sleep(0.05)
        assert CLOCK.now() == paused
    assert paused <= CLOCK.now() <= start + time.monotonic() - real_start - 0.04
