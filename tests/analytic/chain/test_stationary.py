"""The three solvers of a finite chain, on chains whose every probability is known."""

import numpy as np
import pytest
from scipy import sparse, special

from queuetwin.analytic.chain import stationary as solvers
from queuetwin.analytic.chain.solvers.aggregation import iterate
from queuetwin.analytic.chain.solvers.cyclic_reduction import narrow_band, reduce_cyclically
from queuetwin.analytic.chain.solvers.levels import by_distance
from queuetwin.model import AccuracyError


def reversible(logs, pairs, rng):
    """Rates along these pairs of states, in detailed balance with weights exp(`logs`)."""
    first, second = pairs
    speeds, rise = 10.0 ** rng.uniform(-1, 1, len(first)), logs[second] - logs[first]
    rates = np.append(speeds * np.exp(rise / 2), speeds * np.exp(-rise / 2))
    return sparse.csr_array((rates, (np.append(first, second), np.append(second, first))))


def lattice(*shape):
    numbers = np.arange(np.prod(shape)).reshape(shape)
    sides = [(np.delete(numbers, -1, n), np.delete(numbers, 0, n)) for n in range(len(shape))]
    return [np.concatenate([side[end].ravel() for side in sides]) for end in (0, 1)]


def assert_weights(vector, logs, smallest):
    np.testing.assert_allclose(vector, special.softmax(logs), rtol=1e-9, atol=smallest)


def reduced(rates):
    order, widths = by_distance(sparse.csr_array(rates.T))
    return reduce_cyclically(rates, order, narrow_band(rates, order, widths))


SHAPES = {
    "flat": lambda x: 0 * x,
    "falling": lambda x: -9000 * x,
    "rising": lambda x: 2000 * x,
    "a peak far from both ends": lambda x: -20_000 * (x - 0.6) ** 2,
    "two peaks with 1e-1300 between": lambda x: 1500 * np.cos(2 * np.pi * x) + 5 * x,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("length", "width"), [(1025, 1), (1500, 2), (701, 7)])
def test_cyclic_reduction_is_accurate_in_every_probability(shape, length, width):
    rng = np.random.default_rng(length)
    logs = SHAPES[shape](np.linspace(0, 1, length).repeat(width)) + rng.normal(size=length * width)
    assert_weights(reduced(reversible(logs, lattice(length, width), rng)), logs, 1e-300)


def test_cyclic_reduction_follows_steps_that_skip_levels():
    # Each state is left for n + 3 at rate 1 and for n - 1 at rate 3, where those exist.
    size = 1201
    rates = sparse.csr_array(sparse.eye_array(size, k=3) + 3 * sparse.eye_array(size, k=-1))
    weights = [1.0]
    for n in range(1, size):  # What crosses downward from n must cross upward.
        weights.append(sum(weights[max(n - 3, 0) : min(n, size - 3)]) / 3)
    np.testing.assert_allclose(reduced(rates), np.array(weights) / sum(weights), rtol=1e-11)


@pytest.mark.parametrize("slope", [0, 3, -40])
@pytest.mark.parametrize("shape", [(18, 17, 16), (4, 4, 4, 4, 4, 4)])
def test_iteration_is_accurate_in_every_probability(shape, slope):
    rng = np.random.default_rng(len(shape))
    logs = slope * np.indices(shape).sum(axis=0).ravel() + rng.normal(size=np.prod(shape))
    assert_weights(iterate(reversible(logs, lattice(*shape), rng)), logs, 1e-240)


@pytest.mark.parametrize("speed", [1e-13, 1e13])
def test_iteration_is_not_deceived_by_links_far_slower_or_faster_than_the_rest(speed):
    rng, shape = np.random.default_rng(3), (3, 12, 12, 12)
    logs = (np.indices(shape).T @ [2.0, -0.3, 0.2, -1.0]).T.ravel()
    rates = reversible(logs, lattice(*shape), rng).tocoo()
    rates.data[abs(rates.row - rates.col) == 12**3] *= speed
    assert_weights(iterate(rates.tocsr()), logs, 0)


@pytest.mark.parametrize("fault", ["no convergence", "underflow"])
def test_elimination_takes_over_where_iteration_falls_short(fault, monkeypatch):
    def failing(rates):
        raise AccuracyError("no convergence")

    logs = -22.0 * np.indices((11, 11, 11)).sum(axis=0).ravel()  # down to 1e-287
    rates = reversible(logs, lattice(11, 11, 11), np.random.default_rng(4))
    monkeypatch.setattr(solvers, "_QUICK_OPERATIONS", 0)
    monkeypatch.setattr(solvers, "_OPERATIONS_FOR_A_RATE", 0)
    monkeypatch.setattr(solvers, "iterate", failing if fault == "no convergence" else iterate)
    vector, _, notes = solvers.stationary(rates, np.ones(len(logs)))
    assert_weights(vector, logs, 0)
    assert not notes
