"""Warm-up, batching and intervals, on series whose properties are known."""

import numpy as np
import pytest
from scipy import signal, stats

from queuetwin.sim.core.job import Ratio
from queuetwin.sim.statistics.batching import choose_batching
from queuetwin.sim.statistics.intervals import Estimate, margins
from queuetwin.sim.statistics.quantiles import quantiles_from
from queuetwin.sim.statistics.slices import Slices, deviations
from queuetwin.sim.statistics.warm_up import keeps_growing, settling_point


def slices_of(*paths):
    values = np.concatenate(paths)
    ratios = {"mean_in_system": Ratio(values, np.ones(len(values)))}
    return Slices(ratios, np.ones(len(values), dtype=int), np.array([len(path) for path in paths]))


def autoregression(rng, correlation, count=512):
    return 100 + signal.lfilter([1], [1, -correlation], rng.normal(size=count))


def test_batches_stay_inside_their_replication_and_lose_nothing():
    merged = slices_of(np.arange(7.0), np.arange(10.0, 15)).batched(skip=1, size=2)
    assert merged.ratios["mean_in_system"].top.tolist() == [3, 7, 11, 23, 27]
    assert merged.positions().tolist() == [0, 1, 2, 0, 1]


def test_pairs_add_up_slice_by_slice_though_a_twin_is_short_or_missing():
    paths = slices_of([1.0, 2, 3], [10.0, 20], [100.0], [7.0], [70.0, 80])
    pairs = paths.in_pairs(np.array([0, 1, 3, 4, 5]))
    assert pairs.ratios["mean_in_system"].top.tolist() == [11, 22, 3, 100, 77, 80]
    assert pairs.lengths.tolist() == [3, 1, 2]


def test_a_long_start_and_a_long_memory_leave_something_of_each_replication():
    rng, start = np.random.default_rng(0), 10 * np.maximum(18 - np.arange(64), 0)
    slices = slices_of(*(autoregression(rng, 0.76, 64) + start for _ in range(400)))
    batching = choose_batching(slices, 1e-9)
    assert (batching.doubt, batching.size) == (None, 64)
    assert len(slices.batched(batching.warm_up, batching.size)) == 400


def test_a_ratio_is_a_ratio_of_sums_not_a_mean_of_ratios():
    assert deviations(Ratio(np.array([1.0, 9.0]), np.array([1.0, 3.0])))[0] == 2.5


def test_symmetric_batches_get_students_interval():
    values = np.array([-3.0, -1, 0, 1, 3])
    below, above = margins(values / 5, 0.05, inflation=1, unseen=0)
    assert (-below, above) == pytest.approx(stats.t.interval(0.95, 4, scale=stats.sem(values)))


@pytest.mark.parametrize("alpha", [0.05, 1e-4])
@pytest.mark.parametrize("events", [0, 1, 3, 10])
def test_a_few_events_get_at_least_the_poisson_upper_limit(events, alpha):
    counts = (np.arange(256) < events).astype(float)
    above = margins(counts - counts.mean(), alpha, inflation=1, unseen=1)[1]
    limit = stats.gamma.isf(alpha / 2, events + 1)
    assert limit * (1 - 1e-12) <= events + above <= 2 * limit


def test_the_warm_up_covers_a_start_up_effect():
    noise = np.random.default_rng(0).normal(size=512)
    assert 30 <= settling_point(noise + 50 * np.exp(-np.arange(512) / 10)) <= 80


def test_an_early_excursion_is_not_mistaken_for_a_start_up_effect():
    path = np.random.default_rng(0).normal(size=512)
    path[0], path[20] = -1, 100
    assert settling_point(path) == 0


def test_batches_grow_with_the_memory_until_the_run_is_doubted():
    rng = np.random.default_rng(0)
    chosen = {
        correlation: [
            choose_batching(slices_of(autoregression(rng, correlation)), 1e-9) for _ in range(40)
        ]
        for correlation in (0, 0.35, 0.97)
    }
    assert np.median([batching.size for batching in chosen[0]]) == 4
    assert np.median([batching.size for batching in chosen[0.35]]) >= 8
    assert sum(batching.doubt is None for batching in chosen[0]) >= 38
    assert all(batching.doubt for batching in chosen[0.97])


def test_drift_is_told_from_a_random_walk():
    steps = np.random.default_rng(0).normal(size=(50, 512))
    assert not any(keeps_growing(np.abs(path)) for path in steps.cumsum(axis=1))
    assert all(keeps_growing(path) for path in (steps + 0.5).cumsum(axis=1))


def test_quantiles_invert_the_distribution_and_round_outward():
    marks, cdf = np.array([0.0, 1, 2, 3]), np.array([0.4, 0.6, 0.8, 1.0])
    found = quantiles_from(Estimate(cdf, cdf - 0.01, cdf + 0.01), marks, [0.2, 0.7])
    assert np.array(found.parts()) == pytest.approx(np.array([[0, 1.5], [0, 1], [0, 2]]))
