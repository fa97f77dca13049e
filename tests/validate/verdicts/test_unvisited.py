import pytest
from verdict_study import RARE_AND_SLOW, exponential

import queuetwin as qt

OPTIONS = {"seed": 1, "tolerance": 0.1, "workers": 1}
SLOW_GROUPS = RARE_AND_SLOW["Slow large groups, never reached"]


def verdicts(validation):
    return {check.measure: check.verdict for check in validation.scenarios[0].checks}


def all_but_the_loss(system):
    """The exact measures that a plain run is left to check."""
    return {name: value for name, value in qt.solve(system).items() if "loss" not in name}


def test_a_throughput_never_seen_has_an_upper_bound():
    system = RARE_AND_SLOW["Groups of 12 that hardly ever form"]
    validation = qt.run_validation(system, formula=all_but_the_loss(system), **OPTIONS)
    check = next(c for c in validation.scenarios[0].checks if c.measure == "throughput")
    assert check.estimate == 0 < check.exact < check.high
    assert validation.verdict == "agrees"


def test_measures_that_rest_on_unvisited_states_are_left_open_and_not_waited_for():
    validation = qt.run_validation(SLOW_GROUPS, formula=all_but_the_loss(SLOW_GROUPS), **OPTIONS)
    assert validation.verdict == verdicts(validation)["mean_wait"] == "inconclusive"
    assert verdicts(validation)["utilization"] == "agrees"
    assert "mean_wait" in validation.notes[-1]
    assert "hardly visit" in validation.notes[-1]
    assert validation.scenarios[0].simulations[0].arrivals < 10**7


def test_they_excuse_only_what_they_can_explain():
    queue = qt.Station(arrivals=exponential(0.5), service=exponential(1), capacity=40)
    right = qt.solve(queue).measures
    # A bump of 0.001 at 40, behind counts that no run crosses, adds at most 0.04 to the mean.
    law = [0.999 * share for share in right["in_system"][:-1]] + [0.001]
    for mean, verdict in ((1.039, "inconclusive"), (1.3, "disagrees")):
        formula = {"in_system": law, "mean_in_system": mean}
        validation = qt.run_validation(queue, formula=formula, seed=1, arrivals=10**6, workers=1)
        assert verdicts(validation)["mean_in_system"] == verdict


@pytest.mark.parametrize(("meant", "built"), [(60, 30), (30, 60)])
def test_a_run_that_stays_far_from_the_exact_counts_is_no_rare_event(meant, built):
    meant, built = (
        qt.Station(arrivals=exponential(rate), service=exponential(1), servers=100)
        for rate in (meant, built)
    )
    formula = {"in_system": qt.solve(meant)["in_system"]}
    assert qt.run_validation(built, formula=formula, **OPTIONS).verdict == "disagrees"


def test_without_the_exact_distribution_a_simulation_still_warns():
    assert any("so slow" in note for note in qt.simulate(SLOW_GROUPS, arrivals=10**5).notes)
    rare = qt.simulate(RARE_AND_SLOW["One batch in 10 million is of 1,000"], arrivals=10**5)
    assert not rare.converged
    assert "300,000,000 arrivals" in rare.notes[-1]


def test_hundreds_in_service_do_not_leave_a_queue_that_never_forms_open():
    """Rare states hold some 260 customers there, but by the exact distribution none who wait."""
    ample = qt.Station(
        arrivals=qt.Exponential(rate=200), service=qt.Exponential(rate=1), servers=400
    )
    validation = qt.run_validation(ample, arrivals=1_000_000, seed=1)
    assert not any("hardly visit" in note for note in validation.notes)
