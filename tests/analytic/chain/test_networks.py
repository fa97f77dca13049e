"""The chain of classes and networks, against known values and a brute-force chain."""

import math

import numpy as np
import pytest
from network_cases import (
    ASK,
    POINTS,
    assert_as_brute_force,
    brute_force,
    exp,
    network,
    random_network,
    random_station,
    station,
)

import queuetwin as qt
from queuetwin.analytic.chain.methods import CUT_CHAIN, FINITE_CHAIN, MATRIX_GEOMETRIC, rules_for
from queuetwin.analytic.chain.part_states import chain_of_parts
from queuetwin.analytic.product_form.method import METHOD as PRODUCT_FORM


def test_triage_with_impatient_classes():
    classes = {
        "urgent": {"arrivals": exp(1), "patience": exp(0.5)},
        "routine": {"arrivals": exp(1.5), "patience": exp(0.1), "priority": 1},
    }
    triage = qt.solve(station(classes=classes, service=exp(1), servers=3, capacity=12))
    assert triage["urgent.mean_wait"] == pytest.approx(0.205257, abs=5e-7)
    assert triage["routine.mean_wait"] == pytest.approx(0.637591, abs=5e-7)
    assert triage["loss_probability"] == pytest.approx(0.00395911, abs=5e-9)


def test_two_stations_in_series_with_blocking():
    first = {"arrivals": exp(1), "service": exp(1.2), "capacity": 5, "next": "second"}
    line = qt.solve(network(first=first, second={"service": exp(1), "capacity": 3}))
    assert line["throughput"] == pytest.approx(0.801441, abs=5e-7)
    assert line["first.blocked"] == pytest.approx(0.205735, abs=5e-7)


@pytest.mark.parametrize("make", [random_station, random_network])
@pytest.mark.parametrize("seed", range(8))
def test_random_systems_agree_with_a_brute_force_chain(make, seed):
    scenario = make(np.random.default_rng(seed)) | {"ask": ASK | {"times": POINTS}}
    if obstacle := FINITE_CHAIN.obstacle(qt.load(scenario)):
        assert "just as it frees a blocked server" in obstacle
        return
    assert assert_as_brute_force(scenario, qt.solve(scenario).measures) > 30
    rules = rules_for(qt.load(scenario))
    assert rules.count(0) <= len(chain_of_parts(rules, None).configs)


@pytest.mark.parametrize(("servers", "discipline"), [(3, "fifo"), (1, "lifo")])
def test_who_is_displaced_and_who_goes_next(servers, discipline):
    slow = {"type": "erlang", "stages": 2, "mean": 2}
    classes = {"a": {"arrivals": exp(1)}, "b": {"arrivals": exp(1), "priority": 1, "service": slow}}
    keys = {"service": exp(2), "servers": servers, "capacity": 4, "preemption": "resume"}
    scenario = station(
        classes=classes, discipline=discipline, ask=ASK if servers == 1 else {}, **keys
    )
    assert assert_as_brute_force(scenario, qt.solve(scenario).measures) > 20


def test_a_cut_chain_agrees_with_the_product_form():
    one = {"arrivals": exp(0.3), "service": exp(2), "next": "two"}
    two = {"service": exp(1), "servers": 2, "next": {"one": 0.25}}
    system = qt.load(network(one=one, two=two) | {"ask": {"wait_within": POINTS}})
    chain = CUT_CHAIN.solve(system).measures
    for name, value in PRODUCT_FORM.solve(system).measures.items():
        np.testing.assert_allclose(np.ravel(chain[name])[:12], np.ravel(value)[:12], 1e-9, 1e-15)


def blocked_line(rate, **keys):
    first = {"arrivals": exp(rate), "service": exp(1), "next": "second", **keys}
    return network(first=first, second={"service": exp(1), "capacity": 1})


