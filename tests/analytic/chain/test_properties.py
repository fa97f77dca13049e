"""Laws that the general chain methods must obey on random combinations of features."""

import numpy as np
import pytest
from markovian import assert_same, exp, random_line, random_station, random_two_buffer, steady

from queuetwin import model as m
from queuetwin.analytic.chain import stationary as chain_stationary
from queuetwin.analytic.chain.methods import (
    CUT_CHAIN,
    FINITE_CHAIN,
    MATRIX_GEOMETRIC,
    TRANSIENT_CHAIN,
)
from queuetwin.analytic.chain.solvers import aggregation as chain_aggregation

MAKERS = [random_station, random_station, random_line, random_two_buffer]


def random_system(seed, **keys):
    return MAKERS[seed % 4](np.random.default_rng(seed), **keys)


def quadrature():
    """Gauss-Legendre on intervals that double, out to where no time here has any mass."""
    nodes, weights = np.polynomial.legendre.leggauss(9)
    ends = np.append(0, 2.0 ** np.arange(-2, 8))
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


@pytest.mark.parametrize("seed", range(40))
def test_distributions_integrate_to_littles_means_and_flow_is_conserved(seed):
    times, weights = quadrature()
    system = random_system(seed).replace(ask={"wait_within": times, "sojourn_within": times})
    found = steady(system)
    assert sorted(found) == sorted(system.measure_names())
    for name, value in found.items():
        assert np.shape(value) == system.shape_of(name)
        assert np.min(value) >= 0
    for suffix in system.customer_suffixes():
        integral = weights @ (1 - found["wait_cdf" + suffix])
        assert integral == pytest.approx(found["mean_wait" + suffix], rel=1e-7, abs=1e-12)
    if isinstance(system, m.TwoBuffer):
        rates = np.array(system.type_rates())
        admitted = rates * [1 - found["loss_probability_a"], 1 - found["loss_probability_b"]]
        present = admitted @ [weights @ (1 - found[f"sojourn_cdf_{kind}"]) for kind in "ab"]
        late = TRANSIENT_CHAIN.solve(system.replace(ask={"times": [500]})).measures
        assert present == pytest.approx(late["transient_mean_in_system"][0], rel=1e-7)
        assert found["throughput"] == pytest.approx(admitted.sum())
        return
    assert weights @ (1 - found["sojourn_cdf"]) == pytest.approx(found["mean_sojourn"], rel=1e-7)
    stays = (1 - found["loss_probability"]) * (1 - found.get("abandon_probability", 0))
    assert found["throughput"] == pytest.approx(system.customer_rate() * stays, rel=1e-11)


@pytest.mark.parametrize("seed", range(101, 117))
def test_matrix_geometric_agrees_with_a_cut_queue(seed):
    ask = {"wait_within": [0, 1, 6], "wait_quantiles": [0.99], "sojourn_within": [1, 6]}
    system = random_system(seed, limited=False).replace(ask=ask)
    answer = MATRIX_GEOMETRIC.solve(system)
    assert answer.residual < 1e-13
    assert set(answer.missing) <= {"sojourn_cdf"}
    if answer.missing:
        system = system.replace(ask=ask | {"sojourn_within": None})
    assert_same(answer.measures, CUT_CHAIN.solve(system).measures)


def test_matrix_geometric_agrees_with_a_long_finite_room():
    station = m.Station(
        arrivals=m.Mmpp(Q=[[-1, 1], [2, -2]], rates=[0.5, 2.5]),
        batch=m.TableBatch(sizes=[1, 3], probabilities=[0.7, 0.3]),
        service=[m.Erlang(stages=2, mean=1), exp(0.7)],
        group={"min": 2, "max": 2},
        ask={"wait_within": [0.5, 9], "sojourn_within": [2]},
    )
    assert_same(steady(station), steady(station.replace(waiting_room=200)))


