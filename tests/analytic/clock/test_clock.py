"""The forward equations, against brute force, constant queues and closed forms."""

import json
import math

import numpy as np
import pytest
from plain_clock import PlainClock
from scipy import integrate, special

import queuetwin as qt
from queuetwin.analytic.catalogue import solve_by_catalogue

ONCE = {"interval": 1.5, "repeat": False}


def day(**keys):
    usual = {"clock": ONCE, "service": qt.Exponential(mean=1)}
    return qt.Station(**usual | keys)


def close(found, expected, digits=1e-9):
    found, expected = np.array(found, dtype=float), np.array(expected, dtype=float)
    np.testing.assert_allclose(found, expected, rtol=digits, atol=digits / 100)


def test_a_morning_has_the_known_service_levels():
    morning = qt.Station(
        unit="s",
        clock=qt.Clock(interval="30 min", start="08:00", repeat=False),
        arrivals=qt.ByInterval(counts=[40, 100, 160, 90]),
        service=qt.Exponential(mean=180),
        patience=qt.Exponential(mean=120),
        shifts=[7, 13, 19, 12],
        ask={"served_within": [20]},
    )
    (levels,) = qt.solve(morning)["interval_service_level"]
    assert levels == pytest.approx([0.9463, 0.9096, 0.8949, 0.8377], abs=5e-5)


def random_day(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    shifts, rates = rng.integers(0, 4, 3), rng.uniform(0.3, 2, 3) * (rng.random(3) > 0.2)
    shifts[rng.integers(2)], rates[0] = 2, 1.0
    time = pick(0.4, 0.4, 1.5, 2.1, 3.7)
    return time, day(
        clock=ONCE | {"repeat": pick(True, False, False)},
        arrivals=qt.ByInterval(rates=rates.tolist()),
        shifts=shifts.tolist(),
        service=pick(
            qt.Exponential(mean=0.7),
            qt.Erlang(stages=2, mean=0.9),
            qt.Hyperexponential(probabilities=[0.3, 0.7], rates=[1, 2]),
        ),
        patience=pick(None, qt.Exponential(mean=2)),
        join=pick(None, None, [1, 0.9, 0.5]),
        initial=pick(0, 0, 2),
        ask=dict.fromkeys(["served_within", "wait_within", "sojourn_within"], time),
        **pick({"capacity": 4}, {"waiting_room": 2}),
    )


@pytest.mark.parametrize("seed", range(10))
def test_small_days_equal_brute_force(seed):
    time, station = random_day(seed)
    solution = qt.solve(station)
    for stem, expected in PlainClock(station).measures(time).items():
        found = np.ravel(np.array(solution[f"interval_{stem}"], dtype=float))
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9, err_msg=stem)


@pytest.mark.parametrize(
    "keys",
    [
        {"servers": 3, "patience": qt.Exponential(mean=2)},
        {"servers": 3, "service": qt.Erlang(stages=3, mean=1), "capacity": 9},
        {"servers": 5, "batch": qt.TableBatch(sizes=[1, 3], probabilities=[0.8, 0.2])},
        {"servers": 3, "arrivals": qt.Mmpp(Q=[[-1, 1], [2, -2]], rates=[1, 4]), "waiting_room": 4},
        {"servers": 1, "service": qt.Exponential(mean=0.45)},  # The queue outlasts many cycles.
    ],
)
def test_equal_intervals_are_the_constant_queue(keys):
    ask = {"wait_within": [0, 0.4, 3.2], "wait_quantiles": [0.95], "sojourn_within": [1]}
    keys = {"arrivals": qt.Exponential(rate=2), "service": qt.Exponential(mean=1)} | keys
    constant = qt.solve(qt.Station(**keys, ask=ask | {"times": [0.7, 7]}))
    keys |= {"shifts": [keys["servers"]] * 2, "servers": None, "clock": {"interval": 2.5}}
    clocked = solve_by_catalogue(qt.Station(**keys, ask=ask | {"times": [0.7, 7]}))
    for name, value in constant.items():
        width = min(np.shape(np.atleast_1d(v))[-1] for v in (value, clocked[name]))
        close(np.atleast_1d(clocked[name])[..., :width], np.atleast_1d(value)[..., :width], 1e-8)
        if f"interval_{name}" in clocked:
            close(clocked[f"interval_{name}"], np.stack([value, value], axis=-1), 1e-8)


def test_a_change_of_shift_interrupts_nobody():
    """Five start at once, and finish in their own time although the shift drops to none."""
    station = day(arrivals=qt.ByInterval(rates=[1e-30, 0]), shifts=[5, 0], initial=5)
    solution = qt.solve(station)
    first = 5 * (1 - math.exp(-1.5)) / 1.5
    close(solution["interval_mean_in_system"], [first, first * math.exp(-1.5)])
    close(solution["interval_utilization"], [first / 5, None])


def test_one_who_comes_before_opening_waits_until_then():
    station = day(
        arrivals=qt.ByInterval(rates=[1, 0, 0]),
        shifts=[0, 0, 40],
        ask={"wait_quantiles": [0.2], "served_within": [1, 2, 1e12]},
    )
    solution = qt.solve(station)
    close(solution["mean_wait"], 2.25)
    close(solution["wait_quantile"], [1.8])
    close(solution["service_level"], [0, 1 / 3, 1])
    assert solution["interval_mean_wait"][1:] == [None, None]
    assert json.loads(json.dumps(solution.to_dict(), allow_nan=False))["measures"]
    assert "nan" not in repr(solution)


