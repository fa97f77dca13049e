"""Loads with pools, retries, wrap-up and the like, each worked out by hand."""

import math

import numpy as np
import pytest

import queuetwin as qt
from queuetwin.model.systems.bistability import valleys
from queuetwin.model.systems.demand import demand_at
from queuetwin.model.systems.stability import is_stable, unstable_note

INF = math.inf


def rate(value):
    return qt.Exponential(rate=value)


def mean(value):
    return qt.Exponential(mean=value)


def desk(arriving, **keys):
    return qt.Station(**{"arrivals": rate(arriving), "service": mean(1)} | keys)


def network(pools=None, **stations):
    served = {name: {"service": mean(1)} | keys for name, keys in stations.items()}
    return qt.Network(stations=served, pools=pools)


def balanced(arriving, speeds, dispatch):
    servers = {f"s{n}": {"service": rate(speed)} for n, speed in enumerate(speeds)}
    door = {"arrivals": rate(arriving), "next": list(servers), "dispatch": dispatch}
    return qt.Network(stations={"door": door} | servers)


def skills(of_a, of_b):
    classes = {
        "a": {"arrivals": rate(of_a), "needs": [{"own": 1}, {"flexible": 1}]},
        "b": {"arrivals": rate(of_b), "needs": {"flexible": 1}},
    }
    pools = {"own": 1, "flexible": 2}
    return qt.Station(service=mean(1), servers="unlimited", classes=classes, pools=pools)


def ward(arriving, beds, **discharge):
    return network(
        {"beds": beds},
        admit=MANY | {"arrivals": rate(arriving), "keeps": {"beds": 1}, "next": "stay"},
        stay=MANY | {"service": mean(8), "next": "discharge"},
        discharge=MANY | {"returns": ["beds"], "next": "home"} | discharge,
        home=MANY,
    )


def lines(arriving, **second):
    first = {"arrivals": rate(arriving), "servers": 3, "waiting_room": 0, "overflow": "second"}
    return network(first=first, second=second)


MANY = {"servers": "unlimited"}
NURSE = {"needs": {"nurses": 1}}
AGAIN = {"after": mean(1)}
OUTAGES = {"up": mean(3), "down": mean(1)}
TWO_HOURS = {"clock": {"interval": 10}}


@pytest.mark.parametrize(
    ("system", "least", "most", "stable"),
    [
        (desk(0.6, wrap_up=mean(1)), 1.2, 1.2, False),
        (desk(0.3, wrap_up=mean(1), breakdowns=OUTAGES | {"when": "busy"}), 0.7, 0.7, True),
        (desk(0.3, wrap_up=mean(1), breakdowns=OUTAGES), 0.6, 0.8, True),
        (desk(0.5, setup={"time": mean(9)}), 0.5, 0.5, True),
        (desk(0.5, service=qt.ByInterval(values=[mean(1), mean(3)]), **TWO_HOURS), 0.5, 1.5, None),
        (desk(0.5, batch=qt.ByInterval(values=[1, 4]), **TWO_HOURS), 1.25, 1.25, False),
        # Retries
        (desk(3, servers=2, capacity=2, retry=AGAIN), 1.5, 1.5, False),
        (desk(1, servers=2, capacity=2, retry=AGAIN), 0.5, 0.5, True),
        (desk(3, capacity=2, retry=AGAIN, **MANY), 1.5, 1.5, False),
        (desk(2, patience=mean(1), retry=AGAIN), 2, 2, False),
        (desk(2, capacity=1, retry=AGAIN | {"attempts": 9}), 2, 2, True),
        (desk(2, capacity=1, retry=AGAIN | {"probability": 0.99}), 2, 2, True),
        (desk(2, patience=mean(1), retry=AGAIN, join=[0.9]), 0, 2, None),
        (desk(0.9, capacity=1, retry=AGAIN, setup={"time": mean(1)}), 0.9, INF, None),
        # Pools
        (desk(2, pools={"nurses": 4}, **NURSE, **MANY), 0.5, 0.5, True),
        (desk(2, pools={"nurses": 4}, servers=9, wrap_up=mean(2), **NURSE), 1.5, 1.5, False),
        (desk(1.5, pools={"nurses": 4}, servers=2, **NURSE), 0.75, 0.75, True),
        (desk(1.2, pools={"nurses": 3}, needs={"nurses": 2}, **MANY), 1.2, 1.2, False),
        (desk(9, pools={"nurses": 3}, waiting_room=0, **NURSE, **MANY), 3, 3, True),
        (
            desk(3, pools={"nurses": {"shifts": [1, 3]}}, **NURSE, **MANY, **TWO_HOURS),
            3 / 2.1,
            1.5,
            False,
        ),
        (skills(0.5, 1), 0.5, 0.75, True),
        (skills(2.8, 0.5), 1.1, 1.65, False),
        (ward(1, 20), 0.5, 0.5, True),
        (ward(1, 8), 1.25, 1.25, False),
        (ward(0.5, 20, servers=1), 0.25, INF, None),
        # Overflow
        (lines(5), 2, 5, False),
        (lines(5, servers=6), 1 / 3, 5 / 6, True),
        (lines(5, servers=3), 2 / 3, 5 / 3, None),
        # Dispatch
        (balanced(3, [1, 4], "round-robin"), 1.5, 1.5, False),
        (balanced(3, [1, 4], {"sample": 1}), 1.5, 1.5, False),
        (balanced(3, [1, 4], {"sample": 2}), 0.6, 0.6, True),
        (balanced(9, [1, 1, 10], {"sample": 2}), 1.5, 1.5, False),
        # A source that is never starved
        (desk(1, arrivals="always"), 1, 1, True),
        (network(a={"arrivals": "always", "next": "b"}, b={"service": mean(2)}), 2, 2, False),
        (network(a={"arrivals": "always", "next": "b"}, b={"servers": 2}), 0.5, 0.5, True),
    ],
)
def test_the_bounds_and_what_they_decide(system, least, most, stable):
    assert system.load()[:2] == pytest.approx((least, most))
    assert is_stable(system) is stable


