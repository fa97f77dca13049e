"""Set-ups, wrap-ups, retries, overflow, dispatch and sources that are never starved, exactly."""

import numpy as np
import pytest
from network_cases import ASK, exp, network, station
from scipy import stats

import queuetwin as qt
from queuetwin.analytic.flow_laws import flow_measures

ERLANG = {"type": "erlang", "stages": 2, "mean": 0.5}
MIXED = {"type": "hyperexponential", "probabilities": [0.3, 0.7], "rates": [0.6, 2.5]}


def erlang_b(lines, load):
    return stats.poisson.pmf(lines, load) / stats.poisson.cdf(lines, load)


def test_a_set_up_adds_its_own_time_to_a_sojourn_in_m_m_1():
    ask = {"sojourn_within": [3]}
    solution = qt.solve(
        station(arrivals=exp(0.5), service=exp(1), setup={"time": exp(0.4)}, ask=ask)
    )
    assert solution["mean_sojourn"] == pytest.approx(4.5, rel=1e-12)
    assert 1 - solution["sojourn_cdf"][0] == pytest.approx(5 * np.exp(-1.2) - 4 * np.exp(-1.5))
    assert solution.method == "matrix-geometric"


def test_servers_that_keep_warm():
    setup = {"time": exp(0.5), "keep_warm": exp(1)}
    solution = qt.solve(
        station(arrivals=exp(2), service=exp(1), servers=4, capacity=15, setup=setup)
    )
    assert solution["mean_in_system"] == pytest.approx(3.35409, abs=5e-6)
    assert solution["mean_servers_on"] == pytest.approx(2.96694, abs=5e-6)


@pytest.mark.parametrize("more", [{}, {"group": {"max": 2}}, {"wrap_up": exp(4)}])
def test_a_set_up_is_the_same_by_repeating_levels_and_in_a_long_room(more):
    keys = {"arrivals": exp(0.4), "service": exp(1), "servers": 3, "setup": {"time": ERLANG}} | more
    endless, long = (qt.solve(station(**keys, **room)) for room in ({}, {"waiting_room": 40}))
    for name in ("mean_wait", "sd_in_queue", "mean_servers_on"):
        assert endless[name] == pytest.approx(long[name], rel=1e-10)
    assert endless.method == "matrix-geometric"


def test_those_behind_start_up_servers_for_those_ahead():
    # Alone, and as the one class of a network of one, the waits are found in different ways.
    keys = {"arrivals": exp(2), "service": exp(1), "servers": 3, "capacity": 5, "ask": ASK}
    keys |= {"setup": {"time": ERLANG, "keep_warm": exp(2)}, "patience": exp(0.3)}
    alone, routed = qt.solve(station(**keys)), qt.solve(station(**keys, speeds=[1]))
    for name in ("wait_cdf", "service_level", "sojourn_cdf", "mean_wait"):
        assert alone[name] == pytest.approx(routed[name], rel=1e-9)


def test_unlimited_servers_with_a_set_up_are_as_many_servers():
    keys = {"arrivals": exp(0.5), "service": exp(1), "setup": {"time": exp(2), "keep_warm": exp(1)}}
    endless = qt.solve(station(servers="unlimited", **keys))
    many = qt.solve(station(servers=18, capacity=18, **keys))
    for name in ("mean_wait", "mean_servers_on"):
        assert endless[name] == pytest.approx(many[name], rel=1e-10)


def test_a_constant_time_to_keep_warm_is_refused_by_name():
    setup = {"time": exp(1), "keep_warm": 10}
    with pytest.raises(qt.NoExactMethodError, match=r"setup\.keep_warm"):
        qt.solve(station(arrivals=exp(0.5), service=exp(1), setup=setup))


def test_a_wrap_up_lengthens_the_wait_as_a_service_would():
    keys = {"arrivals": exp(0.8), "servers": 2, "ask": {"wait_within": [0, 1]}}
    wrapped = qt.solve(station(service=exp(1), wrap_up=MIXED, **keys))
    whole = qt.solve(station(service={"type": "sum", "parts": [exp(1), MIXED]}, **keys))
    for name in ("mean_wait", "wait_cdf", "utilization", "all_busy"):
        assert wrapped[name] == pytest.approx(whole[name], rel=1e-9)
    assert wrapped["mean_sojourn"] == pytest.approx(whole["mean_wait"] + 1)


def test_a_group_is_not_counted_during_its_wrap_up():
    keys = {"arrivals": exp(2), "service": exp(1), "group": {"min": 2, "max": 2}, "capacity": 6}
    assert qt.solve(station(wrap_up=exp(1), **keys))["mean_group_size"] == pytest.approx(2)


def test_breakdowns_only_when_busy_give_the_wait_of_the_completion_time():
    breakdowns = {"up": exp(0.2), "down": ERLANG, "when": "busy"}
    solution = qt.solve(station(arrivals=exp(0.5), service=exp(1), breakdowns=breakdowns))
    mean, second = 1.1, 2 * 1.1**2 + 0.2 * 0.375
    assert solution["mean_wait"] == pytest.approx(0.5 * second / (2 * (1 - 0.5 * mean)))


def test_half_of_those_refused_retry():
    retry = {"after": exp(2), "probability": 0.5}
    lines = station(arrivals=exp(5.5), service=exp(1), servers=8, waiting_room=0, retry=retry)
    solution = qt.solve(lines)
    assert solution["unserved_probability"] == pytest.approx(0.0708521, abs=5e-8)
    assert 0 < solution.truncated_mass < 1e-13
    assert solution.notes[0].startswith("The orbit")


