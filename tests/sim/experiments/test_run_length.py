import math
from dataclasses import replace

import pytest

import queuetwin as qt
from queuetwin.sim.experiments.designs import SteadyState
from queuetwin.sim.experiments.run_length import run_experiment
from queuetwin.sim.parallel.deadline import NEVER
from queuetwin.sim.parallel.workers import open_workers
from queuetwin.sim.settings import settings_with

DESK = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2), capacity=4)


def run_until(needed):
    """The arrivals behind the estimates, and all that were simulated."""
    simulated = []

    class Counted(SteadyState):
        def run(self, layout, *rest):
            simulated.append(sum(map(sum, layout)))
            return super().run(layout, *rest)

    def goal(evidence):
        return {"mean_wait": math.sqrt(needed(evidence.size) / evidence.size)}

    with open_workers(1) as workers:
        experiment = Counted(DESK, settings_with(1), "steady")
        outcome = run_experiment(experiment, goal, None, workers, NEVER)
    assert outcome.converged
    return outcome.evidence.size, sum(simulated)


@pytest.mark.parametrize("needed", [1_000_000, 3_000_000, 6_000_000])
def test_little_more_is_simulated_than_the_goal_needs(needed):
    kept, simulated = run_until(lambda size: needed)
    assert needed <= kept <= simulated <= 1.15 * needed


def test_a_goal_that_moves_off_at_the_last_moment_costs_no_new_round():
    """As when an estimate strays: the interval must then narrow from 0.85 to 0.5 tolerances."""
    kept, simulated = run_until(lambda size: 2e6 if size < 1.9e6 else 2e6 * (0.85 / 0.5) ** 2)
    assert kept >= 5.78e6
    assert simulated - kept < 0.01 * kept


def test_a_doubt_after_a_trusted_round_does_not_send_the_run_far_off():
    """Intervals that are in doubt are wide, and would ask for far more than is needed."""

    class OnceInDoubt(SteadyState):
        def digest(self, *arguments):
            evidence = super().digest(*arguments)
            return replace(evidence, doubt="chance") if 1e5 < evidence.size < 4e5 else evidence

    def goal(evidence):
        return {"mean_wait": 20 if evidence.doubt else math.sqrt(3e5 / evidence.size)}

    with open_workers(1) as workers:
        experiment = OnceInDoubt(DESK, settings_with(1), "steady")
        outcome = run_experiment(experiment, goal, None, workers, NEVER)
    assert outcome.converged
    assert 4e5 < outcome.evidence.size < 4 * 4e5


@pytest.mark.parametrize("needed", [90_000, 700_000, 1_500_000])
def test_no_antithetic_replication_is_left_without_its_twin(needed):
    def goal(evidence):
        return {"mean_wait": math.sqrt(needed / evidence.size)}

    with open_workers(1) as workers:
        experiment = SteadyState(DESK, settings_with(1, antithetic=True), "steady")
        assert len(run_experiment(experiment, goal, None, workers, NEVER).layout) % 2 == 0
