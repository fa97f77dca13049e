import math

import mpmath
import pytest
from classical import (
    ASK,
    MIXED,
    assert_matches_chain,
    assert_matches_simulation,
    assert_same,
    assert_scales,
    constant,
    poisson,
)

import queuetwin as qt
from queuetwin.analytic.classical.patience.call_centre import CallCentre
from queuetwin.analytic.classical.patience.erlang_a import ErlangA
from queuetwin.analytic.classical.patience.method import METHOD
from queuetwin.analytic.classical.patience.offered_wait import OfferedWait

CENTRE = qt.Station(arrivals=poisson(10), service=poisson(1), servers=10, patience=constant(0.5))


def test_a_constant_patience_gives_the_known_share_who_give_up():
    found = qt.solve(CENTRE.replace(ask={"wait_quantiles": [0.95], "wait_within": [0.5]}))
    assert found["abandon_probability"] == pytest.approx(0.103517, abs=5e-7)
    assert (found["wait_quantile"], found["wait_cdf"]) == ([0.5], [1])


@pytest.mark.parametrize(
    ("rate", "servers", "limit"), [(297, 300, 1), (2, 5, 40), (900, 300, 2), (1e-6, 3, 1)]
)
def test_a_constant_patience_matches_barrers_formula(rate, servers, limit):
    with mpmath.workdps(50):
        load, gap = mpmath.mpf(rate), servers - mpmath.mpf(rate)
        terms = [load**n / mpmath.factorial(n) for n in range(servers)]
        late = load * terms[-1] * mpmath.exp(-gap * limit) / servers
        expected = late / (sum(terms) - load * terms[-1] * mpmath.expm1(-gap * limit) / gap + late)
    found = qt.solve(
        CENTRE.replace(arrivals=poisson(rate), servers=servers, patience=constant(limit))
    )
    assert found["abandon_probability"] == pytest.approx(float(expected), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "keys",
    [
        {"patience": poisson(0.7)},
        {"patience": poisson(0.7), "capacity": 7},
        {"patience": MIXED, "waiting_room": 1},
        {"patience": qt.Erlang(stages=2, mean=1), "waiting_room": 4},
    ],
)
def test_a_phase_type_patience_matches_the_chain(keys):
    assert_matches_chain(METHOD, CENTRE.replace(arrivals=poisson(3), servers=3, **keys))


@pytest.mark.parametrize("patience", [1e-9, 1, 1e3, 1e12])
@pytest.mark.parametrize(
    "centre",
    [
        CallCentre(297, 1, 300, None),
        CallCentre(1e-6, 1, 2, None),
        CallCentre(1e5, 1, 5, 60),
        CallCentre(50, 1, 100, 400),
    ],
)
def test_the_integrals_match_erlang_a_at_extreme_rates(centre, patience):
    def measures(wait):
        times = [1e-10, 0.01, 1, 8]
        return {
            "abandoning": wait.abandoning,
            "in_system": wait.in_system[: centre.servers + (centre.room or 0) + 1],
            "cdf": [wait.cdf(time) for time in times],
            "served": [wait.served_within(time) for time in times],
        }

    general, special = OfferedWait(centre, qt.Exponential(mean=patience)), ErlangA(centre, patience)
    for name, value in measures(special).items():
        assert measures(general)[name] == pytest.approx(value, rel=1e-9, abs=1e-280), name


@pytest.mark.parametrize(
    "keys",
    [
        {"patience": qt.Lognormal(mean=0.6, scv=3)},
        {"patience": qt.Empirical(values=[0, 0.2, 0.2, 0.5, 3]), "waiting_room": 3},
    ],
)
def test_any_patience_matches_a_simulation(keys):
    assert_matches_simulation(CENTRE.replace(arrivals=poisson(3.5), servers=3, ask=ASK, **keys))


def test_a_nearly_endless_patience_gives_erlang_c():
    plain = CENTRE.replace(arrivals=poisson(9), patience=None, ask=ASK)
    assert_same(qt.solve(plain.replace(patience=constant(1e9))), qt.solve(plain))


def test_the_unit_of_time_does_not_matter():
    assert_scales(
        lambda unit: CENTRE.replace(
            arrivals=poisson(10 / unit),
            service=poisson(1 / unit),
            patience=qt.Weibull(mean=unit, scv=2),
        )
    )


@pytest.mark.parametrize("patience", [constant(1e9), qt.Exponential(mean=1e9)])
def test_a_queue_of_billions_is_refused_by_its_size(patience):
    with pytest.raises(qt.NoExactMethodError, match="places"):
        METHOD.solve(CENTRE.replace(arrivals=poisson(10 * math.e), patience=patience))
