"""The progress of a slow solve."""

import time

import pytest

import queuetwin as qt
from queuetwin.analytic.progress import report, reporting_to
from queuetwin.cli import solving


@pytest.mark.parametrize(
    ("terminal", "quiet_seconds", "is_shown"), [("1", 0, True), ("0", 0, False), ("1", 60, False)]
)
def test_only_a_slow_solve_on_a_terminal_shows_progress(
    terminal, quiet_seconds, is_shown, monkeypatch, capsys
):
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(solving, "_QUIET_SECONDS", quiet_seconds)
    with solving.showing_progress():
        report("Solving 9 states", 0.25)
        time.sleep(0.3)
    out, error = capsys.readouterr()
    assert not out
    assert "Solving 9 states: 25%" in error if is_shown else not error


def test_a_chain_reports_its_building_and_its_solving():
    heard, gap = [], qt.Exponential(rate=1)
    with reporting_to(lambda activity, share: heard.append(activity)):
        qt.solve(qt.TokenLine(arrivals=gap, tokens=10, stages=[gap, gap], waiting_room=0))
    assert {"Building the chain: 66 states", "Solving 66 states"} <= set(heard)
