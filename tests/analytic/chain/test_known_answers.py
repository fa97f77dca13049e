"""The general chain methods against the solved cases and against closed forms."""

import math

import numpy as np
import pytest
from markovian import assert_same, exp, steady
from scipy import integrate, special, stats
from solved_cases import CASES, case_system

from queuetwin import model as m
from queuetwin.analytic.chain.methods import (
    CUT_CHAIN,
    MATRIX_GEOMETRIC,
    TRANSIENT_CHAIN,
)

MARKOVIAN = [name for name in CASES if not TRANSIENT_CHAIN.obstacle(case_system(name))]


def birth_death(births, deaths):
    logs = np.append(0.0, np.cumsum(np.log(births) - np.log(deaths)))
    return special.softmax(logs)


def test_every_variant_case_is_markovian():
    assert sum(name.startswith("variant") for name in MARKOVIAN) == 3


@pytest.mark.parametrize("name", MARKOVIAN)
def test_solved_cases(name):
    system = case_system(name)
    found = steady(system) | (TRANSIENT_CHAIN.solve(system).measures if system.ask.times else {})
    assert sorted(found) == sorted(system.measure_names())
    for measure, expected in CASES[name]["expected"].items():
        assert np.shape(found[measure]) == system.shape_of(measure)
        np.testing.assert_allclose(found[measure], expected, rtol=1e-8, atol=1e-8, err_msg=measure)


@pytest.mark.parametrize(("load", "capacity"), [(0.1, 100), (10, 2000), (1, 500), (1e-20, 12)])
def test_small_probabilities_keep_their_digits_and_overload_does_not_overflow(load, capacity):
    found = steady(m.Station(arrivals=exp(load), service=exp(1), capacity=capacity))
    expected = birth_death(np.full(capacity, load), np.ones(capacity))
    assert_same(found, {"in_system": expected, "loss_probability": expected[-1]}, atol=1e-300)


def test_overload_with_batches_that_reach_every_state():
    batch = m.GeometricBatch(mean=3)
    found = steady(m.Station(arrivals=exp(4), batch=batch, service=exp(1), capacity=500))
    # The flow across each cut gives p(n + 1) / p(n) = 4 + 2/3 from n = 1 on.
    expected = birth_death([4] + [4 + 2 / 3] * 499, np.ones(500))
    assert_same(found, {"in_system": expected, "loss_probability": 11 / 12}, atol=1e-300)


@pytest.mark.parametrize(("servers", "arrival"), [(3, 4.0), (1000, 1100.0), (2000, 1500.0)])
def test_erlang_a(servers, arrival):
    patience, times = 0.5, [0, 1e-3, 0.1, 0.7]
    station = m.Station(
        arrivals=exp(arrival),
        service=exp(1),
        servers=servers,
        patience=exp(patience),
        ask={"wait_within": times},
    )
    counts = np.arange(3 * servers + 200)
    waiting = np.maximum(counts - servers, 0)
    shares = birth_death(
        np.full(len(counts) - 1, arrival), (counts - waiting + patience * waiting)[1:]
    )

    def offered_wait_density(t):  # Baccelli and Hebuterne
        exponent = arrival * -math.expm1(-patience * t) / patience - servers * t
        return servers * shares[servers] * math.exp(exponent)

    def wait_cdf(t):
        served, later = (
            integrate.quad(offered_wait_density, *ends, epsabs=0, epsrel=1e-11)[0]
            for ends in ((0, t), (t, 2))
        )
        later += integrate.quad(offered_wait_density, 2, 20)[0]
        return shares[:servers].sum() + served - math.expm1(-patience * t) * later

    expected = {
        "mean_in_queue": shares @ waiting,
        "abandon_probability": patience * (shares @ waiting) / arrival,
        "all_busy": shares[servers:].sum(),
        "wait_cdf": [wait_cdf(t) for t in times],
    }
    assert_same(steady(station), expected, rtol=1e-8, atol=0)


def test_patience_equal_to_service_gives_an_exponential_sojourn_and_a_poisson_count():
    times = np.array([0.1, 1, 4])
    station = m.Station(
        arrivals=exp(7), service=exp(1), servers=5, patience=exp(1), ask={"sojourn_within": times}
    )
    expected = {"sojourn_cdf": -np.expm1(-times), "in_system": stats.poisson(7).pmf(range(60))}
    assert_same(steady(station), expected)


def test_patience_of_two_phases_that_is_exponential_in_disguise():
    keys = {"arrivals": exp(3), "service": exp(1), "servers": 2, "waiting_room": 4}
    keys |= {"batch": m.GeometricBatch(mean=1.5), "ask": {"wait_within": [0.3, 1]}}
    disguised = m.PhaseType(alpha=[0.4, 0.6], T=[[-3, 1], [2, -4]])
    expected = steady(m.Station(patience=exp(2), **keys))
    assert_same(steady(m.Station(patience=disguised, **keys)), expected)


