"""Reading a log of visits."""

import numpy as np
import pandas as pd
import pytest

from queuetwin import InputError
from queuetwin.logs.visits.days import days_in, days_text
from queuetwin.logs.visits.on_duty import on_duty
from queuetwin.logs.visits.periods import Cycle, periods_of
from queuetwin.logs.visits.reading import read_visits
from queuetwin.logs.visits.roles import VisitOptions
from queuetwin.logs.visits.visits import Outcome

NAN = np.nan


def read(source, **options):
    return read_visits(source, VisitOptions(**options))


def calls(words=("AGENT", "HANG", "PHANTOM")):
    """Each evening one is served past midnight, one hangs up, and one row is no call."""
    return "Day,In,Answered,Out,Result,Who\n" + "".join(
        f"2026-03-{day:02},23:50:00,23:50:30,0:02:30,{words[0]},Ann\n"
        f"2026-03-{day:02},23:51:00,0:00:00,23:52:10,{words[1]},NO_SERVER\n"
        f"2026-03-{day:02},23:53:00,0:00:00,23:53:01,{words[2]},\n"
        for day in range(3, 15)
    )


COLUMNS = "arrival=In,start=Answered,end=Out,outcome=Result,server=Who"


def test_a_messy_log(write):
    visits = read(write(calls()), columns=COLUMNS)
    assert (len(visits), str(visits.monday), visits.unit) == (24, "2026-03-02", "s")
    assert visits.arrival[0] == 86400 + 23 * 3600 + 50 * 60
    np.testing.assert_equal([visits.wait[:2], visits.service[:2]], [[30, 70], [720, NAN]])
    assert visits.stay[:2].tolist() == [750, 70]
    assert visits.server.present() == ["Ann", ""]
    assert any("'HANG' (12) as abandoned" in note for note in visits.notes)
    assert any("12 lines whose outcome marks them as not visits" in note for note in visits.notes)


def test_words_that_are_not_usual_must_be_mapped(write):
    log = write(calls(("S", "X", "T")))
    with pytest.raises(InputError, match=r"'S' \(12\).*--outcomes"):
        read(log, columns=COLUMNS)
    for outcomes in (
        "served=S,abandoned=X,ignored=T",
        {"S": "served", "x": "abandoned", "ignored": ["T"]},
    ):
        assert read(log, columns=COLUMNS, outcomes=outcomes).outcome[:2].tolist() == [0, 1]


@pytest.mark.parametrize("blank", [["start", "end"], ["start"], ["end"]])
def test_an_outcome_is_held_against_the_times(blank):
    arrival = np.arange(40) * 10.5
    log = pd.DataFrame({"arrival": arrival, "start": arrival + 1, "end": arrival + 3})
    log["outcome"] = ["Fine"] * 30 + ["No show"] * 10
    with pytest.raises(InputError, match='"MEANING=Fine,MEANING=No show"'):
        read(log)
    log.loc[30:, blank] = NAN
    with pytest.raises(InputError, match='"served=Fine,abandoned=No show"'):
        read(log)
    assert "Warning" not in " ".join(read(log, outcomes="served=Fine,abandoned=No show").notes)
    (warning,) = [n for n in read(log, outcomes="served=Fine,No show").notes if "Warning" in n]
    assert "10 of its 10 visits" in warning
    assert '"abandoned=No show"' in warning


@pytest.mark.parametrize(
    "columns",
    [
        ["arrival", "start", "end"],
        ["arrival", "wait_min", "duration"],
        ["arrival", "end", "duration", "outcome"],
        ["arrival", "start", "duration", "wait_min"],
    ],
)
def test_a_wait_or_a_duration_stands_for_a_time(columns):
    arrival = pd.Series(pd.date_range("2026-03-02 09:00", periods=40, freq="7min"))
    wait, is_served = pd.Timedelta(minutes=2), np.arange(40) % 4 > 0
    duration = pd.Series([pd.Timedelta(seconds=200)] * 40).where(is_served)
    log = pd.DataFrame(
        {
            "arrival": arrival,
            "start": (arrival + wait).where(is_served),
            "end": arrival + wait + duration.fillna(pd.Timedelta(0)),
            "wait_min": 2,
            "duration": duration,
            "outcome": np.where(is_served, "served", "abandoned"),
        }
    )
    visits = read(log[columns][::-1])
    assert (visits.wait == 120).all()
    assert (visits.ended(Outcome.SERVED) == is_served).all()
    np.testing.assert_equal(visits.service, np.where(is_served, 200, NAN))


def test_beside_epochs_a_unit_is_that_of_the_durations():
    log = pd.DataFrame({"arrival": 1772442000 + 90 * np.arange(30), "wait": 2, "duration": 3})
    visits = read(log, unit="min")
    assert (np.diff(visits.arrival)[0], visits.stay[0], str(visits.monday)) == (
        90,
        300,
        "2026-03-02",
    )


