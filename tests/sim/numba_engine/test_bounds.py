"""No kernel reads or writes outside its tables."""

import contextlib

import numpy as np
import pytest
from checked_kernel import check_bounds
from jobs import tallies_of
from random_scenarios import (
    FurtherScenarios,
    PlainRoutedScenarios,
    RandomScenarios,
    RoutedScenarios,
)

import queuetwin as qt
from queuetwin.sim.core.job import Job
from queuetwin.sim.core.splitting_plan import Plan
from queuetwin.sim.engines import run_job
from queuetwin.sim.numba_engine import engine, tables
from queuetwin.sim.numba_engine.kernel.features import KERNELS
from queuetwin.sim.splitting.importance import rare_events_for

SLICES = {"steady": [3, 0, 25], "transient": [1, 1], "replay": [1]}
ONE, FAST = qt.Exponential(rate=1), qt.Erlang(stages=2, mean=0.7)


def desk(**keys):
    return qt.Station(**{"arrivals": ONE, "service": FAST} | keys)


def run(system, mode="steady", records=False, slices=None):
    slices = slices or ([1] if system.timetable() else SLICES[mode])
    recorder = (lambda start, rows: None) if records else None
    tallies_of(system, "fast", slices, mode, 1, marks=(0, 0.3, 2), recorder=recorder)


def split(system, entry):
    """With a level for each of the first few counts."""
    event = rare_events_for(system, entry, 0)[0]
    by_count = np.minimum(np.arange(event.axes[0].size), 3)
    levels = by_count.repeat(event.bin_count() // len(by_count)).astype(np.float32)
    plan = Plan(event, levels, by_count)
    job = Job(system, "fast", "steady", 1, (0,), np.array([2, 10]), plan=plan)
    scores = run_job(job, lambda: False).scores
    assert (scores.weighted_visits < scores.visits).any()  # Paths did split.


def test_every_kernel_stays_within_its_tables(monkeypatch):
    used = check_bounds(monkeypatch)
    monkeypatch.setattr(engine, "_FIRST_ROWS", 2)  # so that the tables have to grow
    for seed, mode in enumerate([*SLICES] * 2):
        records = seed > 2 and mode != "transient"
        for model in ("station", "two_buffer", "token_line"):
            run(RandomScenarios(seed, mode).system(model), mode, records)
        for model in ("classes", "network"):
            run(RoutedScenarios(seed, mode).system(model), mode, records)
            for scenarios in (PlainRoutedScenarios, FurtherScenarios):
                with contextlib.suppress(qt.UnstableError):  # a deadlock
                    run(scenarios(seed, mode).system(model), mode, records)
    line = qt.TokenLine(arrivals=ONE, tokens=2, stages=[FAST, FAST], waiting_room=3)
    buffers = qt.TwoBuffer(
        arrivals_a=ONE,
        arrivals_b=ONE,
        service_a=FAST,
        service_b=FAST,
        service_ab=FAST,
        waiting_room_a=4,
        waiting_room_b=4,
    )
    for system in (line, buffers):
        run(system)
        run(system, records=True)
    run(desk(arrivals=qt.Exponential(rate=200), servers=70, capacity=75), slices=[100])
    run(desk(arrivals=qt.Exponential(rate=200), servers="unlimited"), slices=[40])
    cold = {"servers": "unlimited", "setup": {"time": FAST}, "wrap_up": FAST}
    run(desk(arrivals=qt.Exponential(rate=200), **cold), slices=[40])
    run(desk(clock={"interval": 4}, shifts=[1, 3]))
    failing = {"breakdowns": {"up": ONE, "down": FAST}, "patience": ONE}
    split(desk(capacity=6, batch=qt.GeometricBatch(mean=1.5), **failing), "loss_probability")
    split(desk(capacity=6, discipline="lifo"), "loss_probability")
    split(line, "loss_probability")
    split(buffers, "loss_probability_a")
    assert [name for name, features in KERNELS.items() if features not in used] == []


def test_a_table_that_is_too_short_is_noticed(monkeypatch):
    check_bounds(monkeypatch)
    monkeypatch.setattr(tables, "set_size", lambda members: 1)
    with pytest.raises(IndexError, match="entry 1 of a table of 1"):
        run(desk())


def test_a_table_that_points_past_its_array_is_noticed(monkeypatch):
    check_bounds(monkeypatch)
    whole = engine.shared.zero_sums

    def one_slice_short(job, timeline):
        sums = whole(job, timeline)
        return sums._replace(parts=sums.parts[:-1].copy())

    monkeypatch.setattr(engine.shared, "zero_sums", one_slice_short)
    with pytest.raises(IndexError, match="lies in no array"):
        run(desk())
