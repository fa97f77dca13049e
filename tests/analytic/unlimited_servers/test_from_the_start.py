"""M/G/infinity over time."""

import numpy as np
import pytest
from network_cases import exp, station
from scipy import stats

import queuetwin as qt
from queuetwin.analytic.chain.methods import TRANSIENT_CHAIN

WARD = station(arrivals=exp(10), servers="unlimited", initial=100, ask={"times": [0, 1, 7, 30]})


def test_a_ward_in_balance_stays_in_balance():
    solution = qt.solve(WARD | {"service": qt.Gamma(mean=10, scv=0.3), "initial_age": "stationary"})
    assert solution["transient_mean_in_system"] == pytest.approx([100] * 4, rel=1e-10)


def test_new_stays_overfill_the_ward():
    stay, times = stats.gamma(1 / 0.3, scale=3), np.array(WARD["ask"]["times"])
    stayed = 10 * stats.gamma.cdf(times, 1 / 0.3 + 1, scale=3) + times * stay.sf(times)
    solution = qt.solve(WARD | {"service": qt.Gamma(mean=10, scv=0.3)})
    expected = 100 * stay.sf(times) + 10 * stayed
    assert solution["transient_mean_in_system"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("age", ["new", "stationary"])
def test_phase_type_stays_match_the_chain(age):
    keys = {"arrivals": exp(0.3), "service": qt.Erlang(stages=2, mean=2), "initial": 3}
    ward = qt.load(WARD | keys | {"initial_age": age, "ask": {"times": [1]}})
    (found,), (known,) = (
        answer["transient_in_system"]
        for answer in (qt.solve(ward), TRANSIENT_CHAIN.solve(ward).measures)
    )
    assert found[:10] == pytest.approx(known[:10], rel=1e-9)
