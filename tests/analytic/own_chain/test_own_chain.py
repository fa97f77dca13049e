"""A user's own chain, against closed forms."""

import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import queuetwin as qt
from queuetwin.analytic.own_chain import long_run

MEAN = {"mean": lambda n: n}


@pytest.fixture(autouse=True)
def small_cuts(monkeypatch):
    """So that the cut has to grow, and quickly gives up."""
    for name, size in ("_FIRST_SIZE", 200), ("_SEARCH_SIZE", 5_000), ("_DRIFTING_SIZE", 3_000):
        monkeypatch.setattr(long_run, name, size)


def queue(up, down, measures=MEAN, **keys):
    def moves(n):
        return [(n + 1, up(n)), (n - 1, down(n) if n else 0, "throughput")]

    return qt.MarkovModel(start=0, moves=moves, measures=measures, **keys)


def mm1(load, **keys):
    return queue(lambda n: load, lambda n: 1, **keys)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.995])
def test_an_unbounded_chain_is_cut_where_it_no_longer_matters(load):
    found = qt.solve(mm1(load))
    assert dict(found) == pytest.approx({"mean": load / (1 - load), "throughput": load}, rel=1e-11)
    assert found.truncated_mass <= 1e-13
    assert "was cut at" in found.notes[-1]


def test_a_finite_chain_is_not_cut_and_a_move_to_the_same_state_is_counted():
    def moves(n):
        return [(n + 1, 1) if n < 99 else (n, 1, "lost"), (max(n - 1, 0), 10)]

    found = qt.solve(qt.MarkovModel(start=0, moves=moves))
    assert found["lost"] == pytest.approx(0.9e-99, rel=1e-12, abs=0)
    assert (found.truncated_mass, found.notes) == (0, ())


def test_a_measure_that_lives_far_out_moves_the_cut():
    measures = {"tail": lambda n: n >= 700, "growth": lambda n: 1.05**n, "never": lambda n: n < 0}
    found = qt.solve(mm1(0.9, measures=measures))
    assert found["tail"] == pytest.approx(0.9**700, rel=1e-10, abs=0)
    assert found["growth"] == pytest.approx(0.1 / (1 - 0.9 * 1.05), rel=1e-11)
    assert found["never"] == 0


@pytest.mark.parametrize(
    ("up", "down"), [(lambda n: 0.01**n, lambda n: 1), (lambda n: 1, lambda n: 100.0 ** (n - 1))]
)
def test_rates_may_underflow_or_overflow_where_nobody_goes(up, down):
    weights = np.array([0.01 ** (n * (n - 1) / 2) for n in range(12)])
    expected = np.arange(12) @ weights / weights.sum()
    assert qt.solve(queue(up, down))["mean"] == pytest.approx(expected, rel=1e-13)


def test_two_unbounded_queues_of_unlike_length_are_cut_apart():
    def moves(state):
        a, b = state
        return {(a + 1, b): 1, (a - 1, b + 1): 1.1 * (a > 0), (a, b - 1): 1000 * (b > 0)}

    model = qt.MarkovModel(start=(0, 0), moves=moves, measures={"each": list}, max_states=15_000)
    assert qt.solve(model)["each"] == pytest.approx([10, 1 / 999], rel=1e-10)


def test_a_start_that_is_never_seen_again_does_not_count():
    def moves(state):
        n, is_open = state
        yield (n + 1, is_open), 1
        yield ((n - 1, True), 2 * (n > 0)) if is_open else ((n, True), 0.3)

    model = qt.MarkovModel(start=(0, False), moves=moves, measures={"mean": lambda s: s[0]})
    assert qt.solve(model)["mean"] == pytest.approx(1, rel=1e-12)


def test_a_population_that_surely_dies_out_ends_at_zero():
    model = queue(lambda n: n, lambda n: 1.1 * n, {"gone": lambda n: n == 0}).replace(start=5)
    assert qt.solve(model)["gone"] == 1


