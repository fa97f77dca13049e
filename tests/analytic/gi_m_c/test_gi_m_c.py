import math

import mpmath
import numpy as np
import pytest
from count_chains import MIXED_BATCH, as_scipy, by_gaps, by_phases, random_batch
from markovian import assert_same, exp, pick, random_time
from plain_chain import StationRules
from scipy.integrate import simpson
from solved_cases import CASES, case_system

from queuetwin import model as m
from queuetwin.analytic.gi_m_c.departures import Departures
from queuetwin.analytic.gi_m_c.method import METHOD
from queuetwin.analytic.numerics.mixed_poisson import events_during

CONSTANT, ERLANG = m.Deterministic(value=1), m.Erlang(stages=2, mean=1)
LOGNORMAL, PARETO = m.Lognormal(mean=1, scv=2), m.Pareto(mean=1, shape=1.5)
ASK = {"wait_within": [0, 0.3, 2], "sojourn_within": [0, 1.5]}


def solved(station):
    assert METHOD.obstacle(station) is None
    answer = METHOD.solve(station)
    assert answer.residual < 1e-11
    assert set(answer.measures) | set(answer.missing) == set(station.measure_names())
    assert all(np.min(value) >= 0 for value in answer.measures.values())
    return answer.measures


def at_load(gap, load, servers, rate=1.0, **keys):
    size = keys["batch"].expected() if keys.get("batch") else 1
    arrivals = gap.with_mean(size / (load * servers * rate))
    return m.Station(arrivals=arrivals, service=exp(rate), servers=servers, **keys)


def random_keys(rng):
    servers = pick(rng, 1, 2, 3, 7, 40)
    return {
        "load": pick(rng, 0.3, 1, 2.5),
        "servers": servers,
        "batch": random_batch(rng),
        "capacity": max(2, servers + pick(rng, 0, 1, 5, 35)),
        "rejection": pick(rng, "partial", "full"),
        "ask": ASK,
    }


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith(("GI/M", "batches"))])
def test_solved_cases(name):
    assert_same(solved(case_system(name)), CASES[name]["expected"], rtol=1e-8, atol=0)


@pytest.mark.parametrize("seed", range(25))
def test_phase_type_gaps_match_the_whole_chain(seed):
    rng = np.random.default_rng(seed)
    station = at_load(random_time(rng, 1), **random_keys(rng))
    assert_same(solved(station), by_phases(station), atol=1e-11)


@pytest.mark.parametrize("seed", range(25))
def test_gaps_with_few_values_match_matrix_exponentials(seed):
    rng = np.random.default_rng(seed)
    gap = pick(rng, CONSTANT, m.Empirical(values=[0, 0, 1, 2.5]), m.Empirical(values=[0.1, 90]))
    station = at_load(gap, **random_keys(rng))
    found, expected = solved(station), by_gaps(station)
    for measures in (found, expected):  # Its root would magnify the reference's rounding.
        measures["sd_in_queue"] **= 2
    assert_same(found, expected, atol=1e-11)


@pytest.mark.parametrize("seed", range(20))
def test_no_capacity_is_the_limit_of_a_large_one(seed):
    rng = np.random.default_rng(seed)
    gap = pick(rng, CONSTANT, exp(1), LOGNORMAL, PARETO, m.Empirical(values=[0, 1, 2]))
    station = at_load(gap, 0.6, pick(rng, 1, 3, 40), batch=random_batch(rng), ask=ASK)
    found, expected = solved(station), solved(station.replace(capacity=700))
    assert_same(found, expected)
    tails = expected["in_system"][::-1].cumsum()[::-1]
    assert tails[len(found["in_system"])] < 1e-14 <= tails[len(found["in_system"]) - 1]


@pytest.mark.parametrize(
    ("load", "keys"),
    [
        (0.01, {}),
        (1e4, {}),
        (0.02, {"batch": MIXED_BATCH}),
        (300, {"batch": MIXED_BATCH, "rejection": "full"}),
    ],
)
def test_tiny_probabilities_match_mpmath(load, keys):
    station = at_load(ERLANG, load, 12, capacity=40, **keys)
    expected = by_phases(station, precise=True)
    assert expected["in_system"].min() < 1e-17
    for gap in (station.arrivals, as_scipy(station.arrivals)):
        assert_same(solved(station.replace(arrivals=gap)), expected, rtol=1e-11, atol=0)


