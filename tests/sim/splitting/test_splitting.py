"""Splitting against closed forms and the exact methods, of which it uses nothing."""

import json

import numpy as np
import pytest
import scipy.stats
import splitting_study as study
from random_scenarios import RandomScenarios, RoutedScenarios
from splitting_study import LOSS, rate, single_server

import queuetwin as qt
from queuetwin.model.measures import split_entry
from queuetwin.sim.parallel.deadline import NEVER
from queuetwin.sim.parallel.workers import open_workers
from queuetwin.sim.run import run_scenario
from queuetwin.sim.settings import settings_with
from queuetwin.sim.splitting.result import Split
from queuetwin.sim.splitting.rounds import LimitError, Rounds, StoppedError
from queuetwin.sim.splitting.scope import obstacle

TWO_CLASSES = {
    "urgent": {"arrivals": rate(0.2), "service": rate(2), "priority": 0},
    "slow": {"arrivals": rate(0.2), "service": qt.Erlang(stages=2, mean=1.5), "priority": 1},
}
SHORTER_OF_TWO = qt.Network(
    stations={"door": {"arrivals": rate(0.8), "next": ["a", "b"]}}
    | {name: {"service": rate(1), "capacity": 7, "when_full": "lose"} for name in "ab"}
)
SOLVED = {
    "a phase that matters": (single_server(40, arrivals=study.BURSTS), LOSS),
    "a long tail": (single_server(18, qt.Lognormal(mean=1, scv=0.5)), LOSS),
    "gaps with memory": (single_server(10, arrivals=qt.Deterministic(value=2)), LOSS),
    "batches that jump": study.COVERED["Geometric batches, room for 32"],
    "one batch in 1e8": (
        single_server(34, batch=qt.TableBatch(sizes=[1, 30], probabilities=[1 - 1e-8, 1e-8])),
        "seen_by_arrivals[33]",
    ),
    "groups": (single_server(None, rate(0.3), group={"min": 2, "max": 5}, waiting_room=40), LOSS),
    "patience": (single_server(14, patience=rate(0.2)), LOSS),
    "breakdowns": (single_server(45, breakdowns={"up": rate(0.02), "down": rate(0.5)}), LOSS),
    "seldom empty": (qt.Station(arrivals=rate(15), service=rate(1), servers=25), "in_system[0]"),
    "no end to the list": (single_server(None, servers=2), "in_queue[10]"),
    "two buffers": (study.TWO_BUFFERS, f"{LOSS}_b"),
    "a token line": (
        qt.TokenLine(arrivals=rate(0.4), stages=[rate(1), rate(1.5)], tokens=6, waiting_room=12),
        LOSS,
    ),
    "a station of a network": study.COVERED["The second of two stations"],
    "all of a network": (study.TANDEM.replace({"stations.a.capacity": 32}), LOSS),
    "the shorter of two queues, of which one never refuses": (SHORTER_OF_TWO, LOSS),
    "a class": (qt.Station(classes=TWO_CLASSES, preemption="resume", capacity=10), f"slow.{LOSS}"),
}


def assert_near(found, exact):
    """Twice the 95% interval misses about once in 10,000, and is still far less than the value."""
    assert abs(found.estimate - exact) < 2 * found.half_width < 0.7 * exact


@pytest.mark.parametrize("name", SOLVED)
def test_against_the_exact_methods(name):
    system, entry = SOLVED[name]
    exact = qt.solve(system)[entry]
    assert exact < 1e-5
    assert_near(qt.simulate(system, rare=entry, precision=0.3, seed=1).rare[entry], exact)


def test_a_loss_of_1e_minus_12_to_a_tenth_in_a_millionth_of_a_plain_run():
    result = qt.simulate(single_server(40), rare=LOSS, seed=1)
    assert result.converged
    assert_near(result[LOSS], 4.547e-13)
    assert result[LOSS].half_width <= 0.1 * result[LOSS].estimate
    assert result.splitting_events < 1e-6 * 400 / 4.547e-13
    written = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert written["rare"][LOSS] == written["measures"][LOSS] == result[LOSS].to_dict()
    assert "never seen" not in " ".join(result.notes)


@pytest.mark.parametrize("service", [qt.Deterministic(value=1), qt.Gamma(mean=1, scv=12)])
def test_erlangs_loss_holds_whatever_the_service(service):
    """A ninth of those gamma times are shorter than a tick."""
    result = qt.simulate(study.loss_system(15, service), rare=LOSS, precision=0.3, seed=1)
    assert_near(result[LOSS], study.erlang_b(15))


@pytest.mark.parametrize("model", ["station", "two_buffer", "token_line", "classes", "network"])
def test_splitting_has_no_bias_on_random_combinations_of_keys(model):
    """Copies draw their times anew from tables, which a plain run never does."""
    errors = []
    for seed in range(40):
        maker = RoutedScenarios if model in ("classes", "network") else RandomScenarios
        system = maker(seed, "steady").system(model).replace(ask=None)
        if not system.load().bounded or obstacle(system, "fast") or system.is_deterministic():
            continue
        try:
            plain = qt.simulate(system, arrivals=150_000, seed=seed)
        except qt.UnstableError:
            continue
        name = next((name for name in plain if name.endswith(("in_queue", "in_queue_a"))), "")
        name = name.replace("mean_", "") if plain.get(name.replace("mean_", "")) else "in_system"
        if name not in plain or plain[name].estimate[1:].max(initial=0) < 0.02:
            continue
        entry = f"{name}[{np.flatnonzero(plain[name].estimate > 0.01)[-1]}]"
        split = qt.simulate(system, rare=entry, arrivals=2_000_000, precision=0.5, seed=seed + 99)
        if entry in split.rare:
            ours, theirs = split[entry], plain[split_entry(entry)[0]][split_entry(entry)[1]]
            width = np.hypot(ours.half_width, theirs.half_width)
            errors.append((ours.estimate - theirs.estimate) / width)
        if len(errors) == 3:
            break
    assert len(errors) == 3
    assert np.abs(errors).max() < 2


