"""Pools in the general chain: against closed forms, a token line, and a brute force."""

import numpy as np
import pytest
from hospital_cases import assert_as_plain_hospital, random_network, random_station
from network_cases import ASK, exp, network, station

import queuetwin as qt

ERLANG = {"type": "erlang", "stages": 2, "mean": 0.5}
DESK = {"service": exp(1), "servers": "unlimited"}


def assert_same(found, known, names, prefix=""):
    for name in names:
        assert found[prefix + name] == pytest.approx(known[name], rel=1e-9, abs=1e-12), name


def test_losses_are_those_of_kaufman_and_roberts():
    classes = {"a": {"arrivals": exp(2), "needs": {"link": 1}}}
    classes["b"] = {"arrivals": exp(1), "needs": {"link": 3}}
    solution = qt.solve(station(pools={"link": 10}, classes=classes, waiting_room=0, **DESK))
    weights = [0.0, 0.0, 1.0]
    for used in range(1, 11):
        weights.append((2 * weights[-1] + 3 * weights[-3]) / used)
    shares = np.array(weights[2:]) / sum(weights)
    assert solution["a.loss_probability"] == pytest.approx(shares[10], rel=1e-12)
    assert solution["b.loss_probability"] == pytest.approx(shares[8:].sum(), rel=1e-12)
    assert solution["link.utilization"] == pytest.approx(shares @ range(11) / 10, rel=1e-12)
    assert (shares[10], shares[8:].sum()) == pytest.approx((0.0368859, 0.153916), rel=3e-6)
    assert solution.method == "Markov chain"


def test_skills():
    classes = {"a": {"arrivals": exp(1.5), "priority": 1, "needs": [{"own": 1}, {"flexible": 1}]}}
    classes["b"] = {"arrivals": exp(0.5), "needs": {"flexible": 1}}
    pools = {"own": 1, "flexible": 2}
    solution = qt.solve(station(pools=pools, classes=classes, waiting_room=4, **DESK))
    assert solution["a.mean_in_queue"] == pytest.approx(0.405746, abs=5e-7)
    assert solution["b.mean_in_queue"] == pytest.approx(0.139107, abs=5e-7)


def line_of(rate):
    first = {"arrivals": exp(rate), "service": exp(2), "keeps": {"tokens": 1}, "next": "second"}
    return network(first=first, second={"service": ERLANG}) | {"pools": {"tokens": 3}}


def test_a_token_line_is_a_network_with_one_pool():
    ask = {"wait_within": [0, 1.5]}
    line = qt.solve(qt.TokenLine(arrivals=exp(0.9), stages=[exp(2), ERLANG], tokens=3, ask=ask))
    solution = qt.solve(line_of(0.9) | {"ask": ask})
    assert_same(solution, line, ["mean_in_system", "mean_sojourn", "throughput"])
    assert_same(solution, line, ["mean_wait", "wait_cdf"], "first.")
    assert solution.method.startswith("matrix-geometric")


def test_too_few_tokens_are_unstable_though_no_station_is():
    with pytest.raises(qt.UnstableError):
        qt.solve(line_of(1.8))


@pytest.mark.parametrize("discipline", ["fifo", "lifo"])
def test_a_pool_of_units_is_a_pool_of_servers(discipline):
    keys = {"arrivals": exp(2), "service": ERLANG, "patience": exp(0.7), "discipline": discipline}
    keys |= {"batch": {"type": "geometric", "mean": 1.3}, "waiting_room": 3, "initial": 3}
    keys["ask"] = ASK | {"times": [0.5]}
    plain = qt.solve(station(servers=2, **keys))
    pooled = qt.solve(station(servers="unlimited", pools={"staff": 5}, needs={"staff": 2}, **keys))
    means = ["mean_wait", "loss_probability", "abandon_probability", "transient_mean_in_system"]
    assert_same(pooled, plain, [*means, "wait_cdf", "service_level", "sojourn_cdf"])


def test_stations_that_share_a_pool_serve_in_one_order_of_arrival():
    # With these rooms, the queue is that of M/M/1 but for less than 1e-13 of the time.
    keys = {"service": exp(1), "needs": {"clerk": 1}, "waiting_room": 4}
    desks = network(a={"arrivals": exp(0.001), **keys}, b={"arrivals": exp(0.002), **keys})
    solution = qt.solve(desks | {"pools": {"clerk": 1}, "ask": {"wait_within": [2]}})
    for name in "ab":
        assert solution[f"{name}.mean_wait"] == pytest.approx(0.003 / 0.997, rel=1e-8)
        assert 1 - solution[f"{name}.wait_cdf"][0] == pytest.approx(
            0.003 * np.exp(-1.994), rel=1e-8
        )


def test_a_cut_queue_is_not_left_waiting_for_a_step_past_the_cut():
    step = {"service": exp(2), "needs": {"clerk": 1}}
    first = {"classes": {"a": {"arrivals": exp(0.3)}}, "next": "second", **step}
    second = {"classes": {"a": {"priority": 1}}, **step}
    solution = qt.solve(network(first=first, second=second) | {"pools": {"clerk": 1}})
    # The work is that of M/E2/1, and each customer at the first station has twice as much left.
    work = solution["first.mean_in_system"] + solution["second.mean_in_system"] / 2
    assert work == pytest.approx(0.3 * 1.5 / (2 * 0.7), rel=1e-9)
    assert "cut" in solution.method


@pytest.mark.parametrize("room", [{}, {"waiting_room": 2, "when_full": "lose"}])
def test_a_deadlock_names_the_pools(room):
    def step(pool, **keys):
        return {**DESK, **room, "keeps": {pool: 1}, **keys}

    stations = {"a": step("left", arrivals=exp(0.2), next="b"), "b": step("right")}
    stations |= {"c": step("right", arrivals=exp(0.2), next="d"), "d": step("left")}
    for name, priority in zip("abcd", range(4), strict=True):
        stations[name]["classes"] = {"x": {"priority": priority}}
    for name in "ac":
        stations[name]["classes"]["x"]["arrivals"] = stations[name].pop("arrivals")
    with pytest.raises(qt.InputError, match="the pools 'left', 'right', which is a deadlock"):
        qt.solve(network(**stations) | {"pools": {"left": 1, "right": 1}})


def test_the_joint_order_of_unlimited_queues_is_refused_at_once():
    keys = {"arrivals": exp(0.2), "service": exp(1), "needs": {"clerk": 1}}
    with pytest.raises(qt.NoExactMethodError, match="states"):
        qt.solve(network(a=keys, b=keys) | {"pools": {"clerk": 1}})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("generate", [random_station, random_network])
def test_random_scenarios_are_as_the_brute_force(generate, seed):
    scenario = generate(np.random.default_rng(seed))
    assert assert_as_plain_hospital(scenario, qt.solve(scenario).measures) > 6
