"""Profiles by time of day, against the rates that made the log."""

import datetime
import tomllib

import numpy as np
import pandas as pd
import pytest

import queuetwin as qt
from queuetwin.fit.profile.busyness import busyness_of
from queuetwin.logs.coverage import Tally

MONDAY = pd.Timestamp("2026-03-02")
HOURLY = np.array([0] * 8 + [20, 60, 80, 40, 30, 50, 40, 20] + [0] * 8)


def evenly(days, hourly=HOURLY):
    """Exactly the hourly counts on each of these days."""
    hours = np.concatenate([hour + (np.arange(n) + 0.5) / n for hour, n in enumerate(hourly) if n])
    seconds = np.add.outer(86_400 * np.array(days), 3600 * hours).ravel().round()
    return pd.Series(MONDAY + pd.to_timedelta(seconds, unit="s"))


def has_note(profile, text):
    return any(text in note for note in profile.notes)


@pytest.fixture
def sheet(tmp_path):
    def sheet(text, **options):
        (path := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv").write_text(text)
        return qt.fit_log(path, **options)

    return sheet


def test_what_the_log_does_not_cover_is_not_zero():
    calls = evenly([0, 1, 2, 4, 7, 8, 9])  # no Thursday, and no weekend
    calls = calls[calls.between("2026-03-02 10:40", "2026-03-11 12:10")]
    calls = calls[~calls.between("2026-03-03 09:30", "2026-03-03 13:20")]
    profile = qt.fit_log(calls, interval="1h")
    assert profile.fitted.counts == tuple(HOURLY)
    assert (profile.passes, profile.count, profile.fitted.busyness_scv) == (7, len(calls), 0)
    assert has_note(profile, "Thu 2026-03-05, Sat 2026-03-07, Sun 2026-03-08.")
    assert has_note(profile, "2026-03-03 09:29 to 2026-03-03 13:21.")


def test_quiet_days_and_hours_are_zeros():
    hourly = np.eye(24, dtype=int)[9]
    profile = qt.fit_log(evenly([0, 1, 3, 4, 7], hourly), interval="1h")
    assert profile.fitted.counts[9] == 5 / 8


def test_part_of_an_interval_gives_its_rate():
    calls = evenly([0], [0] * 9 + [600, 600])
    profile = qt.fit_log(calls[calls > "2026-03-02 09:40"], interval=datetime.timedelta(hours=1))
    assert profile.fitted.counts[9:11] == pytest.approx((600, 600), rel=0.005)
    assert [each.mean for each in profile.intervals[:9]] == [None] * 9
    assert has_note(profile, "never covers 00:00 to 09:00, 11:00 to 24:00")


def test_a_week_starts_on_monday():
    calls = pd.concat([evenly([2, 3, 4, 8, 9, 10, 11, 15]), evenly([7, 14], 2 * HOURLY)])
    week = qt.fit_log(calls, interval="1 h", cycle="week")
    assert week.fitted.counts == tuple(np.outer([2, 1, 1, 1, 1, 0, 0], HOURLY).ravel())
    assert week.intervals[33].start == "Tue 09:00"
    assert has_note(qt.fit_log(calls, interval="1 h"), "on Mon, but a profile")


def test_counts_with_rows_missing(sheet):
    text = "when,calls\n" + "".join(
        f"2026-03-0{day} {time},{calls}\n"
        for day, time, calls in [
            *[(2, "09:00", 10), (2, "09:15", 20), (2, "09:30", 0), (2, "09:45", 6)],
            *[(4, "09:00", 30), (4, "09:15", "NA"), (4, "09:30", 8), (4, "09:45", 10)],
        ]
    )
    profile = sheet(text, interval="30min", count="calls")
    assert profile.fitted.counts == (0,) * 18 + (40, 12) + (0,) * 28
    assert profile.intervals[19].sd == pytest.approx(np.std([6, 18], ddof=1))
    assert sheet(text, count="calls").fitted.counts[36:40] == (20, 20, 4, 8)
    with pytest.raises(qt.InputError, match="counts every 15 min, so use that or a multiple"):
        sheet(text, interval="20min", count="calls")
    with pytest.raises(qt.InputError, match="--count"):
        sheet(text, interval="30min")


@pytest.mark.parametrize(
    "times",
    [
        ("8:00", "8:30", "9:00"),
        ("0800", "0830", "0900"),
        ("08:00-08:30", "08:30-09:00", "09:00-09:30"),
    ],
)
def test_a_planner_s_sheet(sheet, times):
    rows = [
        f"{t},{queue},{n}\n" for t, n in zip(times, (40, 100, 90), strict=True) for queue in "ab"
    ]
    profile = sheet("Interval,Queue,Offered\n" + "".join(rows), count="Offered", where="queue=a")
    assert profile.fitted.counts[15:20] == (0, 40, 100, 90, 0)
    dated = "Date,Interval,Queue,Offered\n" + "".join(f"2026-03-02,{row}" for row in rows)
    assert sheet(dated, count="Offered").fitted.counts[15:20] == (0, 80, 200, 180, 0)


@pytest.mark.parametrize(("unit", "interval"), [("s", 3600), ("min", 60)])
def test_the_profile_pastes_into_a_scenario(unit, interval):
    profile = qt.fit_log(evenly([0, 1]), interval="60min")
    rest = {"unit": unit, "service": qt.Exponential(mean="1 min"), "servers": 3}
    content = profile.to_dict()
    pasted = qt.Station(**tomllib.loads(profile.to_toml()), **rest)
    assert pasted == qt.Station(arrivals=profile.fitted, clock=profile.clock, **rest)
    assert pasted == qt.Station(arrivals=content["fitted"], clock=content["clock"], **rest)
    assert (pasted.clock.interval, pasted.arrivals.counts) == (interval, tuple(HOURLY))


def test_the_report(tmp_path):
    profile = qt.fit_log(evenly([0, 1]), interval="1h")
    assert "The busiest 1 h is from 10:00, with a mean of 80." in " ".join(repr(profile).split())
    assert "<img" in profile.report(tmp_path / "report").read_text()
    assert len(profile.to_frame()) == 24


@pytest.mark.parametrize("scv", [0, 0.04])
def test_busyness_is_unbiased_and_its_test_holds_its_level(scv):
    rng, found = np.random.default_rng(1), []
    for _ in range(2000):
        busyness = rng.gamma(1 / scv, scv, (8, 1)) if scv else np.ones((8, 1))
        counts, covered = rng.poisson(busyness * HOURLY), rng.random((8, 24)) < 0.7
        found.append(busyness_of(Tally(counts, covered, 3600, 0)))
    estimates, dispersions, p_values = np.array(found).T
    if scv:
        assert estimates.mean() == pytest.approx(scv, rel=0.05)
    else:
        assert dispersions.mean() == pytest.approx(1, rel=0.04)
        assert 0.003 < np.mean(p_values < 0.01) < 0.02


def test_busy_days_are_found():
    rng = np.random.default_rng(2)
    busyness = rng.gamma(25, 0.04, 60)
    calls = pd.concat(evenly([day], rng.poisson(b * HOURLY)) for day, b in enumerate(busyness))
    profile = qt.fit_log(calls, interval="1h")
    assert profile.fitted.busyness_scv == pytest.approx(
        busyness.var() / busyness.mean() ** 2, rel=0.2
    )
    assert has_note(profile, "Days vary more than Poisson arrivals would")
    assert not has_note(profile, "Single intervals")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (evenly([0]), {"interval": "7min"}, "interval: 7 min does not divide a day"),
        (evenly([0]), {"interval": "1s"}, "interval: .* limit"),
        (evenly([0]), {"cycle": "week"}, "interval: is missing"),
        (evenly([0]), {"interval": "1h", "phases": 2}, "phases: has no meaning"),
        ([1, 2, 4], {"interval": "1h"}, "set unit"),
        (["09:00", "09:10"], {"interval": "1h", "cycle": "week"}, "no dates"),
    ],
)
def test_mistakes_are_named(data, options, message):
    with pytest.raises(qt.InputError, match=message):
        qt.fit_log(data, **options)


def test_a_coarse_clock_is_a_warning():
    hours = evenly([0]).dt.floor("h")
    assert "rounded to 1 h" in qt.fit_log(hours, interval="30min").notes[0]
    assert qt.fit_log(hours, interval="1h").fitted.counts[8:16] == tuple(HOURLY[8:16])