def test_erlang_patience_with_one_waiting_place():
    arrival, service, patience = 2.0, 1.5, m.Erlang(stages=3, mean=0.8)
    station = m.Station(
        arrivals=exp(arrival), service=exp(service), waiting_room=1, patience=patience
    )
    gives_up = (1 + service * 0.8 / 3) ** -3
    wait = (1 - gives_up) / service
    shares = birth_death([arrival, arrival], [service, 1 / wait])
    expected = {"in_system": shares, "abandon_probability": gives_up * shares[1] / shares[:2].sum()}
    assert_same(steady(station), expected)


def test_single_server_with_breakdowns():
    arrival, service, failure, repair = 0.6, 1.3, 0.2, 0.9
    breakdowns = m.Breakdowns(up=exp(failure), down=exp(repair))
    found = steady(m.Station(arrivals=exp(arrival), service=exp(service), breakdowns=breakdowns))
    up = repair / (failure + repair)
    load = arrival / (service * up)
    mean = (load + arrival * (1 - up) / (failure + repair) / up) / (1 - load)  # White and Christie
    assert_same(found, {"mean_in_system": mean, "throughput": arrival})


@pytest.mark.parametrize("load", [0.3, 0.999])
def test_erlang_c(load):
    servers, times = 4, np.array([0, 0.5, 30])
    ask = {"wait_within": times, "sojourn_within": times, "wait_quantiles": [0.995]}
    found = steady(
        m.Station(arrivals=exp(servers * load), service=exp(1), servers=servers, ask=ask)
    )
    lost = birth_death(np.full(servers, servers * load), np.arange(1, servers + 1))[-1]
    delayed, decay = lost / (1 - load * (1 - lost)), servers * (1 - load)
    waits_and_stays = (decay * np.exp(-times) - np.exp(-decay * times)) / (decay - 1)
    expected = {
        "mean_wait": delayed / decay,
        "sd_in_queue": math.sqrt(delayed * load * (1 + load - delayed * load)) / (1 - load),
        "wait_cdf": 1 - delayed * np.exp(-decay * times),
        "wait_quantile": math.log(delayed / 0.005) / decay,
        "sojourn_cdf": 1 - (1 - delayed) * np.exp(-times) - delayed * waits_and_stays,
    }
    assert_same(found, expected)
    beyond = delayed * load ** (len(found["in_system"]) - servers)
    assert 1e-14 * load <= beyond < 1e-14


def test_a_queue_so_rare_that_its_probability_underflows():
    station = m.Station(arrivals=exp(1), service=exp(1), servers=400, ask={"sojourn_within": [1]})
    assert_same(steady(station), {"mean_in_system": 1, "sojourn_cdf": -math.expm1(-1)})


def test_a_list_too_long_to_give_reports_what_lies_beyond():
    load = 1 - 2.0**-20
    answer = MATRIX_GEOMETRIC.solve(m.Station(arrivals=exp(load), service=exp(1)))
    assert answer.measures["mean_in_system"] == pytest.approx(load / (1 - load), rel=1e-9)
    assert answer.truncated_mass == pytest.approx(load ** len(answer.measures["in_system"]))


@pytest.mark.parametrize("load", [0.5, 0.999])
def test_pollaczek_khinchine_with_geometric_batches(load):
    service, batch = m.Coxian(rates=[3, 1], proceed=[0.4]), m.GeometricBatch(mean=1.5)
    mean = service.expected()
    found = steady(m.Station(arrivals=exp(load / mean / 1.5), batch=batch, service=service))
    wait = (load * service.moment(2) / (2 * mean) + (1.5 - 1) * mean) / (1 - load)
    assert_same(found, {"mean_wait": wait, "all_idle": 1 - load})


@pytest.mark.parametrize("size", [3, 12])
def test_service_in_groups_of_a_fixed_size(size):
    arrival = 0.8 * size
    found = steady(
        m.Station(arrivals=exp(arrival), service=exp(1), group={"min": size, "max": size})
    )
    roots = np.roots([1, *[0] * (size - 1), -(arrival + 1), arrival])
    ratio = min(root.real for root in roots if abs(root.imag) < 1e-9 and root.real > 0)
    mean = (size - 1) / 2 + ratio / (1 - ratio)
    assert_same(found, {"mean_in_system": mean, "mean_group_size": size, "utilization": 0.8})
    too_few = (1 - ratio ** np.arange(1, size + 1)) / size
    np.testing.assert_allclose(found["in_system"][:size], too_few, rtol=1e-9)


