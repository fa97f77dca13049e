"""What is left of a time at a random instant, against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import queuetwin as qt
from queuetwin.model.distributions.kinds import to_duration
from queuetwin.model.distributions.residual import residual

DRAWS = 20_000
FIXED, QUICK = qt.Deterministic(value=2), qt.Exponential(mean=1)


def of_gamma(shape, scale):
    return lambda x: (
        x * special.gammaincc(shape, x / scale) / (shape * scale)
        + special.gammainc(shape + 1, x / scale)
    )


def of_pareto(shape):
    least = (shape - 1) / shape
    return lambda x: np.where(x < least, x, 1 - (least / x) ** (shape - 1) / shape)


def of_lattice(law):
    values = np.arange(200)
    return lambda x: np.minimum.outer(x, values) @ law.pmf(values) / law.mean()


@pytest.mark.parametrize(
    ("time", "share_within"),  # E[min(X, x)] / E[X]
    [
        (FIXED, lambda x: x / 2),
        (qt.Uniform(low=0, high=2), lambda x: x - x**2 / 4),
        (qt.Erlang(stages=3, mean=6), of_gamma(3, 2)),
        (qt.Erlang(stages=5_000, mean=5), of_gamma(5_000, 1e-3)),
        (qt.Gamma(mean=10, scv=0.3), of_gamma(1 / 0.3, 3)),
        (qt.Gamma(mean=1, scv=1_000), of_gamma(1e-3, 1_000)),
        (qt.Pareto(mean=1, shape=1.5), of_pareto(1.5)),
        (qt.Pareto(mean=1, shape=1.01), of_pareto(1.01)),
        (qt.Empirical(values=[0, 1, 3]), lambda x: (np.minimum(x, 1) + x) / 4),
        (stats.geom(0.3), of_lattice(stats.geom(0.3))),
        (
            qt.Sum(parts=[FIXED, QUICK]),
            lambda x: np.where(x < 2, x, 3 - np.exp(2 - x)) / 3,
        ),
        (
            qt.Mixture(parts=[FIXED, QUICK], probabilities=[0.5, 0.5]),
            lambda x: (np.minimum(x, 2) + 1 - np.exp(-x)) / 3,
        ),
    ],
)
def test_draws_follow_the_equilibrium_distribution(time, share_within):
    draws = np.sort(residual(to_duration(time)).sample(np.random.default_rng(0), DRAWS))
    within_reach = draws[draws < 1e15]
    gaps = share_within(within_reach) - np.arange(len(within_reach)) / DRAWS
    assert np.isfinite(draws).all()
    assert len(within_reach) > DRAWS / 4
    assert np.abs(gaps).max() < stats.kstwo.isf(1e-4, DRAWS)


@pytest.mark.parametrize(
    ("time", "mean"),  # E[X] (1 + scv) / 2
    [
        (qt.Lognormal(mean=2, scv=3), 4),
        (qt.Erlang(stages=4, mean=8), 5),
        (qt.Sum(parts=[FIXED, QUICK]), 5 / 3),
        (qt.Pareto(mean=1, shape=2), np.inf),
    ],
)
def test_the_mean(time, mean):
    assert residual(time).expected() == pytest.approx(mean)


def test_an_erlang_time_is_found_in_each_stage_equally_often():
    assert residual(qt.Erlang(stages=4, mean=8)).alpha == pytest.approx([0.25] * 4)


def test_a_start_with_new_services_is_explained_where_it_shows():
    def is_noted(**changes):
        return any("initial_age" in note for note in ward.replace(**changes).input_notes())

    ward = qt.Station(
        arrivals=qt.Exponential(rate=10),
        service=qt.Gamma(mean=10, scv=0.3),
        servers="unlimited",
        initial=100,
        ask={"times": [7]},
    )
    assert is_noted()
    assert is_noted(ask=None, clock={"interval": 7, "repeat": False})
    assert not (is_noted(ask=None))
    assert not (is_noted(service=QUICK))
    assert not (is_noted(initial_age="stationary"))
