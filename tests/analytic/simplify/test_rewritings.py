"""Each rewriting, against the same scenario solved as it is written."""

import numpy as np
import pytest
from network_cases import (
    ASK,
    exp,
    network,
    pick,
    random_class,
    random_servers,
    random_source,
    some,
    station,
    time,
)

import queuetwin as qt
from queuetwin.analytic.catalogue import solve_by_catalogue
from queuetwin.analytic.simplify import (
    flat_clock,
    like_classes,
    lone_station,
    poisson_fed,
    round_robin,
)
from queuetwin.analytic.simplify.step import solve_simplified

SEEDS = range(4)
LOGNORMAL = {"type": "lognormal", "mean": 0.5, "scv": 2}


def assert_as_written(rewriting, scenario, needed=("mean_wait", "throughput")):
    system = qt.load(scenario)
    assert rewriting.method(solve_simplified).obstacle(system) is None
    found, written = rewriting.solve(system, solve_simplified).measures, solve_by_catalogue(system)
    shared = [name for name in found if name in written]
    assert set(needed) <= set(shared)
    for name in shared:
        ours, theirs = (np.atleast_1d(np.array(m[name], dtype=float)) for m in (found, written))
        if None in system.shape_of(name):
            size = min(ours.shape[-1], theirs.shape[-1])
            ours, theirs = ours[..., :size], theirs[..., :size]
        assert ours.shape == theirs.shape, name
        np.testing.assert_allclose(ours, theirs, 1e-8, 1e-10, err_msg=name)


def test_preemption_among_equals_is_dropped():
    erlang = qt.Erlang(stages=2, mean=0.5)
    desk = qt.Station(arrivals=exp(1), service=erlang, servers=2, preemption="restart", ask=ASK)
    assert_as_written(lone_station.REWRITING, desk.to_dict())
    with pytest.raises(qt.UnstableError, match=r"load is 1\.25"):
        qt.solve(desk.replace(arrivals=qt.Exponential(rate=5)))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_network_of_one_is_its_station(seed):
    rng = np.random.default_rng(seed)
    keys = random_servers(rng, 0.2) | some(rng, 0.3, when_full="lose")
    kinds = "ab"[: seed % 3]
    classes = {kind: random_class(rng, keys, 0.1) | random_source(rng) for kind in kinds}
    keys |= {"classes": classes} if classes else random_source(rng)
    ask = ASK | {"times": [0.5]}
    assert_as_written(lone_station.REWRITING, network(desk=keys) | {"ask": ask}, ["desk.mean_wait"])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_flat_clock_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    keys = pick(rng, {"shifts": [2, 2, 2]}, {"servers": 2}) | {"service": time(rng, 0.5)}
    keys |= some(rng, 0.5, patience=exp(0.7), join=[1, 0.8]) | pick(
        rng, {"capacity": 4}, {"waiting_room": 2}
    )
    day = station(
        clock={"interval": 2}, arrivals={"type": "by-interval", "counts": [3, 3, 3]}, **keys
    )
    ask = {"wait_within": [0.4], "served_within": [0, 1], "times": [0.5, 7]}
    assert_as_written(flat_clock.REWRITING, day | {"ask": ask}, ["interval_service_level"])


@pytest.mark.parametrize("seed", SEEDS)
def test_like_classes_are_one(seed):
    rng = np.random.default_rng(seed)
    first = random_servers(rng, 0.1) | {"when_full": "lose"}
    alike = random_class(rng, first, 0.1)
    classes = {"a": alike | {"arrivals": exp(0.3)}, "b": alike | {"arrivals": exp(0.8)}}
    if seed % 2:
        del first["when_full"]
        classes["c"] = random_class(rng, first, 0) | random_source(rng, False) | {"initial": 0}
        classes["c"].pop("population", None)
        scenario = station(classes=classes, **first)
    else:
        classes["a"]["next"] = pick(rng, "two", {"two:c": 0.5, "two": 0.2})
        classes["b"]["next"] = pick(rng, {}, "two", {"one:c": 0.3})
        second = {"service": exp(2), "capacity": 2, "when_full": "lose"}
        second |= some(rng, 0.5, next={"one:c": 0.4})
        scenario = network(one=first | {"classes": classes}, two=second)
    assert_as_written(like_classes.REWRITING, scenario | {"ask": {"wait_within": [0.4]}})


def _clinic(priority):
    classes = {
        "simple": {"arrivals": exp(2 / 60), "priority": priority},
        "tested": {"arrivals": exp(1 / 60), "priority": priority, "next": "lab"},
    }
    lab = {"service": exp(1 / 20), "next": "doctor:back"}
    return network(doctor={"service": exp(1 / 10), "classes": classes}, lab=lab)


def test_classes_that_differ_only_in_their_route_keep_their_own_trips():
    needed = ["tested.mean_sojourn", "back.mean_wait", "doctor.simple.utilization"]
    assert_as_written(like_classes.REWRITING, _clinic(0), needed)


