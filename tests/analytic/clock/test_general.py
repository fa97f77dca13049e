"""Classes and networks by the clock, against brute force, the lone station and constant queues."""

import numpy as np
import pytest
from clock_cases import assert_as_plain_day, assert_same, by_interval, random_day
from network_cases import exp, network, station

import queuetwin as qt
from queuetwin.analytic.catalogue import solve_by_catalogue
from queuetwin.analytic.chain.systems.network import takes
from queuetwin.analytic.clock.general import method
from queuetwin.decisions.staffing.judges import BySolving, exact_judges
from queuetwin.decisions.staffing.problem import Problem

ONCE, CYCLE = {"interval": 1.5, "repeat": False}, {"interval": 1.5}
ASK = {"served_within": [0.4, 1.5], "wait_within": [0], "sojourn_within": [2.1]}


@pytest.mark.parametrize("seed", [11, 17, 31, 40])
def test_small_days_equal_brute_force(seed):
    scenario = random_day(seed)
    assert assert_as_plain_day(scenario, qt.solve(scenario)) >= 30


@pytest.mark.parametrize(
    "keys",
    [
        {"clock": CYCLE, "shifts": [3, 0, 4], "patience": exp(0.5)},
        {"clock": ONCE, "shifts": [2, 1, 0], "initial": 3},  # Some are never served.
        {"clock": CYCLE, "shifts": [1, 2, 1], "capacity": 2, "ask": {"times": [1, 7]}},
        {"clock": {"interval": 0.1}, "shifts": [1, 2, 2], "capacity": 4, "ask": {}},
    ],
)
def test_a_lone_station_has_the_values_of_its_own_method(keys):
    lone = qt.load(station(arrivals=by_interval(1, 2, 0.5), service=exp(1), ask=ASK) | keys)
    found = method.METHOD.solve(lone).measures
    found |= method.TRANSIENT.solve(lone).measures if lone.ask.times else {}
    assert assert_same(found, qt.solve(lone)) == len(lone.measure_names())


def test_busyness_is_one_draw_for_all_classes():
    keys = {"clock": ONCE, "service": exp(1), "shifts": [1], "waiting_room": 0}
    classes = {name: {"arrivals": by_interval(0.5, busyness_scv=0.02)} for name in "ab"}
    merged = qt.solve(station(arrivals=by_interval(1, busyness_scv=0.02), **keys))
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
    desk = station(classes=classes, service=exp(1), patience=exp(2), capacity=4, clock=ONCE)
    plan = qt.staff(desk, "a.service_level(0.2) >= 0.5", arrivals=100, workers=1, engine="simpy")

    def least(shifts):
        return min(qt.solve(plan.system.replace(shifts=shifts))["a.interval_service_level"][0])

    assert plan.confidence == 1
    assert least(plan.shifts) >= 0.5
    assert all(least((plan.shifts - fewer).tolist()) < 0.5 for fewer in np.eye(2, dtype=int))


def test_a_far_second_peak_is_refused():
    """Each peak holds much of the long run. The far one is 5^17 / 20^9 = 1.5 times count 0."""
    join = [1, *[0.01] * 9, *[1] * 16]
    classes = {name: {"arrivals": by_interval(2, 3)} for name in "ab"}
    desk = station(classes=classes, service=exp(1), join=join, capacity=26, clock=CYCLE)
    with pytest.raises(qt.NoExactMethodError, match=r"'clock'.*bistable"):
        qt.solve(desk)


def test_a_pool_on_shifts_is_a_station_on_shifts():
    keys = {"arrivals": by_interval(1, 2, 0.5), "service": exp(1), "waiting_room": 2}
    keys |= {"clock": ONCE, "ask": {"served_within": [0.4]}, "initial": 1}
    pools = {"agents": {"shifts": [2, 0, 1]}}
    pooled = qt.solve(station(servers="unlimited", needs={"agents": 1}, pools=pools, **keys))
    plain = qt.solve(station(shifts=[2, 0, 1], **keys))
    found = {name.removeprefix("agents."): value for name, value in pooled.items()}
    assert "interval_utilization" in found
    assert assert_same(found, plain) > 20


def test_set_ups_wrap_ups_and_retries_under_equal_intervals_are_the_constant_queue():
    keys = {"setup": {"time": exp(2)}, "wrap_up": exp(3), "retry": {"after": exp(1), "attempts": 2}}
    desk = station(arrivals=exp(0.5), population=2, service=exp(1), capacity=1, **keys)
    constant = qt.solve(desk)
    found = method.METHOD.solve(qt.load(desk | {"clock": {"interval": 5}})).measures
    assert assert_same(found, constant) == len(constant)
    by_interval = {n.removeprefix("interval_"): v for n, v in found.items() if "interval_" in n}
    assert assert_same(by_interval, constant) > 10


def test_retries_go_on_after_the_pass():
    """Nobody is on duty, and there is no room, until the last interval. Then there are plenty.

    So a customer is served only if its one retry comes after the first interval.
    """
    desk = station(arrivals=by_interval(0.01, 0), service=exp(1), waiting_room=0, shifts=[0, 40])
    found = qt.solve(desk | {"retry": {"after": exp(1), "attempts": 2}, "clock": ONCE})
    served = (1 - np.exp(-1.5)) / 1.5
    assert found["unserved_probability"] == pytest.approx(1 - served, rel=1e-8)
    assert found["loss_probability"] == pytest.approx(1 - served / 2, rel=1e-8)


def test_a_service_goes_by_the_interval_in_which_it_starts():
    service = {"type": "by-interval", "values": [exp(0.5), exp(2)]}
    keys = {"servers": "unlimited", "service": service, "clock": ONCE}
    found = qt.solve(station(arrivals=by_interval(0.02, 0.01), ask={"times": [3]}, **keys))
    left = 0.04 * (1 - np.exp(-0.75)) * np.exp(-0.75) + 0.005 * (1 - np.exp(-3))
    assert found["interval_mean_sojourn"] == pytest.approx([2, 0.5], rel=1e-9)
    assert found["transient_mean_in_system"] == pytest.approx([left], rel=1e-9)


def test_a_new_key_of_the_general_chain_must_be_tried_with_a_clock():
    """The clock takes it at once. So see that `likeness`, `tags` and `totals` hold for it."""
    tried = """arrivals batch breakdowns capacity discipline dispatch initial initial_age join keeps
    needs next overflow patience pools population preemption priority rejection retry returns
    servers service setup speeds waiting_room weights when_full wrap_up classes stations"""
    own = {key.removeprefix("stations.").removeprefix("classes.") for key in takes.IN_NETWORK}
    assert {key.split(".")[0] for key in own} == set(tried.split())


def test_a_large_network_of_one_is_staffed_by_the_method_of_a_lone_station():
    desk = {"arrivals": by_interval(200, 300), "service": exp(1), "patience": exp(1)}
    problem = Problem(qt.load(network(desk=desk) | {"clock": ONCE}), ["mean_wait<=0.1"], None)
    assert [type(judge) for judge in exact_judges(problem)] == [BySolving]
