import math

import numpy as np
import pytest

import queuetwin as qt
from queuetwin.sim.experiments.designs import SteadyState


def mm1(load, **keys):
    return qt.Station(arrivals=qt.Exponential(rate=load), service=qt.Exponential(rate=1), **keys)


def is_near(found, exact):
    """Within two half-widths, which a right 95% interval misses about once in 10,000."""
    return np.all(np.abs(found.estimate - np.asarray(exact)) <= 2 * found.half_width)


def test_the_default_run_reaches_one_percent_on_every_scalar():
    simulation = qt.simulate(mm1(0.5), seed=1)
    assert simulation.converged
    for name, exact in {"mean_in_system": 1, "mean_wait": 1, "sd_in_queue": 1.25**0.5}.items():
        assert simulation[name].half_width <= 0.01 * simulation[name].estimate
        assert is_near(simulation[name], exact)


def test_a_fresh_seed_is_reported_and_repeats_the_run():
    first = qt.simulate(mm1(0.5), arrivals=5_000)
    assert qt.simulate(mm1(0.5), arrivals=5_000, seed=first.seed).to_dict() == first.to_dict()


@pytest.mark.parametrize("arrivals", [10, 777, 300_001])
def test_a_fixed_run_has_exactly_that_many_arrivals(arrivals):
    assert qt.simulate(mm1(0.5), arrivals=arrivals, seed=1).arrivals == arrivals


def test_a_short_run_says_how_much_more_it_needs():
    simulation = qt.simulate(mm1(0.9), arrivals=10_000, seed=1)
    assert not simulation.converged
    assert "too short to trust" in simulation.notes[-1]
    assert "times as many" in simulation.notes[-1]


def test_a_spent_budget_still_leaves_an_estimate():
    simulation = qt.simulate(mm1(0.9), precision=1e-5, max_seconds=0.3, seed=1)
    assert not simulation.converged
    assert "time allowed" in simulation.notes[-1]
    assert simulation["mean_wait"].estimate > 0


def test_a_large_initial_backlog_is_warmed_away():
    simulation = qt.simulate(mm1(0.5, initial=50_000), precision=0.05, seed=1)
    assert simulation.warm_up.dropped >= 50_000
    assert is_near(simulation["mean_in_system"], 1)


def test_a_phase_not_yet_visited_is_waited_for():
    # The busy phase comes once in 100,000 arrivals, and nothing in a shorter run hints at it.
    arrivals = qt.Mmpp(Q=[[-1e-5, 1e-5], [1e-3, -1e-3]], rates=[1, 10])
    system = qt.Station(arrivals=arrivals, service=qt.Exponential(rate=2), capacity=3)
    assert "slow cycles" in qt.simulate(system, arrivals=50_000, seed=1).notes[-1]


def test_an_event_never_seen_gets_an_upper_bound():
    simulation = qt.simulate(mm1(0.1, capacity=30), arrivals=100_000, seed=1)
    loss = simulation["loss_probability"]
    assert loss.estimate == loss.low == 0
    assert 3 / 100_000 <= loss.high <= 1e-3
    assert len(simulation["in_system"].high) == 31
    assert simulation["in_system"].high.min() > 0


def test_what_the_rules_fix_is_exact_to_rounding():
    assert qt.simulate(mm1(0.5), arrivals=10_000, seed=1)["loss_probability"].high == 0
    system = mm1(2, servers=2, capacity=2).replace(service=qt.Deterministic(value=0.3))
    sojourn = qt.simulate(system, arrivals=10_000, seed=1)["mean_sojourn"]
    assert sojourn.parts() == pytest.approx((0.3, 0.3, 0.3), rel=1e-6)


def test_a_deterministic_queue_converges():
    system = qt.Station(arrivals=qt.Deterministic(value=1), service=qt.Deterministic(value=0.7))
    simulation = qt.simulate(system, seed=1)
    assert simulation.converged
    assert simulation["utilization"].estimate == pytest.approx(0.7, rel=1e-6)


def test_waiting_and_sojourn_distributions_keep_the_order_asked():
    ask = {"wait_within": [2, 0, 2], "wait_quantiles": [0.9, 0.25], "sojourn_within": [3, 1]}
    simulation = qt.simulate(mm1(0.5, ask=ask), seed=1)
    assert is_near(simulation["wait_cdf"], 1 - 0.5 * np.exp(-0.5 * np.array([2, 0, 2])))
    assert is_near(simulation["wait_quantile"], [2 * math.log(5), 0])
    assert is_near(simulation["sojourn_cdf"], 1 - np.exp(-0.5 * np.array([3, 1])))


