import itertools
import math

import numpy as np
import pytest
from random_branches import random_branches
from scipy import stats
from scipy.linalg import expm

from queuetwin.fit.estimation.conversion import as_map, as_time
from queuetwin.fit.estimation.em import Search
from queuetwin.fit.estimation.expectation import Histogram, Series
from queuetwin.fit.estimation.moments import matched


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
    tally = Series(times).expectation(branches)
    assert tally.log_likelihood == pytest.approx(math.log(total))
    assert tally.sums[1] == pytest.approx(sums / total)
    closing = tally.moves - moves / total  # one more move, from the last time to the first
    assert closing.sum() == pytest.approx(1)
    assert closing.min() > -1e-12
    assert tally.moves.sum(axis=0) == pytest.approx(tally.moves.sum(axis=1))


def test_em_raises_the_likelihood_and_keeps_the_mean():
    times = np.random.default_rng(1).lognormal(0, 1, 2000)
    search, start = Search(Histogram(times), 9, exactly=True), random_branches(2, rows=1)
    climbed = [search.iterate(start, steps) for steps in range(5)]
    assert (np.diff([estimate.expected.log_likelihood for estimate in climbed]) > 0).all()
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
