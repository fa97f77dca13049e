"""Plans are held to their definition by solving each, and each with one server fewer."""

import csv
import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import queuetwin as qt
from queuetwin.cli.main import app
from queuetwin.model.files.toml_text import toml_text

CALLS = qt.Station(
    unit="s",
    arrivals=qt.Exponential(rate="300/h"),
    service=qt.Exponential(mean="4 min"),
    patience=qt.Exponential(mean=40),
)
MORNING = CALLS.replace(
    clock={"interval": "10 min", "start": "08:00", "repeat": False},
    arrivals=qt.ByInterval(counts=[6, 25, 0, 9]),
)


def test_with_no_clock_it_is_one_number():
    plan = qt.staff(CALLS, "service_level(20 s) >= 80%", shrinkage=0.3)
    assert (plan.shifts, plan.rostered, plan.notes) == ([20], [29], ())
    assert plan.measures["service_level"] == pytest.approx([0.8114], abs=5e-5)


def test_counting_hang_ups_as_successes_gets_a_note():
    plan = qt.staff(CALLS, "wait_cdf(20) >= 0.8")
    table = qt.sweep(CALLS, {"servers": "15..17"}, minimize="servers", require="wait_cdf(20)>=0.8")
    assert plan.shifts == [table.best.values["servers"]] == [16]
    assert all("require service_level" in " ".join(found.notes) for found in (plan, table))


@pytest.mark.parametrize(
    "require",
    ["service_level(20)>=0.8", "mean_wait<=5", "wait_quantile(0.9)<=30", "mean_in_queue<=1"],
)
def test_erlang_c_is_right_for_its_own_queue(require):
    plan = qt.staff(CALLS.replace(patience=None), require)
    assert plan.erlang_c == plan.shifts


def test_rostered_is_not_raised_by_rounding():
    plan = qt.staff(CALLS.replace(patience=None), "utilization<=0.96", shrinkage=0.3)
    assert (plan.shifts, plan.rostered) == ([21], [30])


@pytest.mark.parametrize(
    ("keys", "name", "relation", "bound"),
    [
        ({}, "service_level(20)", ">=", 0.8),
        ({"patience": None}, "service_level(20)", ">=", 0.5),
        ({"patience": None}, "mean_wait", "<=", 60),
        ({"waiting_room": 1, "initial": 7, "servers": 9}, "loss_probability", "<=", 0.2),
        ({"clock.repeat": True, "capacity": 14}, "mean_in_queue", "<=", 0.3),
        ({"arrivals.busyness_scv": 0.01}, "abandon_probability", "<=", 0.1),
    ],
)
def test_a_plan_holds_and_no_interval_can_lose_a_server(keys, name, relation, bound):
    plan = qt.staff(MORNING.replace(keys), f"{name}{relation}{bound}", arrivals=100, seed=1)

    def holds(shifts):
        if shifts[0] + 1 < plan.system.initial:  # They would not fit.
            return False
        values = np.array(qt.solve(plan.system.replace(shifts=shifts))[f"interval_{name}"], float)
        is_served = not math.isnan(values[-1])
        return is_served and not (values < bound if relation == ">=" else values > bound).any()

    assert holds(plan.shifts)
    for interval in np.flatnonzero(plan.shifts):
        assert not holds([n - (place == interval) for place, n in enumerate(plan.shifts)])


@pytest.mark.parametrize(
    ("keys", "require", "reason"),
    [
        ({}, "service_level(20)>=1", "sometimes all busy"),
        ({}, "service_level(20)>=80", "write 80%"),
        ({"patience": None}, "mean_sojourn<=200", "it is 240"),
        ({"capacity": 3}, "loss_probability<=0.01", "all that the capacity holds"),
        ({}, "utilization>=0.8", "more servers do not help"),
        ({}, "in_system[0]>=0.1", "cannot be required"),
        ({}, "mean_wiat<=1", "mean_wait"),
    ],
)
def test_what_cannot_be_met_is_refused_with_the_reason(keys, require, reason):
    with pytest.raises(qt.InputError, match=reason):
        qt.staff(MORNING.replace(keys), require)


def test_a_simulated_plan_is_the_exact_one_of_the_same_queue():
    """This gamma time is next to exponential, but is not phase-type."""
    require = "service_level(20)>=0.8"
    exact = qt.staff(MORNING, require, arrivals=100)
    hidden = MORNING.replace(service=qt.Gamma(mean=240, scv=1.0001))
    plan = qt.staff(hidden, require, seed=1, arrivals=20_000)
    assert (plan.confidence, plan.solution) == (0.95, None)
    assert set(np.subtract(plan.shifts, exact.shifts)) <= {0, 1}
    assert plan.shifts == exact.shifts or "too narrowly" in " ".join(plan.notes)
    assert "95% confidence" in " ".join(repr(plan).split())


def test_a_search_that_runs_out_of_time_says_so():
    hidden = MORNING.replace(service=qt.Gamma(mean=240, scv=1.0001))
    plan = qt.staff(hidden, "service_level(20)>=0.8", seed=1, max_seconds=1e-6)
    assert (plan.confidence, plan.verdict) == (None, "inconclusive")


def test_one_station_of_a_network_is_staffed_for_a_class():
    """The desk is M/M/c at load 2, where the mean wait is 4/9 with 3 servers and 2/23 with 4."""
    time = qt.Exponential(mean=1)
    walk_ins = {"walk_in": {"arrivals": qt.Exponential(rate=4)}}
    door = qt.Station(classes=walk_ins, service=time, servers=6, next={"desk": 0.5})
    shop = qt.Network(stations={"door": door, "desk": qt.Station(service=time)})
    with pytest.raises(qt.InputError, match="say which to staff: door, desk"):
        qt.staff(shop, "mean_wait<=1")
    plan = qt.staff(shop, "desk.walk_in.mean_wait<=0.2", station="desk", seed=1, arrivals=50_000)
    assert plan.shifts == plan.erlang_c == [4]
    assert [station.servers for station in plan.system.stations.values()] == [6, 4]


def test_the_command_leaves_a_scenario_and_a_sheet(tmp_path):
    (file := tmp_path / "day.toml").write_text(toml_text(MORNING.to_dict()))
    options = ["--require", "service_level(20s)>=0.8", "--shrinkage", "25%", "--arrivals", "2000"]
    for _ in range(2):  # The second report replaces the first.
        command = ["staff", str(file), *options, "--json", "--report", str(tmp_path / "plan")]
        result = CliRunner().invoke(app, command)
        assert result.exit_code == 0, result.output
    plan = json.loads(result.stdout)
    assert plan["rostered"] == [math.ceil(shift / 0.75) for shift in plan["shifts"]]
    assert plan["measures"]["interval_service_level"][0][2] is None
    assert list(qt.load(tmp_path / "plan/plan.toml").shifts) == plan["shifts"]
    with (tmp_path / "plan/results.csv").open() as sheet:
        rows = list(csv.DictReader(sheet))
    assert [row["from"] for row in rows] == ["08:00", "08:10", "08:20", "08:30"]
    assert [int(row["shifts"]) for row in rows] == plan["shifts"]
    assert [float(row["arrivals"]) for row in rows] == [6, 25, 0, 9]
    assert rows[2]["service_level(20)"] == ""


def test_a_bound_too_small_for_plain_runs_is_refused_at_once():
    time = qt.Lognormal(mean=1, scv=0.5)
    with pytest.raises(qt.InputError, match="sweep the servers"):
        qt.staff(qt.Station(arrivals=time, service=time, waiting_room=3), "loss_probability<=1e-9")
