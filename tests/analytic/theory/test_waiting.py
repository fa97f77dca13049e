"""The service level and the quantiles of the sojourn, in every method that gives waits."""

import math

import numpy as np
import pytest
from classical import ERLANG, MIXED, constant, poisson

import queuetwin as qt
from queuetwin.analytic.chain.methods import CUT_CHAIN
from queuetwin.analytic.method import Answer
from queuetwin.analytic.theory.waiting import Delayed, ErlangMixture, with_asked_times

CALLS = qt.Station(
    arrivals=poisson(300 / 3600),
    service=qt.Exponential(mean=240),
    patience=qt.Exponential(mean=40),
    ask={"served_within": [20]},
)
DESK = qt.Station(arrivals=poisson(1), service=poisson(1.5), waiting_room=3)
SERVICES = dict.fromkeys(["service_a", "service_b", "service_ab"], poisson(2))
SYSTEMS = [
    DESK,
    DESK.replace(service=[poisson(1), poisson(0.5)]),
    DESK.replace(group={"min": 2}),
    DESK.replace(service=constant(0.7), batch=qt.FixedBatch(size=2)),
    DESK.replace(service=ERLANG, servers=2),
    qt.TokenLine(arrivals=poisson(1), stages=[ERLANG, MIXED], tokens=2, waiting_room=2),
    qt.TwoBuffer(
        arrivals_a=poisson(1), arrivals_b=poisson(2), waiting_room_a=1, waiting_room_b=2, **SERVICES
    ),
]


@pytest.mark.parametrize(("agents", "level"), [(16, 0.6193), (20, 0.8114)])
def test_those_who_hang_up_count_against_the_service_level(agents, level):
    centre = CALLS.replace(servers=agents)
    assert qt.solve(centre)["service_level"] == pytest.approx([level], abs=5e-5)
    assert CUT_CHAIN.solve(centre).measures["service_level"] == pytest.approx([level], abs=5e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"group": {"min": 2, "max": 3}},
        {"batch": qt.GeometricBatch(mean=2), "service": [ERLANG, MIXED]},
        {"breakdowns": {"up": poisson(1), "down": poisson(3)}, "patience": ERLANG},
    ],
)
def test_the_final_service_level_is_the_share_of_arrivals_who_are_served(keys):
    desk = DESK.replace(patience=poisson(0.5), ask={"served_within": [1e12]}).replace(**keys)
    found = qt.solve(desk)
    assert found["service_level"] == pytest.approx(
        [found["throughput"] / desk.customer_rate()], rel=1e-12
    )


@pytest.mark.parametrize("system", SYSTEMS)
def test_those_refused_count_against_the_service_level(system):
    found = qt.solve(system.replace(ask={"wait_within": [0.4], "served_within": [0.4]}))
    for suffix in system.customer_suffixes():
        admitted = 1 - found["loss_probability" + suffix]
        assert found["service_level" + suffix] == pytest.approx(
            [admitted * found["wait_cdf" + suffix][0]]
        )


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_quantile_of_the_sojourn_is_the_least_time_that_reaches_its_level(system):
    for suffix in system.customer_suffixes():
        found = qt.solve(system.replace(ask={"sojourn_quantiles": [0.01, 0.9]}))
        for level, time in zip([0.01, 0.9], found["sojourn_quantile" + suffix], strict=True):
            around = qt.solve(system.replace(ask={"sojourn_within": [time * (1 - 1e-9), time]}))
            before, at = around["sojourn_cdf" + suffix]
            assert before < level <= at + 1e-12


def test_the_sojourn_of_m_m_1_is_exponential():
    found = qt.solve(DESK.replace(waiting_room=None, ask={"sojourn_quantiles": [0.99]}))
    assert found["sojourn_quantile"] == pytest.approx([math.log(100) / 0.5], rel=1e-12)


@pytest.mark.parametrize("known", [{"abandon_probability": 0.1}, {"loss_probability": 1 - 1e-12}])
def test_a_service_level_that_cannot_be_trusted_is_left_out(known):
    wait = Delayed(ErlangMixture(1, np.ones(1)), 2)
    ask = qt.Ask(wait_within=[1, 2], served_within=[2])
    answer = with_asked_times(Answer(known, 0), ask, lambda: wait, None)
    assert list(answer.measures["wait_cdf"]) == [0, 1]
    assert list(answer.missing) == ["service_level"]
