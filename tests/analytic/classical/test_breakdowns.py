import math

import pytest
from classical import (
    ERLANG,
    MIXED,
    assert_matches_chain,
    assert_matches_simulation,
    assert_scales,
    constant,
    poisson,
)

import queuetwin as qt
from queuetwin.analytic.classical.breakdowns import METHOD


def machine(rate, service, down, failing=0.3, **keys):
    breakdowns = {"up": poisson(failing), "down": down}
    return qt.Station(arrivals=poisson(rate), service=service, breakdowns=breakdowns, **keys)


@pytest.mark.parametrize(
    ("rate", "room"),
    [
        (0.7, {}),
        (1e-7, {}),
        (0.7, {"capacity": 1}),
        (0.7, {"capacity": 7}),
        (0.7, {"waiting_room": 0}),
        (0.7, {"waiting_room": 1}),
        (1e5, {"waiting_room": 9}),
    ],
)
def test_phase_type_times_match_the_chain(rate, room):
    assert_matches_chain(METHOD, machine(rate, ERLANG, MIXED, **room))


@pytest.mark.parametrize("room", [{}, {"waiting_room": 2}])
def test_general_times_match_a_simulation(room):
    assert_matches_simulation(machine(0.5, qt.Lognormal(mean=0.8, scv=0.5), constant(1.5), **room))


def test_at_load_99_the_list_has_the_mean_of_the_formula():
    found = qt.solve(machine(0.99 / 1.3, constant(1), constant(1)))
    listed = sum(count * share for count, share in enumerate(found["in_queue"]))
    assert listed == pytest.approx(found["mean_in_queue"], rel=1e-9)


def test_a_repair_of_infinite_variance_makes_the_mean_wait_infinite():
    assert (
        qt.solve(machine(0.3, constant(1), qt.Pareto(mean=1, shape=1.8)))["mean_wait"] == math.inf
    )


def test_the_unit_of_time_does_not_matter():
    assert_scales(lambda unit: machine(0.5 / unit, constant(unit), constant(unit), 0.3 / unit))
