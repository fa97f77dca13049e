"""Each of a pair has the law of plain draws, and together they cancel."""

import mpmath
import numpy as np
import pytest
from scipy import stats

import queuetwin as qt
from queuetwin.sim.core.antithetic import Antithetic
from queuetwin.sim.parallel.deadline import NEVER
from queuetwin.sim.parallel.workers import open_workers
from queuetwin.sim.run import run_scenario
from queuetwin.sim.settings import settings_with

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


def estimates(system, seed, **options):
    with open_workers(1) as workers:
        settings = settings_with(seed, arrivals=2**18, **options)
        (outcome,) = run_scenario(system, None, settings, lambda _: {}, workers, NEVER)
    return outcome.evidence.estimates(0.05)


def test_intervals_from_pairs_are_narrower_and_still_cover():
    desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
    runs = [estimates(desk, seed, antithetic=True) for seed in range(40)]
    for name, exact in {"all_idle": 0.5, "mean_wait": 0.5, "sd_in_queue": 1.25**0.5}.items():
        # At a true 95%, more than 7 misses in 40 come less than once in 1,000.
        assert sum(not run[name].low <= exact <= run[name].high for run in runs) <= 7
    plain = estimates(desk, 0)["all_idle"].half_width
    assert np.mean([run["all_idle"].half_width for run in runs]) < 0.75 * plain


def test_a_fault_in_a_sampler_is_not_cancelled(monkeypatch):
    desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Erlang(stages=2, mean=0.5))
    sample = qt.Erlang.sample
    monkeypatch.setattr(qt.Erlang, "sample", lambda *arguments: 1.01 * sample(*arguments))
    assert qt.run_validation(desk, seed=1, workers=1).verdict == "disagrees"
