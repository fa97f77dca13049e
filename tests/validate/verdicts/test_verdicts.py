import json
import runpy
from functools import partial
from pathlib import Path

import pytest
from solved_cases import CASES, case_system

import queuetwin as qt
from queuetwin.sim.simpy_engine import engine as simpy_engine

CLINIC = case_system("GI/M/3/6, Poisson")
MEAN_WAIT = CASES["GI/M/3/6, Poisson"]["expected"]["mean_wait"]
POISSON_AS_MAP = qt.Map(D0=[[-5]], D1=[[5]])  # which hides from the solvers that it is M/G/c/c
UNSOLVABLE = CLINIC.replace(
    name="unsolvable", arrivals=POISSON_AS_MAP, service=qt.Lognormal(mean=0.5, scv=1), capacity=3
)
ERLANG_B = (2.5**3 / 6) / (1 + 2.5 + 2.5**2 / 2 + 2.5**3 / 6)  # holds for any service time


def validate(scenarios, **options):
    return qt.run_validation(scenarios, **{"seed": 1, "tolerance": 0.1} | options)


def test_every_solved_case_agrees_on_both_engines(monkeypatch):
    monkeypatch.setattr("queuetwin.validate.verdicts.cross_check._MOST_CUSTOMERS", 2_000)
    validation = validate([case_system(name) for name in CASES], engine="both", workers=1)
    assert {s.name: s.verdict for s in validation.scenarios} == dict.fromkeys(CASES, "agrees")
    assert {check.engine for check in validation.scenarios[0].checks} == {"fast", "simpy"}


def test_to_agree_an_interval_lies_inside_the_tolerance():
    validation = qt.run_validation(CLINIC, seed=1)
    assert validation.verdict == "agrees"
    for check in validation.scenarios[0].checks:
        is_relative = check.measure.startswith(("mean_", "sd_", "throughput"))
        allowed = 0.02 * check.exact if is_relative else 0.002
        assert check.exact - allowed <= check.low <= check.exact <= check.high
        assert check.high <= check.exact + allowed


@pytest.mark.parametrize("arrivals", [10, 300, 50_000])
def test_a_short_run_passes_nothing(arrivals):
    assert qt.run_validation(CLINIC, seed=1, arrivals=arrivals).verdict == "inconclusive"


def test_a_run_too_short_to_trust_fails_nothing_either():
    assert validate(CLINIC, formula={"mean_wait": 9}, arrivals=300).verdict == "inconclusive"


def test_events_too_rare_to_see_do_not_stand_in_the_way():
    light = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=1), servers=30)
    assert validate(light, tolerance=0.3).verdict == "agrees"


def test_nor_does_the_group_size_of_a_server_that_is_hardly_ever_busy():
    servers = [qt.Exponential(rate=2)] * 3
    spare = qt.Station(
        arrivals=qt.Exponential(rate=0.01), service=servers, group={}, waiting_room=9
    )
    validation = validate(spare)
    assert validation.verdict == "agrees"
    assert any("mean_group_size_3: not checked" in note for note in validation.notes)


def test_engines_that_differ_are_a_disagreement(monkeypatch):
    run_simpy = simpy_engine.run_simpy

    def slightly_off(*arguments):
        tallies = run_simpy(*arguments)
        tallies.ratios["mean_wait"].top[:] *= 1.0001
        return tallies

    monkeypatch.setattr(simpy_engine, "run_simpy", slightly_off)
    validation = validate(CLINIC, engine="both", arrivals=10_000, workers=1)
    assert validation.verdict == "disagrees"
    assert "different estimates of mean_wait" in validation.notes[-1]


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [("0.1561", "agrees"), ("0.1560", "agrees"), ("0.1559", "disagrees"), ("0.15600", "disagrees")],
)
def test_a_claim_holds_to_one_unit_in_its_last_digit(printed, verdict):
    validation = validate(CLINIC.replace(claims={"mean_wait": printed}))
    assert (validation.verdict, validation.scenarios[0].claims[0].verdict) == (verdict, verdict)


@pytest.mark.parametrize(("error", "verdict"), [(0, "agrees"), (0.02, "disagrees")])
def test_with_no_exact_method_a_claim_is_held_against_the_interval(error, verdict):
    validation = validate(
        UNSOLVABLE.replace(claims={"loss_probability": f"{ERLANG_B + error:.4f}"})
    )
    assert validation.verdict == verdict
    assert validation.scenarios[0].verdict != "agrees"


def test_a_claim_past_the_end_of_a_list_cut_short_is_not_taken_to_be_zero():
    desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
    claimed = desk.replace(claims={"in_system[2]": "0.125"})
    assert validate(claimed, formula={"in_system": [0.5, 0.25]}).verdict == "agrees"


