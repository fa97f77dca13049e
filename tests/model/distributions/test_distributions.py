import math

import numpy as np
import pytest
from scipy import integrate, stats

import queuetwin as qt

CONTINUOUS = [
    qt.Exponential(rate=2),
    qt.Erlang(stages=3, mean=0.7),
    qt.Gamma(mean=2, scv=0.4),
    qt.Lognormal(mean=2, scv=1.5),
    qt.Weibull(mean=2, scv=3),
    qt.Uniform(low=0.2, high=1.4),
    qt.Pareto(mean=2, shape=4.5),
]
HYPER = qt.Hyperexponential(probabilities=[0.8, 0.2], rates=[8, 2])
COXIAN = qt.Coxian(rates=[2, 0.8], proceed=[0.4])


def service(time):
    return qt.Station(arrivals=qt.Exponential(rate=1), service=time, capacity=3).service


@pytest.mark.parametrize("time", CONTINUOUS, ids=lambda time: time.tag)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_moments_are_those_of_the_density(time, order):
    density = time.continuous()
    integral = integrate.quad(lambda x: x**order * density.pdf(x), *density.support())[0]
    assert time.moment(order) == pytest.approx(integral, rel=1e-6)


@pytest.mark.parametrize("kind", [qt.Gamma, qt.Lognormal, qt.Weibull])
@pytest.mark.parametrize("scv", [0.01, 1, 10])
def test_mean_and_scv_mean_what_they_say(kind, scv):
    density = kind(mean=3, scv=scv).continuous()
    assert (density.mean(), density.var() / 9) == pytest.approx((3, scv), rel=1e-9)


def test_phase_type_moments_by_hand():
    assert HYPER.moment(2) == pytest.approx(0.8 * 2 / 64 + 0.2 * 2 / 4)
    assert COXIAN.expected() == pytest.approx(0.5 + 0.4 / 0.8)


def test_a_pareto_moment_at_its_shape_is_infinite():
    assert qt.Pareto(mean=1, shape=2).moment(2) == math.inf
    assert service(stats.pareto(2)).moment(2) == math.inf


@pytest.mark.parametrize(
    "time",
    [*CONTINUOUS, HYPER, COXIAN, qt.Empirical(values=[1, 4]), service(stats.gamma(2, scale=3))],
    ids=lambda time: time.tag,
)
def test_rescaling_keeps_the_shape(time):
    rescaled, factor = time.with_mean(5), 5 / time.expected()
    assert [rescaled.moment(k) for k in (1, 2)] == pytest.approx([5, time.moment(2) * factor**2])


def test_phases_that_are_never_entered_are_dropped():
    assert qt.Coxian(rates=[1, 2, 3], proceed=[0, 1]).phase_count() == 1


@pytest.mark.parametrize("time", [stats.norm(5), stats.pareto(0.5)])
def test_a_scipy_distribution_must_be_a_time(time):
    with pytest.raises(qt.InputError, match=r"service: scipy\.stats"):
        service(time)


@pytest.mark.parametrize(
    "batch",
    [
        qt.FixedBatch(size=3),
        qt.GeometricBatch(mean=2.5),
        qt.GeometricBatch(mean=1),
        qt.PoissonBatch(mean=2.5),
        qt.PoissonBatch(mean=1),
        qt.TableBatch(sizes=[4, 1, 4], probabilities=[0.25, 0.5, 0.25]),
    ],
    ids=repr,
)
def test_a_batch_is_a_distribution_on_positive_sizes_with_its_mean(batch):
    sizes = np.arange(200)
    chances = batch.exactly(sizes)
    assert chances[0] == 0
    assert (chances.sum(), chances @ sizes) == pytest.approx((1, batch.expected()))
    assert batch.above(sizes) == pytest.approx(1 - chances.cumsum(), abs=1e-14)


def test_the_rate_of_a_map_and_its_scaling():
    arrivals = qt.Map(D0=[[-6.5, 1], [3.5, -5.5]], D1=[[3.5, 2], [0.5, 1.5]])
    assert arrivals.arrival_rate() == pytest.approx(4)  # stated by Chakravarthy and Alfa
    assert arrivals.replace(scale_to_rate=2).matrices()[1] == pytest.approx(
        np.array(arrivals.D1) / 2
    )


def test_an_mmpp_is_a_map():
    silent, arriving = qt.Mmpp(Q=[[-1, 1], [2, -2]], rates=[3, 0]).matrices()
    assert (silent.tolist(), arriving.tolist()) == ([[-4, 1], [2, -2]], [[3, 0], [0, 0]])


def test_printed_rounding_is_repaired_with_a_note():
    arrivals = qt.Map(D0=[[-25, 0], [0, -0.1656]], D1=[[24.75, 0.25], [0.1639, 0.00166]])
    assert sum(arrivals.matrices()).sum(axis=1) == pytest.approx([0, 0], abs=1e-15)
    assert ["Row 2" in note for note in arrivals.remarks()] == [True]
