"""Each of a pair has the law of plain draws, and together they cancel."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
from jobs import assert_same_tallies
from scipy import stats
from verdict_study import FAINT_PHASES, simulated

import queuetwin as qt
from queuetwin.sim.core.antithetic import Antithetic
from queuetwin.sim.core.job import Job
from queuetwin.sim.engines import run_job

ROW = 512
LAWS = {
    "exponential": (lambda rng, n: rng.standard_exponential(n), stats.expon()),
    "gamma": (lambda rng, n: rng.gamma(5, 3, n), stats.gamma(5, scale=3)),
    "spiky gamma": (lambda rng, n: rng.gamma(0.05, 2, n), stats.gamma(0.05, scale=2)),
    "normal": (lambda rng, n: rng.standard_normal(n), stats.norm()),
}


def pair():
    rng = np.random.default_rng
    return [Antithetic(rng(own), rng(2), is_second=bool(own)) for own in (0, 1)]


@pytest.mark.parametrize("name", LAWS)
def test_each_alone_has_independent_draws_of_the_law_and_their_sums_cancel(name):
    draw, law = LAWS[name]
    first, second = (draw(rng, 1_000 * ROW + 77) for rng in pair())
    for draws in (first, second):
        assert stats.kstest(draws, law.cdf).pvalue > 1e-4
        for count in (ROW // 4, ROW, 3 * ROW):  # Dependence would show in the variance of sums.
            sums = draws[: 900 * ROW].reshape(-1, count).sum(axis=1)
            error = np.sqrt((2 + law.stats("k") / count) / len(sums))
            assert sums.var() == pytest.approx(count * law.var(), rel=4 * error)
    sums = [draws[:-77].reshape(-1, ROW).sum(axis=1) for draws in (first, second)]
    assert stats.spearmanr(*sums).statistic == pytest.approx(-1)


@pytest.mark.parametrize("shape", [0.01, 1, 100])
def test_the_sums_stand_at_opposite_quantiles(shape):
    first, second = (rng.gamma(shape, 1, 5 * ROW).reshape(5, ROW).sum(axis=1) for rng in pair())
    for one, other in zip(first, second, strict=True):
        above = [mpmath.gammainc(shape * ROW, total, regularized=True) for total in (one, other)]
        assert float(sum(above)) == pytest.approx(1, abs=1e-10)


def test_a_shape_whose_sum_may_underflow_is_drawn_plainly():
    plain = np.random.default_rng(0).gamma(1e-6, 2, ROW)
    assert pair()[0].gamma(1e-6, 2, ROW) == pytest.approx(plain)


def test_both_engines_follow_one_path_in_a_pair():
    bursts = qt.Mmpp(Q=[[-1, 1], [1, -1]], rates=[1, 2])
    desk = qt.Station(
        arrivals=bursts, service=qt.Lognormal(mean=0.4, scv=2), patience=stats.expon()
    )
    job = Job(desk, "fast", "steady", 1, (0, 1), np.array([2_000]), antithetic=True)
    assert_same_tallies(run_job(job, bool), run_job(replace(job, engine="simpy"), bool))


def test_intervals_from_pairs_are_narrower_and_still_cover():
    desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
    runs = [simulated(desk, seed, arrivals=2**18, antithetic=True) for seed in range(40)]
    for name, exact in {"all_idle": 0.5, "mean_wait": 0.5, "sd_in_queue": 1.25**0.5}.items():
        # At a true 95%, more than 7 misses in 40 come less than once in 1,000.
        assert sum(not run[name].low <= exact <= run[name].high for run in runs) <= 7
    plain = simulated(desk, 0, arrivals=2**18)["all_idle"].half_width
    assert np.mean([run["all_idle"].half_width for run in runs]) < 0.75 * plain


def test_a_slow_noise_that_pairs_lay_bare_is_not_taken_for_independent():
    """The phase lasts 12,000 arrivals, so batches that suit the single paths are far too short."""
    slow = FAINT_PHASES.replace({"arrivals.rates": [0.988, 1.012]})
    runs = [simulated(slow, seed, arrivals=2**20, antithetic=True) for seed in range(5)]
    doubted = [any("changes too slowly" in note for note in run.notes) for run in runs]
    assert all(doubted)


def test_a_cycle_too_faint_for_any_test_still_lengthens_the_batches():
    """The phase alone gives the rate r a variance of 2 (0.003)² 6,000 / t.

    The throughput is 20 r / (20 + r).
    """
    faint = FAINT_PHASES.replace({"arrivals.rates": [0.997, 1.003]})
    runs = [simulated(faint, seed, arrivals=2**20, antithetic=True) for seed in range(8)]
    error = (20 / 21) ** 2 * np.sqrt(2 * 0.003**2 * 6_000 / 2**20)
    assert np.median([run["throughput"].half_width for run in runs]) > 1.96 * error


def test_a_sampler_may_ask_for_draws_in_any_way_that_numpy_allows():
    rng = pair()[0]
    assert np.ndim(rng.gamma(2)) == np.ndim(rng.standard_normal()) == 0
    assert rng.gamma([1, 2], size=(ROW, 2)).shape == rng.standard_exponential((ROW, 2)).shape
    assert rng.standard_normal(size=ROW, dtype=np.float32).dtype == np.float32


def test_a_fault_in_a_sampler_is_not_cancelled(monkeypatch):
    desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Erlang(stages=2, mean=0.5))
    sample = qt.Erlang.sample
    monkeypatch.setattr(qt.Erlang, "sample", lambda *arguments: 1.01 * sample(*arguments))
    assert qt.run_validation(desk, seed=1, workers=1).verdict == "disagrees"