def test_a_folder_lists_what_is_only_simulated(tmp_path):
    for name, system in {"a": CLINIC, "b": UNSOLVABLE}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(system.to_dict()))
    validation = validate(tmp_path)
    assert [s.verdict for s in validation.scenarios] == ["agrees", "simulated only"]
    assert validation.verdict == "agrees"
    assert "lognormal" in validation.notes[0]
    with pytest.raises(AssertionError, match="lognormal"):
        qt.assert_agrees(tmp_path, seed=1, tolerance=0.1)


def test_a_users_formula():
    def erlang_b(station):
        assert station.name == "unsolvable"
        return {"loss_probability": ERLANG_B}

    assert validate(UNSOLVABLE, formula=erlang_b).verdict == "agrees"
    assert validate(CLINIC, formula={"mean_wait": 1.2 * MEAN_WAIT}).verdict == "disagrees"
    with pytest.raises(qt.InputError, match="did you mean 'mean_wait'"):
        validate(CLINIC, formula={"mean_wiat": 1})


def test_the_example_simulators_bug_is_caught_and_its_mend_agrees():
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "own_simulator.py")
    options = {"seed": 1, "tolerance": 0.2, "workers": 1}
    with pytest.raises(AssertionError, match="mean_wait disagrees"):
        qt.assert_agrees(CLINIC, simulator=example["clinic"], **options)
    qt.assert_agrees(CLINIC, simulator=partial(example["clinic"], mended=True), **options)


def test_a_users_start_up_effect_is_no_false_alarm():
    def nearly_noiseless(rng, length):
        return {"mean_wait": MEAN_WAIT * (1 - 5 / length) + rng.normal() * 1e-9}

    assert validate(CLINIC, simulator=nearly_noiseless).verdict == "agrees"


@pytest.mark.parametrize("returned", [None, {}, {"mean_wait": float("nan")}, {"mean_wait": [1, 2]}])
def test_a_simulator_that_returns_nonsense_is_refused(returned):
    with pytest.raises(qt.InputError, match=r"^simulator: "):
        validate(CLINIC, simulator=lambda rng, length: returned)


def test_a_drifting_queue_makes_a_suite_inconclusive():
    stages = [qt.Lognormal(mean=1, scv=2)] * 2
    line = qt.TokenLine(arrivals=qt.Exponential(rate=0.9), tokens=2, stages=stages)
    assert validate([CLINIC, line]).verdict == "inconclusive"


def test_entries_wrongly_given_as_rare_are_checked_too():
    desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2), capacity=300)
    wrong = [0.0] + [0.5 ** (n + 1) for n in range(1, 301)]
    assert validate(desk, formula={"in_system": wrong}).verdict == "disagrees"


def test_a_stretch_that_runs_out_of_time_is_not_compared(monkeypatch):
    monkeypatch.setattr("queuetwin.validate.verdicts.cross_check._LEAST_SECONDS", 0)
    validation = validate(CLINIC, engine="both", max_seconds=1e-9)
    assert validation.verdict == "inconclusive"
    assert "not compared" in validation.notes[-1]


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [
        *[("1e-3", "disagrees"), ("0.001", "disagrees"), ("-1e-9", "disagrees")],
        *[("1e-8", "agrees"), ("7e-9", "agrees"), ("0.000", "agrees")],
    ],
)
def test_a_claim_does_not_agree_with_a_value_under_half_its_size(printed, verdict):
    desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2), capacity=26)
    claimed = desk.replace(claims={"loss_probability": printed})  # It is 1 / (2**27 - 1).
    assert validate(claimed, arrivals=100).scenarios[0].claims[0].verdict == verdict


@pytest.mark.parametrize(("printed", "verdict"), [("1e-2", "disagrees"), ("1e-7", "inconclusive")])
def test_nor_with_an_interval_that_reaches_below_that(printed, verdict, monkeypatch):
    """With no room for splitting, the plain interval is all that there is."""
    monkeypatch.setattr("queuetwin.validate.verdicts.small_values._FEWEST_ARRIVALS", 0)
    ample = UNSOLVABLE.replace(servers=30, capacity=31, claims={"loss_probability": printed})
    assert validate(ample, arrivals=100_000).scenarios[0].claims[0].verdict == verdict


def test_only_agreement_is_true():
    results = [
        validate(CLINIC),
        validate(CLINIC, formula={"mean_wait": 9}),
        validate(CLINIC, arrivals=100),
        validate(UNSOLVABLE.replace(capacity=5), arrivals=100),
    ]
    assert [bool(result) for result in results] == [True, False, False, False]
    assert [bool(result.scenarios[0]) for result in results] == [True, False, False, False]


def test_with_both_engines_each_check_counts_once(monkeypatch):
    monkeypatch.setattr("queuetwin.validate.verdicts.cross_check._MOST_CUSTOMERS", 2_000)
    both, count = validate(CLINIC, engine="both"), len(validate(CLINIC).scenarios[0].checks)
    text, record = " ".join(repr(both).split()), both.to_dict()["scenarios"][0]
    assert f"in {count} checks" in text
    assert f"{2 * count} checks" not in text
    assert "gave the same results" in text
    assert (record["check_count"], record["same_path"]) == (count, True)