def test_blocking_lowers_what_a_line_can_take_to_two_thirds():
    assert qt.solve(blocked_line(0.666))["throughput"] == pytest.approx(0.666, rel=1e-10)
    with pytest.raises(qt.UnstableError, match=r"'first', counting any time blocked.* of 1\.05,"):
        qt.solve(blocked_line(0.7))


def test_repeating_levels_agree_with_a_brute_force_chain_that_is_cut_far_out():
    batch = {"type": "table", "sizes": [1, 2], "probabilities": [0.6, 0.4]}
    way = {"first": 0.2, "second": 0.5}
    scenario = blocked_line(0.4, servers=2, join=[1, 0.9, 0.6], batch=batch, next=way)
    found = MATRIX_GEOMETRIC.solve(qt.load(scenario)).measures
    assert assert_as_brute_force(scenario, found, brute_force(scenario, most=60)) > 30


def test_a_load_balancer_lies_between_one_queue_and_a_random_split():
    server = {"service": exp(1)}
    balancer = {"arrivals": exp(0.5), "next": ["a", "b"]}
    found = qt.solve(network(gate=balancer, a=server, b=server) | {"ask": {"sojourn_within": [2]}})
    assert 16 / 15 < found["mean_sojourn"] < 4 / 3
    assert found["a.throughput"] > found["b.throughput"]
    assert found["a.throughput"] + found["b.throughput"] == pytest.approx(0.5, rel=1e-12)
    each = [found[f"{name}.throughput"] * found[f"{name}.sojourn_cdf"][0] for name in "ab"]
    assert found["sojourn_cdf"][0] == pytest.approx(sum(each) / 0.5, rel=1e-12)


def test_the_urgent_wait_of_an_unlimited_queue_is_exponential():
    classes = {"a": {"arrivals": exp(0.2)}, "b": {"arrivals": exp(0.2), "priority": 1}}
    found = qt.solve(
        station(classes=classes, service=exp(1), servers=2, ask={"served_within": [1]})
    )
    assert found["a.service_level"][0] == pytest.approx(1 - math.exp(-1.8) / 15, rel=1e-11)
    assert found["b.service_level"][0] < found["a.service_level"][0]


def test_a_swap_whose_order_matters_is_refused():
    one = {"service": exp(1), "capacity": 1, "next": "two"}
    two = {"arrivals": exp(1), "service": [exp(5), exp(0.3)], "next": {"one": 0.3}}
    with pytest.raises(qt.NoExactMethodError, match="come to 'two' just as it frees"):
        qt.solve(network(one=one, two=two))


def ring(**keys):
    feed = {"arrivals": exp(1), "service": exp(1), "capacity": 1, "next": "ward"}
    ward = {"service": exp(1), "capacity": 2, "next": {"lab": 0.5}}
    return network(
        feed=feed, ward=ward, lab={"service": exp(1), "capacity": 2, "next": "ward"} | keys
    )


def test_a_deadlock_names_its_stations_and_not_those_behind_them():
    with pytest.raises(qt.InputError, match="stations 'ward', 'lab' can block one another"):
        qt.solve(ring())


@pytest.mark.parametrize("keys", [{"when_full": "lose"}, {"patience": exp(1)}])
def test_a_ring_in_which_someone_can_drop_out_is_no_deadlock(keys):
    assert assert_as_brute_force(ring(**keys), qt.solve(ring(**keys)).measures) > 40


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"group": {"max": 2}}, "'group' is not supported with classes"),
        ({"servers": 2, "jockeying": True}, "'jockeying' is not supported with classes"),
        ({"capacity": 60}, "needs about .* states"),
    ],
)
def test_what_the_chain_does_not_take_is_refused_by_name(keys, words):
    classes = {"a": {"arrivals": exp(1)}, "b": {"arrivals": exp(1), "patience": exp(1)}}
    with pytest.raises(qt.NoExactMethodError, match=words):
        qt.solve(station(classes=classes, service=exp(1), capacity=4) | keys)