def test_one_seed_gives_one_result_on_any_number_of_workers():
    system = single_server(18, qt.Uniform(low=0, high=2))
    one, three = (qt.simulate(system, rare=LOSS, seed=5, workers=n).to_dict() for n in (1, 3))
    assert one == three


FLOOD = qt.Mmpp(Q=[[-1, 1, 0], [1, -1 - 1e-11, 1e-11], [1, 0, -1]], rates=[0.2, 0.4, 1_000])
OUTLIER = scipy.stats.rv_discrete(values=([1, 100], [1 - 1e-8, 1e-8]))()
RARE_ROUTE = qt.Network(
    stations={
        "a": {"arrivals": rate(0.5), "service": rate(1), "capacity": 28, "next": {"c": 1e-7}},
        "c": {"service": qt.Erlang(stages=8, mean=100), "capacity": 1},
    }
)
NOT_WORKING = {
    "entered too seldom": (single_server(25, arrivals=FLOOD), {"arrivals": 1_000_000}),
    "so long a tail": (
        single_server(10, qt.Pareto(mean=1, shape=1.2), rate(0.1)),
        {"arrivals": 4_000_000},
    ),
    "a very long service": (single_server(22, OUTLIER), {"arrivals": 1_000_000}),
    "a visit to 'c'": (RARE_ROUTE, {"arrivals": 1_000_000}),
    "cannot be listed": (study.loss_system(8, scipy.stats.zipf(5)), {"arrivals": 100_000}),
    "no nearer": (single_server(4, qt.Uniform(low=0, high=1), qt.Uniform(low=0.9, high=2)), {}),
    "arrivals allowed": (single_server(40), {"arrivals": 50_000}),
}


@pytest.mark.parametrize("reason", NOT_WORKING)
def test_where_splitting_fails_it_says_so_and_leaves_the_plain_interval(monkeypatch, reason):
    monkeypatch.setattr("queuetwin.sim.splitting.run._EVENTS_STALLED", 2_000_000)
    system, options = NOT_WORKING[reason]
    result = qt.simulate(system, rare=LOSS, precision=0.5, seed=1, **options)
    plain = qt.simulate(system, precision=0.5, seed=1, **options)
    assert not result.converged
    assert not result.rare
    assert any("splitting gave no estimate" in note and reason in note for note in result.notes)
    assert result[LOSS].parts() == plain[LOSS].parts()


def test_a_loss_that_the_rules_fix_needs_no_splitting():
    result = qt.simulate(single_server(None), rare=LOSS, seed=1)
    assert (result.converged, result[LOSS].high, result.splitting_events) == (True, 0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rare": "mean_wait"}, r"it takes loss_probability, in_system\[n\], in_queue\[n\]"),
        ({"rare": "in_system"}, r"it takes loss_probability, in_system\[n\]"),
        ({"rare": "in_system[9]"}, "numbered from 0 to 5"),
        ({"rare": LOSS, "engine": "simpy"}, "'fast' engine can"),
        ({"rare": LOSS, "simulator": qt.StationSimulator}, "'fast' engine can"),
        ({"rare": LOSS, "records": True}, "no records"),
    ],
)
def test_what_splitting_cannot_take_is_refused_with_what_it_can(options, message):
    with pytest.raises(qt.InputError, match=message):
        qt.simulate(single_server(5), **options)


def test_a_clock_is_refused():
    day = single_server(5, arrivals=qt.ByInterval(rates=[1, 2]), clock=qt.Clock(interval=10))
    with pytest.raises(qt.InputError, match="with constant rates"):
        qt.simulate(day, rare=LOSS)


def test_a_plain_run_that_has_seen_more_puts_splitting_in_doubt():
    settings = settings_with(1, arrivals=100_000)
    with open_workers(1) as workers:
        (plain,) = run_scenario(single_server(4), None, settings, lambda _: {}, workers, NEVER)
    errors = np.linspace(-1e-4, 1e-4, 48)
    assert Split(1 / 31, errors).against(plain.evidence, LOSS).doubt is None
    assert "ordinary run" in Split(1e-3, errors).against(plain.evidence, LOSS).doubt


@pytest.mark.parametrize(
    ("is_cut_off", "stop", "is_trusted"),
    [
        (False, LimitError("the time ran out"), True),
        (True, LimitError("the time ran out"), False),
        (False, StoppedError("too many to copy"), False),
    ],
)
def test_an_estimate_outlives_a_limit_but_not_a_sign_against_it(
    monkeypatch, is_cut_off, stop, is_trusted
):
    """The first replications give an estimate. In the next round, jobs may run out of hand."""
    run, rounds_of_replications = Rounds.run, []

    def then_stopping(rounds, survey, count, *limits):
        rounds_of_replications.extend([count] * (count > 2))
        if len(rounds_of_replications) > 1 + is_cut_off:
            raise stop
        found = run(rounds, survey, count, *limits)
        return [s._replace(is_whole=False) for s in found] if rounds_of_replications[1:] else found

    monkeypatch.setattr(Rounds, "run", then_stopping)
    result = qt.simulate(single_server(12), rare=LOSS, precision=0.05, seed=1)
    assert not result.converged
    assert (LOSS in result.rare) == is_trusted
    assert any(str(stop) in note for note in result.notes)
