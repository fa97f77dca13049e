import math

import mpmath
import numpy as np
import pytest
from count_chains import BURSTY, MIXED_BATCH, as_scipy, by_phases, by_services, random_batch
from markovian import assert_same, exp, pick, random_arrivals, random_time
from scipy.integrate import simpson
from solved_cases import CASES, case_system

from queuetwin import model as m
from queuetwin.analytic.map_g_1.method import STATION_METHOD, TOKEN_LINE_METHOD
from queuetwin.analytic.progress import reporting_to
from queuetwin.analytic.solve import solve

METHODS = {"station": STATION_METHOD, "token-line": TOKEN_LINE_METHOD}
CONSTANT, ERLANG = m.Deterministic(value=1), m.Erlang(stages=2, mean=1)
COXIAN = m.Coxian(rates=[2, 0.8], proceed=[0.4])


@pytest.fixture(autouse=True)
def short_lists(monkeypatch):
    """Heavy tails lengthen a list for seconds, and no mean may depend on where it stops."""
    monkeypatch.setattr("queuetwin.analytic.map_g_1.unlimited_room._LIST_WORK", 1e8)


def solved(system):
    assert METHODS[system.tag].obstacle(system) is None
    answer = METHODS[system.tag].solve(system)
    assert answer.residual < 1e-11
    assert set(answer.measures) | set(answer.missing) == set(system.measure_names())
    assert all(np.min(value) >= 0 for value in answer.measures.values())
    return answer.measures


def at_load(arrivals, service, load, **keys):
    size = keys["batch"].expected() if keys.get("batch") else 1
    arrivals = arrivals.replace(scale_to_rate=load / size / service.expected())
    if "tokens" in keys:
        return m.TokenLine(arrivals=arrivals, stages=[service], **keys)
    return m.Station(arrivals=arrivals, service=service, **keys)


def random_station(rng, service):
    arrivals = pick(rng, random_arrivals(rng, 1), BURSTY, m.Erlang(stages=5, mean=1))
    batch = random_batch(rng)
    keys = {
        "capacity": pick(rng, 2 if batch else 1, 3, 20),
        "rejection": pick(rng, "partial", "full"),
    }
    return at_load(arrivals, service, pick(rng, 0.3, 1, 4), batch=batch, **keys)


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("tokens")])
def test_solved_cases(name):
    assert_same(solved(case_system(name)), CASES[name]["expected"], rtol=1e-8, atol=0)


@pytest.mark.parametrize("seed", range(30))
def test_phase_type_service_matches_the_whole_chain(seed):
    rng = np.random.default_rng(seed)
    station = random_station(rng, random_time(rng, 1))
    assert_same(solved(station), by_phases(station), atol=1e-11)


@pytest.mark.parametrize("seed", range(25))
def test_service_with_few_values_matches_matrix_exponentials(seed):
    rng = np.random.default_rng(seed)
    service = pick(
        rng, CONSTANT, m.Empirical(values=[0, 0, 1, 2.5]), m.Empirical(values=[0.1] * 99 + [90])
    )
    station = random_station(rng, service)
    assert_same(solved(station), by_services(station), atol=1e-11)


@pytest.mark.parametrize(
    ("arrivals", "load", "keys"),
    [
        (COXIAN, 0.01, {}),
        (COXIAN, 1e3, {}),
        (BURSTY, 1e-3, {}),
        (COXIAN, 1e-5, {"batch": MIXED_BATCH}),
        (COXIAN, 1e-5, {"batch": MIXED_BATCH, "rejection": "full"}),
        (ERLANG, 500, {"batch": MIXED_BATCH, "rejection": "full"}),
    ],
)
def test_tiny_probabilities_match_mpmath(arrivals, load, keys):
    station = at_load(arrivals, ERLANG, load, capacity=20, **keys)
    expected = by_phases(station, precise=True)
    assert expected["in_system"].min() < 1e-20
    for service in (ERLANG, as_scipy(ERLANG)):
        assert_same(solved(station.replace(service=service)), expected, rtol=1e-10, atol=0)