def test_transient_measures_of_infinitely_many_servers():
    times, measures = np.array([3, 0, 0.5]), MEAN | {"low": lambda n: [n == 0, n == 1]}
    found = qt.solve(queue(lambda n: 90, lambda n: n, measures, ask={"times": times.tolist()}))
    means = -90 * np.expm1(-times)
    np.testing.assert_allclose(found["transient_mean"], means, rtol=1e-12)
    np.testing.assert_allclose(found["transient_throughput"], means, rtol=1e-12)
    np.testing.assert_allclose(
        found["transient_low"], stats.poisson.pmf([0, 1], means[:, None]), 1e-11
    )
    assert found["mean"] == pytest.approx(90)


def test_an_unstable_chain_still_has_transient_measures():
    found = qt.solve(queue(lambda n: 2, lambda n: 0, ask={"times": [100]}))
    assert found["transient_mean"] == pytest.approx([200])
    with pytest.raises(KeyError, match="mean"):
        found["mean"]
    assert "unstable" in found.notes[0]


def test_a_tail_that_falls_as_a_power():
    model = queue(lambda n: ((n + 1) / (n + 2)) ** 7, lambda n: 1)
    assert qt.solve(model)["mean"] == pytest.approx(
        special.zeta(6) / special.zeta(7) - 1, rel=1e-11
    )


def walk(moves, start=0, **keys):
    return qt.MarkovModel(start=start, moves=moves, measures={"one": lambda _: 1}, **keys)


def two_queues(state):
    if state == "door":
        return [(("left", 0), 1), (("right", 0), 3)]
    side, n = state
    return [((side, n + 1), 1), ((side, max(n - 1, 0)), 2)]


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (mm1(1.1), qt.UnstableError, "unstable.*3,000 states.*state 2999"),
        (mm1(1), qt.UnstableError, "unstable"),
        (walk(lambda n: [(n + 1, 1)]), qt.UnstableError, "state 2999"),
        (mm1(0.99, max_states=2_000), qt.NoExactMethodError, "2,000 states.*max_states"),
        (
            walk(lambda n: [(n - 1, 1), (n + 1, 1)] if abs(n) < 3 else []),
            qt.NoExactMethodError,
            "closed classes.*state -3 and state 3",
        ),
        (walk(two_queues, "door"), qt.NoExactMethodError, "0.25 .*left.*right.*closed classes"),
        (
            queue(lambda n: 2 * n, lambda n: n).replace(start=1),
            qt.NoExactMethodError,
            "probability 0.5 .*not to state 0",
        ),
        (queue(lambda n: 2.5 - n, lambda n: 1), qt.InputError, "state 3, .* 4 is negative: -0.5"),
        (queue(lambda n: 1 / (4 - n), lambda n: 1), qt.InputError, "state 4, .*ZeroDivisionError"),
        (queue(lambda n: math.nan, lambda n: 1), qt.InputError, "state 0, .*not a finite"),
        (queue(lambda n: 1 if n < 5 else math.inf, lambda n: 1), qt.InputError, "state 5, .*inf"),
        (walk(lambda n: None), qt.InputError, "state 0, it returned None"),
        (walk(lambda n: (n + 1, 1.0)), qt.InputError, "state 0, it gave the move 1"),
        (walk(lambda n: [([n], 1)]), qt.InputError, r"\[0\] is not hashable"),
        (walk(lambda n: [(0, 1, "one")]), qt.InputError, "named 'one'"),
        (mm1(0.5, measures={"x": lambda n: 1 / (n - 2)}), qt.InputError, "measures.x: in state 2"),
        (mm1(0.5, measures={"x": lambda n: [0] * (n + 1)}), qt.InputError, "state 1, .*one length"),
        (mm1(0.5, measures={"x": lambda n: n or None}), qt.InputError, "state 0, it gave None"),
    ],
)
def test_a_fault_is_named_with_its_state(model, error, words):
    with pytest.raises(error, match=words):
        qt.solve(model)


@pytest.mark.parametrize(
    "keys",
    [
        {"start": [0]},
        {"moves": [(1, 1)]},
        {"measures": {"mean": 3}},
        {"measures": {"transient_x": abs}},
        {"ask": {"wait_within": [1]}},
    ],
)
def test_a_bad_argument_is_refused_by_name(keys):
    with pytest.raises(qt.InputError, match=f"^{next(iter(keys))}"):
        mm1(0.5).replace(**keys)


