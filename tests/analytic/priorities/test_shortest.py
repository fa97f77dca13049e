"""M/G/1 with the shortest first, against the formulas as they are printed."""

import math

import numpy as np
import pytest
from network_cases import exp, station
from scipy import integrate

import queuetwin as qt


def shortest(rate, service, preemption="none"):
    keys = {"discipline": "shortest", "preemption": preemption}
    return qt.solve(station(arrivals=exp(rate), service=service, **keys))


def mean_over_sizes(function):
    return integrate.quad(lambda x: function(x) * math.exp(-x), 0, 60, epsrel=1e-12)[0]


@pytest.mark.parametrize("rate", [0.05, 0.8, 0.999])
def test_exponential_work(rate):
    def spare(x):
        return 1 - rate * (1 - math.exp(-x) * (1 + x))

    wait = mean_over_sizes(lambda x: rate / spare(x) ** 2)
    assert shortest(rate, exp(1))["mean_wait"] == pytest.approx(wait, rel=1e-9)
    preempting = shortest(rate, exp(1), "resume")
    wait = mean_over_sizes(lambda x: (1 - spare(x)) / spare(x) ** 2)
    assert preempting["mean_wait"] == pytest.approx(wait, rel=1e-9)
    stay = mean_over_sizes(lambda x: 1 / spare(x))
    assert preempting["mean_sojourn"] == pytest.approx(wait + stay, rel=1e-9)


@pytest.mark.parametrize("preemption", ["none", "resume"])
def test_equal_work_is_served_in_order(preemption):
    solution = shortest(0.8, qt.Deterministic(value=1), preemption)
    assert solution["mean_sojourn"] == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize("sizes", [[1, 3], [0, 3]])
def test_two_sizes_are_two_priorities(sizes):
    solution = shortest(0.3, qt.Empirical(values=sizes))
    rest, first, both = 0.15 * np.dot(sizes, sizes) / 2, 1 - 0.15 * sizes[0], 1 - 0.15 * sum(sizes)
    assert solution["mean_wait"] == pytest.approx(rest / 2 * (1 / first + 1 / first / both))


def test_preemption_keeps_the_wait_finite_where_the_variance_is_not():
    heavy = qt.Pareto(mean=1, shape=1.9)
    assert shortest(0.5, heavy)["mean_wait"] == math.inf
    assert 1 < shortest(0.5, heavy, "resume")["mean_sojourn"] < 2  # that of sharing
