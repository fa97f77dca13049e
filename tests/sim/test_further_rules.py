"""Simulated pools, set-ups, retries and dispatch, against closed forms and other solutions."""

import math

import pytest

import queuetwin as qt


def rate(value):
    return qt.Exponential(rate=value)


def lines(count, **keys):
    return {"service": rate(1), "servers": count, "waiting_room": 0, **keys}


def two_servers(arrivals, dispatch):
    balancer = {"arrivals": arrivals, "next": ["a", "b"], "dispatch": dispatch}
    return qt.Network(
        stations={"in": balancer, "a": {"service": rate(1)}, "b": {"service": rate(1)}}
    )


POOLED = {"service": rate(1), "servers": "unlimited"}
# At load 1/2, the chance that an arrival to E2/M/1 waits is the root of s (2 - s)² = 1.
E2_WAITS = (3 - math.sqrt(5)) / 2
SHORT, LONG = qt.Deterministic(value=1), qt.Deterministic(value=3)
CASES = {
    "Kaufman and Roberts": (
        qt.Station(
            pools={"lines": 10},
            waiting_room=0,
            classes={
                "a": {"arrivals": rate(2), "needs": {"lines": 1}},
                "b": {"arrivals": rate(1), "needs": {"lines": 3}},
            },
            **POOLED,
        ),
        {"a.loss_probability": 0.0368859, "b.loss_probability": 0.153916},
    ),
    "skills": (
        qt.Station(
            pools={"own": 1, "flexible": 2},
            waiting_room=4,
            classes={
                "a": {"arrivals": rate(1.5), "priority": 1, "needs": [{"own": 1}, {"flexible": 1}]},
                "b": {"arrivals": rate(0.5), "needs": {"flexible": 1}},
            },
            **POOLED,
        ),
        {"a.mean_in_queue": 0.405746, "b.mean_in_queue": 0.139107},
    ),
    "a set-up adds its mean to the sojourn": (
        qt.Station(arrivals=rate(0.5), service=rate(1), setup={"time": rate(0.4)}),
        {"mean_sojourn": 4.5},
    ),
    "servers kept warm": (
        qt.Station(
            arrivals=rate(2),
            service=rate(1),
            servers=4,
            capacity=15,
            setup={"time": rate(0.5), "keep_warm": rate(1)},
        ),
        {"mean_in_system": 3.35409, "mean_servers_on": 2.96694},
    ),
    "redials": (
        qt.Station(arrivals=rate(5.5), **lines(8, retry={"after": rate(2), "probability": 0.5})),
        {"unserved_probability": 0.0708521},
    ),
    "overflow is Erlang B for all the lines": (
        qt.Network(stations={"a": lines(3, arrivals=rate(5), overflow="b"), "b": lines(4)}),
        {"loss_probability": 0.120519, "mean_sojourn": 1, "a.loss_probability": 125 / 236},
    ),
    "a class loses those who overflow into another": (
        qt.Network(
            stations={
                "a": lines(3, classes={"own": {"arrivals": rate(5)}}, overflow="b:spilt"),
                "b": lines(4),
            }
        ),
        {"own.loss_probability": 125 / 236, "loss_probability": 0.120519},
    ),
    "round robin makes each server E2/M/1": (
        two_servers(rate(1), "round-robin"),
        {"a.mean_sojourn": 1 / (1 - E2_WAITS), "b.throughput": 0.5},
    ),
    "a sample of one splits a Poisson process": (
        two_servers(rate(1), {"sample": 1}),
        {"a.mean_sojourn": 2, "b.mean_sojourn": 2},
    ),
    "random ties are fair": (two_servers(rate(1), {"ties": "random"}), {"a.throughput": 0.5}),
    "a wrap-up lengthens the service that others wait for": (
        qt.Station(arrivals=rate(0.25), service=SHORT, wrap_up=SHORT),
        {"mean_wait": 1, "mean_sojourn": 2, "utilization": 0.5},
    ),
    # Cobham's formula for two priorities, whose loads are 0.2 and 0.6.
    "shortest first is a priority for each size": (
        qt.Station(
            arrivals=rate(0.4),
            service=qt.Mixture(parts=[SHORT, LONG], probabilities=[0.5, 0.5]),
            discipline="shortest",
        ),
        {"mean_wait": (1 / 0.8 + 1 / (0.8 * 0.2)) / 2},
    ),
    "two machines with no buffer between them": (
        qt.Network(
            stations={"a": {"arrivals": "always", "service": rate(1), "next": "b"}, "b": lines(1)}
        ),
        {"throughput": 2 / 3, "a.blocked": 1 / 3},
    ),
}


def assert_covers(estimate, expected):
    """Within twice the 95% interval, which is tight enough to tell one rule from another."""
    assert abs(estimate.estimate - expected) <= estimate.high - estimate.low <= 0.15 * expected


@pytest.mark.parametrize("name", CASES)
def test_the_long_run_meets_known_values(name):
    system, expected = CASES[name]
    result = qt.simulate(system, arrivals=400_000, seed=1, workers=1)
    for measure, value in expected.items():
        assert_covers(result[measure], value)


def test_a_ward_that_starts_in_balance_stays_there():
    ward = qt.Station(
        arrivals=rate(10),
        service=qt.Gamma(mean=10, scv=0.25),
        servers="unlimited",
        initial=100,
        initial_age="stationary",
        ask={"times": [1, 7, 14]},
    )
    for day in qt.simulate(ward, seed=1, workers=1)["transient_mean_in_system"]:
        assert_covers(day, 100)


def test_splitting_refuses_a_further_rule_by_name():
    with pytest.raises(qt.InputError, match="splitting does not take retry"):
        qt.simulate(CASES["redials"][0], rare="loss_probability")
