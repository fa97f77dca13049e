import numpy as np
import pytest

from queuetwin.fit.estimation.branches import Branches, erlang
from queuetwin.fit.estimation.counts import dispersions, log_dispersions, windows_for

WINDOWS = windows_for(1_024)


def test_poisson_and_erlang_counts():
    assert dispersions(erlang(1, 1.0), WINDOWS) == pytest.approx(1)
    # Two stages at a rate of 1: Var N(t) = t / 2 + (1 - exp(-4 t)) / 8.
    expected = 1 / 2 + (1 - np.exp(-4 * WINDOWS)) / (8 * WINDOWS)
    assert dispersions(erlang(2, 1.0), WINDOWS) == pytest.approx(expected)


def test_a_map_against_its_own_sample():
    bursts = Branches(np.array([1, 3]), np.array([0.2, 1.8]), np.array([[0.9, 0.1], [0.1, 0.9]]))
    gaps = bursts.sample(np.random.default_rng(1), 400_000)
    found = log_dispersions(gaps / gaps.mean(), WINDOWS)
    assert found == pytest.approx(dispersions(bursts, WINDOWS), rel=0.07)  # 4 sqrt(2 * 64 / n)
