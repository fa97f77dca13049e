"""Classes, networks and the clock: logs worked out by hand, and laws that every run must obey."""

import numpy as np
import pytest
from event_logs import assert_log
from jobs import estimates, tallies_of
from random_scenarios import RoutedScenarios

import queuetwin as qt

both_engines = pytest.mark.parametrize("engine", ["fast", "simpy"])


def fixed(value):
    return qt.Deterministic(value=value)


def rate(value):
    return qt.Exponential(rate=value)


def at(*times):
    return qt.Trace(gaps=np.diff(times).tolist())


@pytest.mark.parametrize(
    ("preemption", "log"),
    [
        ("none", "0 start 1@1, 3 leave 1, 3 start 3@1, 4 leave 3, 4 start 2@1, 7 leave 2"),
        (
            "resume",
            "0 start 1@1, 2 displace 1, 2 start 3@1, 3 leave 3, 3 start 1@1, 4 leave 1, "
            "4 start 2@1, 7 leave 2",
        ),
        (
            "restart",
            "0 start 1@1, 2 displace 1, 2 start 3@1, 3 leave 3, 3 start 1@1, 6 leave 1, "
            "6 start 2@1, 9 leave 2",
        ),
    ],
)
def test_the_urgent_go_first_and_may_displace(preemption, log):
    urgent = {"arrivals": fixed(2), "service": fixed(1), "priority": -1}
    station = qt.Station(arrivals=at(0, 2), service=fixed(3), classes={"urgent": urgent})
    assert_log(station.replace(preemption=preemption), log)


def test_last_come_first_served():
    assert_log(
        qt.Station(arrivals=at(0, 1, 2), service=fixed(3), discipline="lifo"),
        "0 start 1@1, 3 leave 1, 3 start 3@1, 6 leave 3, 6 start 2@1, 9 leave 2",
    )


@pytest.mark.parametrize("keys", [{"discipline": "sharing"}, {"servers": 2, "speeds": [1, 0.5]}])
def test_two_in_service_are_each_served_at_half_speed(keys):
    assert_log(
        qt.Station(arrivals=at(0, 1), service=fixed(2), **keys),
        "0 start 1@1, 1 start 2@2, 3 leave 1, 4 leave 2",
    )


def test_balking_comes_before_room():
    assert_log(
        qt.Station(arrivals=at(0, 1), service=fixed(2), capacity=1, join=[1, 0]),
        "0 start 1@1, 1 balk, 2 leave 1",
    )


@pytest.mark.parametrize(
    ("when_full", "log"),
    [
        ("block", "4 leave 1, 4 start 2@b, 4 start 3@a, 7 leave 2, 7 start 3@b, 10 leave 3"),
        ("lose", "2 refuse 2, 2 start 3@a, 3 refuse 3, 4 leave 1"),
    ],
)
def test_a_full_station_blocks_or_loses(when_full, log):
    a = qt.Station(arrivals=at(0, 0.5, 0.75), service=fixed(1), next="b")
    b = qt.Station(service=fixed(3), capacity=1, when_full=when_full)
    assert_log(
        qt.Network(stations={"a": a, "b": b}), "0 start 1@a, 1 start 1@b, 1 start 2@a, " + log
    )


def test_the_shortest_queue_is_the_first_listed_on_a_tie():
    servers = {name: qt.Station(service=fixed(5)) for name in "ab"}
    assert_log(
        qt.Network(stations={"door": qt.Station(arrivals=at(0, 1, 2), next=["b", "a"]), **servers}),
        "0 start 1@b, 1 start 2@a, 5 leave 1, 5 start 3@b, 6 leave 2, 10 leave 3",
    )


def test_a_change_of_shift_interrupts_nobody_and_the_last_shift_stays():
    clock = {"interval": 2, "repeat": False}
    assert_log(
        qt.Station(arrivals=at(0, 0.5, 1, 1.5), service=fixed(3), clock=clock, shifts=[2, 0, 1]),
        "0 start 1@1, 0.5 start 2@2, 3 leave 1, 3.5 leave 2, 4 start 3@1, 7 leave 3, "
        "7 start 4@1, 10 leave 4",
    )