@pytest.mark.parametrize(
    "system",
    [
        network(a={"arrivals": "always", "next": "b"}, b={"service": mean(2), "capacity": 3}),
        network(
            {"cards": 3},
            a={"arrivals": "always", "keeps": {"cards": 1}, "next": "b"},
            b={"service": mean(2)},
        ),
        lines(50, capacity=2, overflow="first"),
    ],
)
def test_room_or_kept_units_keep_a_network_finite(system):
    assert system.load().bounded


def test_those_who_give_up_and_overflow_in_a_circle_never_leave():
    impatient = {"patience": mean(1)}
    first = impatient | {"arrivals": rate(5), "overflow": "b"}
    assert is_stable(network(a=first, b=impatient)) is True
    assert is_stable(network(a=first, b=impatient | {"overflow": "a"})) is None


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (ward(1, 8), "the pool 'beds' has a load of 1.25.*add service or units"),
        (skills(2.8, 0.5), "the pools 'own', 'flexible' together have a load of at least 1.1"),
        (desk(2, capacity=1, retry=AGAIN), "retry until they are served.*and the attempts"),
    ],
)
def test_the_error_names_the_culprit(system, message):
    with pytest.raises(qt.UnstableError, match=message):
        unstable_note(system)


def test_retries_keep_a_thrashing_server_full():
    """Once 20 share it, it serves 0.4 of the 0.5 that come, and only those who leave relieve it."""
    server = desk(0.5, discipline="sharing", speeds=[1] * 19 + [0.4], capacity=25)
    assert not valleys(server)
    (valley,) = valleys(server.replace(retry={"after": mean(10), "attempts": 100}))
    assert valley.far == pytest.approx(25 + 0.1 * 99 * 10, abs=1)


def test_demand_follows_the_service_and_the_batch_of_each_interval():
    varying = {"service": qt.ByInterval(values=[mean(1), mean(3)]), "wrap_up": mean(1)}
    keys = varying | {"batch": qt.ByInterval(values=[1, 4]), "needs": {"nurses": 2}}
    system = desk(0.5, pools={"nurses": 40}, **keys, **MANY, **TWO_HOURS)
    np.testing.assert_allclose(demand_at(system, ""), [[0.5, 2], [1, 8]])
    np.testing.assert_allclose(demand_at(system, "nurses").load, [2, 16])
    assert demand_at(ward(2, 30), "beds").load == pytest.approx([20])


def test_measures_that_the_new_rules_fix():
    assert "unserved_probability" in desk(0.5, capacity=1, retry=AGAIN).constant_measures()
    fixed = lines(5, servers=6).constant_measures()
    assert {"loss_probability", "first.loss_probability"} & fixed == {"loss_probability"}
