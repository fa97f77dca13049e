"""Two buffers, against the solved cases, the paper's check and a plain chain."""

import numpy as np
import pytest
from markov_cases import (
    ASK,
    BURSTY,
    cases_named,
    check_against,
    check_case,
    check_distributions_integrate,
    check_unit_of_time,
    random_arrivals,
    random_marks,
    random_rate,
    solved,
)
from numpy.testing import assert_allclose
from plain_chain import BufferRules
from solved_cases import case_system

from queuetwin.analytic.two_buffers.method import METHOD, describe, stationary
from queuetwin.model import (
    Ask,
    Erlang,
    Exponential,
    Lognormal,
    MarkedMap,
    Mmpp,
    NoExactMethodError,
    TwoBuffer,
)

MARKED = case_system("two buffers, marked MAP").replace(ask=Ask())
INDEPENDENT = case_system("two buffers, MAP 2 and Poisson").replace(ask=Ask())
SERVICES = ("service_a", "service_b", "service_ab")


@pytest.mark.parametrize("name", cases_named("two buffers"))
def test_solved_cases(name):
    check_case(name, METHOD)


@pytest.mark.parametrize("seed", range(32))
def test_random_systems_match_the_plain_chain(seed):
    rng = np.random.default_rng(seed)
    silent, marks_a, marks_b = random_marks(rng, int(rng.integers(1, 4)), 2)
    marked = {"arrivals": MarkedMap(D0=silent, DA=marks_a, DB=marks_b)}
    apart = {"arrivals_a": random_arrivals(rng), "arrivals_b": random_arrivals(rng)}
    system = TwoBuffer(
        **(marked if seed < 16 else apart),
        **{key: Exponential(rate=random_rate(rng)) for key in SERVICES},
        waiting_room_a=seed % 4,
        waiting_room_b=seed // 4 % 4,
        ask=ASK,
    )
    rules, found = BufferRules(system), solved(METHOD, system)
    assert set(found) == set(system.measure_names())
    check_against(found, rules.measures(rules.chain().stationary()))


HARD = {
    "light": {"arrivals_a": Erlang(stages=2, mean=1e8), "arrivals_b": Exponential(rate=1e-12)},
    "overloaded": {"arrivals_a": Exponential(rate=1e20), "arrivals_b": Exponential(rate=1e9)},
    "one of each": {"arrivals_a": Exponential(rate=1e-15), "arrivals_b": Exponential(rate=1e15)},
    "bursty": {"arrivals_a": BURSTY},
    "slow phases": {"arrivals_a": Mmpp(Q=[[-1e-13, 1e-13], [3e-13, -3e-13]], rates=[0.01, 50])},
    "long": {"arrivals_a": Exponential(rate=0.2), "waiting_room_a": 90, "waiting_room_b": 1},
}


@pytest.mark.parametrize("changes", HARD.values(), ids=HARD)
def test_small_probabilities_match_mpmath(changes):
    system = INDEPENDENT.replace(**changes)
    rules = BufferRules(system)
    expected = rules.measures(rules.chain().precise_stationary())
    check_against(solved(METHOD, system), expected, rtol=1e-11, atol=0)


@pytest.mark.parametrize("rate", [0.5, 9, 5_000])
def test_long_buffers_keep_the_phase_marginal_and_conserve_flow(rate):
    """Equation (7) of the paper; and each type leaves as fast as it is admitted."""
    arrivals = MARKED.arrivals.replace(scale_to_rate=rate)
    system = MARKED.replace(arrivals=arrivals, waiting_room_a=12, waiting_room_b=400)
    state, found = stationary(describe(system)[0]), solved(METHOD, system)
    assert_allclose(state.idle + state.busy.sum(axis=(0, 1, 2)), arrivals.start_phase(), rtol=1e-12)
    for kind, offered, alone in zip("ab", system.type_rates(), (4, 6), strict=True):
        served = found[f"busy_{kind}"] * alone + found["busy_ab"] * 3
        assert served == pytest.approx(offered * (1 - found[f"loss_probability_{kind}"]), rel=1e-11)


def test_a_type_with_no_room_that_next_to_never_gets_in():
    system = INDEPENDENT.replace(
        arrivals_a=Exponential(rate=400), waiting_room_a=200, waiting_room_b=0, ask=ASK
    )
    found = solved(METHOD, system)
    assert (found["loss_probability_b"], found["mean_wait_b"]) == (1, 0)
    assert_allclose(found["wait_cdf_b"], 1)
    assert_allclose(found["sojourn_cdf_b"], -np.expm1(-6 * np.array(ASK.sojourn_within)))


@pytest.mark.parametrize("suffix", ["_a", "_b"])
@pytest.mark.parametrize("system", [MARKED, INDEPENDENT.replace(arrivals_a=BURSTY)])
def test_the_wait_integrates_to_littles_mean(system, suffix):
    check_distributions_integrate(METHOD, system, suffix)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(factor):
    def build(speed):
        return MARKED.replace(
            arrivals=MARKED.arrivals.replace(scale_to_rate=5 * speed),
            **{key: Exponential(rate=n * speed) for n, key in enumerate(SERVICES, start=3)},
            ask=Ask(wait_within=1 / speed, wait_quantiles=0.9, sojourn_within=1 / speed),
        )

    check_unit_of_time(METHOD, build, factor)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"group": {"ab": 2}}, "group"),
        ({"waiting_room_b": None}, "no limit"),
        ({"arrivals_b": Lognormal(mean=1, scv=2)}, "arrivals_b"),
        ({"service_ab": Erlang(stages=2, mean=1)}, "service_ab"),
    ],
)
def test_obstacles_are_named(changes, named):
    assert named in METHOD.obstacle(INDEPENDENT.replace(**changes))


@pytest.mark.parametrize(
    "changes",
    [{"waiting_room_a": 900, "waiting_room_b": 900}, {"arrivals_a": Erlang(stages=9_000, mean=1)}],
)
def test_too_large_a_system_is_refused(changes):
    with pytest.raises(NoExactMethodError, match=r"[\d,]+ states.*simulate"):
        METHOD.solve(INDEPENDENT.replace(**changes))
