from fractions import Fraction

import pytest
from classical import ASK, MIXED, assert_matches_chain, assert_matches_simulation, constant, poisson
from scipy import stats

import queuetwin as qt
from queuetwin.analytic.classical import erlang

WARD = qt.Station(arrivals=poisson(5), service=qt.Lognormal(mean=4, scv=2), servers=28, capacity=28)


def test_a_ward_loses_what_erlangs_formula_says():
    assert qt.solve(WARD)["loss_probability"] == pytest.approx(0.0187924, abs=5e-8)


@pytest.mark.parametrize(("servers", "offered"), [(500, 495), (100, 1), (300, 10**9)])
def test_the_loss_matches_erlangs_recursion_in_exact_arithmetic(servers, offered):
    loss = Fraction(1)
    for count in range(1, servers + 1):
        loss = offered * loss / (count + offered * loss)
    found = qt.solve(
        qt.Station(arrivals=poisson(offered), service=constant(1), servers=servers, waiting_room=0)
    )
    assert found["loss_probability"] == pytest.approx(float(loss), rel=1e-12, abs=0)
    assert found["throughput"] == pytest.approx(float(offered * (1 - loss)), rel=1e-12)


def test_a_loss_system_matches_the_chain():
    assert_matches_chain(erlang.LOSS, WARD.replace(service=MIXED, servers=4, capacity=4))


def test_a_loss_system_matches_a_simulation():
    assert_matches_simulation(WARD.replace(servers=6, capacity=6, ask=ASK))


@pytest.mark.parametrize("offered", [1e-12, 20, 2e3])
def test_unlimited_servers_hold_a_poisson_number(offered):
    service = qt.Pareto(mean=4, shape=1.5)
    ask = {"sojourn_quantiles": [0.875], "served_within": [0]}
    found = qt.solve(
        qt.Station(arrivals=poisson(offered / 4), service=service, servers="unlimited", ask=ask)
    )
    counts = range(len(found["in_system"]))
    assert found["in_system"] == pytest.approx(stats.poisson.pmf(counts, offered), rel=1e-8)
    assert found["mean_in_system"] == pytest.approx(offered, rel=1e-12, abs=0)
    assert found["sojourn_quantile"] == pytest.approx([16 / 3])
    assert (found["mean_wait"], found["in_queue"], found["service_level"]) == (0, [1], [1])
    assert not found.notes


def test_unlimited_servers_under_a_capacity_are_a_loss_system():
    found = qt.solve(WARD.replace(servers="unlimited"))
    assert found["loss_probability"] == pytest.approx(0.0187924, abs=5e-8)
    assert found["in_queue"] == [1]


def test_a_service_that_jockeying_restarts_is_not_insensitive():
    assert "jockeying" in erlang.LOSS.obstacle(WARD.replace(jockeying=True))
