"""M/M/2/N with unequal servers, against the paper's closed forms and a plain chain."""

import mpmath
import numpy as np
import pytest
from markov_cases import (
    ASK,
    cases_named,
    check_against,
    check_case,
    check_distributions_integrate,
    check_unit_of_time,
    random_rate,
    random_weights,
    solved,
)
from numpy.testing import assert_allclose
from plain_chain import StationRules
from scipy import stats

from queuetwin.analytic.two_servers.method import METHOD, TRANSIENT
from queuetwin.model import Ask, Erlang, Exponential, NoExactMethodError, Station


def station(arrival, first=3.0, second=1.0, **keys):
    service = [Exponential(rate=first), Exponential(rate=second)]
    return Station(arrivals=Exponential(rate=arrival), service=service, **keys)


def paper_stationary(arrival, first, second, top):
    """Equation (2.14), at any load."""
    load = mpmath.mpf(arrival) / (first + second)
    weights = [first, *((first + second) * load**n for n in range(1, top + 1))]
    total = sum(weights)
    return [weight / total for weight in weights]


def paper_transient(arrival, first, second, top, initial, time):
    """Equations (2.12) and (2.13), with t in the exponents and (2.14) as the constant term.

    The eigenvalues come from the matrix (2.7); each term is the residue there of (2.4).
    """
    with mpmath.workdps(60):
        total = mpmath.mpf(first + second)
        root = mpmath.sqrt(arrival * total)
        matrix = mpmath.matrix(np.eye(top, k=1) + np.eye(top, k=-1))
        matrix[0, 0] = -second / root
        matrix[0, 1] = matrix[1, 0] = mpmath.sqrt(first / total)
        poles = [-arrival - total - a * root for a in mpmath.eigsy(matrix, eigvals_only=True)]
        up, down = [arrival] * top + [0], [0, first] + [total] * (top - 1)
        found = paper_stationary(arrival, first, second, top)

        def minor(pole, states):
            before, value, last = 0, 1, None
            for n in states:
                link = 0 if last is None else up[last] * down[n]
                before, value, last = value, (pole + up[n] + down[n]) * value - link * before, n
            return value

        for pole in poles:
            slope = pole * mpmath.fprod(pole - other for other in poles if other != pole)
            for n in range(top + 1):
                low, high = sorted((n, initial))
                path = mpmath.fprod(up[low:high] if n > initial else down[low + 1 : high + 1])
                cofactor = path * minor(pole, range(low)) * minor(pole, range(high + 1, top + 1))
                found[n] += cofactor / slope * mpmath.exp(pole * time)
        return [float(chance) for chance in found]


@pytest.mark.parametrize("name", cases_named("transient"))
def test_solved_cases(name):
    check_case(name, METHOD, TRANSIENT)


@pytest.mark.parametrize("seed", range(40))
def test_random_stations_match_the_plain_chain(seed):
    rng, room = np.random.default_rng(seed), seed % 5
    system = station(
        *(random_rate(rng) for _ in range(3)),
        waiting_room=room,
        weights=random_weights(rng),
        jockeying=seed % 2 == 1,
        initial=int(rng.integers(room + 3)),
        ask=ASK.replace(times=[2, 0, 0.1, 300]),
    )
    if seed % 7 == 0:
        system = system.replace(service=system.service[0], servers=2)
    rules = StationRules(system)
    check_against(solved(METHOD, system), rules.measures(rules.chain().stationary()))
    expected = [rules.transient(time) for time in system.ask.times]
    assert_allclose(solved(TRANSIENT, system)["transient_in_system"], expected, atol=1e-11)


@pytest.mark.parametrize(("arrival", "initial"), [(0.04, 0), (4, 5), (400, 12)])
def test_every_transient_probability_matches_the_closed_form(arrival, initial):
    times = [0.05, 3, 40]
    system = station(arrival, capacity=12, jockeying=True, initial=initial, ask=Ask(times=times))
    expected = [paper_transient(arrival, 3, 1, 12, initial, time) for time in times]
    assert_allclose(solved(TRANSIENT, system)["transient_in_system"], expected, rtol=1e-10)


@pytest.mark.parametrize(("arrival", "initial"), [(0.4, 2000), (40, 0)])
def test_a_long_queue_far_from_load_one(arrival, initial):
    system = station(arrival, capacity=2000, jockeying=True, initial=initial)
    limit = [float(chance) for chance in paper_stationary(arrival, 3, 1, 2000)]
    assert_allclose(solved(METHOD, system)["in_system"], limit, rtol=1e-11, atol=1e-300)
    found = solved(TRANSIENT, system.replace(initial=1000, ask=Ask(times=5)))
    # Far from both ends, the change is the difference of two Poisson counts.
    change = stats.skellam(arrival * 5, 4 * 5)
    counts = np.arange(-60, 60) + int(change.mean())
    assert_allclose(found["transient_in_system"][0, 1000 + counts], change.pmf(counts), rtol=1e-9)
    late = solved(TRANSIENT, system.replace(ask=Ask(times=1e12)))
    assert_allclose(late["transient_in_system"][0], limit, rtol=1e-11, atol=1e-300)


def test_an_unlimited_queue():
    """Equation (2.15); the wait beyond zero is exponential."""
    found = solved(METHOD, station(3.9, jockeying=True, ask=Ask(wait_within=20)))
    load = 3.9 / 4
    busy = 4 * (1 - load) / (3 * (1 - load) + 3.9) * load**2 / (1 - load)
    assert found["mean_in_queue"] == pytest.approx(busy * load / (1 - load), rel=1e-12)
    assert found["wait_cdf"][0] == pytest.approx(1 - busy * np.exp(-0.1 * 20), rel=1e-12)
    assert found["loss_probability"] == 0
    beyond = busy * load ** (len(found["in_system"]) - 2)
    assert 1e-14 * load <= beyond < 1e-14


def test_an_unstable_queue_grows_at_its_drift():
    found = solved(TRANSIENT, station(9, initial=100, ask=Ask(times=[50, 0])))
    assert_allclose(found["transient_mean_in_system"], [350, 100], rtol=1e-12)


@pytest.mark.parametrize("arrival", [2, 4, 40])
def test_the_wait_integrates_to_littles_mean(arrival):
    check_distributions_integrate(METHOD, station(arrival, capacity=20))


@pytest.mark.parametrize("method", [METHOD, TRANSIENT])
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(method, factor):
    def build(speed):
        ask = Ask(wait_quantiles=0.9, sojourn_within=1 / speed, times=[2 / speed])
        return station(2 * speed, 3 * speed, speed, capacity=30, jockeying=True, ask=ask)

    check_unit_of_time(method, build, factor)


def test_a_sojourn_too_large_to_follow_is_left_out_with_its_reason():
    answer = METHOD.solve(station(4, capacity=5000, jockeying=True, ask=ASK))
    assert "states" in answer.missing["sojourn_cdf"]
    assert set(answer.measures) >= {"wait_cdf", "mean_sojourn"}


def test_obstacles_and_sizes_are_named():
    renewal = station(1).replace(arrivals=Erlang(stages=2, mean=1))
    assert METHOD.obstacle(renewal) == "the erlang time under 'arrivals' is not exponential"
    with pytest.raises(NoExactMethodError, match=r"states.*simulate"):
        TRANSIENT.solve(station(9, ask=Ask(times=1e9)))
