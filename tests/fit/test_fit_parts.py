"""The pieces of a fit, each against a closed form or a plain calculation."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm, null_space
from scipy.optimize import brentq

from queuetwin.fit.diagnostics.patterns import drift_notes, is_dependent, rate_over_time
from queuetwin.fit.diagnostics.reference_queue import constant_gap_waits, map_waits, replayed_waits
from queuetwin.fit.estimation.branches import Branches, erlang
from queuetwin.fit.estimation.conversion import as_map, as_time
from queuetwin.fit.estimation.em import Search
from queuetwin.fit.estimation.expectation import Histogram, Series
from queuetwin.fit.estimation.moments import matched

LOADS = np.array([0.1, 0.5, 0.8, 0.95])


def random_branches(seed, rows=3):
    rng = np.random.default_rng(seed)
    return Branches(rng.integers(1, 4, 3), rng.lognormal(0, 1, 3), rng.dirichlet([1, 1, 1], rows))


def renewal_wait(transform, load):
    """GI/M/1 with gaps of mean 1, from the Laplace transform of a gap."""
    root = brentq(lambda s: transform((1 - s) / load) - s, 0, 1 - 1e-6, xtol=1e-18)
    return load * root / (1 - root)


@pytest.mark.parametrize("stages", [1, 2, 30])
def test_waits_under_erlang_arrivals(stages):
    expected = [renewal_wait(lambda s: (1 + s / stages) ** -stages, load) for load in LOADS]
    assert map_waits(*erlang(stages, 1.0).matrices(), LOADS) == pytest.approx(expected, rel=1e-8)


def test_waits_under_constant_gaps():
    expected = [renewal_wait(lambda s: math.exp(-s), load) for load in LOADS]
    assert constant_gap_waits(LOADS) == pytest.approx(expected, rel=1e-9)


def test_waits_under_a_map_against_the_whole_chain():
    silent, arriving = np.array([[-7.0, 1], [1, -17]]), np.array([[5.0, 1], [2, 14]])
    rate = null_space((silent + arriving).T)[:, 0]
    rate = rate @ arriving.sum(axis=1) / rate.sum()
    levels = 150
    chain = np.kron(np.eye(levels), silent) + np.kron(np.eye(levels, k=1), arriving)
    chain += np.kron(np.eye(levels, k=-1), np.eye(2) * rate / 0.5)
    state = null_space((chain - np.diag(chain.sum(axis=1))).T)[:, 0].reshape(levels, 2).sum(axis=1)
    queue = state @ np.maximum(np.arange(levels) - 1, 0) / state.sum()
    assert map_waits(silent, arriving, np.array([0.5]))[0] == pytest.approx(queue / rate, rel=1e-8)


def test_a_replay_starts_empty_and_counts_every_arrival():
    # Three arrive together and wait 0, 1 and 2 services; the fourth finds the system empty.
    service = 0.03 * 100 / 3
    waits = replayed_waits(np.array([0, 0, 100.0]), np.array([0.03]), 300_000)
    assert waits[0] == pytest.approx(3 * service / 4, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_forward_backward_against_every_path(seed):
    branches, times = random_branches(seed), np.array([0.3, 2.0, 0.01, 1.2, 5.0])
    density = stats.gamma.pdf(times[:, None], branches.stages, scale=1 / branches.rates)
    total, moves, sums = 0, np.zeros((3, 3)), np.zeros(3)
    for path in itertools.product(range(3), repeat=len(times)):
        chance = branches.shares[path[0]] * density[range(5), path].prod()
        chance *= branches.moves[path[:-1], path[1:]].prod()
        total += chance
        np.add.at(moves, (path[:-1], path[1:]), chance)
        np.add.at(sums, list(path), chance * times)
    tally = Series(times).tally(branches)
    assert tally.log_likelihood == pytest.approx(math.log(total))
    assert tally.sums[1] == pytest.approx(sums / total)
    closing = tally.moves - moves / total  # one more move, from the last time to the first
    assert closing.sum() == pytest.approx(1)
    assert closing.min() > -1e-12
    assert tally.moves.sum(axis=0) == pytest.approx(tally.moves.sum(axis=1))


def test_em_raises_the_likelihood_and_keeps_the_mean():
    times = np.random.default_rng(1).lognormal(0, 1, 2000)
    search, start = Search(Histogram(times), 9, exactly=True), random_branches(2, rows=1)
    climbed = [search.climb(start, steps) for steps in range(5)]
    assert (np.diff([estimate.tally.log_likelihood for estimate in climbed]) > 0).all()
    assert climbed[-1].branches.moment(1) == pytest.approx(times.mean())


@pytest.mark.parametrize("seed", range(3))
def test_statistics_of_branches_against_matrix_formulas(seed):
    branches = random_branches(seed)
    process = as_map(branches)
    silent, arriving = process.matrices()
    after_arrival = process.start_phase() @ arriving / process.arrival_rate()
    stay = np.linalg.inv(-silent)
    mean, second = (after_arrival @ stay).sum(), 2 * (after_arrival @ stay @ stay).sum()
    joint = (after_arrival @ stay @ np.linalg.matrix_power(stay @ arriving, 2) @ stay).sum()
    assert not process.remarks()
    assert [branches.moment(1), branches.moment(2)] == pytest.approx([mean, second], rel=1e-5)
    assert branches.autocorrelation(2) == pytest.approx(
        (joint - mean**2) / (second - mean**2), abs=1e-6
    )
    assert branches.survival(np.ones(1)) == pytest.approx(
        (after_arrival @ expm(silent)).sum(), rel=1e-5
    )


@pytest.mark.parametrize(
    ("scv", "phases"), [(0.021, 48), (0.25, 4), (0.3, 4), (0.9, 2), (1, 1), (7, 2)]
)
def test_moments_are_matched_with_the_fewest_phases(scv, phases):
    time = as_time(matched(scv, 200, 100))
    assert [time.moment(1), time.moment(2)] == pytest.approx([1, 1 + scv], rel=1e-6)
    assert time.phase_count() == phases
    if scv > 1:
        assert time.moment(3) == pytest.approx(200, rel=1e-5)


def test_independent_times_raise_few_alarms():
    rng = np.random.default_rng(1)
    samples = [rng.gamma(shape, size=count) for shape in (0.5, 4) for count in [60, 2000] * 100]
    assert sum(map(is_dependent, samples)) <= 2
    assert sum(bool(drift_notes(rate_over_time(gaps))) for gaps in samples) <= 4


@pytest.mark.parametrize(
    "rate", [lambda s: 1 + s / 2, lambda s: np.where(s < 0.7, 1, 1.5), lambda s: 2 + np.sin(25 * s)]
)
def test_a_changing_rate_is_seen(rate):
    gaps = np.random.default_rng(1).exponential(1 / rate(np.linspace(0, 1, 10_000)))
    assert is_dependent(gaps)
    assert "drifts" in drift_notes(rate_over_time(gaps))[0]