@pytest.mark.parametrize("load", [0.8, 1.3])
def test_a_thousand_tokens_match_the_subtracting_recursion_in_many_digits(load):
    """M/D/1/N, where the tail of M/D/1's departure law gives the loss."""
    tokens = 1000
    with mpmath.workdps(1400):
        rho = mpmath.mpf(load)
        decay = mpmath.exp(-rho)
        below = mpmath.fsum(
            decay**-k * (-k * rho) ** (tokens - 1 - k) / mpmath.factorial(tokens - 1 - k)
            for k in range(tokens)
        )
        loss, idle = 1 - below / (1 + rho * below), 1 / (1 + rho * below)
    found = solved(at_load(exp(1), CONSTANT, load, tokens=tokens, waiting_room=0))
    expected = {"loss_probability": float(loss), "no_token": float(loss), "all_idle": float(idle)}
    assert_same(found, expected, rtol=1e-10, atol=0)


def test_tokens_far_beyond_the_queue_keep_their_tiny_measures():
    found = solved(at_load(exp(1), exp(1), 0.7, tokens=1000))
    expected = {"no_token": 0.7**1000, "mean_awaiting_token": 0.7**1001 / 0.3}
    assert_same(found, expected | {"mean_tokens_held": 0.7 / 0.3}, rtol=1e-10, atol=0)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.999, 1 - 1e-6])
@pytest.mark.parametrize(
    "service", [CONSTANT, m.Lognormal(mean=1, scv=10), m.Pareto(mean=1, shape=3.2)]
)
# The MMPP is Poisson too, but has two phases and so takes the general route.
@pytest.mark.parametrize("arrivals", [exp(1), m.Mmpp(Q=[[-1, 1], [2, -2]], rates=[1, 1])])
def test_pollaczek_khinchine_and_takacs(arrivals, service, load):
    wait = load * service.moment(2) / (2 * (1 - load))
    square = 2 * wait**2 + load * service.moment(3) / (3 * (1 - load))
    variance = load**2 * (square - wait**2) + load * wait
    expected = {"mean_wait": wait, "sd_in_queue": math.sqrt(variance), "all_idle": 1 - load}
    assert_same(solved(at_load(arrivals, service, load)), expected, rtol=1e-8, atol=0)


