"""A quick, seeded slice of the study in benchmarks/verdicts.py."""

import numpy as np
import pytest
import verdict_study as study

import queuetwin as qt

SYSTEMS = study.FIVE_SYSTEMS | study.ROUTED_SYSTEMS


@pytest.mark.parametrize("name", SYSTEMS)
def test_coverage(name):
    system = SYSTEMS[name]
    exact = study.exact_numbers(system)
    runs = [study.covered(system, exact, seed, precision=0.1) for seed in range(40)]
    hits = [list(found.values()) for found, _ in runs]
    # At a true 95%, more than 7 misses in 40 come less than once in 1,000.
    assert (40 - np.sum(hits, axis=0)).max() <= 7


def test_false_alarms():
    options = {"formula": qt.solve(study.BATCHES).measures, "tolerance": 0.1, "workers": 1}
    verdicts = [qt.run_validation(study.BATCHES, seed=s, **options).verdict for s in range(50)]
    # At a true 1%, more than 3 in 50 come less than twice in 1,000.
    assert verdicts.count("agrees") >= 47


@pytest.mark.parametrize("name", study.PLANTED_BUGS)
def test_power(name):
    assert study.verdict_on_bug(name, seed=0) == "disagrees"


@pytest.mark.parametrize("name", study.WRONG_FIGURES)
def test_a_wrong_figure_is_never_called_agrees(name):
    assert study.verdict_on_wrong_figure(name, seed=0) == "disagrees"


@pytest.mark.parametrize("name", study.RARE_AND_SLOW)
def test_what_a_run_hardly_meets_is_no_false_alarm(name):
    options = {"arrivals": 40_000, "tolerance": 0.1, "seed": 1, "workers": 1}
    assert qt.run_validation(study.RARE_AND_SLOW[name], **options).verdict != "disagrees"
