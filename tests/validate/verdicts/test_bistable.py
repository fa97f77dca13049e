import pytest
from bistable_scenarios import FORMS, Bistable, exponential

import queuetwin as qt
from queuetwin.model.systems.bistability import valleys

OPTIONS = {"seed": 1, "tolerance": 0.1, "workers": 1}


def reluctant(valley, capacity, **keys):
    """The queue falls as 0.2^n up to `valley`, and rises as 5^n from there."""
    keys |= {"capacity": capacity, "join": [0.04] * valley + [1]}
    return qt.Station(arrivals=exponential(5), service=exponential(1), **keys)


@pytest.mark.parametrize("form", FORMS)
def test_the_valley_is_found_however_the_queue_is_written(form):
    scenario = Bistable(1, form)
    (valley,) = valleys(qt.load(scenario.keys()))
    assert valley.near == 0
    assert abs(valley.bottom - scenario.valley) <= 1
    assert valley.far == scenario.top
    assert valley.far_share == pytest.approx(scenario.shares()[valley.bottom + 1 :].sum(), rel=0.3)


@pytest.mark.parametrize(
    "queue",
    [reluctant(40, 200), reluctant(40, 80), reluctant(500, 1500), reluctant(60, 90, initial=90)],
    ids=["never found", "one of two", "behind underflow", "stuck at the unlikely one"],
)
def test_a_run_that_stays_by_one_peak_settles_nothing(queue):
    validation = qt.run_validation(queue, **OPTIONS)
    assert validation.verdict == "inconclusive"
    assert any("bistable" in note for note in validation.notes)
    assert validation.scenarios[0].simulations[0].arrivals < 10**7


@pytest.mark.parametrize("mean", [0.25, 199.75])
def test_nor_does_it_bear_out_or_refute_a_formula(mean):
    validation = qt.run_validation(reluctant(40, 200), formula={"mean_in_system": mean}, **OPTIONS)
    assert validation.verdict == "inconclusive"


def test_a_run_by_the_only_peak_that_matters_is_judged_as_usual():
    queue = reluctant(40, 50)
    for mean, verdict in ((0.25, "agrees"), (0.5, "disagrees")):
        assert (
            qt.run_validation(queue, formula={"mean_in_system": mean}, **OPTIONS).verdict == verdict
        )


def test_simulate_warns_only_of_a_valley_that_is_slow_to_cross():
    def warnings(queue):
        notes = qt.simulate(queue, arrivals=5_000, seed=1, workers=1).notes
        return [note for note in notes if "bistable" in note]

    assert "near 0 present or near 200" in warnings(reluctant(40, 200))[0]
    assert "near 200 present or near 0" in warnings(reluctant(40, 200, initial=45))[0]
    assert not warnings(reluctant(2, 6))


def test_a_count_that_nobody_joins_at_bounds_a_run():
    queue = qt.Station(arrivals=exponential(3), service=exponential(1), join=[1, 0, 1])
    assert not valleys(queue)
    qt.assert_agrees(queue, formula={"mean_in_system": 0.75}, **OPTIONS)


def test_the_counts_at_which_a_group_is_still_forming_are_no_peak():
    """Example 2 of Chakravarthy and Alfa, whose larger groups are slower: a run sees all counts."""
    servers = [
        qt.ByGroupSize(first_rate=2.5, last_rate=0.25),
        qt.ByGroupSize(first_rate=1.25, last_rate=0.215),
    ]
    oven = qt.Station(
        arrivals=qt.Exponential(rate=10), service=servers, group={"min": 13}, waiting_room=15
    )
    validation = qt.run_validation(oven, tolerance=0.2, seed=1, workers=1)
    assert validation.verdict == "agrees"
    assert not any("bistable" in note for note in validation.notes)
