"""Counting a chain before it is built, and building a long one from a short one."""

import numpy as np
import pytest
from markovian import assert_same, exp, pick, random_line, random_station, random_two_buffer, steady

from queuetwin import model as m
from queuetwin.analytic.chain import methods, states, stretching
from queuetwin.analytic.chain.states import explored, steps_of
from queuetwin.analytic.solve import solve

BATCHES = (None, m.FixedBatch(size=2), m.TableBatch(sizes=[2, 4], probabilities=[0.5, 0.5]))


def with_room(system, room):
    return system.replace(
        **{"waiting_room" if system.waiting_room is not None else "capacity": room}
    )


def station_with_room(rng, room):
    station = with_room(random_station(rng), room)
    return station.replace(batch=pick(rng, station.batch, *BATCHES))


@pytest.mark.parametrize("seed", range(50, 100, 10))
def test_the_count_is_never_above_the_real_number_of_states(seed):
    for rng in map(np.random.default_rng, range(seed, seed + 10)):
        system = pick(rng, random_line, random_two_buffer, *[lambda r: station_with_room(r, 5)] * 4)
        rules = methods.rules_for(system(rng))
        steps = steps_of(rules.moves, rules.arrive, rules.arrivals)
        assert 1 <= rules.count(0) <= len(explored(rules.start(), rules.arrivals, steps).configs)


def test_a_chain_is_not_refused_for_states_that_it_never_reaches(monkeypatch):
    # Fifties that are served in fifties are M/M/1/20, with 21 states.
    monkeypatch.setattr(states, "MAX_STATES", 21)
    keys = {"batch": m.FixedBatch(size=50), "group": {"min": 1, "max": 50}}
    station = m.Station(arrivals=exp(1), service=exp(1), capacity=1000, **keys)
    assert steady(station)["loss_probability"] == pytest.approx(1 / 21)
    with pytest.raises(m.NoExactMethodError, match="more than 21 states"):
        steady(station.replace(capacity=1050))


def test_a_phase_that_is_never_entered_is_not_counted():
    service = m.PhaseType(alpha=[1, 0, 0, 0, 0], T=(-np.eye(5)).tolist())
    station = m.Station(arrivals=exp(250), service=service, servers=300, capacity=300)
    assert steady(station)["mean_in_system"] == pytest.approx(250, rel=1e-3)


@pytest.mark.parametrize("seed", range(3, 15))
def test_a_stretched_chain_gives_what_the_whole_one_does(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 4:
        system = station_with_room(rng, 41).replace(patience=None, breakdowns=None)
        system = system.replace(group=system.group and system.group.replace(max=3))
    else:
        system = with_room(random_line(rng), 12)
    system = system.replace(ask={"wait_within": [3]})
    whole = steady(system)
    monkeypatch.setattr(stretching, "_LEAST_COPIES", 1)
    assert stretching.spare_levels(methods.rules_for(system))
    assert_same(steady(system), whole, rtol=1e-10, atol=0)


def test_a_long_room_at_load_one_has_the_loss_of_a_diffusion():
    # M/E2/1/K loses 1 / (K / v + c) with v = (1 + 1/2) / 2, for a constant c, once K is large.
    def loss(capacity):
        service = m.Erlang(stages=2, mean=1)
        return solve(m.Station(arrivals=exp(1), service=service, capacity=capacity))

    steps = 1 / loss(30_040)["loss_probability"] - 1 / loss(40)["loss_probability"]
    assert steps == pytest.approx(30_000 / 0.75, rel=1e-10)
    assert loss(30_040).method == "Markov chain" != loss(40).method