def test_a_server_that_takes_everyone_from_an_unlimited_queue():
    station = m.Station(arrivals=exp(2), service=exp(1), group={}, ask={"wait_within": [0, 1]})
    answer = CUT_CHAIN.solve(station)
    idle = 1 / (1 + 2 * 3)  # A service ends with nobody waiting once in three.
    expected = {
        "all_idle": idle,
        "mean_wait": 1 - idle,
        "wait_cdf": 1 - (1 - idle) * np.exp([0, -1]),
    }
    assert_same(answer.measures, expected)
    assert 0 < answer.truncated_mass < 1e-13


def product_form(arrival, rates, servers, tokens):
    """The distribution of the number in a Jackson tandem that refuses those past `tokens`."""
    weights = np.ones(1)
    for rate, count in zip(rates, servers, strict=True):
        at_stage = np.cumprod([1, *(arrival / rate / min(n, count) for n in range(1, tokens + 1))])
        weights = np.convolve(weights, at_stage)[: tokens + 1]
    return weights / weights.sum()


@pytest.mark.parametrize("arrival", [0.01, 1.0, 30.0])
def test_jackson_tandem(arrival):
    rates, servers = [1.5, 0.6, 2], [1, 3, 2]
    stages = [exp(rate) for rate in rates]
    line = m.TokenLine(
        arrivals=exp(arrival), tokens=14, stages=stages, servers=servers, waiting_room=0
    )
    assert_same(steady(line), {"in_system": product_form(arrival, rates, servers, 14)}, atol=0)


def test_one_token_makes_the_line_a_single_server():
    ask = {"wait_within": [0, 1, 5], "sojourn_within": [1, 5]}
    line = m.TokenLine(arrivals=exp(0.9), tokens=1, stages=[exp(3)] * 3, ask=ask)
    station = steady(m.Station(arrivals=exp(0.9), service=m.Erlang(stages=3, mean=1), ask=ask))
    shared = ("mean_wait", "in_system", "wait_cdf", "sojourn_cdf")
    assert_same(steady(line), {name: station[name] for name in shared})


def test_an_unstable_line_is_refused_with_its_load():
    line = m.TokenLine(arrivals=exp(0.8), tokens=1, stages=[m.Erlang(stages=2, mean=0.75)] * 2)
    with pytest.raises(m.UnstableError, match=r"load is 1\.2,"):
        MATRIX_GEOMETRIC.solve(line)


def test_two_buffers_without_limits_that_clear_everyone():
    system = m.TwoBuffer(
        arrivals_a=exp(0.2),
        arrivals_b=exp(0.3),
        **{f"service_{kind}": exp(2) for kind in ("a", "b", "ab")},
        group={"a": 2, "b": 3, "ab": 2},
    )
    roomy = steady(system.replace(waiting_room_a=25, waiting_room_b=25))
    assert_same(steady(system), roomy)


@pytest.mark.parametrize("arrival", [0.5, 1.0, 1.5])
@pytest.mark.parametrize("initial", [0, 7])
def test_transient_single_server_by_bessel_functions(arrival, initial):
    times = [0.5, 40, 0]
    station = m.Station(
        arrivals=exp(arrival), service=exp(1), initial=initial, ask={"times": times}
    )
    answer = TRANSIENT_CHAIN.solve(station)
    counts, root = np.arange(150), math.sqrt(arrival)
    for row, time in enumerate(times):
        bessel = special.ive(np.arange(600), 2 * root * time) * math.exp(-((1 - root) ** 2) * time)
        tails = (bessel * root ** -np.arange(600.0))[::-1].cumsum()[::-1]
        shares = (
            root ** (counts - initial)
            * (bessel[abs(counts - initial)] + bessel[counts + initial + 1] / root)
            + (1 - arrival) * arrival**counts * tails[counts + initial + 2]
        )
        found = {name: values[row] for name, values in answer.measures.items()}
        expected = {"transient_in_system": shares, "transient_mean_in_system": shares @ counts}
        assert_same(found, expected, atol=1e-12)
    assert answer.truncated_mass < 1e-13


def test_transient_with_a_server_for_everyone_is_binomial_plus_poisson():
    service, time = m.Erlang(stages=2, mean=1), 0.8
    station = m.Station(
        arrivals=exp(0.5), service=service, servers=25, initial=4, ask={"times": [time]}
    )
    survival = stats.gamma(2, scale=0.5).sf
    newcomers = stats.poisson(0.5 * integrate.quad(survival, 0, time)[0]).pmf(range(25))
    expected = np.convolve(stats.binom(4, survival(time)).pmf(range(5)), newcomers)
    found = TRANSIENT_CHAIN.solve(station).measures["transient_in_system"][0]
    assert_same({"list": found}, {"list": expected})
