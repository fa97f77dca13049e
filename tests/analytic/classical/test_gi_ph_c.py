import numpy as np
import pytest
from classical import (
    ASK,
    ERLANG,
    MIXED,
    assert_matches_chain,
    assert_matches_simulation,
    assert_same,
    assert_scales,
    constant,
    poisson,
)
from scipy.special import lambertw

import queuetwin as qt
from queuetwin.analytic.classical.gi_ph_c.method import METHOD

CLINIC = qt.Station(arrivals=constant(1), service=ERLANG)


def test_appointments_have_the_known_mean_wait():
    assert qt.solve(CLINIC)["mean_wait"] == pytest.approx(0.605464, abs=5e-7)


@pytest.mark.parametrize(("stages", "load"), [(2, 0.99), (20, 0.99), (3, 0.3), (2, 0.999)])
def test_d_e_k_1_matches_the_roots_of_its_characteristic_equation(stages, load):
    turns = np.exp(2j * np.pi * np.arange(stages) / stages)
    roots = -load * lambertw(-turns * np.exp(-1 / load) / load)
    expected = (roots / (1 - roots)).sum().real * load / stages
    found = qt.solve(CLINIC.replace(service=qt.Erlang(stages=stages, mean=load)))
    assert found["mean_wait"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("keys", [{}, {"waiting_room": 0}, {"waiting_room": 4}])
@pytest.mark.parametrize(("servers", "service"), [(1, MIXED), (3, ERLANG)])
def test_erlang_gaps_match_the_chain(servers, service, keys):
    gaps = qt.Erlang(stages=3, mean=1 / servers)
    assert_matches_chain(
        METHOD, qt.Station(arrivals=gaps, service=service, servers=servers, **keys)
    )


@pytest.mark.parametrize(
    ("gaps", "keys"),
    [
        (qt.Lognormal(mean=0.337, scv=2), {}),
        (qt.Pareto(mean=0.5, shape=1.5), {}),
        (constant(40), {}),
        (qt.Lognormal(mean=0.01, scv=1), {"capacity": 40}),
    ],
)
def test_an_exponential_time_in_two_phases_matches_gi_m_c(gaps, keys):
    twins = qt.Hyperexponential(probabilities=[0.4, 0.6], rates=[1, 1])
    plain = qt.Station(arrivals=gaps, service=poisson(1), servers=3, ask=ASK, **keys)
    found, expected = qt.solve(plain.replace(service=twins)), qt.solve(plain)
    assert found.method == METHOD.name
    assert_same(found, expected)
    assert found["mean_wait"] == pytest.approx(expected["mean_wait"], rel=1e-9, abs=0)


def test_uniform_gaps_match_a_simulation():
    gaps = qt.Uniform(low=0, high=0.8)
    assert_matches_simulation(qt.Station(arrivals=gaps, service=MIXED, servers=3, ask=ASK))


def test_the_unit_of_time_does_not_matter():
    assert_scales(
        lambda unit: qt.Station(
            arrivals=constant(unit / 2), service=MIXED.with_mean(0.9 * unit), servers=2
        )
    )


def test_hundreds_of_servers_are_refused_by_their_states():
    with pytest.raises(qt.NoExactMethodError, match="45,451 states"):
        qt.solve(CLINIC.replace(servers=300))