def test_merging_brings_a_chain_of_billions_of_states_within_reach():
    assert qt.solve(_clinic(1))["mean_sojourn"] == pytest.approx(49.3147, abs=5e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_station_fed_by_poisson_streams_stands_alone(seed):
    rng = np.random.default_rng(seed)
    first = pick(
        rng,
        {"service": exp(3), "servers": 2},
        {"service": time(rng, 0.5), "servers": "unlimited"},
        {"service": exp(4), "discipline": "sharing"},
    )
    first["next"] = pick(rng, "two", {"two:b": 0.5, "one": 0.2}, {"two": 0.3, "two:b": 0.6})
    second = random_servers(rng, 0.3) | {"when_full": "lose"} | some(rng, 0.5, patience=exp(1))
    gate = {"classes": {"a": {"arrivals": exp(0.005)}}, "next": {"one": 0.6, "two": 0.3}}
    second |= some(rng, 0.5, arrivals=exp(0.4))
    stations = {
        "gate": gate,
        "one": first,
        "two": second | {"next": {"out": 0.5}},
        "out": {"next": {}},
    }
    needed = ["mean_sojourn", "a.loss_probability", "out.throughput", "in_system"]
    assert_as_written(poisson_fed.REWRITING, network(**stations), needed)


def test_m_m_c_into_m_g_1():
    first = {"arrivals": exp(1), "service": exp(1), "servers": 2, "next": "b"}
    line = network(a=first, b={"service": LOGNORMAL}) | {"ask": {"sojourn_within": [1]}}
    solution = qt.solve(line)
    # Erlang C, and Pollaczek and Khinchine's formula.
    assert solution["mean_wait"] == pytest.approx(1 / 3 + 0.75, rel=1e-9)
    assert solution["in_system"][0] == pytest.approx(0.5 / 3, rel=1e-9)
    assert "sojourn_cdf" not in solution


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"service": LOGNORMAL}, {}),
        ({"patience": exp(1)}, {}),
        ({"capacity": 3}, {}),
        ({"batch": {"type": "fixed", "size": 2}}, {}),
        ({"arrivals": {"type": "erlang", "stages": 2, "mean": 2}}, {}),
        ({}, {"capacity": 3}),
        ({}, {"next": {"a": 0.1}}),
        ({}, {"next": {"b": 0.1}}),
    ],
)
def test_a_stream_that_is_not_poisson_is_not_taken_for_one(first, second):
    source = {"arrivals": exp(0.5), "service": exp(2), "next": "b"}
    with pytest.raises(qt.NoExactMethodError):
        qt.solve(network(a=source | first, b={"service": LOGNORMAL} | second))


@pytest.mark.parametrize(
    "changes",
    [{"clock.repeat": False}, {"arrivals.busyness_scv": 0.1}, {"arrivals.rates": [1, 1.1]}],
)
def test_a_clock_that_matters_is_kept(changes):
    arrivals = {"type": "by-interval", "rates": [1, 1]}
    day = qt.load(station(clock={"interval": 1}, arrivals=arrivals, service=LOGNORMAL))
    assert qt.solve(day)["interval_mean_wait"] == pytest.approx([0.75, 0.75], rel=1e-9)
    with pytest.raises(qt.NoExactMethodError):
        qt.solve(day.replace(changes))


def test_a_rewriting_leaves_a_key_that_it_does_not_list():
    system = qt.load(network(a={"arrivals": exp(1), "service": LOGNORMAL, "capacity": 3}))
    handles = {
        k: v for k, v in lone_station.REWRITING.handles["network"].items() if "capa" not in k
    }
    narrower = lone_station.REWRITING._replace(handles={"network": handles})
    assert "stations.a.capacity" in narrower.method(solve_simplified).obstacle(system)


AWAY = {"service": exp(2), "servers": 2, "capacity": 4, "wrap_up": exp(3)}
AWAY |= {"setup": {"time": exp(1)}, "breakdowns": {"up": exp(0.2), "down": exp(1), "when": "busy"}}


def test_servers_that_are_away_stay_within_their_station():
    classes = {"a": {"arrivals": exp(0.3)}, "b": {"arrivals": exp(0.6)}}
    needed = ["a.utilization", "mean_servers_on", "working", "down"]
    assert_as_written(like_classes.REWRITING, station(classes=classes, **AWAY), needed)
    first = {"arrivals": exp(0.1), "service": exp(2), "next": "second"}
    line = network(first=first, second=AWAY | {"when_full": "lose"})
    assert_as_written(poisson_fed.REWRITING, line, ["mean_sojourn", "second.mean_servers_on"])


def test_a_network_of_one_has_the_orbit_of_its_station():
    desk = {"arrivals": exp(0.3), "service": exp(2), "capacity": 2}
    desk["retry"] = {"after": exp(1), "probability": 0.5}
    needed = ["unserved_probability", "mean_in_orbit"]
    assert_as_written(lone_station.REWRITING, network(desk=desk), needed)


def test_a_flat_clock_leaves_pools_as_they_are():
    keys = {"servers": "unlimited", "waiting_room": 0, "pools": {"beds": 2}, "needs": {"beds": 1}}
    arrivals = {"type": "by-interval", "rates": [1, 1]}
    solution = qt.solve(station(arrivals=arrivals, service=exp(1), clock={"interval": 1}, **keys))
    assert solution["beds.interval_mean_in_use"] == pytest.approx([0.8, 0.8])


def test_the_long_run_forgets_the_age_of_the_first_services_unless_nothing_is_random():
    aged = {"initial": 1, "initial_age": "stationary"}
    desk = station(arrivals=exp(1), service=LOGNORMAL, **aged)
    assert qt.solve(desk)["mean_wait"] == pytest.approx(0.75)
    constant = {"type": "deterministic", "value": 1}
    with pytest.raises(qt.NoExactMethodError):
        qt.solve(station(arrivals=constant, service=constant, servers=2, **aged))


def test_stations_that_take_turns_are_solved_one_by_one():
    gate = {"arrivals": exp(2), "next": ["a", "b", "c"], "dispatch": "round-robin"}
    desk = {"service": exp(1), "capacity": 2}
    desks = {"a": desk, "b": desk | {"patience": exp(1)}, "c": desk | {"wrap_up": exp(2)}}
    scenario = network(gate=gate, **desks) | {"ask": ASK}
    assert_as_written(round_robin.REWRITING, scenario, ["loss_probability", "c.wait_cdf"])