def test_one_may_be_removed_while_waiting_or_in_service():
    arrival = np.arange(30) + 0.5
    start = np.where(np.arange(30) % 2, arrival + 1, NAN)
    visits = read({"arrival": arrival, "start": start, "end": arrival + 3, "outcome": "removed"})
    assert (visits.wait[:2].tolist(), visits.started[:2].tolist()) == ([3, 1], [False, True])


def test_records_of_ciw(write):
    header = (
        ",id_number,customer_class,original_customer_class,node,arrival_date,waiting_time,"
        "service_start_date,service_time,service_end_date,time_blocked,exit_date,destination,"
        "queue_size_at_arrival,queue_size_at_departure,server_id,record_type\n"
    )
    rows = "".join(
        f"0,{t},A,A,1,{t}.5,1,{t + 1}.5,2,{t + 3}.5,1,{t + 4}.5,2,0,0,1,service\n"
        f"1,{t},A,A,2,{t + 4}.5,3,,,,,{t + 7}.5,-1,1,1,,renege\n"
        f"2,{t + 1},B,B,1,{t + 5}.5,,,,,,{t + 5}.5,,1,,,rejection\n"
        for t in range(0, 200, 10)
    )
    visits = read(write(header + rows), warm_up=100)
    assert visits.outcome[:3].tolist() == [Outcome.SERVED, Outcome.ABANDONED, Outcome.REFUSED]
    np.testing.assert_equal([visits.wait[:3], visits.service[:3]], [[1, 3, NAN], [2, NAN, NAN]])
    assert (visits.following[:3].tolist(), visits.counted.sum()) == ([1, -1, -1], 30)


def test_the_monitor_of_simmer(write):
    rows = "".join(
        f'"1","patient{t}",{t + 0.1},{t + 0.1 + 0.7:.15g},0.7,TRUE,{run}\n'
        f'"2","vip{t}",{t + 0.2},{t + 0.5},0,FALSE,{run}\n'
        f'"3","patient{t + 1}",{t + 0.3},{t + 0.3},0,FALSE,{run}\n'
        for run in (1, 2)
        for t in range(0, 20, 2)
    )
    header = '"","name","start_time","end_time","activity_time","finished","replication"\n'
    visits = read(write(header + rows + '"4","vip30",-1,NA,NA,FALSE,2\n'))
    assert visits.outcome[:3].tolist() == [Outcome.SERVED, Outcome.ABANDONED, Outcome.REFUSED]
    assert not visits.wait[::3].any()
    assert visits.wait[1] == pytest.approx(0.3)
    assert (visits.kind.present(), np.bincount(visits.replication).tolist()) == (
        ["patient", "vip"],
        [30, 30],
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no column of arrivals"),
        ({"columns": "arival=In"}, "did you mean 'arrival'"),
        ({"columns": "arrival"}, "must be pairs"),
        ({"columns": "arrival=Answered,start=In"}, "before they arrive|at least 20"),
        ({"columns": COLUMNS, "outcomes": "gone=HANG"}, "'gone' is not an outcome"),
        ({"columns": COLUMNS, "warm_up": "30 d"}, "leaves only 0"),
    ],
)
def test_refusals(write, options, message):
    with pytest.raises(InputError, match=message):
        read(write(calls()), **options)


def test_rounding_makes_no_waits_and_loses_no_rows():
    start, activity = np.random.default_rng(1).exponential(1, (2, 200))
    times = {"start_time": start.cumsum(), "end_time": start.cumsum() + activity}
    visits = read(pd.DataFrame(times | {"activity_time": activity}).round(4))
    assert (len(visits), visits.wait.max()) == (200, 0)


def test_one_servers_overlapping_records_are_one_server():
    start = np.arange(40) * 10 + 0.5
    log = pd.DataFrame(
        {"arrival": np.maximum(start - 15, 0), "start": start, "end": start + 10, "server": "a"}
    )
    log.loc[5::10, "end"] += 25
    visits = read(log)
    found = on_duty(visits, periods_of(visits, None), visits.counted)
    assert (np.nanmax(found.while_waiting), found.most_busy.max()) == (pytest.approx(1), 1)


def test_closed_days_are_not_covered():
    days = pd.bdate_range("2026-03-02", periods=10)
    arrival = [day + pd.Timedelta(minutes=540 + 2 * n) for day in days for n in range(60)]
    visits = read(pd.DataFrame({"arrival": arrival}))
    daily = periods_of(visits, Cycle(3600, 24, 86400))
    assert daily.rates(visits.counted)[8:12] * 3600 == pytest.approx([0, 30, 30, 0])
    assert periods_of(visits, None).exposure.sum() == pytest.approx(10 * 118 * 60)
    assert days_text(visits.extent()) == "2026-03-02..2026-03-06, 2026-03-09..2026-03-13"
    assert days_in(days_text(visits.extent())) >= set(visits.extent())
