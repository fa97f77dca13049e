"""A method takes only the features that it declares."""

import doctest

import pytest

import queuetwin as qt
from queuetwin.analytic import solution, solve
from queuetwin.analytic.catalogue import STEADY_STATE, TRANSIENT

METHODS = (*STEADY_STATE, *TRANSIENT)
TIME, ARRIVALS = qt.Exponential(rate=2), qt.Exponential(rate=1)
CONSTANT = qt.Deterministic(value=0.5)
DESK = qt.Station(arrivals=ARRIVALS, service=TIME)
GROUPS = DESK.replace(group={"min": 2}, waiting_room=4)
STIFF = DESK.replace(arrivals=qt.Hyperexponential(probabilities=[0.1, 0.9], rates=[1e4, 1]))
SERVICES = dict.fromkeys(["service_a", "service_b", "service_ab"], TIME)
SYSTEMS = [
    DESK,
    DESK.replace(servers=2),
    GROUPS,
    DESK.replace(capacity=1),
    DESK.replace(capacity=6_000),
    STIFF,
    STIFF.replace(capacity=3),
    DESK.replace(servers="unlimited"),
    DESK.replace(patience=TIME),
    DESK.replace(population=2),
    DESK.replace(discipline="shortest"),
    DESK.replace(classes={"later": {"arrivals": TIME, "priority": 1}}, servers=2),
    DESK.replace(breakdowns={"up": TIME, "down": ARRIVALS}),
    DESK.replace(service=CONSTANT),
    DESK.replace(service=CONSTANT, servers=2, capacity=4),
    DESK.replace(arrivals=CONSTANT, service=CONSTANT),
    qt.TokenLine(arrivals=ARRIVALS, stages=[TIME], tokens=2),
    qt.TwoBuffer(
        arrivals_a=ARRIVALS, arrivals_b=ARRIVALS, waiting_room_a=1, waiting_room_b=1, **SERVICES
    ),
]


def with_new_key(spec, key="retrial_rate", value=0.5):
    """The same object in a subclass that has one more key."""
    body = {"__annotations__": {key: type(value) | None}, key: None, "__module__": __name__}
    return type("Variant", (type(spec),), body)(**dict(spec), **{key: value})


def takers(system):
    return [method for method in METHODS if method.obstacle(system) is None]


def assert_refused(before, after, words):
    """By name in every method that took the system before, and in `solve`."""
    assert not takers(after)
    assert all(words in method.obstacle(after) for method in takers(before))
    with pytest.raises(qt.NoExactMethodError, match=f"{words}.*simulate"):
        qt.solve(after.replace(ask={"times": [1]}))


def test_every_method_takes_one_of_the_systems_that_are_tried_here():
    assert all(any(method in takers(system) for system in SYSTEMS) for method in METHODS)


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_method_refuses_a_key_that_nobody_declares(system):
    assert_refused(system, with_new_key(system), "'retrial_rate' is not supported")


def test_a_new_key_of_a_nested_table_is_refused():
    changed = GROUPS.replace(group=with_new_key(GROUPS.group, "setup"))
    assert_refused(GROUPS, changed, "'group.setup' is not supported")


def test_a_new_kind_of_arrivals_is_refused():
    class Seasonal(qt.Mmpp):
        tag = "seasonal"

    changed = DESK.replace(arrivals=Seasonal(Q=[[-1, 1], [1, -1]], rates=[0, 1]))
    assert_refused(DESK, changed, "'arrivals' = seasonal is not supported")


def test_a_new_word_for_a_known_key_is_refused():
    class Bouncing(qt.Station):
        rejection: str = "partial"

    changed = Bouncing(arrivals=ARRIVALS, service=TIME, rejection="bounce")
    assert_refused(DESK, changed, "'rejection' = bounce is not supported")


def test_a_new_model_is_refused():
    class Polling(qt.Station):
        tag = "polling"

    assert_refused(DESK, Polling(arrivals=ARRIVALS, service=TIME), "'polling' is not supported")


def test_a_key_that_is_handled_for_one_model_is_not_for_another():
    line = SYSTEMS[-2]
    assert_refused(line, with_new_key(line, "initial", 3), "'initial' is not supported")


@pytest.mark.parametrize("system", SYSTEMS)
def test_no_method_need_declare_the_unit(system):
    assert takers(system.replace(unit="min")) == takers(system)


def test_each_key_in_the_way_is_named_once():
    constant = qt.Deterministic(value=0.5)
    system = DESK.replace(service=[constant] * 3, breakdowns={"up": TIME, "down": TIME})
    assert STEADY_STATE[0].obstacle(system) == (
        "the deterministic time under 'service.0' is not exponential; 'breakdowns' is not supported"
    )


def test_a_measure_that_no_method_knows_is_left_out_for_that_reason():
    class Curious(qt.Station):
        def measure_names(self):
            return [*super().measure_names(), "no_token"]

    notes = qt.solve(Curious(arrivals=ARRIVALS, service=TIME, capacity=3)).notes
    assert notes == ("no_token: left out; no exact method gives it.",)


@pytest.mark.parametrize("module", [solve, solution])
def test_the_examples_in_the_docstrings_hold(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed
