"""Pairs of alternatives with exact answers, and trials of `compare` that simulate them anyway."""

from contextlib import contextmanager
from functools import cache
from unittest import mock

import numpy as np

import queuetwin as qt
from queuetwin.decisions.compare import run
from queuetwin.sim.statistics import differences
from queuetwin.validate.entries import entries_of


def exponential(mean):
    return qt.Exponential(rate=1 / mean)


def _pair(system, changes):
    return system, system.replace(changes)


DESKS = qt.Station(
    arrivals=exponential(1 / 2.4), service=exponential(1), servers=3, ask={"wait_within": [1]}
)
ROOM = DESKS.replace(capacity=10)
LOGNORMAL = qt.Station(arrivals=exponential(1 / 0.7), service=qt.Lognormal(mean=1, scv=1))
LOSS = LOGNORMAL.replace(arrivals=exponential(0.5), servers=3, waiting_room=0)
CLASSES = qt.Station(
    service=exponential(1),
    capacity=12,
    classes={
        "urgent": {"arrivals": exponential(20), "priority": 0},
        "routine": {"arrivals": exponential(1.5), "priority": 1},
    },
)
LINE = qt.Network(
    stations={
        "make": {"arrivals": exponential(1), "service": exponential(0.7), "next": "test"},
        "test": {"service": exponential(0.6)},
    }
)
GROUPS = qt.Station(
    arrivals=exponential(0.4), service=exponential(1), group={"min": 2, "max": 4}, waiting_room=15
)

ORDINARY = {
    "M/M/3, service 2% shorter": _pair(DESKS, {"service": exponential(0.98)}),
    "M/M/3, service 0.2% shorter": _pair(DESKS, {"service": exponential(0.998)}),
    "M/M/3, a fourth server": _pair(DESKS, {"servers": 4}),
    "M/M/3/10, one more place": _pair(ROOM, {"capacity": 11}),
    "M/M/3, patience 10% longer": _pair(
        DESKS.replace(patience=exponential(3)), {"patience": exponential(3.3)}
    ),
    "Lognormal service, 1% shorter": _pair(LOGNORMAL, {"service.mean": 0.99}),
    "Lognormal service, scv 4 for 4.4": _pair(
        LOGNORMAL.replace({"service.scv": 4.4}), {"service.scv": 4}
    ),
    "Erlang's loss system, scv 1.05 for 1": _pair(LOSS, {"service.scv": 1.05}),
    "Two priorities, service 1% shorter": _pair(CLASSES, {"service": exponential(0.99)}),
    "Two stations, the second 1% faster": _pair(
        LINE, {"stations.test.service": exponential(0.594)}
    ),
}
# What sets these apart happens a few times in a run of 100,000 arrivals, or not at all.
RARE = {
    "A limit that is reached in one run of five": _pair(DESKS, {"capacity": 45}),
    "A limit that is reached a few times": _pair(DESKS, {"capacity": 33}),
    "A limit that is reached some 30 times": _pair(DESKS, {"capacity": 25}),
    "A far limit, and service 0.01% longer": _pair(
        DESKS, {"capacity": 42, "service": exponential(1.0001)}
    ),
    "A far limit on both sides, and service 0.5% longer": _pair(
        DESKS.replace(capacity=42), {"service": exponential(1.005)}
    ),
    "A server that is hardly ever needed": _pair(DESKS.replace(servers=11), {"servers": 12}),
    "One customer in 100,000 gives up": _pair(DESKS, {"patience": exponential(1e5)}),
    "M/M/3/10, service 0.001% longer": _pair(ROOM, {"service": exponential(1.00001)}),
    "M/M/3/10, service 0.03% longer": _pair(ROOM, {"service": exponential(1.0003)}),
    "Groups, service 0.01% longer": _pair(GROUPS, {"service": exponential(1.0001)}),
    "Two priorities, service 0.1% longer": _pair(CLASSES, {"service": exponential(1.001)}),
}
PAIRS = ORDINARY | RARE


@cache
def exact_differences(name):
    first, second = (entries_of(qt.solve(system).measures) for system in PAIRS[name])
    return {entry: second[entry] - first[entry] for entry in first if entry in second}


def simulated_differences(name, seed, arrivals=100_000):
    with mock.patch.object(
        run, "solution_or_reason", return_value="It is simulated for the study."
    ):
        comparison = qt.compare(*PAIRS[name], seed=seed, arrivals=arrivals, workers=1)
    return {d.measure: d for d in comparison.differences}


@contextmanager
def with_single_allowances():
    """Each difference gets just the larger of the allowances of its two sides."""
    with (
        mock.patch.object(run, "differ_by_one_change", return_value=False),
        mock.patch.object(differences, "_FAR_OUT", 0),
    ):
        yield


def errors_in(name, seed):
    """The entries whose interval misses, and those called real with no such difference."""
    exact, found = exact_differences(name), simulated_differences(name, seed)
    rounding = 1e-9
    judged = [(found[entry], value) for entry, value in exact.items() if entry in found]
    missed = [
        d.measure for d, value in judged if not d.low - rounding <= value <= d.high + rounding
    ]
    false = [d.measure for d, value in judged if d.real and value * np.sign(d.difference) < 1e-12]
    return missed, false