@pytest.mark.parametrize("seed", range(12))
def test_no_capacity_is_the_limit_of_a_large_one(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    service = pick(rng, CONSTANT, ERLANG, m.Uniform(low=0, high=2), m.Weibull(mean=1, scv=1.5))
    station = at_load(random_arrivals(rng, 1), service, 0.6, batch=random_batch(rng))
    expected = solved(station.replace(capacity=400))
    monkeypatch.undo()
    assert_same(solved(station), expected)


@pytest.mark.parametrize(
    ("arrivals", "load", "batch"),
    [
        (BURSTY, 0.15, None),
        (m.Mmpp(Q=np.full((3, 3), 1e-3) - 3e-3 * np.eye(3), rates=[0.1, 0.3, 2.5]), 0.45, None),
        (m.Mmpp(Q=[[-0.01, 0.01], [0.01, -0.01]], rates=[0, 1]), 0.7, MIXED_BATCH),
    ],
)
def test_moments_need_no_list(arrivals, load, batch, monkeypatch):
    station = at_load(arrivals, CONSTANT, load, batch=batch)
    expected = solved(station.replace(capacity=9000))
    assert expected["loss_probability"] < 1e-13
    monkeypatch.setattr("queuetwin.analytic.map_g_1.unlimited_room._LIST_WORK", 0)
    answer = STATION_METHOD.solve(station)
    listed = answer.measures["in_system"]
    assert answer.truncated_mass >= 1 - listed.sum() - 1e-12 > 1e-3
    assert "stop short" in answer.notes[0]
    names = ("mean_wait", "mean_in_system", "sd_in_queue", "utilization")
    head = {"in_system": expected["in_system"][: len(listed)]}
    assert_same(answer.measures, {name: expected[name] for name in names} | head)


@pytest.mark.parametrize(
    ("shape", "infinite"),
    [
        (2.5, {"sd_in_queue"}),
        (1.5, {"sd_in_queue", "mean_in_queue", "mean_in_system", "mean_wait", "mean_sojourn"}),
    ],
)
def test_infinite_moments_are_said_to_be(shape, infinite):
    answer = STATION_METHOD.solve(at_load(COXIAN, m.Pareto(mean=1, shape=shape), 0.5))
    assert {name for name, v in answer.measures.items() if np.max(v) == math.inf} == infinite
    assert "infinite" in answer.notes[0]
    assert answer.measures["utilization"] == pytest.approx(0.5, abs=1e-12)


def test_the_tokens_held_stay_finite_when_the_queue_for_them_does_not():
    found = solved(at_load(exp(1), m.Pareto(mean=1, shape=1.5), 0.5, tokens=1))
    assert found["mean_awaiting_token"] == math.inf
    assert found["mean_tokens_held"] == pytest.approx(0.5, abs=1e-12)


@pytest.mark.parametrize(
    ("arrivals", "service", "load", "capacity"),
    [
        (BURSTY, m.Lognormal(mean=1, scv=10), 0.8, 50),
        (BURSTY, m.Pareto(mean=1, shape=1.2), 0.8, 10),
        (COXIAN, CONSTANT, 2e3, 300),
        (COXIAN, m.Lognormal(mean=1, scv=1), 1e-12, 300),
        (m.Erlang(stages=60, mean=1), CONSTANT, 1e-4, 6),
    ],
)
def test_what_is_not_lost_is_served(arrivals, service, load, capacity):
    found = solved(at_load(arrivals, service, load, capacity=capacity))
    assert found["utilization"] / load + found["loss_probability"] == pytest.approx(1, abs=1e-11)
    assert found["mean_sojourn"] == pytest.approx(found["mean_wait"] + 1, rel=1e-11)


@pytest.mark.parametrize("service", [CONSTANT, m.Lognormal(mean=1, scv=0.1)])
@pytest.mark.parametrize("room", [None, 3])
def test_the_unit_of_time_does_not_matter(service, room):
    first, *others = (
        solved(at_load(COXIAN, service.with_mean(mean), 0.7, tokens=4, waiting_room=room))
        for mean in (1, 1e-9, 1e9)
    )
    for other in others:
        names = ("in_system", "seen_by_arrivals", "mean_in_system")
        assert_same(other, {name: first[name] for name in names}, rtol=1e-11, atol=0)


def test_the_wait_of_md1_is_erlangs():
    load, times = 0.8, [0, 0.4, 1, 2.75, 9]
    exact = [
        (1 - load)
        * sum(
            mpmath.exp(load * (t - k)) * (load * (k - t)) ** k / math.factorial(k)
            for k in range(int(t) + 1)
        )
        for t in times
    ]
    ask = {
        "wait_within": times,
        "sojourn_within": [0.5, 1, 3.75],
        "wait_quantiles": [0.1, float(exact[3])],
    }
    expected = {
        "wait_cdf": np.array(exact, dtype=float),
        "sojourn_cdf": [0, 1 - load, float(exact[3])],
        "wait_quantile": [0, 2.75],
    }
    assert_same(solved(at_load(exp(1), CONSTANT, load, ask=ask)), expected)


@pytest.mark.parametrize(
    "keys", [{}, {"batch": MIXED_BATCH}, {"batch": MIXED_BATCH, "rejection": "full"}]
)
def test_the_wait_under_constant_service_integrates_to_littles_mean(keys):
    within = np.linspace(0, 1 - 1e-9, 17)
    ask = {"wait_within": (np.arange(3)[:, None] + within).ravel()}
    found = solved(at_load(COXIAN, CONSTANT, 0.9, capacity=4, ask=ask, **keys))
    area = simpson(1 - found["wait_cdf"].reshape(3, -1), x=within).sum()
    assert area == pytest.approx(found["mean_wait"], rel=1e-6)


def test_other_waits_are_left_out_with_the_reason():
    ask = {"wait_within": [1], "sojourn_within": [1]}
    answer = STATION_METHOD.solve(at_load(COXIAN, m.Uniform(low=0, high=1), 0.5, ask=ask))
    assert set(answer.missing) == {"wait_cdf", "sojourn_cdf"}
    answer = STATION_METHOD.solve(
        at_load(exp(1), CONSTANT, 1 - 1e-7, ask={"wait_quantiles": [0.99]})
    )
    assert "lies past" in answer.missing["wait_quantile"]
    assert "mean_wait" in answer.measures


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (m.Station(arrivals=CONSTANT, service=exp(2)), "'arrivals' is not phase-type"),
        (m.Station(arrivals=exp(1), service=CONSTANT, servers=2), "several servers"),
        (m.Station(arrivals=exp(1), service=CONSTANT, patience=exp(1)), "patience"),
        (m.TokenLine(arrivals=exp(1), stages=[exp(3), exp(3)], tokens=2), "several stages"),
    ],
)
def test_obstacles_are_named(system, reason):
    assert reason in METHODS[system.tag].obstacle(system)