@both_engines
@pytest.mark.parametrize("keys", [{}, {"breakdowns": {"up": rate(1), "down": rate(1)}}])
@pytest.mark.parametrize("is_closed", [False, True])
def test_a_deadlock_is_named(engine, keys, is_closed):
    loop = {"service": rate(1), "capacity": 2, **keys}
    start = {"initial": 4} if is_closed else {"arrivals": rate(0.2)}
    stations = {
        "door": {"service": rate(9), "next": "a", **start},
        "a": {**loop, "next": "b"},
        "b": {**loop, "next": {"a": 0.7, **({"door": 0.3} if is_closed else {})}},
    }
    with pytest.raises(qt.UnstableError, match="deadlock: the stations 'a', 'b' are full"):
        tallies_of(qt.Network(stations=stations), engine, [10**12])


@both_engines
def test_a_group_larger_than_the_population_is_a_standstill(engine):
    station = qt.Station(arrivals=rate(1), population=2, service=rate(1), group={"min": 3})
    with pytest.raises(qt.UnstableError, match="standstill"):
        tallies_of(station, engine, [100])


@pytest.mark.parametrize("model", ["classes", "network"])
def test_customers_and_their_time_are_conserved_in_every_part(model):
    """Between two moments at which a part is empty, Little's law is exact. Others add a little."""
    checked = 0
    for seed in range(40):
        system = RoutedScenarios(seed, "steady").system(model)
        try:
            ratios = tallies_of(system, "fast", [2_000 if system.clock else 40_000]).ratios
        except qt.UnstableError:
            continue
        sums = {name: (top.sum(), bottom.sum()) for name, (top, bottom) in ratios.items()}
        if sums["mean_in_system"][0] > 50 * sums["mean_in_system"][1]:
            continue  # It is overloaded, so much of its time belongs to those still present.
        for prefix in (n[: -len("mean_sojourn")] for n in sums if n.endswith("mean_sojourn")):
            stayed, left = sums[f"{prefix}mean_sojourn"]
            if "interval_" in prefix or left < 5_000:
                continue
            assert stayed == pytest.approx(sums[f"{prefix}mean_in_system"][0], rel=0.02), (
                seed,
                prefix,
            )
            ends = ("throughput", "loss_probability", "balk_probability", "abandon_probability")
            gone = sum(sums.get(prefix + name, (0,))[0] for name in ends)
            assert 0 <= sums[f"{prefix}loss_probability"][1] - gone < 500, (seed, prefix)
            checked += 1
    assert checked > 30


def test_arrivals_by_interval_have_their_means_and_busy_days_their_variance():
    arrivals = qt.ByInterval(counts=[20, 0, 60], busyness_scv=0.1)
    for repeat, mode in ((False, "replay"), (True, "steady")):
        day = qt.Station(
            arrivals=arrivals, service=rate(99), clock={"interval": 7, "repeat": repeat}
        )
        counts = (
            tallies_of(day, "fast", [1] * 4_000, mode).ratios["interval_loss_probability"].bottom
        )
        assert counts.mean(axis=0) == pytest.approx([20, 0, 60], rel=0.03)
        assert np.cov(counts[:, ::2].T) == pytest.approx(
            np.array([[60, 120], [120, 420]]), rel=0.15
        )


def test_an_interval_with_no_arrivals_is_absent():
    day = qt.Station(
        arrivals=qt.ByInterval(counts=[5, 0]),
        service=rate(2),
        clock={"interval": 5},
        ask={"served_within": [0], "sojourn_quantiles": [0.5]},
    )
    measures = qt.simulate(day, arrivals=2_000, seed=1).to_dict()["measures"]
    assert measures["interval_mean_wait"]["estimate"][1] is None
    assert measures["interval_sojourn_quantile"]["high"][0][1] is None
    assert measures["interval_service_level"]["low"][0][0] > 0.3
    assert measures["interval_mean_in_system"]["estimate"][1] > 0


def test_a_trace_follows_the_clock_by_its_time_of_day(tmp_path):
    log = tmp_path / "calls.csv"
    log.write_text("time\n2026-03-02 09:30:00\n2026-03-02 09:40:00\n2026-03-02 10:20:00\n")
    desk = qt.Station(
        unit="min",
        arrivals=qt.Trace(file=log),
        service=fixed(1),
        clock={"interval": 60, "start": "08:00", "repeat": False},
        shifts=[1, 0, 1],
    )
    waits = estimates(tallies_of(desk, "fast", [1], "replay"))["interval_mean_wait"]
    assert waits == pytest.approx([np.nan, (30 + 21) / 2, 0], nan_ok=True)
