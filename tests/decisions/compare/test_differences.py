"""Intervals on differences, held against the exact answers of the study's pairs."""

import comparison_study as study
import pytest
from comparison_study import DESKS, LINE, exponential

import queuetwin as qt
from queuetwin.decisions.compare.changes import differ_by_one_change
from queuetwin.sim.own_models import model_of


def widths(name, seed):
    return {e: d.high - d.low for e, d in study.simulated_differences(name, seed).items()}


def test_a_small_change_that_acts_throughout_is_resolved():
    name = "M/M/3, service 0.2% shorter"
    busy = study.simulated_differences(name, seed=0)["utilization"]
    assert busy.real
    assert busy.low <= -0.002 * 0.8 <= busy.high
    with study.with_single_allowances():
        assert widths(name, seed=0)["utilization"] > 10 * (busy.high - busy.low)


@pytest.mark.parametrize(
    "name",
    [
        "A limit that is reached in one run of five",
        "A far limit, and service 0.01% longer",
        "One customer in 100,000 gives up",
        "M/M/3/10, service 0.001% longer",
    ],
)
def test_no_allowance_cancels_where_a_rare_event_sets_the_sides_apart(name):
    assert study.errors_in(name, seed=0) == ([], [])
    found = widths(name, seed=0)
    with study.with_single_allowances():
        assert all(found[entry] >= width for entry, width in widths(name, seed=0).items())


def test_a_loss_that_neither_side_shows_keeps_its_whole_bound():
    name = "A far limit on both sides, and service 0.5% longer"
    found = study.simulated_differences(name, seed=0, arrivals=50_000)["loss_probability"]
    assert found.difference == 0
    assert found.high > 7 / 50_000  # A Poisson count of 0 at this level leaves a mean of 7.


class Plain(qt.StationSimulator):
    pass


@pytest.mark.parametrize(
    ("system", "changes", "is_one"),
    [
        (DESKS, {"servers": 4, "name": "more"}, True),
        (DESKS, {"capacity": 9}, True),
        (DESKS, {"service": qt.Uniform(low=0, high=2)}, True),
        (LINE, {"stations.test.service": exponential(0.5)}, True),
        (DESKS, {"name": "same"}, False),
        (DESKS, {"servers": 4, "capacity": 9}, False),
        (DESKS.replace(speeds=[1, 2, 3]), {"speeds": [1, 2.1, 4]}, False),
        (DESKS, {"service": qt.Hyperexponential(probabilities=[0.5, 0.5], rates=[1, 2])}, False),
        (model_of(DESKS, Plain, None), {"servers": 4}, False),
    ],
)
def test_what_counts_as_one_change(system, changes, is_one):
    assert differ_by_one_change(system, system.replace(changes)) == is_one