def test_the_result_has_text_json_and_a_report_whatever_the_names(tmp_path):
    measures = {"in_system": lambda n: n, "mean_wait": lambda n: [n, -n], "my $x$": abs}
    found = qt.solve(mm1(0.5, measures=measures, ask={"times": [2]}))
    assert "transient_in_system(2)" in str(found)
    assert json.loads(json.dumps(found.to_dict()))["measures"]["mean_wait"] == pytest.approx(
        [1, -1]
    )
    assert "queuetwin.solve(model)" in found.report(tmp_path).read_text()


def by_jumps(rng, length, load=0.2):
    """M/M/1, with the mean time in each state that it visits."""
    n = area = clock = 0
    for draw in rng.random(2 * length).tolist():
        rate = load + (n > 0)
        area, clock, n = area + n / rate, clock + 1 / rate, n + (1 if draw * rate < load else -1)
    return {"in_system": area / clock, "extra": 1}


OPTIONS = {"tolerance": 0.2, "seed": 1, "workers": 1}


def test_a_model_is_held_against_a_function():
    model = mm1(0.2, measures={"in_system": lambda n: n})
    with pytest.warns(UserWarning, match="extra: not checked"):
        result = qt.assert_agrees(model, simulator=by_jumps, **OPTIONS)
    assert [check.measure for check in result.scenarios[0].checks] == ["in_system"]
    assert "throughput: not checked" in str(result)
    assert "extra: not checked" in " ".join(str(result).split())
    wrong = qt.run_validation(model, simulator=lambda rng, n: by_jumps(rng, n, 0.3), **OPTIONS)
    assert wrong.verdict == "disagrees"


def test_a_measure_too_rare_to_be_seen_is_not_called_wrong():
    model = mm1(
        0.2, measures={"in_system": lambda n: n, "extra": lambda n: 1, "far": lambda n: n > 60}
    )
    result = qt.run_validation(model, simulator=lambda *a: by_jumps(*a) | {"far": 0}, **OPTIONS)
    verdicts = {check.measure: check.verdict for check in result.scenarios[0].checks}
    assert verdicts == {"in_system": "agrees", "extra": "agrees", "far": "inconclusive"}


def test_the_retrial_chain_meets_its_closed_form_and_its_simulator():
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "retrial.py")
    chain, phone = example["CHAIN"], example["PHONE"]
    assert dict(qt.solve(chain)) == pytest.approx(example["closed_form"](), rel=1e-12)
    qt.assert_agrees(
        phone, simulator=example["Retrial"], formula=chain, **OPTIONS | {"tolerance": 0.3}
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (qt.simulate, "simulator of your own"),
        (qt.run_validation, "needs one"),
        (lambda model: qt.run_validation(model, simulator=qt.StationSimulator), "formula=model"),
        (lambda model: qt.run_validation(model, simulator=by_jumps, workers=1), "one name in both"),
    ],
)
def test_a_call_that_cannot_work_says_what_does(call, words):
    with pytest.raises(qt.InputError, match=words):
        call(mm1(0.5))


def two_peaks(valley, top, **keys):
    def moves(n):
        return [(n + 1, 0.5 if n < valley else 2.0 * (n < top)), (n - 1, 1.0 * (n > 0))]

    return qt.MarkovModel(start=0, moves=moves, measures={"mean": lambda n: n}, **keys)


def test_a_chain_is_explored_as_far_as_max_states_allows():
    found = qt.solve(two_peaks(1_200, 3_600, max_states=12_000))
    assert found["mean"] == pytest.approx(3_599, rel=1e-9)


def test_a_cut_is_given_in_the_terms_of_the_model():
    (note,) = qt.solve(two_peaks(1_200, 3_600, max_states=1_000)).notes
    assert "state 999, 999 moves from the start" in note


def test_a_drift_that_points_outward_at_the_cut_is_followed_or_warned_of():
    assert qt.solve(two_peaks(140, 500))["mean"] == pytest.approx(499, rel=1e-9)
    found = qt.solve(two_peaks(900, 3_000, max_states=1_000))
    assert "around state 999 the chain tends to move away" in found.notes[-1]