def theorem_2_3(transform, servers, found, following):
    """El-Taha and Michaud's p(i, j) at service rate 1. `transform(s, r)` is E[X^r exp(-s X)]."""
    fact, c, i, j = mpmath.factorial, servers, found, following
    if i + 1 <= c:
        terms = (
            (-1) ** r * math.comb(i - j + 1, r) * transform(j + r, 0) for r in range(i - j + 2)
        )
        return math.comb(i + 1, j) * sum(terms)
    if j >= c:
        return c ** (i - j + 1) * transform(c, i - j + 1) / fact(i - j + 1)
    return sum(
        (-1) ** (c - j - k)
        * fact(c - 1) / (fact(k - 1) * fact(c - j - k) * fact(j))
        * (mpmath.mpf(c) / k) ** (i - c + 2)
        * (transform(c - k, 0) - sum(k**r * transform(c, r) / fact(r) for r in range(i - c + 2)))
        for k in range(1, c - j + 1)
    )  # fmt: skip


@pytest.mark.parametrize(
    ("gap", "transform"),
    [
        (m.Deterministic(value=0.25), lambda s, r: mpmath.exp(-mpmath.mpf(s) / 4) / 4**r),
        (m.Gamma(mean=0.5, scv=2), lambda s, r: mpmath.rf(0.5, r) / mpmath.mpf(1 + s) ** (r + 0.5)),
    ],
)
def test_transitions_match_the_alternating_sums_of_the_paper(gap, transform):
    servers, size = 6, 16
    rows = Departures(events_during(gap, servers, 400), servers).rows(0, size, 0, size)
    with mpmath.workdps(80):
        for left in range(1, size):
            exact = [float(theorem_2_3(transform, servers, left - 1, j)) for j in range(left + 1)]
            np.testing.assert_allclose(rows[left, : left + 1], exact, rtol=1e-12)


def takacs_wait(transform, servers):
    """The mean wait of GI/M/c at service rate 1, by the formula of Takács."""
    root = mpmath.findroot(
        lambda z: (transform(servers * (1 - z)) - z) / (1 - z), (0.5, 0.99999), solver="anderson"
    )
    total, product = 1 / (1 - root), 1
    for j in range(1, servers + 1):
        phi = transform(j)
        product *= (1 - phi) / phi * (servers + 1 - j) / j
        ratio = (servers * (1 - phi) - j) / (servers * (1 - root) - j)
        total += product / (1 - phi) * ratio
    return float(1 / total / (servers * (1 - root) ** 2))


@pytest.mark.parametrize(("servers", "load"), [(1, 0.999), (30, 0.9999), (5000, 0.97)])
def test_many_servers_and_heavy_load_match_takacs(servers, load):
    with mpmath.workdps(50):
        mean = 1 / (mpmath.mpf(load) * servers)
        transforms = {
            CONSTANT: lambda s: mpmath.exp(-s * mean),
            ERLANG: lambda s: (1 + s * mean / 2) ** -2,
        }
        for gap, transform in transforms.items():
            wait = solved(at_load(gap, load, servers))["mean_wait"]
            assert wait == pytest.approx(takacs_wait(transform, servers), rel=1e-9, abs=0)


def test_a_heavy_tail_at_many_servers_matches_takacs():
    servers, least = 120, mpmath.mpf(1) / 3 / (0.9 * 120)

    def transform(s):
        return 1.5 * (s * least) ** 1.5 * mpmath.gammainc(-1.5, s * least)

    with mpmath.workdps(30):
        expected = takacs_wait(transform, servers)
    assert solved(at_load(PARETO, 0.9, servers))["mean_wait"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("shape", "load"), [(1.05, 0.8), (1.5, 0.9999), (4, 1 - 1e-6)])