@pytest.mark.parametrize(
    ("keys", "size"),
    [
        ({"capacity": 1_000_000}, "1,000,000 counts"),
        ({"capacity": 200_000}, "200,000 counts"),
        ({"capacity": 5000, "batch": MIXED_BATCH, "rejection": "full"}, "10,000 states"),
    ],
)
def test_a_problem_too_large_is_refused_with_its_size(keys, size):
    with pytest.raises(m.NoExactMethodError, match=f"{size}.*simulate"):
        STATION_METHOD.solve(at_load(COXIAN, m.Pareto(mean=1, shape=2), 0.9, **keys))


def near_ties(rate):
    """Gaps as in a log with near ties: a few at this rate, and a few very long."""
    return m.Hyperexponential(probabilities=[0.05, 0.94, 0.01], rates=[rate, 5, 0.02])


@pytest.mark.parametrize("keys", [{}, {"capacity": 6}, {"tokens": 3}])
def test_stiff_arrivals_go_to_the_general_chain_for_the_same_answer(keys):
    system = at_load(near_ties(4e3), ERLANG, 0.7, **keys)
    found, expected = solve(system), solved(system)
    assert "MAP/G/1" not in found.method
    for name in ("mean_wait", "all_idle", "loss_probability"):
        assert found[name] == pytest.approx(expected[name], rel=1e-9)


@pytest.mark.parametrize("keys", [{}, {"capacity": 100}])
def test_a_service_that_spans_too_many_events_is_refused_before_any_work(keys):
    system = at_load(near_ties(1e5), m.Lognormal(mean=1, scv=1), 0.7, **keys)
    refusal = pytest.raises(m.NoExactMethodError, match="5,000,000 events of the fastest")
    with refusal, reporting_to(lambda activity, _: pytest.fail(activity)):
        solve(system)


@pytest.mark.parametrize("keys", [{}, {"batch": MIXED_BATCH, "capacity": 30}])
def test_quantiles_under_constant_service_invert_the_distribution(keys):
    levels, system = [0.4, 0.77, 0.999], at_load(COXIAN, CONSTANT, 0.9, **keys)
    times = solved(system.replace(ask={"wait_quantiles": levels}))["wait_quantile"]
    before, at = (
        solved(system.replace(ask={"wait_within": times * factor}))["wait_cdf"]
        for factor in (1 - 1e-9, 1 + 1e-9)
    )
    assert (before < levels).all()
    assert (at >= levels).all()