def test_an_unstable_queue_is_refused_but_answers_transient_questions():
    with pytest.raises(qt.UnstableError, match="load is 2"):
        qt.simulate(mm1(2))
    # So far from empty, the mean just rises by the arrival rate less the service rate.
    simulation = qt.simulate(mm1(2, initial=100, ask={"times": [5]}), seed=1)
    assert set(simulation) == {"transient_mean_in_system", "transient_in_system"}
    assert is_near(simulation["transient_mean_in_system"], [105])


def test_a_queue_of_unknown_stability_that_drifts_says_so():
    stages = [qt.Lognormal(mean=1, scv=2)] * 2
    line = qt.TokenLine(arrivals=qt.Exponential(rate=0.9), tokens=2, stages=stages)
    simulation = qt.simulate(line, seed=1)
    assert simulation.drifting
    assert not simulation.converged
    assert "mean_wait" not in simulation
    stable = qt.simulate(line.replace(arrivals=qt.Exponential(rate=0.52)), seed=1, precision=0.2)
    assert stable.converged


def test_an_infinite_mean_is_not_estimated():
    system = mm1(0.5).replace(service=qt.Pareto(mean=1, shape=1.8))
    simulation = qt.simulate(system, arrivals=100_000, seed=1)
    with pytest.raises(KeyError, match="infinite"):
        simulation["mean_wait"]
    assert "utilization" in simulation


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_trace_is_replayed_whole_and_the_note_says_so(engine):
    # Arrivals at 0, 1, 2 and 6 with service 2 wait 0, 1, 2 and 0.
    system = qt.Station(arrivals=qt.Trace(gaps=[1, 1, 4]), service=qt.Deterministic(value=2))
    simulation = qt.simulate(system, seed=1, engine=engine)
    assert simulation["mean_wait"].parts() == pytest.approx((0.75, 0.75, 0.75))
    assert any("conditional on this log" in note for note in simulation.notes)


def test_a_users_function_gets_intervals_on_its_own_measures():
    def dice(rng, length):
        return {"busy": rng.integers(1, 7, length).mean()}  # no probability, despite its name

    simulation = qt.simulate(dice, seed=1, precision=0.002)
    assert simulation.converged
    assert simulation["busy"].half_width <= 0.002 * 3.6
    assert is_near(simulation["busy"], 3.5)


@pytest.mark.parametrize(
    "option",
    [
        {"seed": -1},
        {"precision": 0},
        {"precision": 5},
        {"arrivals": 1},
        {"engine": "both"},
        {"workers": 0},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(qt.InputError, match=f"^{next(iter(option))}: "):
        qt.simulate(mm1(0.5), **option)


def test_an_infinite_mean_is_noticed_when_arrivals_and_service_are_alike():
    time = qt.Pareto(mean=1, shape=1.5)
    system = qt.Station(arrivals=time, service=time, servers=2)
    assert "mean_wait" not in qt.simulate(system, arrivals=1_000, seed=1)


def test_a_users_scalar_is_waited_for_whatever_its_name():
    found = qt.simulate(lambda rng, n: {"in_queue": 1 + rng.normal() * 9 / n**0.5}, seed=1)
    assert found["in_queue"].half_width <= 0.011


@pytest.mark.parametrize("rate", [1e5, 1e9])
def test_a_seldom_busy_servers_groups_are_estimated_from_its_many_services(rate):
    batch = {"type": "table", "sizes": [1, 3], "probabilities": [0.5, 0.5]}
    quick = mm1(1, batch=batch, group={}).replace(service=qt.Exponential(rate=rate))
    simulation = qt.simulate(quick, seed=1)
    assert simulation.converged
    assert simulation["mean_group_size"].half_width <= 0.02
    assert is_near(simulation["mean_group_size"], 2)


def test_an_estimate_serves_as_a_number():
    simulation = qt.simulate(mm1(0.5, capacity=1), seed=1)
    loss, law = simulation["loss_probability"], simulation["in_system"]
    assert (float(loss), f"{loss:.1f}", round(loss, 1)) == (loss.estimate, "0.3", 0.3)
    assert (f"{law:.1f}", f"{law[0]:5.1f}", f"{loss}") == ("[0.7, 0.3]", "  0.7", str(loss))
    with pytest.raises(TypeError, match="one entry"):
        float(law)


def test_a_long_round_is_kept_when_it_falls_far_short(monkeypatch):
    run, sizes = SteadyState.run, []

    def counting(self, layout, *arguments):
        sizes.append(sum(map(sum, layout)))
        return run(self, layout, *arguments)

    monkeypatch.setattr(SteadyState, "run", counting)
    simulation = qt.simulate(mm1(0.5), seed=1, precision=0.007)
    assert simulation.converged
    assert is_near(simulation["mean_wait"], 1)
    assert simulation.arrivals > 3 * sizes[1]
    assert sum(sizes[1:]) == simulation.arrivals
