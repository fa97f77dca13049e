"""A run waits for what was asked for, and marks what it did not wait for."""

import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import queuetwin as qt
from queuetwin.model.files.toml_text import toml_text

QUICK = {"seed": 1, "workers": 1}
DAY = qt.Station(
    clock={"interval": 10, "repeat": False},
    arrivals=qt.ByInterval(counts=[20, 0.002]),
    service=qt.Exponential(rate=2),
)
DESK = qt.Station(arrivals=qt.Exponential(rate=0.8), service=qt.Lognormal(mean=2, scv=1), servers=2)


def reach(found):
    return found.half_width / found.estimate


def test_a_nearly_empty_interval_is_marked_and_not_waited_for():
    run = qt.simulate(DAY, precision=0.05, **QUICK)
    assert run.converged
    assert reach(run["mean_wait"]) <= 0.05 < reach(run["interval_mean_wait"][1])
    assert "interval_mean_wait" in run.thin == tuple(run.to_dict()["thin"])
    assert "mean_wait" not in run.thin
    assert "less precise than asked" in " ".join(run.notes)


def test_the_user_names_what_must_converge():
    usual, named = (
        qt.simulate(DESK, precision=0.03, wait_for=n, **QUICK) for n in ((), "throughput")
    )
    assert named.converged
    assert reach(named["throughput"]) <= 0.03 < reach(named["mean_wait"])
    assert named.arrivals < usual.arrivals
    thin = qt.simulate(DAY, precision=0.2, wait_for="interval_mean_sojourn[1]", **QUICK)
    assert reach(thin["interval_mean_sojourn"][1]) <= 0.2
    with pytest.raises(qt.InputError, match=r"wait_for: .* did you mean 'mean_wait'"):
        qt.simulate(DESK, wait_for="mean_wiat")


def test_a_sweep_waits_only_for_what_decides_it():
    table = qt.sweep(DESK, {"servers": [2]}, minimize="utilization", precision=0.02, **QUICK)
    found = table.best.measures
    assert table.best.converged
    assert reach(found["utilization"]) <= 0.02 < reach(found["mean_wait"])


@pytest.mark.parametrize("name", ["visits.csv", "visits.csv.gz"])
def test_a_replay_with_nothing_random_runs_once(tmp_path, name):
    """Two of the six who come at 10 wait for one service, and so does one of the last three."""
    gaps = [5, 0, 5, 0, 0, 0, 0, 0, 5, 0, 0]
    desk = qt.Station(arrivals=qt.Trace(gaps=gaps), service=qt.Deterministic(value=5), servers=4)
    run = qt.simulate(desk, records=tmp_path / name, **QUICK)
    assert (run.converged, run.arrivals, len(pd.read_csv(tmp_path / name))) == (True, 12, 12)
    assert run["mean_wait"].parts() == pytest.approx([15 / 12] * 3)


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the open file under /proc")
def test_records_that_are_cut_short_leave_no_file(tmp_path):
    (tmp_path / "desk.toml").write_text(toml_text(DESK.to_dict()))
    command = "simulate desk.toml --records visits.csv --arrivals 1e9 --engine simpy --workers 1"
    with subprocess.Popen(
        [sys.executable, "-m", "queuetwin", *command.split()], cwd=tmp_path
    ) as run:
        while run.poll() is None and not is_writing(run.pid, tmp_path):
            time.sleep(0.05)
        run.send_signal(signal.SIGTERM)
    assert run.returncode == -signal.SIGTERM
    assert os.listdir(tmp_path) == ["desk.toml"]


def is_writing(process, folder):
    paths = [os.path.realpath(entry) for entry in os.scandir(f"/proc/{process}/fd")]
    return any(path.startswith(str(folder)) and "desk.toml" not in path for path in paths)