@pytest.mark.parametrize("method", [MATRIX_GEOMETRIC, CUT_CHAIN])
def test_a_customer_left_over_from_the_start_stays_in_the_long_run(method):
    pairs = {"batch": m.FixedBatch(size=2), "group": {"min": 2, "max": 2}}
    station = m.Station(arrivals=exp(0.5), service=exp(1), initial=41, **pairs)
    assert_same(method.solve(station).measures, {"mean_in_system": 1 + 2 * 0.5 / (1 - 0.5)})


@pytest.mark.parametrize("method", [MATRIX_GEOMETRIC, CUT_CHAIN])
def test_a_long_run_that_depends_on_the_first_phase_is_refused(method):
    alternating = m.Map(D0=[[-1, 0], [0, -2]], D1=[[0, 1], [2, 0]])
    station = m.Station(arrivals=alternating, service=exp(3), group={"min": 2, "max": 2})
    with pytest.raises(m.NoExactMethodError, match="no single steady state"):
        method.solve(station)


@pytest.mark.parametrize(
    "keys",
    [
        {"service": m.Erlang(stages=2, mean=1), "patience": exp(0.5)},
        {"service": exp(1), "jockeying": True},
        {"service": m.Erlang(stages=2, mean=1), "jockeying": True},
        {"service": exp(1), "breakdowns": {"up": exp(0.3), "down": m.Erlang(stages=2, mean=1)}},
        {"service": exp(1), "breakdowns": {"up": m.Erlang(stages=2, mean=2), "down": exp(1)}},
        {"service": m.ByGroupSize(base=1, per_item=0.3), "group": {"min": 1, "max": 2}},
    ],
)
def test_lumped_servers_agree_with_listed_ones(keys):
    ask = {"wait_within": [0, 1], "sojourn_within": [1]}
    lumped = m.Station(arrivals=exp(2), servers=3, waiting_room=2, ask=ask, **keys)
    expected = steady(lumped)
    expected.pop("mean_group_size", None)
    assert_same(steady(lumped.replace(service=[keys["service"]] * 3)), expected)


def test_listed_servers_of_equal_weight_are_lumped():
    up = {"up": m.Erlang(stages=2, mean=2), "down": exp(1)}
    keys = {"arrivals": exp(2), "service": [exp(1)] * 3, "capacity": 5, "breakdowns": up}
    apart = steady(m.Station(weights=[1, 1 + 1e-13, 1 - 1e-13], **keys))
    assert_same(steady(m.Station(weights=[1, 1, 1], **keys)), apart)
    many = steady(m.Station(arrivals=exp(30), service=[exp(1)] * 60, weights=[1] * 60))
    assert many["busy_60"] == pytest.approx(0.5)


@pytest.mark.parametrize("speed", [1e-9, 1e9])
@pytest.mark.parametrize("limits", [{"waiting_room": 30}, {}, {"patience": 2.0}])
def test_the_unit_of_time_does_not_matter(speed, limits):
    def solved(unit):
        keys = {key: exp(unit / 2) if key == "patience" else n for key, n in limits.items()}
        service = m.Erlang(stages=2, mean=1 / unit)
        ask = {"wait_within": [1 / unit]}
        return steady(m.Station(arrivals=exp(unit), service=service, servers=2, ask=ask, **keys))

    expected = solved(1.0)
    same = {name: expected[name] for name in ("in_system", "loss_probability", "wait_cdf")}
    assert_same(solved(speed), same, rtol=1e-11, atol=0)


@pytest.mark.parametrize("seed", range(200, 212))
def test_the_transient_distribution_ends_at_the_stationary_one(seed):
    system = (random_line if seed % 3 == 0 else random_station)(np.random.default_rng(seed))
    late = TRANSIENT_CHAIN.solve(system.replace(ask={"times": [300]})).measures
    assert_same(
        {"in_system": late["transient_in_system"][0]}, {"in_system": steady(system)["in_system"]}
    )


