"""Group service, against the solved cases, the paper's lemmas and a plain chain."""

import numpy as np
import pytest
from markov_cases import (
    ASK,
    BURSTY,
    cases_named,
    check_against,
    check_case,
    check_distributions_integrate,
    check_unit_of_time,
    random_arrivals,
    random_rate,
    random_weights,
    solved,
)
from numpy.testing import assert_allclose
from plain_chain import StationRules
from solved_cases import case_system

from queuetwin.analytic.group_service import aggregation
from queuetwin.analytic.group_service.method import METHOD, describe, stationary
from queuetwin.model import (
    Ask,
    ByGroupSize,
    Deterministic,
    Erlang,
    Exponential,
    Group,
    Mmpp,
    NoExactMethodError,
    Station,
)

EXAMPLE = case_system("group service, Example 2, MAP, L=6").replace(ask=Ask())


def random_station(rng, room):
    least = int(rng.integers(1, room + 1))
    by_size = [
        ByGroupSize(rates=[random_rate(rng) for _ in range(least, room + 1)]),
        ByGroupSize(base=random_rate(rng), per_item=0.1),
    ]
    pair = {"weights": random_weights(rng)}
    servers = [
        {"service": by_size, **pair},
        {"service": [Exponential(rate=random_rate(rng)), by_size[0]], **pair},
        {"service": by_size[0], "servers": 2, **pair},
        {"service": by_size[0]},
        {"service": by_size[1:], "weights": [0]},
    ][rng.integers(5)]
    return Station(
        arrivals=random_arrivals(rng), group=Group(min=least), waiting_room=room, **servers
    )


@pytest.mark.parametrize("name", cases_named("group service"))
def test_solved_cases(name):
    check_case(name, METHOD)


@pytest.mark.parametrize("seed", range(30))
def test_random_stations_match_the_plain_chain(seed):
    station = random_station(np.random.default_rng(seed), 1 + seed % 4).replace(ask=ASK)
    rules, found = StationRules(station), solved(METHOD, station)
    assert set(found) == set(station.measure_names())
    check_against(found, rules.measures(rules.chain().stationary()))


HARD = {
    "light": {"arrivals": Erlang(stages=2, mean=1e8)},
    "overloaded": {"arrivals": Exponential(rate=1e9)},
    "bursty": {"arrivals": BURSTY},
    "slow phases": {"arrivals": Mmpp(Q=[[-1e-13, 1e-13], [3e-13, -3e-13]], rates=[0.01, 50])},
    "unequal": {"service": [Exponential(rate=1e6), ByGroupSize(first_rate=1e-6, last_rate=1e-7)]},
}


@pytest.mark.parametrize("changes", HARD.values(), ids=HARD)
def test_small_probabilities_match_mpmath(changes):
    station = EXAMPLE.replace(group=Group(min=2), waiting_room=4, **changes)
    rules = StationRules(station)
    expected = rules.measures(rules.chain().precise_stationary())
    check_against(solved(METHOD, station), expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize("least", [1, 4])
@pytest.mark.parametrize("changes", [{}, *HARD.values()], ids=["paper", *HARD])
def test_spells_match_elimination_in_every_entry(changes, least):
    starts = describe(EXAMPLE.replace(group=Group(min=least), **changes)).starts()
    found = aggregation.by_spells(starts, (0.3, 0.7))
    assert_allclose(found, aggregation.by_elimination(starts, (0.3, 0.7)), rtol=1e-11, atol=1e-280)


def test_the_balance_lemmas_and_the_phase_marginal():
    """Equations (6) to (11) of the paper."""
    queue, least = describe(EXAMPLE.replace(weights=[0.3, 0.7])), EXAMPLE.group.min
    state = stationary(queue)
    time, arrivals = state.sum(axis=3), state @ queue.arriving.sum(axis=1)
    below, formed = time[:least].sum(axis=0), arrivals[least - 1]
    mu, nu = queue.first.rates[1:], queue.second.rates[1:]
    ending, smallest = np.add.outer(mu, nu), np.eye(1, len(mu))[0] * formed[0, 0]
    sides = [
        (formed[1:, 0].sum() + formed[0, 1:].sum(), (below[1:, 1:] * ending).sum()),
        (0.3 * smallest + below[1:, 1:] @ nu, formed[1:, 0] + mu * below[1:, 0]),
        (0.7 * smallest + mu @ below[1:, 1:], formed[0, 1:] + nu * below[0, 1:]),
        (formed[0, 0], mu @ below[1:, 0] + nu @ below[0, 1:]),
        (arrivals[0, 1:, 1:], ending * time[1:, 1:, 1:].sum(axis=0)),
        (state.sum(axis=(0, 1, 2)), EXAMPLE.arrivals.start_phase()),
    ]
    for left, right in sides:
        assert_allclose(left, right, rtol=1e-11)


def test_a_large_room_conserves_flow():
    """Equation (14): customers leave as fast as they are admitted."""
    station = EXAMPLE.replace(arrivals=BURSTY, group=Group(min=1), waiting_room=50)
    queue, found = describe(station), solved(METHOD, station)
    pairs = stationary(queue).sum(axis=(0, 3))
    leaving = np.add.outer(*(s.sizes * s.rates for s in (queue.first, queue.second)))
    assert (pairs * leaving).sum() == pytest.approx(found["throughput"], rel=1e-11)
    admitted = station.customer_rate() * (1 - found["loss_probability"])
    assert admitted == pytest.approx(found["throughput"], rel=1e-11)


def test_one_server_loses_as_a_geometric_run_of_arrivals():
    """With threshold 1, the room is full if the last K events were all arrivals."""
    station = Station(
        arrivals=Exponential(rate=1), service=Exponential(rate=9), group={}, waiting_room=250
    )
    busy = 1 / (1 + 9 * 0.9)
    loss = solved(METHOD, station)["loss_probability"]
    assert loss == pytest.approx(busy * 0.1**250, rel=1e-12, abs=0)


@pytest.mark.parametrize("changes", [{}, {"arrivals": BURSTY}, {"group": Group(min=1)}])
def test_the_wait_integrates_to_littles_mean(changes):
    check_distributions_integrate(METHOD, EXAMPLE.replace(**changes))


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(factor):
    def build(speed):
        return EXAMPLE.replace(
            arrivals=EXAMPLE.arrivals.replace(scale_to_rate=9 * speed),
            service=[ByGroupSize(first_rate=n * speed, last_rate=speed / 4) for n in (2, 1)],
            ask=Ask(wait_within=1 / speed, wait_quantiles=0.9, sojourn_within=1 / speed),
        )

    check_unit_of_time(METHOD, build, factor)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"group": Group(min=6, linger=1)}, "linger"),
        ({"group": Group(min=6, max=9)}, "group.max"),
        ({"waiting_room": None, "capacity": 15}, "waiting_room"),
        ({"arrivals": Deterministic(value=1)}, "deterministic"),
        ({"service": Erlang(stages=2, mean=1), "servers": 2}, "erlang"),
        ({"batch": {"type": "fixed", "size": 2}}, "batch"),
        ({"patience": Exponential(rate=1)}, "patience"),
    ],
)
def test_obstacles_are_named(changes, named):
    assert named in METHOD.obstacle(EXAMPLE.replace(**changes))


@pytest.mark.parametrize("room", [1_000, 1_000_000])
def test_too_large_a_room_is_refused(room):
    with pytest.raises(NoExactMethodError, match=r"[\d,]+ states.*simulate"):
        METHOD.solve(EXAMPLE.replace(waiting_room=room))
