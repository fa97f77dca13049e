"""Priority formulas, against figures worked by hand and a chain that is cut far out."""

import math

import numpy as np
import pytest
from network_cases import assert_as_brute_force, brute_force, exp, station

import queuetwin as qt
from queuetwin.analytic.chain.methods import CUT_CHAIN
from queuetwin.analytic.priorities.method import METHOD

STAGES = {"type": "erlang", "stages": 2, "mean": 0.8}
LIGHT = (0.15, 0.1)


def desk(urgent, routine, rates=(0.3, 0.2), priority=1, **keys):
    classes = {
        "urgent": {"arrivals": exp(rates[0]), "service": urgent},
        "routine": {"arrivals": exp(rates[1]), "service": routine, "priority": priority},
    }
    return station(classes=classes, **keys)


def means(scenario):
    assert METHOD.obstacle(qt.load(scenario)) is None
    answer = METHOD.solve(qt.load(scenario))
    assert answer.residual < 1e-13
    return answer.measures


def test_general_times_with_and_without_preemption():
    # The second moments are 1 and 4 (1 + 2), so the work left in service is 0.15 + 1.2.
    times = {"type": "deterministic", "value": 1}, {"type": "lognormal", "mean": 2, "scv": 2}
    plain, displacing = qt.solve(desk(*times)), qt.solve(desk(*times, preemption="resume"))
    assert plain["urgent.mean_wait"] == pytest.approx(1.35 / 0.7)
    assert plain["routine.mean_wait"] == pytest.approx(1.35 / 0.21)
    assert displacing["urgent.mean_wait"] == pytest.approx(0.15 / 0.7)
    assert displacing["routine.mean_sojourn"] == pytest.approx(1.35 / 0.21 + 2 / 0.7)
    assert qt.solve(desk(*times, priority=0))["urgent.mean_wait"] == pytest.approx(1.35 / 0.3)
    assert "Cobham's formulas give only means" in plain.notes[0]


def test_a_heavy_tail_harms_only_those_who_cannot_displace_it():
    times = exp(1), {"type": "pareto", "mean": 1, "shape": 1.5}
    assert means(desk(*times))["urgent.mean_wait"] == math.inf
    assert means(desk(*times, preemption="resume"))["urgent.mean_wait"] == pytest.approx(0.3 / 0.7)


@pytest.mark.parametrize(
    "scenario",
    [
        desk(exp(2), STAGES, LIGHT),
        desk(STAGES, STAGES, LIGHT, preemption="resume", discipline="random"),
        desk(STAGES, exp(2), LIGHT, preemption="restart"),
        desk(exp(2), STAGES, LIGHT, priority=0, discipline="random"),
        desk(exp(1), exp(1), LIGHT, servers=2),
        desk(exp(1), exp(1), LIGHT, servers=2, preemption="resume"),
    ],
)
def test_the_formulas_agree_with_the_general_chain(scenario):
    found, chain = means(scenario), CUT_CHAIN.solve(qt.load(scenario)).measures
    assert len(found) >= 22
    for name, value in found.items():
        np.testing.assert_allclose(np.ravel(value)[:9], np.ravel(chain[name])[:9], 1e-10)


def test_a_light_load_agrees_with_a_brute_force_chain():
    scenario = desk(exp(2), STAGES, rates=(0.03, 0.02), preemption="resume")
    assert assert_as_brute_force(scenario, means(scenario), brute_force(scenario, most=7), 1e-6)


def test_what_the_formulas_do_not_cover_is_refused():
    assert "several servers" in METHOD.obstacle(qt.load(desk(exp(1), exp(2), servers=2)))
    passing = desk(exp(1), exp(1), preemption="resume", discipline="lifo")
    assert "pass those who were displaced" in METHOD.obstacle(qt.load(passing))
    assert "afresh" in METHOD.obstacle(qt.load(desk(exp(1), STAGES, preemption="restart")))
