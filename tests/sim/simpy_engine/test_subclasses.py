"""A user's subclass of the station, against closed forms and against the built-in rules."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import queuetwin as qt
from queuetwin.sim import simpy_engine

EXAMPLES = Path(__file__).parents[3] / "examples"
DESK = qt.Station(arrivals=qt.Exponential(rate=0.5), service=qt.Exponential(rate=1))


class Unchanged(qt.StationSimulator):
    pass


def estimates(run):
    return {name: found.estimate for name, found in run.items() if np.ndim(found.estimate) == 0}


def test_the_example_of_vacations_agrees_with_its_closed_form():
    example = runpy.run_path(EXAMPLES / "vacations.py")
    options = {"simulator": example["Vacations"], "tolerance": 0.25, "seed": 1, "workers": 1}
    qt.assert_agrees(example["DESK"], formula=example["closed_form"](), **options)


def test_a_subclass_that_changes_nothing_has_every_measure_of_the_built_in_engine():
    station = DESK.replace(capacity=3, ask={"wait_quantiles": [0.9], "times": [1]})
    own, built_in = (
        qt.simulate(station, simulator=simulator, arrivals=2_000, seed=1)
        for simulator in (Unchanged, None)
    )
    assert own.keys() == built_in.keys()
    assert estimates(own) == pytest.approx(estimates(built_in), rel=1e-9)
    assert own.engine == "custom"
    assert qt.load(own.to_dict()["scenario"]) == station


def test_each_method_is_called_where_the_reference_says():
    log = []

    class Logged(qt.StationSimulator):
        def on_start(self):
            yield self.env.timeout(2.5)
            log.append((self.env.now, "process", self.present))

        def on_arrival(self, customer):
            log.append((self.env.now, "arrival"))

        def on_refusal(self, customer):
            log.append((self.env.now, "refusal"))

        def on_idle(self, server):
            log.append((self.env.now, "idle"))

        def next_customer(self, server):
            log.append((self.env.now, "next", self.queue[-1].number))
            return self.queue[-1]

        def service_time(self, server):
            return 2 * super().service_time(server)

    trace, service = qt.Trace(gaps=[1, 1, 1]), qt.Deterministic(value=2)
    qt.simulate(
        qt.Station(arrivals=trace, service=service, capacity=3),
        simulator=Logged,
        arrivals=10,
        workers=1,
    )
    assert log[:10] == [
        *((0, "idle"), (0, "arrival"), (0, "next", 1), (1, "arrival"), (2, "arrival")),
        *((2.5, "process", 3), (3, "arrival"), (3, "refusal"), (4, "next", 3), (8, "next", 2)),
    ]


def test_a_subclass_may_make_an_overloaded_queue_stable():
    class Limited(qt.StationSimulator):
        def admits(self, customer):
            return self.present < 2

    overloaded = DESK.replace(arrivals=qt.Exponential(rate=2))
    formula = {"loss_probability": 4 / 7, "in_system": [1 / 7, 2 / 7, 4 / 7]}
    qt.assert_agrees(overloaded, simulator=Limited, formula=formula, tolerance=0.3, seed=1)


def test_a_comparison_pairs_subclasses_on_common_random_numbers_and_solves_the_plain_queue():
    class Slow(qt.StationSimulator):
        def service_time(self, server):
            return 1.03 * super().service_time(server)

    found = qt.compare(DESK, simulator=[Unchanged, Slow], arrivals=20_000, seed=1)
    busier = next(d for d in found.differences if d.measure == "utilization")
    assert busier.real
    assert busier.low < 0.03 * 0.5 < busier.high
    assert (
        busier.high - busier.difference < found.alternatives["scenario 1"]["utilization"].half_width
    )
    plain, variant = qt.compare(DESK, simulator=Slow, arrivals=100, seed=1).alternatives.values()
    assert (plain["mean_wait"], variant.engine) == (pytest.approx(1), "custom")


def test_own_streams_follow_the_seed_and_go_on_across_fresh_starts():
    def draws(seed):
        found = []

        class Drawing(qt.StationSimulator):
            def on_start(self):
                found.append(self.rng("own").random())

        qt.simulate(
            DESK.replace(ask={"times": [1]}), simulator=Drawing, arrivals=50, seed=seed, workers=1
        )
        return found

    assert draws(1) == draws(1) != draws(2)
    assert len(set(draws(1))) == len(draws(1)) > 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qt.simulate(Unchanged), "needs a scenario"),
        (lambda: qt.simulate(DESK, simulator=dict), "subclass of StationSimulator"),
        (lambda: qt.run_validation(DESK, simulator=Unchanged, engine="both"), "cannot be compiled"),
        (lambda: qt.compare(DESK, DESK, simulator=[Unchanged]), "one entry for each"),
    ],
)
def test_misuse_is_named(call, message):
    with pytest.raises(qt.InputError, match=message):
        call()


def test_the_models_use_nothing_private_of_simpy():
    for path in Path(simpy_engine.__file__).parent.rglob("*.py"):
        assert not re.search(r"\b(_queue|_eid|_now|_ok|_value)\b", path.read_text()), path.name
