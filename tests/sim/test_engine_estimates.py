"""Long runs of the compiled engine against solved cases and closed forms.

Slices are long enough to be nearly independent. A margin of 5.5 standard errors over 64 slices
lets a correct engine fail one of the roughly 1,500 comparisons with a chance of about 1 in 1,000.
"""

import math

import numpy as np
import pytest
from jobs import tallies_of
from solved_cases import CASES, case_system

from queuetwin.model import (
    Deterministic,
    Exponential,
    Lognormal,
    Mmpp,
    Station,
    TokenLine,
    TwoBuffer,
)

SLICES = 64


def assert_near(ratio, exact, name=""):
    """Entries of a list below 0.002 are too rare for a normal margin, and are taken together."""
    top, bottom, exact = ratio.top.reshape(SLICES, -1), ratio.bottom, np.ravel(exact)
    if len(exact) > 1:
        common = np.flatnonzero(exact > 0.002)
        top, exact = top[:, common], exact[common]
    errors = top - np.outer(bottom, exact)
    margin = 5.5 * errors.std(axis=0, ddof=1) * math.sqrt(SLICES) + 1e-9 * bottom.sum()
    assert (np.abs(errors.sum(axis=0)) <= margin).all(), name


def steady(system, length=10_000, marks=()):
    """The ratios after a first slice of warm-up."""
    ratios = tallies_of(system, "fast", [length] * (SLICES + 1), marks=marks).ratios
    return {name: type(ratio)(ratio.top[1:], ratio.bottom[1:]) for name, ratio in ratios.items()}


def transient(system, starts=2_000):
    return tallies_of(system, "fast", [starts] * SLICES, "transient").ratios


def rate(value):
    return Exponential(rate=value)


@pytest.mark.parametrize("case", CASES)
def test_solved_cases(case):
    system, expected = case_system(case), dict(CASES[case]["expected"])
    ratios = steady(system, 20_000, system.ask.points("wait_within"))
    if "sd_in_queue" in expected:
        square = expected.pop("sd_in_queue") ** 2 + expected["mean_in_queue"] ** 2
        expected["mean_square_in_queue"] = square
    if system.ask.times:
        ratios |= transient(system)
        counts = ratios.pop("transient_in_system")
        assert_near(counts, np.array(expected.pop("transient_in_system"))[:, : counts.top.shape[2]])
    for name, exact in expected.items():
        if np.max(exact) > 1e-4:
            assert_near(ratios[name], exact, name)


def test_waits_and_sojourns_of_mm1():
    marks = np.array([0, 0.5, 2, 6])
    ratios = steady(Station(arrivals=rate(0.7), service=rate(1)), marks=marks)
    assert_near(ratios["wait_cdf"], 1 - 0.7 * np.exp(-0.3 * marks))
    assert_near(ratios["sojourn_cdf"], 1 - np.exp(-0.3 * marks))


def test_pollaczek_khinchine():
    ratios = steady(Station(arrivals=rate(0.6), service=Lognormal(mean=1, scv=2)))
    assert_near(ratios["mean_wait"], 0.6 * 3 / (2 * 0.4))


def test_erlang_loss_with_many_weighted_servers():
    loss = 1.0
    for servers in range(1, 301):
        loss = 300 * loss / (servers + 300 * loss)
    keys = {"servers": 300, "capacity": 300, "weights": range(300)}
    ratios = steady(Station(arrivals=rate(300), service=Lognormal(mean=1, scv=0.5), **keys))
    assert_near(ratios["loss_probability"], loss)


def test_weights_share_out_arrivals_that_find_all_idle():
    keys = {"service": [Deterministic(value=0.5)] * 5, "weights": [1, 0, 2, 3, 4]}
    ratios = steady(Station(arrivals=Deterministic(value=1), **keys), 1_000)
    for server, weight in enumerate(keys["weights"], start=1):
        assert_near(ratios[f"busy_{server}"], 0.5 * weight / 10)


def test_patience_as_fast_as_service_makes_the_number_present_poisson():
    ratios = steady(Station(arrivals=rate(4), service=rate(1), servers=2, patience=rate(1)))
    chances = np.array([math.exp(-4) * 4**n / math.factorial(n) for n in range(30)])
    assert_near(ratios["in_system"], chances)
    assert_near(ratios["abandon_probability"], chances @ np.maximum(np.arange(30) - 2, 0) / 4)


def test_mm1_with_breakdowns_that_go_by_the_clock():
    # White and Christie, "Queuing with preemptive priorities or with breakdown".
    arrive, serve, fail, repair = 0.5, 1.0, 0.1, 0.4
    breakdowns = {"up": rate(fail), "down": rate(repair)}
    ratios = steady(Station(arrivals=rate(arrive), service=rate(serve), breakdowns=breakdowns))
    down = fail / (fail + repair)
    present = arrive * (1 + serve * down / (fail + repair)) / (serve * (1 - down) - arrive)
    assert_near(ratios["mean_in_system"], present)


def test_linger_at_a_server_that_is_always_free():
    # The first of a group waits for the whole linger, and a Poisson number for half on average.
    group = {"min": 1_000, "linger": 2}
    ratios = steady(Station(arrivals=rate(1.5), service=Deterministic(value=1), group=group))
    assert_near(ratios["mean_wait"], (2 + 3 * 1) / (1 + 3))
    assert_near(ratios["mean_group_size"], 1 + 3)


def test_a_line_with_tokens_to_spare_is_a_jackson_network():
    line = TokenLine(arrivals=rate(1), tokens=10**6, stages=[rate(2), rate(1)], servers=[1, 2])
    assert_near(steady(line)["mean_sojourn"], 1 + 4 / 3)


def test_transient_infinite_server_queue():
    times = np.array([2, 0, 0.5, 2])
    station = Station(
        arrivals=rate(3), service=rate(1), servers=60, initial=5, ask={"times": times}
    )
    assert_near(transient(station, 500)["transient_mean_in_system"], 3 + 2 * np.exp(-times))


@pytest.mark.parametrize("model", ["station", "two-buffer", "token-line"])
def test_each_start_draws_the_phase_afresh(model):
    # Nobody leaves, and a stationary start brings arrivals at the mean rate from time 0.
    slow = Mmpp(Q=[[-1e-4, 1e-4], [3e-4, -3e-4]], rates=[1, 9])
    never, ask = Deterministic(value=100), {"times": [0.1, 1]}
    services = {f"service_{kind}": never for kind in ("a", "b", "ab")}
    system = {
        "station": Station(arrivals=slow, service=never, ask=ask),
        "two-buffer": TwoBuffer(arrivals_a=never, arrivals_b=slow, **services, ask=ask),
        "token-line": TokenLine(arrivals=slow, tokens=1, stages=[never], ask=ask),
    }[model]
    ratio = transient(system, 500)["transient_mean_in_system"]
    assert_near(ratio, [0.3, 3])
    assert (ratio.top[:, 1] / 500).std() < 0.3  # A phase kept from start to start gives about 3.
