"""A scenario from a log of visits, where the scenario that made the log is known."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from made_up_visits import served_in_order, steady, working_days
from scipy import stats
from typer.testing import CliRunner

import queuetwin as qt
from queuetwin.cli.main import app
from queuetwin.fit.visits.censored import censored_time, kaplan_meier
from queuetwin.fit.visits.scenario import draft_of
from queuetwin.fit.visits.times import named_time
from queuetwin.logs.visits.reading import read_visits
from queuetwin.logs.visits.roles import VisitOptions


def drafted(log, interval=None, servers=None):
    """Without the simulations that `calibrate` adds."""
    draft = draft_of(read_visits(log, VisitOptions()), interval, None, servers)
    return qt.load(draft.keys()), " ".join(draft.notes)


def test_kaplan_meier_is_scipys():
    rng = np.random.default_rng(1)
    times, has_ended = rng.integers(1, 30, 200).astype(float), rng.random(200) < 0.4
    curve = kaplan_meier(times, has_ended)
    theirs = stats.ecdf(stats.CensoredData.right_censored(times, ~has_ended))
    assert curve.shares == pytest.approx(theirs.sf.evaluate(curve.times))


@pytest.mark.parametrize(
    "true", [qt.Exponential(mean=5), qt.Erlang(stages=3, mean=2), qt.Deterministic(value=1)]
)
def test_patience_from_censored_waits(true):
    rng = np.random.default_rng(1)
    patience, offered = true.sample(rng, 20_000), rng.exponential(1, 20_000)
    found = censored_time(np.minimum(patience, offered), patience < offered)
    assert type(found) is type(true)
    assert found.expected() == pytest.approx(true.expected(), rel=0.06)


@pytest.mark.parametrize(
    "true",
    [
        qt.Exponential(mean=3),
        qt.Erlang(stages=4, mean=3),
        qt.Lognormal(mean=3, scv=1),
        qt.Gamma(mean=3, scv=2.5),
        qt.Uniform(low=2, high=4),
    ],
)
def test_a_named_time_is_recognised(true):
    found, gap = named_time(true.sample(np.random.default_rng(1), 10_000))
    assert (type(found), gap < 0.01) == (type(true), True)


def test_the_command_writes_a_scenario_that_says_what_was_guessed(tmp_path):
    log, file = tmp_path / "calls.csv", tmp_path / "desk.toml"
    working_days(25).rename(columns={"arrival": "In"}).to_csv(log, index=False)
    flags = ["--columns", "arrival=In", "--hold-out", "5", "--output", str(file), "--json"]
    result = json.loads(CliRunner().invoke(app, ["calibrate", str(log), *flags]).stdout)
    desk = qt.load(file)
    assert desk.to_dict() == result["scenario"]
    assert desk.arrivals.counts[8:13] == pytest.approx([0, 40, 80, 60, 0], rel=0.1)
    assert desk.shifts[8:12] == (0, 4, 4, 4)
    assert desk.service.expected() == pytest.approx(180, rel=0.06)
    assert desk.patience.expected() == pytest.approx(300, rel=0.15)
    assert "# Guessed. This is the mean number busy while somebody waited" in file.read_text()
    assert tomllib.loads(file.read_text())["calibrated_on"].endswith("2026-03-27")
    assert any('"date>=2026-03-30"' in note for note in result["notes"])
    waits = {each["choice"]: each["measures"]["mean_wait"] for each in result["server_choices"]}
    assert waits["one more"] < 0.8 * waits["the log"] < 1.2 * waits["the log"] < waits["one fewer"]
    assert waits["as calibrated"] == pytest.approx(waits["the log"], rel=0.2)


def test_a_network_with_classes_comes_back():
    def time(mean):
        return {"type": "exponential", "mean": mean}

    urgent = {"arrivals": time(2.5), "next": "doctor"}
    routine = {"arrivals": time(1), "priority": 1, "next": {"doctor:seen": 0.6}}
    seen = {"service": time(2), "priority": 1, "patience": time(5)}
    stations = {
        "triage": {"servers": 2, "service": time(1), "classes": {"u": urgent, "r": routine}},
        "doctor": {"servers": 3, "service": time(3), "classes": {"seen": seen}},
    }
    network = qt.load({"model": "network", "stations": stations})
    found, _ = drafted(qt.simulate(network, records=True, arrivals=12_000, seed=1).records)
    visits = {(v.place, v.kind): v for v in found.routing().visits}
    assert len(visits) == 4
    for true in network.routing().visits:
        own = visits[true.place, true.kind]
        assert (own.priority, own.station.servers) == (true.priority, true.station.servers)
        assert own.services()[0].expected() == pytest.approx(
            true.services()[0].expected(), rel=0.06
        )
        assert [(v.place, v.kind) for v in own.targets] == [(v.place, v.kind) for v in true.targets]
        assert own.shares == pytest.approx(true.shares, abs=0.02)
        for mine, theirs in ((own.arrivals, true.arrivals), (own.patience, true.patience)):
            assert (mine is None) == (theirs is None)
            assert mine is None or mine.expected() == pytest.approx(theirs.expected(), rel=0.1)


def test_shifts_and_their_cycle_come_back_from_plain_numbers():
    day = qt.Station(
        clock=qt.Clock(interval=60),
        arrivals=qt.ByInterval(counts=[20, 90, 40]),
        service=qt.Exponential(mean=4),
        patience=qt.Exponential(mean=5),
        shifts=[2, 7, 3],
    )
    found, _ = drafted(qt.simulate(day, records=True, arrivals=8000, seed=1).records, 60)
    assert found.shifts == day.shifts
    assert found.arrivals.counts == pytest.approx(day.arrivals.counts, rel=0.1)


def test_room_and_order_come_back():
    gap, talk = qt.Exponential(rate=2), qt.Exponential(mean=1)
    desk = qt.Station(arrivals=gap, service=talk, servers=2, capacity=7, discipline="lifo")
    found, _ = drafted(qt.simulate(desk, records=True, arrivals=3000, seed=1).records)
    assert (found.servers, found.capacity, found.discipline) == (2, 7, "lifo")


def test_the_logs_priorities_may_run_either_way():
    classes = {
        n: {"arrivals": qt.Exponential(rate=0.4), "priority": p} for n, p in [("a", 0), ("b", 1)]
    }
    desk = qt.Station(service=qt.Exponential(mean=1), classes=classes)
    log = qt.simulate(desk, records=True, arrivals=3000, seed=1).records
    log["priority"] = log.pop("class").map({"a": 9, "b": 5})
    found, _ = drafted(log)
    assert {n: c.priority for n, c in found.classes.items()} == {"priority 9": 0, "priority 5": 1}


def test_with_no_starts_the_servers_tell_waits_from_service():
    log = steady(4000, 1.6, 2)
    found, notes = drafted(log[["arrival", "end"]], servers=2)
    assert found.service.expected() == pytest.approx((log.end - log.start).mean(), rel=1e-4)
    assert "does not say when services started" in notes
    assert drafted(log[["arrival", "end"]])[0].servers == "unlimited"


def test_with_no_starts_each_server_tells_them():
    log = steady(2000, 1.6, 2)
    found, _ = drafted(log[["arrival", "end", "server"]])
    assert found.service.expected() == pytest.approx((log.end - log.start).mean(), rel=1e-4)
    assert found.servers == 2


def test_with_no_waits_the_servers_are_a_guess():
    log = steady(2000, 2, 5)
    assert (
        drafted(log.assign(duration=log.end - log.start)[["arrival", "duration"]])[0].servers == 3
    )


def test_patience_where_the_log_does_not_say_when_they_gave_up():
    log = steady(10_000, 3, 3, patience=2)
    log.loc[log.start.isna() & (log.index % 50 > 0), "end"] = np.nan
    assert drafted(log)[0].patience.expected() == pytest.approx(2, rel=0.15)


def test_those_who_leave_before_queueing_are_no_visits():
    log = steady(4000, 3, 3, patience=2)
    menu = log[::8].assign(start=np.nan, end=log.arrival, outcome="abandoned")
    assert drafted(pd.concat([log, menu]))[0] == drafted(log)[0]


def test_half_a_server_is_rounded_toward_the_logs_waits():
    """Two servers for 40% of the time, and three for the rest."""
    parts = [steady(1200, 1.5, 2, patience=3), steady(1800, 1.5, 3, patience=3, seed=2)]
    parts[1][["arrival", "start", "end"]] += parts[0].end.max()
    log = pd.concat(parts)
    wait = (log.start.fillna(log.end) - log.arrival).mean()
    found = qt.calibrate(log).scenario
    misses = {n: abs(qt.solve(found.replace(servers=n))["mean_wait"] - wait) for n in (2, 3)}
    assert found.servers == min(misses, key=misses.get)


@pytest.mark.parametrize("spread", [0, 1])
def test_wrap_up_is_seen_between_one_servers_customers(spread):
    rng = np.random.default_rng(1)
    gaps, service, after = rng.exponential([[0.4], [1], [0.3]], (3, 10_000))
    wrap_up = 0.3 + spread * (after - 0.3)
    found, _ = drafted(served_in_order(gaps.cumsum(), service, 4, wrap_up=wrap_up))
    assert found.servers == 4
    assert found.service.expected() == pytest.approx(service.mean(), rel=1e-3)
    assert found.wrap_up.expected() == pytest.approx(0.3, rel=0.05)
    assert type(found.wrap_up) is (qt.Exponential if spread else qt.Deterministic)


def test_the_records_of_a_model_with_wrap_up_give_it_back_and_agree_with_it():
    times = {"service": qt.Exponential(mean=1), "wrap_up": qt.Erlang(stages=2, mean=0.5)}
    desk = qt.Station(arrivals=qt.Exponential(rate=2), servers=4, **times)
    records = qt.simulate(desk, records=True, arrivals=20_000, seed=1, workers=1).records
    found, _ = drafted(records)
    assert (found.servers, found.wrap_up.phase_count()) == (4, 2)
    for key, time in times.items():
        assert getattr(found, key).expected() == pytest.approx(time.expected(), rel=0.05)
    run = {"observed": records, "seed": 1, "arrivals": 100_000, "workers": 1}
    (checked,) = qt.run_validation(desk, **run).scenarios
    assert {check.measure: check.verdict for check in checked.inputs} == dict.fromkeys(
        ("arrivals", "service", "servers"), "agrees"
    )


def test_a_quiet_weekday_gives_a_week():
    log = working_days(10)
    log = log[(log.arrival.dt.day_of_week < 4) | (log.arrival.dt.hour == 9)]
    counts = np.reshape(drafted(log)[0].arrivals.counts, (7, 24)).sum(axis=1)
    assert counts == pytest.approx([180, 180, 180, 180, 40, 0, 0], rel=0.25)


def test_a_steady_dated_log_gets_no_clock():
    log = steady(4000, 2, 3)
    for name in ("arrival", "start", "end"):
        log[name] = pd.Timestamp("2026-03-02") + pd.to_timedelta(120 * log[name], unit="s")
    found, _ = drafted(log)
    assert (found.clock, found.servers, found.unit) == (None, 3, "s")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": "1h"}, "times have no unit"),
        ({"hold_out": 2}, "needs a log with dates"),
        ({"servers": 0}, "servers"),
        ({"servers": "desk=2"}, "no station 'desk'"),
        ({"columns": "start=,end="}, "no service times"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(qt.InputError, match=message):
        qt.calibrate(steady(50, 1, 2), **options)


def test_an_unstable_choice_of_servers_does_not_stop_the_next():
    """A load of 1.5 is too much for one server."""
    log = steady(2000, 1.5, 2)
    one, two = (qt.calibrate(log, workers=count).server_choices for count in (1, 2))
    measures = {each.choice: each.measures for each in one}
    assert not measures["one fewer"]
    assert measures["one more"]["mean_wait"] < measures["as calibrated"]["mean_wait"]
    assert one == two