@pytest.mark.parametrize(
    "arrivals",
    [
        exp(1e-3),
        exp(1),
        exp(50),
        *(m.Mmpp(Q=[[-r, r], [r, -r]], rates=[0.2, 3]) for r in (1e-7, 1e7)),
    ],
)
def test_iteration_agrees_with_elimination_in_every_probability(arrivals, monkeypatch):
    stages = [exp(1.2), exp(1), exp(2)]
    line = m.TokenLine(arrivals=arrivals, tokens=16, stages=stages, waiting_room=2)
    expected = FINITE_CHAIN.solve(line)
    monkeypatch.setattr(chain_stationary, "_MOST_OPERATIONS", 0)
    monkeypatch.setattr(chain_aggregation, "_MOST_LUMPS", 50)
    found = FINITE_CHAIN.solve(line)
    assert "iteration" in found.notes[0]
    assert not expected.notes
    assert_same(found.measures, expected.measures, rtol=1e-10, atol=0)


STATION = m.Station(arrivals=exp(1), service=exp(2), capacity=5)
CONSTANT, SKEWED = m.Deterministic(value=1), m.Lognormal(mean=1, scv=2)


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (STATION.replace(service=[exp(1), SKEWED]), "lognormal time under 'service.1'"),
        (STATION.replace(patience=CONSTANT), "deterministic time under 'patience'"),
        (STATION.replace(breakdowns={"up": exp(1), "down": CONSTANT}), "'breakdowns.down'"),
        (STATION.replace(group={}, service=m.ByGroupSize(base=1, shape=SKEWED)), "'service.shape'"),
        (STATION.replace(group={"min": 2, "linger": 1}), "linger"),
        (STATION.replace(arrivals=m.Trace(gaps=[1, 2, 3])), "trace"),
        (m.TokenLine(arrivals=exp(1), tokens=2, stages=[exp(3), CONSTANT]), "'stages.1'"),
    ],
)
def test_the_obstacle_is_named(system, words):
    for method in (FINITE_CHAIN, MATRIX_GEOMETRIC, CUT_CHAIN, TRANSIENT_CHAIN):
        assert words in method.obstacle(system)


@pytest.mark.parametrize("group", [{"min": 3, "linger": 0}, {"min": 1, "linger": 2}])
def test_a_linger_that_never_delays_is_a_minimum_of_one(group):
    assert_same(steady(STATION.replace(group=group)), steady(STATION.replace(group={})))


@pytest.mark.parametrize(
    ("system", "size"),
    [
        (STATION.replace(service=m.Erlang(stages=3, mean=1), capacity=10**6), "3,000,001 states"),
        (STATION.replace(service=[exp(n + 1) for n in range(30)], capacity=30), "1,073,741,824"),
        (
            STATION.replace(service=m.Erlang(stages=9999, mean=1), servers=900, capacity=900),
            "1e100",
        ),
        (STATION.replace(patience=m.Erlang(stages=2, mean=1), capacity=30), "1,073,741,824"),
        (STATION.replace(batch=m.PoissonBatch(mean=900), capacity=100_000), "transitions"),
        (STATION.replace(arrivals=exp(3), patience=exp(1e-9), capacity=None), "cut at"),
        (m.TokenLine(arrivals=exp(1), tokens=99, stages=[exp(3)] * 4, waiting_room=0), "4,421,275"),
    ],
)
def test_a_chain_that_is_too_large_is_refused_with_its_size(system, size):
    with pytest.raises(m.NoExactMethodError, match=f"{size}.*simulate"):
        steady(system)


def test_a_transient_queue_that_outgrows_every_cut_is_refused():
    station = m.Station(arrivals=exp(1.5), service=exp(1), ask={"times": [1e8]})
    with pytest.raises(m.NoExactMethodError, match=r"cut at 50,000,0\d\d"):
        TRANSIENT_CHAIN.solve(station)
