"""Classes and networks by the clock, against brute force, the lone station and constant queues."""

import numpy as np
import pytest
from clock_cases import assert_as_plain_day, assert_same, by_interval, random_day
from network_cases import exp, network, station

import queuetwin as qt
from queuetwin.analytic.catalogue import solve_by_catalogue
from queuetwin.analytic.clock.general import method

ONCE, CYCLE = {"interval": 1.5, "repeat": False}, {"interval": 1.5}
ASK = {"served_within": [0.4, 1.5], "wait_within": [0], "sojourn_within": [2.1]}


@pytest.mark.parametrize("seed", [4, 11, 17, 31, 39])
def test_small_days_equal_brute_force(seed):
    scenario = random_day(seed)
    assert assert_as_plain_day(scenario, qt.solve(scenario)) >= 30


@pytest.mark.parametrize(
    "keys",
    [
        {"clock": CYCLE, "shifts": [3, 0, 4], "patience": exp(0.5)},
        {"clock": ONCE, "shifts": [2, 1, 0], "initial": 3},  # Some are never served.
        {"clock": ONCE, "shifts": [1, 2, 1], "capacity": 3, "ask": {"wait_quantiles": [0.9]}},
        {"clock": CYCLE, "shifts": [1, 2, 1], "capacity": 2, "ask": {"times": [1, 7]}},
        {"clock": {"interval": 0.1}, "shifts": [1, 2, 2], "capacity": 9, "ask": {}},
    ],
)
def test_a_lone_station_has_the_values_of_its_own_method(keys):
    lone = qt.load(station(arrivals=by_interval(1, 2, 0.5), service=exp(1), ask=ASK) | keys)
    found = method.METHOD.solve(lone).measures
    found |= method.TRANSIENT.solve(lone).measures if lone.ask.times else {}
    assert found.keys() == qt.solve(lone).keys()
    assert_same(found, qt.solve(lone))


def test_busyness_is_one_draw_for_all_classes():
    keys = {"clock": ONCE, "service": exp(1), "shifts": [1, 2], "capacity": 2}
    classes = {name: {"arrivals": by_interval(0.5, 1, busyness_scv=0.02)} for name in "ab"}
    merged = qt.solve(station(arrivals=by_interval(1, 2, busyness_scv=0.02), **keys))
    assert_same(qt.solve(station(classes=classes, **keys)), merged)


@pytest.mark.parametrize("preemption", ["none", "resume"])
def test_priorities_with_no_limit_have_the_textbook_waits_under_equal_intervals(preemption):
    """Cobham's waits, and for the urgent under preemption those of M/M/1."""
    classes = {"a": {"arrivals": exp(0.05)}, "b": {"arrivals": exp(0.1), "priority": 1}}
    keys = {"service": exp(1), "shifts": [1, 1], "clock": {"interval": 20}}
    found = solve_by_catalogue(qt.load(station(classes=classes, preemption=preemption, **keys)))
    waits = np.array([0.15 / 0.95, 0.15 / 0.95 / 0.85])
    stays = waits + 1 if preemption == "none" else [1 / 0.95, 1 / 0.95 / 0.85]
    for name, stay in zip("ab", stays, strict=True):
        assert found[f"{name}.interval_mean_sojourn"] == pytest.approx([stay] * 2, rel=1e-9)


def test_a_line_under_equal_intervals_has_the_sojourn_of_its_two_stations():
    """In M/M/1 stations in series the times are independent, at rates 1 - 0.1 and 2 - 0.1."""
    first = {"arrivals": by_interval(0.1, 0.1), "service": exp(1), "next": "two"}
    line = network(one=first, two={"service": exp(2)}) | {"ask": {"sojourn_within": [2]}}
    found = solve_by_catalogue(qt.load(line | {"clock": {"interval": 20}}))
    assert found["interval_mean_sojourn"] == pytest.approx([1 / 0.9 + 1 / 1.9] * 2, rel=1e-9)
    assert found["sojourn_cdf"] == pytest.approx([1 - 1.9 * np.exp(-1.8) + 0.9 * np.exp(-3.8)])


def test_the_urgent_are_staffed_exactly_and_none_can_be_spared():
    classes = {"a": {"arrivals": by_interval(1, 2)}, "b": {"arrivals": exp(1), "priority": 1}}
    desk = station(classes=classes, service=exp(1), patience=exp(2), capacity=7, clock=ONCE)
    plan = qt.staff(desk, "a.service_level(0.2) >= 0.8", arrivals=100, workers=1, engine="simpy")

    def least(shifts):
        return min(qt.solve(plan.system.replace(shifts=shifts))["a.interval_service_level"][0])

    assert plan.confidence == 1
    assert least(plan.shifts) >= 0.8
    assert all(least((plan.shifts - fewer).tolist()) < 0.8 for fewer in np.eye(2, dtype=int))


def test_a_far_second_peak_is_refused():
    join = [1, *[0.01] * 9, *[1] * 30]
    classes = {name: {"arrivals": by_interval(2, 3)} for name in "ab"}
    desk = station(classes=classes, service=exp(1), join=join, capacity=40, clock=CYCLE)
    with pytest.raises(qt.NoExactMethodError, match=r"'clock'.*bistable"):
        qt.solve(desk)
