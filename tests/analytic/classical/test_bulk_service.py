import math

import numpy as np
import pytest
from classical import (
    ASK,
    ERLANG,
    assert_matches_chain,
    assert_matches_simulation,
    assert_same,
    assert_scales,
    constant,
    poisson,
)

import queuetwin as qt
from queuetwin.analytic.classical.bulk_service.method import METHOD
from queuetwin.analytic.progress import reporting_to

BATCHING = qt.ByGroupSize(base=1, per_item=0.2, shape=constant(1))


def test_a_server_that_takes_all_has_the_known_mean_wait():
    found = qt.solve(qt.Station(arrivals=poisson(20), service=poisson(1), group={}, ask=ASK))
    assert found["mean_wait"] == pytest.approx(0.997625, abs=5e-7)
    assert found["wait_cdf"][2] == pytest.approx(1 - 420 / 421 * math.exp(-2), rel=1e-12)
    assert found.method == METHOD.name


@pytest.mark.parametrize("room", [{}, {"waiting_room": 4}, {"capacity": 7}])
@pytest.mark.parametrize("group", [{}, {"min": 2}, {"max": 3}, {"min": 2, "max": 3}])
@pytest.mark.parametrize(
    "service", [ERLANG, qt.ByGroupSize(base=0.2, per_item=0.001, shape=ERLANG)]
)
def test_phase_type_times_match_the_chain(service, group, room):
    assert_matches_chain(
        METHOD, qt.Station(arrivals=poisson(0.2), service=service, group=group, **room)
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"service": BATCHING, "group": {"max": 4}},
        {"service": BATCHING, "group": {"min": 3, "max": 5}},
        {"service": BATCHING, "group": {}},
        {"service": BATCHING, "group": {"min": 2, "max": 3}, "waiting_room": 6},
        {"service": constant(1.3), "group": {"max": 3}, "capacity": 7},
    ],
)
def test_constant_times_match_a_simulation(keys):
    ask = ASK | {"sojourn_within": [1.5, 2, 2.5, 3, 4]}
    assert_matches_simulation(qt.Station(arrivals=poisson(1.8), ask=ask, **keys))


@pytest.mark.parametrize("group", [{"min": 3, "max": 5}, {"max": 2}])
def test_the_sojourn_by_size_has_the_mean_that_littles_law_gives(group):
    """The distribution function is smooth between the multiples of 0.2."""
    points, weights = np.polynomial.legendre.leggauss(3)
    times = 0.2 * (np.arange(60)[:, None] + (points + 1) / 2)
    ask = {"sojourn_within": times.ravel().tolist()}
    found = qt.solve(
        qt.Station(
            arrivals=poisson(0.5 if group["max"] == 2 else 1.5),
            service=BATCHING,
            group=group,
            ask=ask,
        )
    )
    mean = 0.1 * (1 - np.reshape(found["sojourn_cdf"], times.shape)).sum(axis=0) @ weights
    assert mean == pytest.approx(found["mean_sojourn"], rel=1e-5)


@pytest.mark.parametrize("service", [constant(1), qt.Lognormal(mean=1, scv=0.3)])
@pytest.mark.parametrize("load", [1e-9, 0.99])
def test_groups_of_one_are_m_g_1(service, load):
    plain = qt.Station(arrivals=poisson(load), service=service)
    names = ["mean_wait", "sd_in_queue", "all_idle"]
    assert_same(qt.solve(plain.replace(group={"max": 1})), qt.solve(plain), names)


def test_full_groups_at_a_constant_time_wait_as_at_m_d_c():
    """Under heavy load the server never rests, and leaves as many waiting as 200 servers would."""
    queue = qt.Station(arrivals=poisson(198), service=constant(1))
    left = qt.solve(queue.replace(servers=200))["mean_in_queue"]
    assert qt.solve(queue.replace(group={"max": 200}))["mean_in_queue"] == pytest.approx(
        left + 99, rel=1e-10
    )


def test_a_heavy_tail_gives_the_same_idle_time_as_a_vast_room_and_an_infinite_deviation():
    queue = qt.Station(
        arrivals=poisson(1.5), service=qt.Pareto(mean=1, shape=2.9), group={"min": 2, "max": 3}
    )
    found, limited = qt.solve(queue), qt.solve(queue.replace(waiting_room=600))
    assert found["all_idle"] == pytest.approx(limited["all_idle"], rel=1e-5)
    assert found["mean_wait"] == pytest.approx(limited["mean_wait"], rel=3e-3)
    assert found["sd_in_queue"] == math.inf


def test_groups_that_feed_their_own_growth_are_refused():
    station = qt.Station(
        arrivals=poisson(1), service=qt.ByGroupSize(base=1, per_item=0.6), group={}
    )
    with pytest.raises(qt.NoExactMethodError, match="heavy a tail"):
        qt.solve(station)


@pytest.mark.parametrize("group", [{"max": 3}, {"min": 2, "max": 4}, {"min": 3, "max": 3}])
def test_waits_behind_full_groups_at_an_exponential_time_match_the_chain(group):
    station = qt.Station(arrivals=poisson(2.4), service=poisson(1), group=group)
    assert not METHOD.solve(station.replace(ask=ASK)).missing
    assert_matches_chain(METHOD, station)


def test_large_groups_at_load_99_have_an_exponential_wait():
    """With no least size, the wait of those who find the server busy is exponential."""
    station = qt.Station(arrivals=poisson(297), service=poisson(1), group={"max": 300})
    found = qt.solve(station.replace(ask={"wait_quantiles": [0.99]}))
    busy = found["all_busy"]
    expected = found["mean_wait"] / busy * math.log(busy / 0.01)
    assert found["wait_quantile"] == pytest.approx([expected], rel=1e-9)


def test_no_chain_is_built_for_the_waits_of_a_queue_known_to_be_too_long():
    station = qt.Station(arrivals=poisson(297), service=ERLANG.with_mean(1), group={"max": 300})
    with reporting_to(lambda activity, _: pytest.fail(activity)):
        found = qt.solve(station.replace(ask=ASK))
    assert "mean_wait" in found
    assert "wait_cdf" not in found


def test_a_wait_that_refusals_could_lengthen_is_left_out():
    group = {"min": 3, "max": 3}
    found = qt.solve(
        qt.Station(arrivals=poisson(2), service=constant(1), group=group, waiting_room=4, ask=ASK)
    )
    assert "wait_cdf" not in found
    assert "no room" in " ".join(found.notes)


def test_the_unit_of_time_does_not_matter():
    def server(unit):
        service = BATCHING.replace(base=unit, per_item=0.2 * unit)
        return qt.Station(arrivals=poisson(1.8 / unit), service=service, group={"min": 2, "max": 4})

    assert_scales(server)
