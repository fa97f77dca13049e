import mpmath
import numpy as np
import pytest
from scipy import stats

from queuetwin import model as m
from queuetwin.analytic.numerics.mixed_poisson import events_during
from queuetwin.model.distributions.scipy_time import ScipyTime

TIMES = [
    *(m.Lognormal(mean=1, scv=scv) for scv in (1e-8, 10, 1e6)),
    *(m.Weibull(mean=1, scv=scv) for scv in (1e-8, 0.3, 1e6)),
    *(m.Pareto(mean=1, shape=shape) for shape in (1.0001, 2.5, 1e6)),
    *(m.Gamma(mean=1, scv=scv) for scv in (1e-8, 1e6)),
    m.Uniform(low=0, high=2),
    m.Uniform(low=1, high=1 + 1e-12),
    m.Empirical(values=[0, 0, 1, 50]),
    m.Hyperexponential(probabilities=[0.9, 0.1], rates=[100, 0.01]),
    *(
        ScipyTime(distribution=distribution)
        for distribution in (
            stats.beta(0.1, 0.1, loc=1),
            stats.triang(0.3),
            stats.geom(0.1),
            stats.rv_histogram(([1, 0, 3, 2], [0, 1, 2.2, 3, 7]), density=False)(),
        )
    ),
]


@pytest.mark.parametrize("time", TIMES, ids=lambda time: time.tag)
@pytest.mark.parametrize(("rate", "size"), [(1e-9, 3), (1, 200), (1e4, 50)])
def test_the_count_has_mass_one_and_the_mean_of_the_time(time, rate, size):
    events = events_during(time, rate, size)
    assert events.exactly.min() >= 0
    assert events.exactly.sum() + events.beyond == pytest.approx(1, abs=1e-13)
    assert events.above().sum() + events.excess == pytest.approx(
        rate * time.expected(), rel=1e-12, abs=0
    )


def assert_relatively_close(found, expected):
    size = min(len(found), len(expected))
    pairs = [
        np.append(events.exactly[:size], [events.beyond, events.excess])
        for events in (found, expected)
    ]
    np.testing.assert_allclose(*pairs, rtol=1e-10, atol=1e-260)


@pytest.mark.parametrize("scv", [1e-3, 0.5, 7, 1e6])
@pytest.mark.parametrize(("rate", "size"), [(1e-9, 5), (0.9, 3000), (300, 1), (1e5, 3000)])
def test_quadrature_gives_the_negative_binomial_far_into_its_tails(scv, rate, size):
    integrated = events_during(ScipyTime(distribution=stats.gamma(1 / scv, scale=scv)), rate, size)
    assert_relatively_close(integrated, events_during(m.Gamma(mean=1, scv=scv), rate, size))


@pytest.mark.parametrize(("rate", "size"), [(1e-6, 9), (2, 400), (500, 16)])
def test_phases_in_series_give_the_negative_binomial(rate, size):
    series = events_during(m.Coxian(rates=[3, 3, 3], proceed=[1, 1]), rate, size)
    assert_relatively_close(series, events_during(m.Erlang(stages=3, mean=1), rate, size))


@pytest.mark.parametrize("count", [0, 1, 30, 999])
def test_pareto_and_uniform_match_incomplete_gamma_functions(count):
    with mpmath.workdps(60):
        least, shape, rate = mpmath.mpf(1) / 3, mpmath.mpf(1.5), 700
        pareto = shape * (rate * least) ** shape * mpmath.gammainc(count - shape, rate * least)
        uniform = mpmath.gammainc(count + 1, 0.5 * rate, 0.75 * rate) / (0.25 * rate)
    for time, exact in (
        (m.Pareto(mean=1, shape=1.5), pareto),
        (m.Uniform(low=0.5, high=0.75), uniform),
    ):
        found = events_during(time, rate, 1000).exactly[count]
        assert found == pytest.approx(float(exact / mpmath.factorial(count)), rel=1e-11, abs=0)


@pytest.mark.parametrize("count", [0, 3, 2000])
def test_lognormal_matches_mpmath(count):
    sigma = mpmath.sqrt(mpmath.log(11))

    def integrand(log):
        poisson = mpmath.exp(count * log - mpmath.exp(log) - mpmath.loggamma(count + 1))
        return poisson * mpmath.npdf(log, -(sigma**2) / 2, sigma)

    centre, width = mpmath.log(count + 1), 1 / mpmath.sqrt(count + 1)
    exact = mpmath.quad(integrand, [centre + width * k for k in range(-16, 10)])
    found = events_during(m.Lognormal(mean=1, scv=10), 1, 2001).exactly[count]
    assert found == pytest.approx(float(exact), rel=1e-10, abs=0)


def test_many_empirical_values_with_zeros():
    values = np.append(np.random.default_rng(1).lognormal(size=10_000), np.zeros(500))
    events = events_during(m.Empirical(values=values), 3, 60)
    direct = stats.poisson.pmf(np.arange(60)[:, None], 3 * values).mean(axis=1)
    np.testing.assert_allclose(events.exactly, direct, rtol=1e-11)
    assert events.beyond == pytest.approx(stats.poisson.sf(59, 3 * values).mean(), rel=1e-11)


def test_a_density_that_does_not_integrate_to_one_is_refused():
    class Halved(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x) / 2

        def _ppf(self, level):
            return -np.log1p(-level)

        def _stats(self):
            return 1, 1, None, None

    with pytest.raises(m.AccuracyError, match=r"mass of 0\.5"):
        events_during(ScipyTime(distribution=Halved(a=0, name="halved")()), 1, 10)


def test_an_endless_lattice_is_refused():
    with pytest.raises(m.NoExactMethodError, match="too many"):
        events_during(ScipyTime(distribution=stats.zipf(3)), 1, 10)
