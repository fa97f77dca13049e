import math
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy_laws import check_time, family_names, is_slow, member

import queuetwin as qt
from queuetwin.model.distributions.kinds import to_duration

GAMMA = stats.make_distribution(stats.gamma)


def mg1(rate, service):
    return qt.Station(arrivals=qt.Exponential(rate=rate), service=service)


@pytest.mark.parametrize("name", family_names())
def test_moments_and_draws_of_each_family(name):
    """`benchmarks/scipy_families.py` takes the slow ones too."""
    if (law := member(name)) is None:
        with pytest.raises(qt.InputError, match="negative values"):
            to_duration(member(name, anywhere=True))
    elif is_slow(law):
        pytest.skip("SciPy is slow at it")
    else:
        check_time(law, draws=2000)


@pytest.mark.parametrize(
    ("law", "moments"),
    [
        (stats.gengamma(1.5, -1), [2, math.inf]),
        (stats.invweibull(1.5), [math.gamma(1 / 3), math.inf]),
        (stats.invgamma(2.000001), [1 / 1.000001, 1 / 1.000001 / (2.000001 - 2), math.inf]),
        (stats.lomax(3, scale=1e-9), [5e-10, 1e-18, math.inf]),
        (stats.lognorm(5), [math.exp(12.5), math.exp(50), math.exp(112.5)]),
        (stats.beta(0.01, 0.01), [0.5, 0.5 * 1.01 / 1.02]),
        (stats.truncexpon(1e-5), [5e-6 - 1e-10 / 12, 1e-10 / 3 - 1e-15 / 12]),
        (stats.yulesimon(3), [1.5, 4.5, math.inf]),
        (stats.poisson(2, loc=0.1), [2.1, 6.41]),
        (stats.rv_histogram(([1, 0, 3], [0, 1, 2, 5]), density=False), [2.75, 59 / 6]),
        (stats.rv_discrete(values=([0.5, 1.5], [0.5, 0.5])), [1, 1.25]),
        (stats.Uniform(a=1, b=3), [2, 13 / 3]),
        (3 * GAMMA(a=2.5) + 1, [8.5, 94.75]),
        (stats.exp(stats.Normal()), [math.exp(0.5), math.exp(2)]),
        (stats.truncate(stats.Normal(), lb=0), [math.sqrt(2 / math.pi), 1]),
        (stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=3)]), [1.5, 10 / 3]),
    ],
)
def test_moments_against_closed_forms(law, moments):
    time = to_duration(law)
    found = [time.moment(order + 1) for order in range(len(moments))]
    assert found == pytest.approx(moments, rel=1e-9, abs=0)


@pytest.mark.parametrize("law", [stats.gengamma(0.5, -1), stats.invweibull(0.7), stats.zipf(2)])
def test_a_law_with_no_mean_is_refused(law):
    with pytest.raises(qt.InputError, match=r"service: .* mean; this is infinite"):
        mg1(0.1, law)


@pytest.mark.parametrize(
    ("law", "wait"),
    [
        (stats.gengamma(1.5, -1), math.inf),
        (stats.poisson(2, loc=0.5), 1.65),
        (stats.poisson(2, loc=0.1), 0.2 * 6.41 / (2 * 0.58)),
        (stats.Uniform(a=1, b=3), 0.2 * 13 / 3 / 1.2),
        (stats.truncate(stats.Normal(), lb=0), 0.1 / (1 - 0.2 * math.sqrt(2 / math.pi))),
    ],
)
def test_the_wait_is_that_of_pollaczek_and_khinchine(law, wait):
    assert qt.solve(mg1(0.2, law))["mean_wait"] == pytest.approx(wait, rel=1e-8)


@pytest.mark.parametrize("law", [stats.binom(3, 1.0), stats.geom(1.0, loc=2), stats.randint(3, 4)])
def test_a_constant_is_a_constant(law):
    found, constant = qt.solve(mg1(0.2, law)), qt.solve(mg1(0.2, qt.Deterministic(value=3)))
    assert found["sd_in_queue"] == pytest.approx(constant["sd_in_queue"])


def test_an_end_that_misses_zero_by_rounding_is_zero():
    laws = [stats.truncnorm(-m / 0.3, np.inf, m, 0.3) for m in np.arange(1, 40) / 10]
    law = next(law for law in laws if law.support()[0] < 0)
    solution = qt.solve(mg1(0.1, law))
    assert solution["utilization"] == pytest.approx(0.1 * law.mean())
    assert solution.to_dict()["scenario"]["service"]["b"] == "inf"


@pytest.mark.parametrize(
    ("law", "stages"),
    [
        (stats.expon(scale=3), 1),
        (stats.erlang(3), 3),
        (stats.gamma(2.0, scale=1.5), 2),
        (1.5 * GAMMA(a=2), 2),
    ],
)
def test_erlang_times_are_solved_as_phase_type(law, stages):
    desk = mg1(0.5, law).replace(servers=3)
    erlang = desk.replace(service=qt.Erlang(stages=stages, mean=3))
    assert qt.solve(desk)["mean_wait"] == pytest.approx(qt.solve(erlang)["mean_wait"], rel=1e-10)


@pytest.mark.parametrize("law", [stats.expon(1), stats.gamma(2.000001), stats.lognorm(0.8325546)])
def test_a_time_with_the_moments_of_an_erlang_need_not_be_one(law):
    assert to_duration(law).phase_count() is None


def test_poisson_as_arrivals_is_warned_of():
    with pytest.warns(UserWarning, match=r"gaps .* qt.Exponential\(rate=5\)") as caught:
        desk = qt.Station(arrivals=stats.poisson(5), service=qt.Exponential(rate=1))
    assert caught[0].filename == __file__
    assert str(caught[0].message) in qt.solve(desk.replace(servers=2)).notes


def test_a_family_shows_how_to_give_its_parameters():
    with pytest.raises(qt.InputError, match=r"scipy.stats.gamma\(a, scale=...\)"):
        mg1(1, stats.gamma)


def test_a_random_variable_is_drawn_from_the_given_stream_and_pickles():
    time = to_duration(stats.Uniform(a=1, b=3))
    copy = pickle.loads(pickle.dumps(time))
    draws = [each.sample(np.random.default_rng(1), 2000) for each in (time, copy)]
    assert (draws[0] == draws[1]).all()
    assert stats.kstest(draws[0], stats.uniform(1, 2).cdf).pvalue > 1e-6