def test_pareto_gaps_with_a_queue_far_too_long_to_list(shape, load):
    with mpmath.workdps(60):
        least = (1 - 1 / mpmath.mpf(shape)) / load

        def miss(log):
            s = mpmath.exp(log)
            return (1 - shape * (s * least) ** shape * mpmath.gammainc(-shape, s * least)) / s - 1

        spare = float(
            mpmath.exp(mpmath.findroot(miss, (-50, -1), solver="bisect", tol=1e-28, verify=False))
        )
    found = solved(at_load(m.Pareto(mean=1, shape=shape), load, 1, ask={"wait_quantiles": [0.9]}))
    expected = {
        "mean_wait": (1 - spare) / spare,
        "wait_quantile": math.log(10 * (1 - spare)) / spare,
        "all_idle": 1 - load,
    }
    assert_same(found, expected, rtol=1e-8, atol=0)


@pytest.mark.parametrize(("gap", "wait"), [(ERLANG, 0.265501216938), (CONSTANT, 0.145487109953)])
def test_two_hundred_servers(gap, wait):
    assert solved(at_load(gap, 29 / 30, 200, rate=0.2))["mean_wait"] == pytest.approx(
        wait, abs=1e-12
    )


# The Coxian is exponential too, but has two phases and so takes the general route.
POISSON = [exp(1), m.Coxian(rates=[2, 1], proceed=[0.5])]


@pytest.mark.parametrize("gap", POISSON)
@pytest.mark.parametrize(
    ("servers", "capacity", "load"),
    [(1, 100, 0.1), (1, 1, 2), (200, 400, 0.9), (200, 400, 50), (300, 300, 0.01), (3, 5000, 1)],
)
def test_poisson_arrivals_give_the_product_form(gap, servers, capacity, load):
    weights = [mpmath.mpf(1)]
    for count in range(1, capacity + 1):
        weights.append(weights[-1] * load * servers / min(count, servers))
    total = mpmath.fsum(weights)
    exact = [float(weight / total) for weight in weights]
    expected = {"in_system": exact, "seen_by_arrivals": exact, "loss_probability": exact[-1]}
    found = solved(at_load(gap, load, servers, capacity=capacity))
    assert_same(found, expected, rtol=1e-10, atol=1e-250)


@pytest.mark.parametrize("gap", POISSON)
@pytest.mark.parametrize("load", [0.5, 1 - 1e-6])
def test_erlang_c_even_where_the_list_must_stop_short(gap, load):
    servers, blocked, spare = 20, 1.0, 20 * (1 - load)
    for count in range(1, servers + 1):
        blocked = load * servers * blocked / (count + load * servers * blocked)
    delayed, times = blocked / (1 - load * (1 - blocked)), np.array([0.1, 1, 3]) / spare
    ask = {"wait_within": times, "wait_quantiles": [0.999], "sojourn_within": times}
    served = (spare * np.exp(-times) - np.exp(-spare * times)) / (spare - 1)
    expected = {
        "all_busy": delayed,
        "mean_wait": delayed / spare,
        "sd_in_queue": math.sqrt(delayed * load * (1 + load - delayed * load)) / (1 - load),
        "wait_cdf": 1 - delayed * np.exp(-spare * times),
        "wait_quantile": math.log(delayed / 0.001) / spare,
        "sojourn_cdf": 1 - (1 - delayed) * np.exp(-times) - delayed * served,
    }
    answer = METHOD.solve(at_load(gap, load, servers, ask=ask))
    assert_same(answer.measures, expected, rtol=1e-8, atol=0)
    assert answer.measures["in_system"].sum() + answer.truncated_mass == pytest.approx(1, abs=1e-3)
    assert bool(answer.notes) == (answer.truncated_mass > 1e-14) == (load > 0.5)


@pytest.mark.parametrize("batch", [m.GeometricBatch(mean=3), m.FixedBatch(size=50), MIXED_BATCH])
def test_poisson_batches_at_one_server_in_heavy_load(batch):
    sizes = np.arange(200)
    square = sizes**2 @ batch.exactly(sizes)
    exact = 0.999 * (1 + square / batch.expected()) / (2 * (1 - 0.999))
    found = solved(at_load(exp(1), 0.999, 1, batch=batch))
    assert found["mean_in_system"] == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("capacity", [None, 12])
