"""Holding a replay to an event log worked out by hand."""

import numpy as np
from jobs import assert_same_tallies, tallies_of

from queuetwin.sim.core.job import Job
from queuetwin.sim.simpy_engine.log import event_log


def assert_log(system, expected):
    """A log reads "time what customer@place". The compiled twin must tally the same."""
    assert_same_tallies(
        *(tallies_of(system, engine, [1], "replay", marks=[0, 1]) for engine in ("fast", "simpy"))
    )
    log = event_log(Job(system, "simpy", "replay", 1, (0,), np.ones(1, dtype=np.int64)))
    lines = [
        f"{time:g} {what} {customer or ''}{f'@{place}' if place else ''}".strip()
        for time, what, customer, place in log
        if what != "arrive"
    ]
    assert lines == [line.strip() for line in expected.split(",")]
