import pytest

import queuetwin as qt
from queuetwin.model.systems.stability import is_stable, unstable_note


def exponential(rate):
    return qt.Exponential(rate=rate)


def station(**keys):
    return qt.Station(**{"arrivals": exponential(3), "service": exponential(2)} | keys)


@pytest.mark.parametrize(
    ("system", "load", "stable"),
    [
        (station(), 1.5, False),
        (station(service=exponential(3)), 1, False),
        (station(capacity=5), 1.5, True),
        (station(patience=exponential(1)), 1.5, True),
        (station(service=[exponential(2), exponential(4)]), 0.5, True),
        (station(servers=2, batch=qt.GeometricBatch(mean=2)), 1.5, False),
        (station(group={"max": 3}), 0.5, True),
        (station(group={}), 0, True),
        (station(group={}, service=qt.ByGroupSize(base=9, per_item=0.5)), 1.5, False),
        (station(servers=2, breakdowns={"up": exponential(1), "down": exponential(1)}), 1.5, False),
        (station(arrivals=qt.Deterministic(value=2), service=qt.Deterministic(value=2)), 1, True),
    ],
)
def test_the_load_of_a_station(system, load, stable):
    assert system.load()[:2] == pytest.approx((load, load))
    assert is_stable(system) is stable


def test_tokens_limit_an_exponential_line_as_in_a_closed_network():
    # Three tokens over two unit stages: four equally likely placements, three of them productive.
    line = qt.TokenLine(arrivals=exponential(0.8), tokens=3, stages=[exponential(1)] * 2)
    assert line.load().least == pytest.approx(0.8 / 0.75)
    assert is_stable(line) is False
    # Two tokens, two servers at each stage: nobody queues.
    assert line.replace(tokens=2, servers=[2, 2]).load().least == pytest.approx(0.8)


def test_stability_between_the_bounds_is_not_guessed():
    stages = [qt.Lognormal(mean=1, scv=2)] * 2
    assert is_stable(qt.TokenLine(arrivals=exponential(0.8), tokens=2, stages=stages)) is None


def test_two_unlimited_buffers():
    services = {
        "service_a": exponential(4),
        "service_b": exponential(6),
        "service_ab": exponential(5),
    }
    system = qt.TwoBuffer(arrivals_a=exponential(3), arrivals_b=exponential(1), **services)
    assert system.load().most == pytest.approx(1 / 5 + 2 / 4)


def test_an_unstable_queue_is_refused_with_its_load_unless_the_question_is_transient():
    with pytest.raises(qt.UnstableError, match=r"load is 1\.5"):
        unstable_note(station())
    assert "Only transient" in unstable_note(station(ask={"times": [1]}))


def test_the_default_shape_of_a_group_service_is_random():
    service = qt.ByGroupSize(base=1, per_item=0.5)
    system = station(arrivals=qt.Deterministic(value=1), service=service, group={"max": 2})
    assert is_stable(system) is False  # at load exactly 1, which only constant times sustain
