"""Days on which a replayed log was closed are no idle time. A call comes each minute while open."""

import numpy as np
import pandas as pd
import pytest

import queuetwin as qt

WEEKDAYS = pd.bdate_range("2026-03-02", periods=15)


def desk(folder, days, hours=24):
    minutes = pd.to_timedelta(9 * 60 + np.arange(120), unit="min")
    times = [day + minute for day in days for minute in minutes]
    pd.DataFrame({"time": times}).to_csv(folder / "calls.csv", index=False)
    return qt.Station(
        unit="s",
        clock={"interval": "1 h"},
        arrivals=qt.Trace(file=folder / "calls.csv"),
        service=qt.Exponential(mean=150),
        patience=qt.Exponential(mean=3000),
        shifts=[4] * hours,
    )


def staff(scenario):
    return qt.staff(scenario, "utilization<=0.7", seed=1, arrivals=30_000, workers=1)


def test_weekends_do_not_thin_the_plan(tmp_path):
    """The load is 2.5, so 4 servers are 62% busy and 3 are 83%."""
    plan = staff(desk(tmp_path, WEEKDAYS))
    assert plan.shifts == plan.erlang_c == [0] * 9 + [4, 4] + [0] * 13
    assert plan.system.arrivals.skip_closed == "days"
    assert "Closed days (4) are cut out of the replay." in plan.notes


def test_a_holiday_does_not_thin_its_weekday(tmp_path):
    plan = staff(desk(tmp_path, WEEKDAYS.delete(7), hours=168))
    assert plan.shifts == ([0] * 9 + [4, 4] + [0] * 13) * 5 + [0] * 48
    assert "Weeks with a holiday (1) are cut out of the replay." in plan.notes


@pytest.mark.parametrize(("skip", "days"), [(None, 18), ("days", 13), ("weeks", 11)])
def test_later_days_move_up(tmp_path, skip, days):
    trace = desk(tmp_path, WEEKDAYS.delete(7)).arrivals.replace(skip_closed=skip)
    assert trace.replayed_gaps().sum() == days * 86_400 + 119 * 60
    assert ("count as idle time" in " ".join(trace.remarks())) == (skip is None)


def test_a_weekly_clock_refuses_to_lose_single_days(tmp_path):
    scenario = desk(tmp_path, WEEKDAYS, hours=168).replace({"arrivals.skip_closed": "days"})
    with pytest.raises(qt.InputError, match="out of step"):
        qt.simulate(scenario, seed=1)


def test_days_that_cannot_be_cut_thin_no_plan(tmp_path):
    """Two of three weeks have a holiday, and the last ends before its Friday."""
    with pytest.raises(qt.InputError, match="all of some weekday"):
        staff(desk(tmp_path, WEEKDAYS.delete([2, 6, 14]), hours=168))
    one = desk(tmp_path, WEEKDAYS)
    (tmp_path / "other").mkdir()
    other = desk(tmp_path / "other", WEEKDAYS.delete(7))
    classes = {"a": {"arrivals": one.arrivals}, "b": {"arrivals": other.arrivals}}
    with pytest.raises(qt.InputError, match="closed on different days"):
        staff(one.replace(arrivals=None, classes=classes))


@pytest.mark.parametrize("required", ["mean-in-queue<=1", "interval_all_busy<=50%"])
def test_an_average_over_time_is_known_however_it_is_spelt(tmp_path, required):
    scenario = desk(tmp_path, WEEKDAYS.delete([2, 6, 14]), hours=168)
    with pytest.raises(qt.InputError, match="cannot be cut out"):
        qt.staff(scenario, required, seed=1, arrivals=30_000, workers=1)
