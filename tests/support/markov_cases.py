"""Random small systems for the Markovian solvers, and the checks that their answers share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from solved_cases import CASES, case_system

from queuetwin.model import Ask, Coxian, Erlang, Exponential, Hyperexponential, Map

ASK = Ask(wait_within=[0.7, 0, 0.05, 4], sojourn_within=[2.5, 0, 0.2])
BURSTY = Map(D0=[[-95.63539, 0], [0, -0.10585]], D1=[[95.49759, 0.1378], [0.01592, 0.08993]])


def random_rate(rng):
    return float(10 ** rng.uniform(-1, 1))


def random_marks(rng, phases, kinds):
    """(D0, D1, ...) with some rates zero; a cycle of silent moves joins the phases."""
    marks = rng.random((kinds, phases, phases)) * (rng.random((kinds, phases, phases)) < 0.6)
    marks[:, 0, -1] += 0.1
    marks *= random_rate(rng)
    silent = np.roll(np.eye(phases), 1, axis=1) * random_rate(rng)
    return silent - np.diag(silent.sum(axis=1) + marks.sum(axis=(0, 2))), *marks


def random_arrivals(rng):
    silent, arriving = random_marks(rng, int(rng.integers(2, 4)), 1)
    rates = [random_rate(rng), random_rate(rng)]
    options = [
        Exponential(rate=rates[0]),
        Erlang(stages=3, mean=1, scale_to_rate=rates[0]),
        Hyperexponential(probabilities=[0.3, 0.7], rates=rates),
        Coxian(rates=rates, proceed=[0.4]),
        Map(D0=silent, D1=arriving),
        Map(D0=silent, D1=arriving, scale_to_rate=rates[0]),
    ]
    return options[rng.integers(len(options))]


def random_weights(rng):
    return [None, [0, 0], [0, 1], [1, 0], [rng.random(), 2.0]][rng.integers(5)]


def cases_named(prefix):
    return [name for name in CASES if name.startswith(prefix)]


def solved(method, system):
    """The method's measures, once the answer is seen to be whole and balanced."""
    assert method.obstacle(system) is None
    answer = method.solve(system)
    assert answer.residual < 1e-12
    assert not answer.missing
    for name, value in answer.measures.items():
        assert np.all(np.asarray(value) >= 0), name
        expected = system.shape_of(name)
        assert None in expected or np.shape(value) == expected, name
    return answer.measures


def check_case(name, *methods):
    system, found = case_system(name), {}
    for method in methods:
        found |= solved(method, system)
    assert set(found) == set(system.measure_names())
    for measure, expected in CASES[name]["expected"].items():
        assert_allclose(found[measure], expected, rtol=1e-8, atol=1e-9, err_msg=measure)


def check_against(found, expected, rtol=1e-8, atol=1e-12):
    for name, value in found.items():
        assert_allclose(value, expected[name], rtol=rtol, atol=atol, err_msg=name)


def check_distributions_integrate(method, system, suffix=""):
    """The areas above the cdfs are Little's means, and the quantiles invert the cdf."""
    plain = solved(method, system.replace(ask=Ask(wait_quantiles=[0.9, 1 - 1e-13])))
    late, last = plain["wait_quantile" + suffix]
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.append(0, last * 3 * 1.5 ** np.arange(-24, 1))
    halves = np.diff(edges)[:, None] / 2
    times, weights = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
    found = solved(method, system.replace(ask=Ask(wait_within=[late, *times])))
    assert found["wait_cdf" + suffix][0] == pytest.approx(0.9, rel=1e-11)
    area = (1 - found["wait_cdf" + suffix][1:]) @ weights
    assert area == pytest.approx(plain["mean_wait" + suffix], rel=1e-9)


def check_unit_of_time(method, build, factor):
    """`build(speed)` runs every clock that much faster."""
    plain, fast = solved(method, build(1.0)), solved(method, build(factor))
    for name in plain:
        power = 1 if name == "throughput" else 0
        power -= name.startswith(("mean_wait", "mean_sojourn", "wait_quantile"))
        assert_allclose(fast[name], plain[name] * factor**power, rtol=1e-11, err_msg=name)
