"""Birth and death queues, against closed forms and a brute-force chain."""

import math

import mpmath
import numpy as np
import pytest
from network_cases import ASK, assert_as_brute_force, exp, pick, rate, some, station, time
from scipy.integrate import quad
from scipy.special import ive

import queuetwin as qt
from queuetwin.analytic.birth_death.method import METHOD

LOGNORMAL = {"type": "lognormal", "mean": 0.8, "scv": 3}
CONSTANT = {"type": "deterministic", "value": 1}


def solved(**keys):
    solution = qt.solve(station(**keys))
    assert solution.method == METHOD.name
    return solution


def test_ten_machines_and_two_repairers():
    shop = solved(arrivals=exp(0.1), population=10, service=exp(0.5), servers=2)
    assert shop["mean_in_system"] == pytest.approx(2.403722, abs=5e-7)


def test_customers_who_balk():
    shop = solved(arrivals=exp(2), service=exp(1.5), join=[1, 0.8, 0.5, 0])
    assert shop["mean_in_system"] == pytest.approx(1.492913, abs=5e-7)
    assert shop["balk_probability"] == pytest.approx(0.409449, abs=5e-7)


def random_queue(rng):
    servers = pick(rng, 1, 2, 3)
    keys = some(rng, 0.4, speeds=[1.3, 0.8, 0.6, 0.7], join=[1, 0.9, 0.5, 0.6], patience=rate(rng))
    keys |= {"servers": servers, "capacity": servers + pick(rng, 0, 2, 2), "service": rate(rng)}
    keys |= {"discipline": pick(rng, "fifo", "lifo", "random", "sharing")}
    if rng.random() < 0.2:
        keys |= {"servers": "unlimited"}
    if keys["discipline"] == "sharing" or keys["servers"] == "unlimited":
        keys |= {"service": time(rng, 0.4), "capacity": 3}
    members = {"arrivals": time(rng, 0.4), "population": 4}
    classes = {"classes": {"a": {"arrivals": rate(rng)}, "b": {"arrivals": rate(rng)}}}
    source = pick(rng, {"arrivals": rate(rng), "join": [0.9]}, members, classes)
    return station(**source | keys, ask=ASK)


@pytest.mark.parametrize("seed", range(16))
def test_random_queues_agree_with_a_brute_force_chain(seed):
    scenario = random_queue(np.random.default_rng(seed))
    system = qt.load(scenario)
    assert METHOD.obstacle(system) is None
    assert assert_as_brute_force(scenario, METHOD.solve(system).measures) >= 12


def test_a_hundred_thousand_machines_against_sums_in_high_precision():
    members, servers = 100_000, 990
    shop = solved(arrivals=exp(0.01), population=members, service=exp(1), servers=servers)
    with mpmath.workdps(30):
        terms = [mpmath.mpf(1)]
        for n in range(8000):
            terms.append(terms[-1] * mpmath.mpf(0.01) * (members - n) / min(n + 1, servers))
        mean = float(mpmath.fsum(n * term for n, term in enumerate(terms)) / mpmath.fsum(terms))
    assert shop["mean_in_system"] == pytest.approx(mean, rel=1e-12)


def test_the_order_of_service_changes_the_distribution_of_the_wait_but_not_its_mean():
    keys = {"arrivals": exp(0.7), "service": exp(1), "ask": {"wait_within": [2]}}
    last, drawn = solved(**keys, discipline="lifo"), solved(**keys, discipline="random")
    assert last["mean_wait"] == drawn["mean_wait"] == pytest.approx(0.7 / 0.3, rel=1e-13)

    def busy_period(t):
        root = math.sqrt(0.7)
        return ive(1, 2 * root * t) * math.exp((2 * root - 1.7) * t) / (root * t)

    assert last["wait_cdf"][0] == pytest.approx(0.3 + 0.7 * quad(busy_period, 0, 2)[0], rel=1e-10)
    assert 1 - 0.7 * math.exp(-0.3 * 2) < drawn["wait_cdf"][0] < last["wait_cdf"][0]


def test_a_geometric_tail_near_full_load_needs_no_cut():
    load = 1 - 2.0**-20
    queue = solved(arrivals=exp(2 * load), service=exp(1), join=[0.5], ask={"served_within": [1e6]})
    assert queue["mean_in_system"] == pytest.approx(load / (1 - load), rel=1e-9)
    spread = load * math.sqrt(1 + load - load**2) / (1 - load)
    assert queue["sd_in_queue"] == pytest.approx(spread, rel=1e-9)
    in_time = 1 - load * math.exp(-(1 - load) * 1e6)
    assert queue["service_level"][0] == pytest.approx(in_time / 2, rel=1e-9)


def test_sharing_depends_on_the_service_times_only_through_their_means():
    classes = {
        "small": {"arrivals": exp(0.5), "service": LOGNORMAL},
        "large": {"arrivals": exp(0.1), "service": {"type": "pareto", "mean": 3, "shape": 1.5}},
    }
    server = solved(classes=classes, discipline="sharing")
    assert server["small.mean_sojourn"] == pytest.approx(0.8 / 0.3, rel=1e-12)
    assert server["large.mean_sojourn"] == pytest.approx(3 / 0.3, rel=1e-12)


def test_sharing_among_classes_of_several_phases_agrees_with_a_brute_force_chain():
    stages = {"type": "erlang", "stages": 2, "mean": 1.5}
    classes = {"a": {"arrivals": exp(0.5), "service": stages}, "b": {"arrivals": exp(1)}}
    keys = {"servers": 2, "capacity": 4, "speeds": [1, 0.9, 0.7], "join": [1, 1, 0.5]}
    keys |= {"service": exp(2), "classes": classes, "discipline": "sharing"}
    assert assert_as_brute_force(station(**keys), solved(**keys).measures) > 20


def test_a_sojourn_that_the_theory_does_not_give_is_left_out_with_the_reason():
    keys = {"discipline": "sharing", "ask": {"sojourn_within": [1]}}
    (note,) = solved(arrivals=exp(1), service=LOGNORMAL, **keys).notes
    assert note.startswith("sojourn_cdf: left out; where the speed varies")


def test_where_nobody_joins_there_is_no_wait_to_give():
    shop = solved(arrivals=exp(1), service=exp(1), join=[0])
    assert (shop["balk_probability"], shop["throughput"]) == (1, 0)
    assert "mean_wait" not in shop.measures


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"service": LOGNORMAL}, "one exponential service time"),
        ({"patience": LOGNORMAL}, "patience is not exponential"),
        ({"population": None, "arrivals": LOGNORMAL, "join": [1, 0.5]}, "not Poisson"),
        ({"arrivals": CONSTANT, "service": CONSTANT, "discipline": "sharing"}, "keep in step"),
    ],
)
def test_what_is_not_a_birth_and_death_process_is_refused(keys, words):
    shop = station(arrivals=exp(0.1), population=3, service=exp(1)) | keys
    assert words in METHOD.obstacle(qt.load(shop))
