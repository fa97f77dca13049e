"""One seed gives one sample path, whatever the engine and however the run is cut."""

import numpy as np
import pytest
from jobs import assert_same_tallies, estimates, tallies_of
from random_scenarios import (
    FurtherScenarios,
    PlainRoutedScenarios,
    RandomScenarios,
    RoutedScenarios,
)
from solved_cases import CASES, case_system

from queuetwin.model import (
    Exponential,
    FixedBatch,
    Gamma,
    GeometricBatch,
    Station,
    TokenLine,
    TwoBuffer,
    UnstableError,
)
from queuetwin.sim.numba_engine import engine as fast_engine

MARKS = (0, 0.1, 0.3, 0.5, 2)
SLICES = {"steady": [7, 1, 0, 60, 150], "transient": [1, 5, 3], "replay": [1, 2]}


def assert_twins(system, slices, mode="steady", seed=1):
    runs = (
        tallies_of(system, engine, slices, mode, seed, marks=MARKS) for engine in ("fast", "simpy")
    )
    assert_same_tallies(*runs)


@pytest.mark.parametrize("name", CASES)
def test_twins_on_the_solved_cases(name):
    system = case_system(name)
    assert_twins(system, [100, 1_500])
    if system.ask.times:
        assert_twins(system, [20, 200], "transient")


@pytest.mark.parametrize("mode", SLICES)
@pytest.mark.parametrize(
    ("model", "count"), [("station", 60), ("two_buffer", 15), ("token_line", 15)]
)
def test_twins_on_random_combinations_of_keys(model, count, mode):
    for seed in range(count):
        assert_twins(RandomScenarios(seed, mode).system(model), SLICES[mode], mode, seed)


def run_with_records(system, engine, slices, mode, seed):
    """The tallies and the rows of the visits; or the message, if it ends in a deadlock."""
    rows = []

    def recorder(start, block):
        rows.extend((start, *row) for row in block.tolist())

    keeps = recorder if mode != "transient" else None
    try:
        return tallies_of(system, engine, slices, mode, seed, marks=MARKS, recorder=keeps), rows
    except UnstableError as error:
        return str(error), []


@pytest.mark.parametrize("mode", SLICES)
@pytest.mark.parametrize("model", ["classes", "network"])
@pytest.mark.parametrize("scenarios", [PlainRoutedScenarios, RoutedScenarios, FurtherScenarios])
def test_twins_and_their_records_on_random_classes_networks_and_clocks(scenarios, model, mode):
    for seed in range(15):
        system = scenarios(seed, mode).system(model)
        slices = [1, 0, 3] if mode == "steady" and system.clock else SLICES[mode]
        (first, rows), (second, twins) = (
            run_with_records(system, engine, slices, mode, seed) for engine in ("fast", "simpy")
        )
        if isinstance(first, str):
            assert first == second
        else:
            assert_same_tallies(first, second)
            np.testing.assert_allclose(rows, twins, rtol=1e-12)


def rate(value):
    return Exponential(rate=value)


LARGE = {
    "a growing queue with patience": Station(
        arrivals=rate(9), service=rate(1), patience=rate(0.01)
    ),
    "batches beyond a block of draws": Station(
        arrivals=rate(1), batch=GeometricBatch(mean=40), service=rate(45), patience=rate(0.1)
    ),
    "huge batches at a small queue": Station(
        arrivals=rate(1), batch=FixedBatch(size=10**6), service=rate(1), capacity=2
    ),
    "many servers with every option": Station(
        arrivals=rate(150),
        service=[Gamma(mean=1, scv=1 + n % 7) for n in range(200)],
        weights=range(200),
        jockeying=True,
        breakdowns={"up": rate(1), "down": rate(4)},
        initial=700,
    ),
    "cold starts of many servers": Station(
        arrivals=rate(60),
        service=rate(1),
        servers="unlimited",
        setup={"time": rate(2), "keep_warm": 0.1},
        wrap_up=rate(5),
    ),
    "a growing orbit before a pool, whose clock is rebased often": Station(
        arrivals=rate(9),
        service=[rate(1e7), rate(0.3)],
        pools={"tools": 1},
        needs={"tools": 1},
        setup={"time": rate(1), "keep_warm": rate(1)},
        waiting_room=1,
        retry={"after": rate(0.02), "attempts": 3},
    ),
    "a long line": TokenLine(arrivals=rate(9), tokens=300, stages=[rate(1)] * 6, servers=[8] * 6),
    "a clock that is rebased often": Station(
        arrivals=rate(1),
        service=[rate(1e7), rate(0.3)],
        weights=[1, 9],
        group={"min": 3, "linger": 2},
        patience=rate(0.2),
        breakdowns={"up": rate(0.2), "down": rate(1)},
    ),
    "two buffers whose clock is rebased often": TwoBuffer(
        arrivals_a=rate(1),
        arrivals_b=rate(1),
        service_a=rate(1e9),
        service_b=rate(1),
        service_ab=rate(2),
    ),
    "a line whose clock is rebased often": TokenLine(
        arrivals=rate(1), tokens=3, stages=[rate(1e9), rate(1.2)]
    ),
}


@pytest.mark.parametrize("name", LARGE)
def test_twins_where_arrays_grow_and_clocks_are_rebased(name):
    assert_twins(LARGE[name], [200, 900])


@pytest.mark.parametrize("mode", SLICES)
@pytest.mark.parametrize("model", ["station", "two_buffer", "token_line"])
def test_a_path_does_not_depend_on_slices_or_on_calls_of_the_kernel(model, mode, monkeypatch):
    for seed in range(100, 105):
        system, slices = RandomScenarios(seed, mode).system(model), SLICES[mode]
        whole = estimates(tallies_of(system, "fast", [sum(slices)], mode, marks=MARKS))
        with monkeypatch.context() as patch:
            patch.setattr(fast_engine, "_EVENTS_PER_CALL", 7)
            cut = estimates(tallies_of(system, "fast", slices, mode, marks=MARKS))
        assert whole.keys() == cut.keys()
        for name, value in whole.items():
            np.testing.assert_allclose(cut[name], value, rtol=1e-12, err_msg=name)