def test_the_distributions_integrate_to_littles_means_and_invert_to_quantiles(capacity):
    times = np.linspace(0, 6, 801) ** 2
    ask = {"wait_within": times, "sojourn_within": times, "wait_quantiles": [0.01, 0.95]}
    station = at_load(LOGNORMAL, 0.3, 8, batch=MIXED_BATCH, capacity=capacity, ask=ask)
    found = solved(station)
    for name in ("wait", "sojourn"):
        area = simpson(1 - found[f"{name}_cdf"], x=times)
        assert area == pytest.approx(found[f"mean_{name}"], rel=1e-6)
    assert found["wait_quantile"][0] == 0
    again = solved(station.replace(ask={"wait_within": found["wait_quantile"][1:]}))
    assert again["wait_cdf"][0] == pytest.approx(0.95, abs=1e-12)


@pytest.mark.parametrize(
    ("gap", "load", "servers", "keys"),
    [
        (CONSTANT, 0.9, 200, {"capacity": 2000, "batch": MIXED_BATCH}),
        (LOGNORMAL, 40, 200, {"capacity": 2000, "batch": MIXED_BATCH, "rejection": "full"}),
        (CONSTANT, 1e3, 3, {"capacity": 900, "batch": m.FixedBatch(size=400)}),
        (CONSTANT, 1e-7, 300, {"capacity": 400}),
        (CONSTANT, 1e-4, 5, {"batch": MIXED_BATCH}),
        (PARETO, 1e12, 50, {"capacity": 500}),
        (ERLANG, 1.001, 5, {"capacity": 100_000}),
    ],
)
def test_what_is_not_lost_is_served(gap, load, servers, keys):
    station = at_load(gap, load, servers, **keys)
    found = solved(station)
    assert found["in_system"].sum() == pytest.approx(1, abs=1e-12)
    assert found["utilization"] / load + found["loss_probability"] == pytest.approx(1, abs=1e-11)
    assert found["mean_sojourn"] == pytest.approx(found["mean_wait"] + 1, rel=1e-11)


@pytest.mark.parametrize("gap", [CONSTANT, LOGNORMAL, m.Weibull(mean=1, scv=4), POISSON[1]])
@pytest.mark.parametrize("capacity", [None, 30])
def test_the_unit_of_time_does_not_matter(gap, capacity):
    first, *others = (
        solved(at_load(gap, 0.7, 4, rate, batch=MIXED_BATCH, capacity=capacity))["in_system"]
        for rate in (1, 1e-9, 1e9)
    )
    np.testing.assert_allclose(others, [first, first], rtol=1e-11)


@pytest.mark.parametrize("keys", [{"weights": [2, 2, 2]}, {"jockeying": True}])
def test_listed_equal_servers(keys):
    station = m.Station(arrivals=ERLANG, service=[exp(0.4)] * 3, capacity=6, **keys)
    rules = StationRules(station)
    expected = rules.measures(rules.chain().stationary())
    assert_same(solved(station), {f"busy_{n}": expected[f"busy_{n}"] for n in (1, 2, 3)})


def test_servers_taken_in_order_are_left_out():
    answer = METHOD.solve(m.Station(arrivals=CONSTANT, service=[exp(1)] * 2))
    assert set(answer.missing) == {"busy_1", "busy_2"}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"service": ERLANG}, "not exponential"),
        ({"service": [exp(1), exp(2)]}, "differ"),
        ({"patience": exp(1)}, "patience"),
        ({"arrivals": m.Mmpp(Q=[[-1, 1], [1, -1]], rates=[0, 1])}, "'arrivals' = mmpp"),
    ],
)
def test_obstacles_are_named(keys, reason):
    assert reason in METHOD.obstacle(m.Station(**{"arrivals": CONSTANT, "service": exp(2)} | keys))


def test_a_problem_too_large_is_refused_with_its_size():
    station = at_load(CONSTANT, 0.9, 10, batch=m.FixedBatch(size=50_000), capacity=1_000_000)
    with pytest.raises(m.NoExactMethodError, match=r"1,000,001 states.*simulate"):
        METHOD.solve(station)