def test_the_orbit_of_one_line_is_that_of_falin_and_templeton():
    keys = {"arrivals": exp(0.6), "service": exp(1), "waiting_room": 0, "retry": {"after": exp(2)}}
    solution = qt.solve(station(**keys))
    assert solution["mean_in_orbit"] == pytest.approx(0.6 * (0.6 + 0.3) / 0.4, rel=1e-10)
    assert solution["unserved_probability"] == 0


def test_every_customer_of_a_large_batch_may_retry():
    keys = {"arrivals": exp(0.02), "batch": {"type": "fixed", "size": 18}, "service": exp(1)}
    retry = {"after": exp(1), "probability": 0.5, "attempts": 2}
    retrying = qt.solve(station(capacity=2, retry=retry, **keys))
    lost = retrying["unserved_probability"]
    assert retrying["throughput"] == pytest.approx(0.36 * (1 - lost), rel=1e-10)
    assert lost < qt.solve(station(capacity=2, **keys))["loss_probability"]


def test_lines_that_overflow_to_more_are_one_group_of_lines():
    lines = {"service": exp(1), "waiting_room": 0}
    first = {"arrivals": exp(5), "servers": 3, "overflow": "second", **lines}
    solution = qt.solve(network(first=first, second={"servers": 4, **lines}))
    assert solution["loss_probability"] == pytest.approx(erlang_b(7, 5), rel=1e-12)
    assert solution["loss_probability"] == pytest.approx(0.120519, abs=5e-7)
    assert solution["first.loss_probability"] == pytest.approx(erlang_b(3, 5), rel=1e-12)
    assert solution["mean_sojourn"] == pytest.approx(1)


def test_round_robin_gives_each_server_erlang_arrivals():
    gate = {"arrivals": exp(0.4), "next": ["a", "b"], "dispatch": "round-robin"}
    ask = {"wait_within": [1]}
    both = network(gate=gate, a={"service": exp(1)}, b={"service": exp(1)}) | {"ask": ask}
    alone = qt.solve(station(arrivals=ERLANG | {"mean": 5}, service=exp(1), ask=ask))
    solution = qt.solve(both)
    for name in ("mean_wait", "sd_in_queue", "wait_cdf"):
        assert solution[f"b.{name}"] == pytest.approx(alone[name], rel=1e-9)


def test_a_line_that_is_never_starved():
    first = {"arrivals": "always", "service": exp(1), "next": "second"}
    line = network(first=first, second={"service": exp(1), "waiting_room": 2})
    solution = qt.solve(line | {"ask": {"sojourn_within": [1]}})
    assert solution["throughput"] == pytest.approx(4 / 5)
    # It is blocked if it finishes with the second station full, and then for one service there.
    assert solution["first.mean_sojourn"] == pytest.approx(5 / 4)
    assert solution["first.sojourn_cdf"][0] < 1 - np.exp(-1)


def test_a_source_that_is_never_starved_feeds_an_unlimited_queue():
    first = {"arrivals": "always", "service": exp(1), "next": "second"}
    solution = qt.solve(network(first=first, second={"service": exp(2)}))
    assert solution["second.mean_sojourn"] == pytest.approx(1)
    assert solution.method == "matrix-geometric"


def test_a_lone_station_that_is_never_starved():
    keys = {"arrivals": "always", "service": ERLANG, "servers": 2, "ask": ASK}
    solution = qt.solve(station(**keys))
    assert solution["throughput"] == pytest.approx(4)
    assert solution["seen_by_arrivals"][:2] == pytest.approx([0, 1])
    assert solution["sojourn_cdf"] == pytest.approx(stats.gamma.cdf(ASK["wait_within"], 2, 0, 0.25))


@pytest.mark.parametrize("more", [{}, {"pools": {"beds": 2}, "keeps": {"beds": 1}, "servers": 3}])
def test_only_those_in_service_at_the_start_are_part_way(more):
    # Arrivals are all but shut off. The third customer starts when the first of two has finished.
    keys = {"arrivals": exp(1e-5), "service": ERLANG, "servers": 2, "capacity": 3, "initial": 3}
    solution = qt.solve(station(initial_age="stationary", ask={"times": [0.3]}, **keys | more))
    outlasts = np.exp(-1.2) * (1 + 0.6)
    assert solution["transient_in_system"][0][3] == pytest.approx(outlasts**2, rel=1e-4)


@pytest.mark.parametrize("when", ["always", "busy"])
def test_the_shares_of_servers_working_and_down(when):
    breakdowns = {"up": exp(0.2), "down": ERLANG, "when": when}
    solution = qt.solve(station(arrivals=exp(1), service=exp(1), servers=2, breakdowns=breakdowns))
    assert solution["working"] == pytest.approx(0.5)
    assert solution["down"] == pytest.approx(0.5 / 5.5 if when == "always" else 0.5 * 0.1)


def test_the_flow_laws_hold_with_pools_and_servers_that_are_away():
    first = {"arrivals": exp(0.1), "service": exp(2), "wrap_up": exp(4), "needs": {"staff": 1}}
    first |= {"next": ["a", "b"], "dispatch": "round-robin"}
    shop = network(
        first=first, a={"service": exp(5), "setup": {"time": exp(5)}}, b={"service": exp(9)}
    )
    found = flow_measures(qt.load(shop | {"pools": {"staff": 1}}))
    expected = {"first.utilization": 0.075, "a.utilization": 0.01, "b.throughput": 0.05}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