def test_those_left_after_closing_are_noted():
    station = day(arrivals=qt.ByInterval(rates=[1, 2]), shifts=[40, 0], ask={"served_within": 9})
    solution = qt.solve(station)
    close(solution["service_level"], [1 / 3])
    assert "a mean of 3 customers are never served" in " ".join(solution.notes)


@pytest.mark.parametrize("scv", [0.02, 0.7])
def test_busyness_is_a_mean_over_the_draw(scv):
    keys = {"shifts": [2, 3], "capacity": 6, "ask": {"served_within": [0.3]}}

    def served(factor):
        solution = qt.solve(day(arrivals=qt.ByInterval(rates=[factor, 2 * factor]), **keys))
        return [*solution["interval_mean_in_queue"], factor * solution["service_level"][0]]

    factors, weights = special.roots_genlaguerre(24, 1 / scv - 1)
    expected = weights @ np.array([served(factor * scv) for factor in factors]) / weights.sum()
    solution = qt.solve(day(arrivals=qt.ByInterval(rates=[1, 2], busyness_scv=scv), **keys))
    close([*solution["interval_mean_in_queue"], *solution["service_level"]], expected, 2e-5)


@pytest.mark.parametrize(
    ("repeat", "scv", "initial"), [(True, 0, 0), (False, 0, 3), (False, 0.2, 0), (True, 0.05, 0)]
)
def test_unlimited_servers_equal_the_chain_with_plenty(repeat, scv, initial):
    keys = {
        "clock": ONCE | {"repeat": repeat},
        "arrivals": qt.ByInterval(rates=[0.4, 0, 0.8], busyness_scv=scv),
        "service": qt.Exponential(mean=1.3) if scv else qt.Erlang(stages=2, mean=1.3),
        "initial": initial,
        "ask": {"sojourn_within": [1], "times": [2, 4.5]},
    }
    formula, chain = (
        qt.solve(day(servers="unlimited", **keys)),
        qt.solve(day(servers=40 if scv else 22, **keys)),
    )
    assert "closed form" in formula.method
    assert ("in_system" in formula) != (repeat and scv > 0)
    for name, value in formula.items():
        pair = [np.atleast_1d(np.array(v, dtype=float))[..., :8] for v in (value, chain[name])]
        width = min(entries.shape[-1] for entries in pair)
        close(pair[0][..., :width], pair[1][..., :width], 1e-8)


@pytest.mark.parametrize(
    "service",
    [qt.Lognormal(mean=1, scv=2), qt.Deterministic(value=2), qt.Pareto(mean=1, shape=4)],
)
def test_unlimited_servers_with_any_service(service):
    """With arrivals in the first of two intervals, the second holds those who stay on."""
    law = service.continuous()

    def staying(age, cycles):
        ages = age + 3 * np.arange(cycles)
        return (law.sf(ages) if law else ages < 2).sum() * (1 - abs(age - 1.5) / 1.5)

    for repeat, cycles in ((False, 1), (True, 3000)):
        arrivals = qt.ByInterval(rates=[4, 0])
        clock = ONCE | {"repeat": repeat}
        solution = qt.solve(day(servers="inf", arrivals=arrivals, service=service, clock=clock))
        mean = 4 * integrate.quad(staying, 0, 3, (cycles,), points=[0.75, 1.5, 2], epsabs=1e-12)[0]
        close(solution["interval_mean_in_system"][1], mean, 1e-8)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"service": qt.Lognormal(mean=1, scv=1)}, "'service' is not phase-type"),
        ({"patience": qt.Deterministic(value=1)}, "'patience' is not phase-type, .* a 'clock'"),
        ({"group": {"max": 2}}, "'group' is not supported with a 'clock'"),
        ({"breakdowns": dict.fromkeys(["up", "down"], qt.Exponential(mean=1))}, "'clock'.*'breakd"),
        ({"service": qt.Erlang(stages=9, mean=1), "shifts": [300, 300]}, "past the limit"),
    ],
)
def test_what_is_out_of_reach_is_named(keys, named):
    with pytest.raises(qt.NoExactMethodError, match=named):
        qt.solve(day(**{"arrivals": qt.ByInterval(rates=[1, 2]), "shifts": [2, 3]} | keys))


def test_a_wait_of_thousands_of_cycles_is_that_of_the_constant_queue():
    service = qt.Hyperexponential(probabilities=[0.9999, 0.0001], rates=[2, 0.001])
    keys = {"arrivals": qt.Exponential(rate=0.5), "service": service, "capacity": 3}
    clocked = solve_by_catalogue(qt.Station(**keys, shifts=[1, 1], clock={"interval": 1}))
    close(clocked["interval_mean_wait"], [qt.solve(qt.Station(**keys))["mean_wait"]] * 2, 1e-8)


def test_waits_of_many_cycles_cross_changes_of_shift_as_in_brute_force():
    station = qt.Station(
        clock={"interval": 0.25},
        arrivals=qt.ByInterval(rates=[2, 0.5, 1]),
        service=qt.Exponential(mean=1.5),
        shifts=[2, 0, 1],
        capacity=3,
    )
    expected = PlainClock(station).measures(0.1)["mean_wait"]
    close(qt.solve(station)["interval_mean_wait"], expected, 1e-7)
