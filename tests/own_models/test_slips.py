"""What a user's own code can get wrong unnoticed. M/M/1 at load 1/2 holds 1, and waits 1."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import queuetwin as qt
from queuetwin.cli.own_code import code_at
from queuetwin.render.pages import document_of
from queuetwin.validate.verdicts.unmatched import misspelt

FILE = Path(__file__).parents[1] / "support/own_models/variants.py"
NPolicy, CHAIN, day = (code_at(f"{FILE}:{name}") for name in ("NPolicy", "CHAIN", "day"))
DESK = qt.Station(arrivals=qt.Exponential(rate=0.5), service=qt.Exponential(rate=1))
QUICK = {"seed": 1, "workers": 1}
LOOSE = {"tolerance": 0.3, **QUICK}
SHORT = {"arrivals": 100, **QUICK}


def said(result):
    return " ".join(str(result).split())


def giving(**means):
    return lambda rng: {name: mean * rng.uniform(0.9, 1.1) for name, mean in means.items()}


def with_measure(name):
    return CHAIN.replace(measures={name: lambda state: state[0] + 5})


def test_a_misspelt_measure_of_a_chain_is_named():
    result = qt.run_validation(
        DESK, simulator=NPolicy, formula=with_measure("mean_in_sytem"), **SHORT
    )
    assert "did you mean 'mean_in_system'?" in said(result)
    assert "infinite" not in said(result)


def test_a_misspelt_measure_is_a_slip_against_the_engines_too():
    measures = {"mean_in_sytem": lambda state: 5, "utilization": lambda state: state[1]}
    chain = CHAIN.replace(measures=measures)
    result = qt.run_validation(DESK, formula=chain, engine="simpy", **LOOSE)
    assert result.verdict == "inconclusive"
    assert "did you mean 'mean_in_system'?" in said(result)


def test_a_chain_may_have_further_measures_and_other_parameters():
    chain = with_measure("rent").replace(parameters={"threshold": 7})
    with pytest.warns(UserWarning, match="chain has threshold = 7, but your simulator has 3"):
        result = qt.assert_agrees(DESK, simulator=NPolicy, formula=chain, **LOOSE)
    assert "rent: not checked, since the simulator does not give it" in said(result)
    assert "(start_ups) is judged as a mean" in said(result)
    assert "loss_probability" not in said(result)
    titles = [plot.title for plot, _ in document_of(result).plots()]
    assert "Number waiting (simulated only)" in titles


@pytest.mark.parametrize(
    ("name", "known", "is_slip"),
    [
        ("mean_wiat", "mean_wait", True),
        ("Fast Share", "fast_share", True),
        ("switch", "switches", True),
        ("mean_in_service", "mean_in_system", False),
        ("queue_2", "queue_1", False),
        ("registration.mean_idle", "registration.mean_wait", False),
    ],
)
def test_what_counts_as_misspelt(name, known, is_slip):
    assert misspelt([name], [known]) == [name] * is_slip
    assert not misspelt([name, known], [known])


def test_a_name_that_matches_nothing_is_warned_of():
    desk = DESK.replace(patience=qt.Exponential(rate=1))  # The number present is Poisson.
    function = giving(mean_in_system=0.5, share_gave_up=0.9)
    with pytest.warns(UserWarning, match="share_gave_up.*did you mean 'abandon_probability'"):
        result = qt.assert_agrees(desk, simulator=function, **LOOSE)
    assert "share_gave_up" in document_of(result).verdict
    assert re.search(r"\d+ other measures: not checked", said(result))
    with warnings.catch_warnings(action="error"):
        qt.assert_agrees(desk, simulator=giving(mean_in_system=0.5), **LOOSE)
        qt.assert_agrees(function, formula={"mean_in_system": 0.5}, **LOOSE)


@pytest.mark.parametrize(("parameters", "is_said"), [({}, True), ({"nurses": 2}, False)])
def test_a_default_that_gives_way_is_warned_of_unless_it_was_set(parameters, is_said):
    result = qt.run_validation(
        day, formula=lambda nurses=5: {"Day Length": 20 / nurses}, parameters=parameters, **SHORT
    )
    assert ("formula has nurses = 5, but your simulator has 1" in said(result)) == is_said


def test_a_measure_that_is_always_zero_is_named():
    frozen = qt.run_validation(DESK, simulator=giving(mean_wait=0, utilization=0), **LOOSE)
    assert "mean_wait, utilization were always 0. A `yield`" in said(frozen)
    assert "`rng`" not in said(frozen)
    assert "hardly visit" not in said(frozen)
    wait, share = frozen.scenarios[0].checks
    assert wait.low == share.low == 0 < share.high <= 1
    partly = qt.run_validation(DESK, simulator=giving(mean_wait=0, throughput=0.5), **LOOSE)
    assert partly.verdict == "disagrees"
    assert "mean_wait was always 0. A `yield`" in said(partly)


def test_a_count_under_the_name_of_a_share_keeps_its_interval():
    found = qt.simulate(lambda rng: {"busy": rng.choice([0.0, 1.98])}, arrivals=32, **QUICK)["busy"]
    assert found.high > 1


def test_a_disagreement_gives_the_definition():
    second = qt.Station(service=qt.Exponential(rate=1))
    line = qt.Network(stations={"one": DESK.replace(next="two"), "two": second})
    with pytest.raises(AssertionError, match=r"give up.*sums the waits at all stations"):
        qt.assert_agrees(line, simulator=giving(mean_wait=1), **LOOSE)


def test_the_way_to_an_approximation_is_named():
    desk = DESK.replace(servers=2, service=qt.Triangular(low=1, mode=2, high=4))
    with pytest.raises(qt.NoExactMethodError, match="approximate=True"):
        qt.run_validation(desk, simulator=giving(mean_wait=1), **LOOSE)
    result = qt.run_validation(desk, simulator=giving(mean_wait=1), approximate=True, **LOOSE)
    assert "outside the range studied" in said(result)
    assert "--approximate" not in said(result)


def test_a_difference_of_days_is_about_as_narrow_as_students():
    days = {0: [], 1: []}

    def shifted(rng, shift=0):
        days[shift].append(value := rng.normal(size=2)[shift] + shift)
        return {"x": value}

    result = qt.compare(shifted, parameters=[{"shift": 0}, {"shift": 1}], arrivals=200, **QUICK)
    (gap,), gaps = result.differences, np.subtract(days[1][:200], days[0][:200])
    student = stats.t.ppf(0.995, 199) * stats.sem(gaps)
    assert student < (gap.high - gap.low) / 2 < 1.5 * student


@pytest.mark.parametrize(
    ("model", "run"),
    [
        (CHAIN, lambda m: qt.sweep(m, {"parameters.threshold": "1..3"}, minimize="1/start_ups")),
        (CHAIN, lambda m: qt.compare(m, parameters=[{"threshold": 2}, {"threshold": 5}])),
        (day, lambda m: qt.compare(m, parameters=[{}, {"nurses": 2}], arrivals=40, workers=1)),
        (
            day,
            lambda m: qt.sweep(
                m, {"parameters.nurses": np.arange(1, 3)}, require="late<2", arrivals=40, workers=1
            ),
        ),
    ],
)
def test_the_call_in_a_report_repeats_the_result(model, run):
    result = run(model)
    call = document_of(result).origin.command.removesuffix(")") + ", workers=1)"
    assert str(eval(call, {"queuetwin": qt, "model": model})) == str(result)


def test_a_sweep_shows_every_term_of_its_cost():
    terms = ["mean_in_queue", "all_idle", "mean_sojourn", "sd_in_queue"]
    table = qt.sweep(DESK, {"servers": [1, 2]}, minimize=" + ".join(terms), workers=1)
    headings = " ".join(line for line in str(table).splitlines() if line.startswith("servers "))
    assert set(terms) <= set(headings.split())
