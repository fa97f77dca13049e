"""What people type before they have read anything."""

import json
import subprocess
import sys

import pytest

import queuetwin as qt

DESK = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2), name="desk")
SCRIPT = """
import matplotlib, queuetwin as qt
matplotlib.use("agg")
solution = qt.solve(qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2)))
first = solution.plot()
first.show()
import matplotlib.pyplot as plt
second = solution.plot()
assert [plt.figure(number) for number in plt.get_fignums()] == [first, second]
assert callable(qt.validate)
"""


def test_a_script_can_show_a_plot_itself_or_through_pyplot():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, capture_output=True)


def test_validate_can_be_called_and_its_results_load(tmp_path):
    validation = qt.validate(DESK, seed=1, arrivals=2000, engine="simpy")
    assert validation.scenarios[0].solution["mean_wait"] == pytest.approx(0.5)
    assert qt.load(validation.to_dict()) == DESK


def test_load_reads_the_scenario_of_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "talk.csv").write_text("talk\n0.25\n0.5\n")
    desk = DESK.replace(service=qt.Empirical(file="talk.csv"))
    qt.solve(desk).report("report")
    loaded = qt.load("report/results.json")
    assert loaded == desk
    assert "holds a result" in loaded.input_notes()[0]


def test_of_several_stored_results_none_is_picked():
    results = json.loads(json.dumps(qt.compare(DESK, DESK.replace(servers=2)).to_dict()))
    with pytest.raises(qt.InputError, match=r'\["scenarios"\]\[0\]\["scenario"\]'):
        qt.load(results)
    assert qt.load(results["scenarios"][1]["scenario"]).servers == 2
