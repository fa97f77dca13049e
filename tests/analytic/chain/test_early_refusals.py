"""A hopeless chain is refused before it is built at full size, and no other is."""

import numpy as np
import pytest

import queuetwin as qt
from queuetwin.analytic.chain import methods
from queuetwin.analytic.chain.part_states import chain_of_parts
from queuetwin.analytic.chain.systems.network.sizes import queues_at

ONE, ERLANG = qt.Exponential(rate=1), qt.Erlang(stages=3, mean=1)


@pytest.fixture
def cuts(monkeypatch):
    """The cut of each chain of stations that is built."""
    built = []
    monkeypatch.setattr(
        methods,
        "chain_of_parts",
        lambda rules, cut: built.append(cut) or chain_of_parts(rules, cut),
    )
    return built


def unreliable(rate, speeds, **keys):
    """With both `speeds` and `breakdowns`, the load does not settle whether it is stable."""
    repairs = {"up": ONE, "down": ONE}
    arrivals = qt.Exponential(rate=rate)
    return qt.Station(arrivals=arrivals, service=ONE, speeds=speeds, breakdowns=repairs, **keys)


def test_an_overload_is_seen_at_a_short_cut(cuts):
    """The server is up half the time, so at speed 2 it serves 1 of the 2 who come."""
    with pytest.raises(qt.NoExactMethodError, match="seems to grow without bound"):
        qt.solve(unreliable(2, [2]))
    assert max(cuts) < 500


@pytest.mark.parametrize(
    "relief", [{"patience": qt.Exponential(mean=200)}, {"join": [1] * 250 + [0.1]}]
)
def test_a_queue_that_is_relieved_only_when_long_is_solved(relief):
    """It is next to never empty, so the server works flat out."""
    assert qt.solve(unreliable(2, [2], **relief))["throughput"] == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    "classes",
    [
        {"a": {"arrivals": ONE, "patience": ERLANG, "join": [0.9]}},
        {"a": {"arrivals": ONE}, "b": {"arrivals": ONE, "population": 7, "service": ERLANG}},
    ],
)
def test_too_many_orders_of_waiting_are_refused_unbuilt(classes, cuts):
    with pytest.raises(qt.NoExactMethodError, match="states of their own"):
        qt.solve(qt.Station(service=qt.Exponential(rate=9), classes=classes))
    assert not cuts


@pytest.mark.parametrize("seed", range(24))
def test_the_count_of_queues_is_never_above_the_real_one(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    extras = [{}, {"population": 2}, {"batch": qt.FixedBatch(size=2)}, {"join": [1, 1, 0]}]
    patience = [None, ONE, qt.Erlang(stages=2, mean=1)]
    classes = {
        name: {"arrivals": ONE, "priority": pick(0, 1), "patience": pick(*patience), **keys}
        for name, keys in (("a", pick(*extras[::2])), ("b", pick(*extras)))
    }
    station = qt.Station(
        service=ONE,
        servers=pick(1, 2),
        classes=classes,
        discipline=pick("fifo", "lifo", "random"),
        preemption=pick("none", "resume"),
        **pick({}, {"capacity": 5}, {"waiting_room": 3}),
    )
    rules = methods.rules_for(station)
    real = {config[0].queue for config in chain_of_parts(rules, 5).configs}
    assert 1 <= queues_at(rules.stations[0], 5 - rules.largest_jump()) <= len(real) + 1e-9
