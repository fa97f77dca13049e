"""State reduction, uniformization and quantiles, against closed forms and mpmath."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.linalg import expm
from scipy.sparse.linalg import aslinearoperator

from queuetwin.analytic.method import Answer
from queuetwin.analytic.numerics.gth import occupation_times
from queuetwin.analytic.numerics.uniformization import Trajectory, poisson_weights
from queuetwin.analytic.theory.waiting import AbsorptionTime, quantile, with_asked_times
from queuetwin.model import Ask, NoExactMethodError
from queuetwin.model.distributions.generators import stationary_vector


def random_rates(rng, size):
    return rng.random((size, size)) * (1 - np.eye(size))


def birth_death(up, down):
    return np.diag(up, 1) + np.diag(down, -1)


@pytest.mark.parametrize("size", [1, 2, 7, 96, 97, 250])
def test_stationary_vector_balances(size):
    rates = random_rates(np.random.default_rng(size), size)
    vector = stationary_vector(rates)
    assert vector.sum() == pytest.approx(1, rel=1e-14)
    assert_allclose(vector @ rates, vector * rates.sum(axis=1), rtol=1e-13)


def test_stationary_vector_crosses_a_valley_deeper_than_a_float():
    up = np.repeat([1e-10, 1e10], 50)
    vector = stationary_vector(birth_death(up, np.ones(100)))
    assert_allclose(vector[[0, 1, 20, 80, 100]] * 2, [1, 1e-10, 1e-200, 1e-200, 1], rtol=1e-9)


def test_stationary_vector_leaves_transient_states_empty():
    rates = np.array([[0, 1, 0, 0], [0, 0, 3, 0], [0, 1, 0, 0], [5, 0, 1, 0]], dtype=float)
    assert_allclose(stationary_vector(rates), [0, 0.25, 0.75, 0], rtol=1e-15)


@pytest.mark.parametrize("size", [1, 3, 16, 17, 70])
def test_occupation_times_invert_a_stack(size):
    rng = np.random.default_rng(size)
    rates, exits = random_rates(rng, size), rng.random((3, size))
    for times, row in zip(occupation_times(rates, exits), exits, strict=True):
        assert_allclose(times, np.linalg.inv(np.diag(row + rates.sum(axis=1)) - rates), rtol=1e-10)


def test_occupation_times_of_a_nearly_closed_chain():
    times = occupation_times(birth_death(np.full(39, 100.0), np.ones(39)), np.eye(1, 40)[0])
    assert_allclose(times[0], 100.0 ** np.arange(40), rtol=1e-13)


@pytest.mark.parametrize("mean", [1e-9, 0.7, 40, 1234.5, 3e6])
def test_poisson_weights_keep_relative_accuracy(mean):
    first, weights = poisson_weights(mean)
    for index in (np.flatnonzero(weights > 1e-290)[[0, -1]]).tolist():
        with mpmath.workdps(40):
            count, exact = first + index, mpmath.mpf(mean)
            expected = float(mpmath.exp(-exact) * exact**count / mpmath.factorial(count))
        assert weights[index] == pytest.approx(expected, rel=1e-12, abs=0)
    assert stats.poisson.sf(first + len(weights) - 1, mean) < 1e-300


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, aslinearoperator])
def test_trajectory_matches_the_matrix_exponential(form):
    rng = np.random.default_rng(1)
    rates, exits, start = random_rates(rng, 6), rng.random(6) / 1e4, rng.dirichlet(np.ones(6))
    generator = rates - np.diag(rates.sum(axis=1) + exits)
    times = [3, 0, 5e4, 0.01, 3, 80]
    found = Trajectory(start, form(rates), exits=exits).at(times)
    assert_allclose(found[:, :-1], [start @ expm(generator * t) for t in times], rtol=1e-9)
    assert_allclose(found.sum(axis=1), 1, rtol=1e-13)


def test_trajectory_of_a_stiff_chain():
    """A pair that swaps 1e20 times faster than it leaks is left at half the leak's rate."""
    rates = np.array([[0, 1e10, 0], [1e10, 0, 1e-10], [0, 0, 0]])
    found = Trajectory(np.eye(3)[0], rates).at([1.0, 2e10, 1e12, 1e50])
    assert_allclose(found[:, 2], [5e-11, -math.expm1(-1), 1, 1], rtol=1e-9)
    assert found[2, 0] == pytest.approx(math.exp(-50) / 2, rel=1e-11, abs=0)


def test_a_large_chain_settles_or_is_refused():
    size = 20_000
    rates = sparse.diags_array([np.full(size - 1, 0.01), np.ones(size - 1)], offsets=[1, -1])
    start, limit = np.eye(1, size)[0], 0.99 * 0.01 ** np.arange(size)
    assert_allclose(Trajectory(start, rates, limit=limit).at([1e30])[0, :140], limit[:140])
    with pytest.raises(NoExactMethodError, match="20,000 states"):
        Trajectory(start, rates).at([1e30])


@pytest.mark.parametrize("rate", [1e-9, 1, 1e9])
def test_quantiles_of_an_erlang_time_with_a_mass_at_zero(rate):
    stages = sparse.eye_array(30, k=1) * rate
    time = AbsorptionTime(np.eye(1, 30)[0] * 3, stages, np.eye(30)[-1] * rate, at_zero=1)
    ask = Ask(wait_within=[30 / rate, 0], wait_quantiles=[1 - 2**-40, 0.25, 0.1, 0.4])
    means, erlang = Answer({"mean_wait_a": 1 / rate}, 0), stats.gamma(30, scale=1 / rate)
    found = with_asked_times(means, ask, lambda: time, None, "_a").measures
    assert_allclose(found["wait_cdf_a"], [0.25 + 0.75 * erlang.cdf(30 / rate), 0.25], rtol=1e-13)
    expected = [erlang.isf(2**-40 / 0.75), 0, 0, erlang.ppf(0.2)]
    assert_allclose(found["wait_quantile_a"], expected, rtol=1e-11)


def test_quantiles_of_a_stiff_time():
    """A ring of fast phases that all exit at the same slow rate gives an exponential time."""
    ring = np.roll(np.eye(50), 1, axis=1) * 1e12
    time = AbsorptionTime(np.eye(50)[0], ring, np.full(50, 1e-12))
    levels = np.array([1e-30, 0.5, 1 - 2**-40])
    found = [quantile(time.tails, level, 1.0) for level in levels]
    assert_allclose(found, -np.log1p(-levels) * 1e12, rtol=1e-11)


def test_quantile_at_a_jump():
    def tails(time):
        return (1.0, 0.0) if time >= 3 else (0.1, 0.9)

    assert quantile(tails, 0.5, math.inf) == pytest.approx(3, rel=1e-12)
