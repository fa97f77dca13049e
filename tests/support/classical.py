"""Short names for textbook queues, and ways to hold a method to an independent one."""

import numpy as np
import pytest

import queuetwin as qt
from queuetwin.analytic.chain import methods as chain

ASK = {"wait_within": [0, 0.3, 2], "wait_quantiles": [0.5, 0.95], "sojourn_within": [0.5, 3]}
ASK |= {"served_within": [0, 0.4, 1e9], "sojourn_quantiles": [0.9]}
ERLANG = qt.Erlang(stages=2, mean=0.8)
MIXED = qt.Hyperexponential(probabilities=[0.3, 0.7], rates=[0.5, 3])


def poisson(rate):
    return qt.Exponential(rate=rate)


def constant(value):
    return qt.Deterministic(value=value)


def assert_same(found, expected, names=None, rtol=1e-9):
    """Lists with no end may stop one entry apart."""
    for name in names or expected:
        ours, theirs = np.atleast_1d(found[name]), np.atleast_1d(expected[name])
        shared = min(len(ours), len(theirs))
        assert abs(len(ours) - len(theirs)) <= 1, name
        assert ours[:shared] == pytest.approx(theirs[:shared], rel=rtol, abs=1e-20), name


def assert_matches_chain(method, station):
    """In every measure that the method does not say is missing."""
    station = station.replace(ask=ASK)
    assert method.obstacle(station) is None
    answer, chains = (
        method.solve(station),
        (chain.FINITE_CHAIN, chain.MATRIX_GEOMETRIC, chain.CUT_CHAIN),
    )
    station = station.replace(ask={}) if answer.missing else station
    general = next(each for each in chains if each.obstacle(station) is None)
    assert_same(answer.measures, general.solve(station).measures, station.measure_names())
    assert answer.residual < 1e-12


def assert_matches_simulation(station, arrivals=100_000):
    """Each number within three half-widths of its 95% interval, which is six standard errors."""
    exact, run = qt.solve(station), qt.simulate(station, arrivals=arrivals, seed=1, workers=1)
    assert set(exact) == set(station.measure_names())
    assert set(exact) <= set(run)
    for name in run:
        values = np.atleast_1d(exact[name])[:12]
        low, high, estimate = (
            np.atleast_1d(getattr(run[name], part))[: len(values)]
            for part in ("low", "high", "estimate")
        )
        misses = np.abs(values[: len(estimate)] - estimate)
        assert (misses <= 1.5 * (high - low) + 1e-9).all(), (name, values, estimate)


def assert_scales(build, times=("mean_wait", "mean_sojourn", "wait_quantile", "sojourn_quantile")):
    """`build(unit)` is one queue in any unit of time."""

    def solved(unit):
        ask = {key: [t * unit if "within" in key else t for t in ASK[key]] for key in ASK}
        found = qt.solve(build(unit).replace(ask=ask))
        scales = dict.fromkeys(times, unit) | {"throughput": 1 / unit}
        return {name: np.divide(value, scales.get(name, 1)) for name, value in found.items()}

    for unit in (1e-30, 1e30):
        assert_same(solved(unit), solved(1.0))
