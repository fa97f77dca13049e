"""Rosters are held to a search of all small rosters, each solved in full."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import queuetwin as qt
from queuetwin.cli.main import app
from queuetwin.model.files.toml_text import toml_text
from queuetwin.render.pages.staffing import document

DAY = qt.Station(
    unit="min",
    clock={"interval": "1 h", "start": "08:00", "repeat": False},
    arrivals=qt.ByInterval(counts=[6, 14, 20, 9, 16, 5]),
    service=qt.Exponential(mean=8),
    patience=qt.Exponential(mean=10),
)
TARGET = "service_level(2)>=0.7"


def staff(scenario=DAY, **options):
    return qt.staff(scenario, TARGET, **({"arrivals": 100, "seed": 1, "workers": 1} | options))


def holds(shifts):
    levels = qt.solve(DAY.replace(shifts=list(shifts), ask={"served_within": [2]}))
    return min(levels["interval_service_level"][0]) >= 0.7


def cover_of(roster, first_hour=8, hours=6):
    cover = np.zeros(hours, int)
    for shift in roster:
        start = int(shift["start"][:2]) - first_hour
        cover[np.arange(start, start + round(shift["length"] / 60)) % hours] += shift["count"]
        if "break" in shift:
            cover[int(shift["break"][:2]) - first_hour] -= shift["count"]
    return cover.tolist()


def test_no_cheaper_roster_holds():
    plan = staff(shift_lengths="4h,3h", shift_costs={"4h": 4, "3h": 3.5})
    assert cover_of(plan.roster) == plan.shifts
    assert holds(plan.shifts)
    kinds = [(start, length) for length in (3, 4) for start in range(7 - length)]
    cover = np.array([[start <= n < start + length for n in range(6)] for start, length in kinds])
    counts = np.array(list(itertools.product(range(5), repeat=len(kinds))))
    cheaper = counts[counts @ ([3.5] * 4 + [4] * 3) < plan.cost] @ cover
    plausible = np.unique(cheaper[(cheaper >= np.subtract(plan.needed, 1)).all(axis=1)], axis=0)
    largest = [each for each in plausible if (plausible >= each).all(axis=1).sum() == 1]
    assert largest
    assert not any(map(holds, largest))


def test_spare_servers_carry_the_next_interval():
    """Long services hand on a queue, which the servers left over from a long shift clear."""
    day = DAY.replace(arrivals=qt.ByInterval(counts=[20, 20, 20]), service=qt.Exponential(mean=40))
    day = day.replace(patience=qt.Exponential(mean=300))
    plan = qt.staff(day, "mean_in_queue<=6", shift_lengths="3h", arrivals=100)

    def worst(servers):
        return max(qt.solve(day.replace(shifts=[servers] * 3))["interval_mean_in_queue"])

    assert worst(plan.shifts[0]) <= 6 < worst(plan.shifts[0] - 1)
    assert plan.shifts[0] < max(plan.needed)


def test_starts_breaks_and_shrinkage():
    rules = {"shift_lengths": ["5h", "2h"], "shift_starts": "8:00,09:00,10:00,12:00"}
    plan = staff(**rules, unpaid_break={"5h": "30min"}, shrinkage=0.25)
    assert {shift["start"] for shift in plan.roster} <= {"08:00", "09:00", "10:00", "12:00"}
    assert all(("break" in shift) == (shift["length"] == 300) for shift in plan.roster)
    assert cover_of(plan.roster) == plan.rostered
    assert plan.shifts == [int(0.75 * people) for people in plan.rostered]
    assert plan.cost == sum(s["count"] * {300: 4.5, 120: 2}[s["length"]] for s in plan.roster)
    assert holds(plan.shifts)
    assert "counts as absence for all of it" in " ".join(plan.notes)


def test_a_shift_may_run_past_midnight():
    night = DAY.replace(
        clock={"interval": "1 h"}, arrivals={"type": "by-interval", "counts": [9] + [0] * 22 + [9]}
    )
    plan = staff(night, shift_lengths="2h")
    assert [shift["start"] for shift in plan.roster] == ["23:00"]
    assert cover_of(plan.roster, 0, 24) == plan.shifts


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "from 10:00. In these figures, anyone still waiting then waits until they give up"),
        ({"patience": None}, "waits until service opens again"),
        ({"clock.repeat": False}, "from 10:00, so anyone still waiting then is never served"),
        ({"clock.repeat": False, "arrivals.counts": [6, 9]}, "the last shift stays after 10:00"),
    ],
)
def test_the_top_of_a_plan_says_who_is_left_at_closing(changes, words):
    day = DAY.replace({"clock.repeat": True, "arrivals.counts": [6, 9, 0]}).replace(changes)
    plan = staff(day, shift_lengths="2h")
    assert words in plan.notes[0]
    assert words in " ".join(str(plan).split()[:70])


@pytest.mark.parametrize("last", [0, 5])
def test_idle_and_busy_shares_are_shown_only_for_a_day_that_never_closes(last):
    plan = staff(DAY.replace({"clock.repeat": True, "arrivals.counts": [6, 9, last]}))
    assert ("all servers are idle" in repr(document(plan).body("full"))) == bool(last)
    assert ("Nobody is on duty" in str(plan)) != bool(last)
    assert "all_idle" in plan.measures


def test_a_simulated_roster_is_confirmed():
    plan = staff(
        DAY.replace(service=qt.Gamma(mean=8, scv=1.0001)), shift_lengths="3h", arrivals=20_000
    )
    assert (plan.confidence, cover_of(plan.roster)) == (0.95, plan.shifts)
    assert holds(plan.shifts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shift_lengths": "90min"}, "shift_lengths: '90min' is 1.5 intervals"),
        ({"shift_lengths": "8h"}, "longer than all"),
        ({"shift_starts": "08:00"}, "shift_lengths: is missing"),
        ({"shift_lengths": "4h", "shift_starts": "08:30"}, "no interval begins at '08:30'"),
        ({"shift_lengths": "4h", "shift_starts": "08:00"}, "no shift is at work from 12:00"),
        ({"shift_lengths": "4h,2h", "unpaid_break": "1h"}, "unpaid_break: .* longer shifts alone"),
        ({"shift_lengths": "4h,2h", "shift_costs": "4h=9"}, "one for each length"),
        ({"shift_lengths": "4h", "shift_costs": "3h=9"}, "not one of the shift lengths"),
    ],
)
def test_rules_that_cannot_hold_are_named(options, message):
    with pytest.raises(qt.InputError, match=message):
        staff(**options)


def test_the_command_gives_a_roster_in_a_managers_words(tmp_path):
    (file := tmp_path / "day.toml").write_text(toml_text(DAY.to_dict()))
    options = ["--require", TARGET, "--shift-lengths", "4h,2h", "--arrivals", "100", "--json"]
    result = CliRunner().invoke(
        app, ["staff", str(file), *options, "--report", str(tmp_path / "r")]
    )
    plan = json.loads(result.stdout)
    assert cover_of(plan["roster"]) == plan["shifts"]
    assert pd.read_csv(tmp_path / "r/roster.csv")["People"].tolist() == [
        shift["count"] for shift in plan["roster"]
    ]
    assert "at least 70% answered within 2 min" in (tmp_path / "r/report.md").read_text()


def test_the_spread_of_single_hours_is_carried_from_the_log_into_the_plan():
    """Each hour's level is drawn alone, with a variance of 0.08."""
    rng = np.random.default_rng(1)
    hours = pd.date_range("2026-03-02", periods=24 * 60, freq="h")
    calls = rng.poisson(40 * rng.gamma(1 / 0.08, 0.08, len(hours)))
    log = pd.DataFrame({"from": hours, "calls": calls})
    fitted = qt.fit_log(log, interval="1h", count="calls").fitted
    assert fitted.busyness_scv + fitted.interval_scv == pytest.approx(0.08, rel=0.15)
    hour = DAY.replace(arrivals=fitted.replace(counts=[40]))
    plan = staff(hour)
    assert plan.system.arrivals.busyness_scv == pytest.approx(0.08, rel=0.15)
    assert "varied more than Poisson" in " ".join(str(plan).split()[:70])
    assert "This is exact" not in str(plan)
    assert "Only `staff` allows for it" in " ".join(qt.solve(hour.replace(servers=8)).notes)
