"""Sharma and Dass: p_n(t) under both readings, and the closed form (2.12)."""

from typing import Any

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from queuetwin.analytic.solution import Solution
from queuetwin.model import Floats
from queuetwin.model.files.scenarios import with_changes
from queuetwin.model.measures import entry_name
from queuetwin.validate.papers.exhibits import Analysis, Chart, Curve, Entry, Evidence, Table, Topic
from queuetwin.validate.papers.runs import CLEARLY, ROUNDING, Results, Run, largest_gap

_PLOTTED_COUNTS = (0, 1, 2, 4, 6)
_CAPACITIES = (6, 25, 50, 75, 100, 150)


def analyse(results: Results) -> Analysis:
    runs = results.along("over-time")
    evidence = {
        "lone-customer": _lone_customer(runs["Equations"], runs["Prose"]),
        "constant": _constant(results, runs["Equations"]),
        "exponents": _exponents(runs["Equations"]),
        "cancellation": _cancellation(results, runs["Equations"]),
    }
    return Analysis([_over_time(results, runs)], evidence)


def _rates(station: Any) -> tuple[float, float, float]:
    first, second = (1 / service.expected() for service in station.services())
    return station.customer_rate(), first, second


def _steady_state(station: Any) -> Floats:
    """Equation (2.14) for ρ ≠ 1."""
    arrival, first, second = _rates(station)
    load, top = arrival / (first + second), station.capacity
    constant = (1 - load) / (first * (1 - load) + arrival * (1 - load**top))
    return np.append(first * constant, (first + second) * constant * load ** np.arange(1, top + 1))


def _polynomials(roots: Floats, first: Floats, second: Floats, top: int) -> Floats:
    """The determinants g_n or h_n at the roots, from those of order 1 and 2, up to order `top`."""
    values = [np.ones_like(roots), first, second]
    while len(values) <= top:
        values.append(roots * values[-1] - values[-2])
    return np.array(values)


def closed_form(station: Any, time: float, *, with_t: bool = True, sign: int = -1) -> Floats:
    """p_n(t) by (2.12), for i ≥ 1 and ρ ≠ 1.

    As printed, the exponents lack t, and for n = 0 the power of ρ has i/2 with a `sign` of 1.
    """
    arrival, first, second = _rates(station)
    total, top, start = first + second, station.capacity, station.initial
    load, scale = arrival / total, np.sqrt(arrival * total)
    diagonal = np.append(-second / scale, np.zeros(top - 1))
    beside = np.append(np.sqrt(first / total), np.ones(top - 2))
    roots: Floats = eigvalsh_tridiagonal(diagonal, beside).astype(float)
    g = np.vstack([_polynomials(roots, roots, roots**2 - 1, top), np.zeros(top)])  # g[-1] is 0.
    h_1 = roots + load**-0.5
    h = _polynomials(roots, h_1, (roots + second / scale) * h_1 - first / total, top)
    b = (np.subtract.outer(roots, roots) + np.eye(top)).prod(axis=1)
    counts = np.arange(top + 1)
    low, high = np.minimum(counts, start), np.maximum(counts, start)
    a = (g[top - high] + load**0.5 * g[top - high - 1]) / ((load**0.5 + load**-0.5 + roots) * b)
    decay = np.exp(-(arrival + total) * time - roots * scale * (time if with_t else 1))
    factors = load ** ((counts - start) / 2)
    factors[0] = first / arrival * load ** (1 + sign * start / 2)
    shares: Floats = (-1.0) ** (counts - start) * factors * ((a * h[low]) @ decay)
    return _steady_state(station) + shares


def _curve(label: str, run: Run, fine: Solution, name: str, *count: int) -> Curve:
    exact = [float(np.asarray(at_time)[count]) for at_time in fine[name]]
    times = run.system.ask.points("times")
    found = [(t, run.simulated(entry_name(name, (n, *count)))) for n, t in enumerate(times)]
    points = [(time, one) for time, one in found if one]
    return Curve(label, list(fine.system.ask.points("times")), exact, points)


def _over_time(results: Results, runs: dict[str, Run]) -> Topic:
    last = max(runs["Prose"].system.ask.points("times"))
    times = {"ask.times": np.linspace(0, last, 97).tolist()}
    solutions = results.solve([with_changes(run.system, times) for run in runs.values()])
    readings = list(zip(runs, runs.values(), solutions, strict=True))
    means = [_curve(*reading, "transient_mean_in_system") for reading in readings]
    charts = [Chart("The mean over time", "Time t", "Mean number in the system", means)]
    for name, run, fine in readings:
        curves = [_curve(f"n = {n}", run, fine, "transient_in_system", n) for n in _PLOTTED_COUNTS]
        charts.append(Chart(f"p_n(t) by the {name.lower()}", "Time t", "Probability of n", curves))
    finding = (
        f"From four customers, the mean at t = {last:g} is {means[0].exact[-1]:.4f} by the "
        f"equations and {means[1].exact[-1]:.4f} by the prose."
    )
    return Topic("The queue over time", finding, charts)


def _lone_customer(equations: Run, prose: Run) -> Evidence:
    shares = _steady_state(equations.system)
    mean = float(np.arange(len(shares)) @ shares)
    moved, stayed = equations.exact("mean_in_system"), prose.exact("mean_in_system")
    rows: list[list[Entry]] = [
        ["Equation (2.14)", mean, None],
        ["A lone customer moves", *equations.both("mean_in_system")],
        ["Nobody moves", *prose.both("mean_in_system")],
    ]
    table = Table("Long-run mean number in the system", ["Reading", "Exact", "Simulated"], rows)
    finding = (
        f"The mean in the system is {moved:.5f} by the equations and {stayed:.5f} by the prose."
    )
    return Evidence(abs(mean - moved) < ROUNDING and stayed - moved > CLEARLY, finding, table)


def _constant(results: Results, run: Run) -> Evidence:
    _, first, second = _rates(run.system)
    arrival, top = first + second, run.system.capacity
    (balanced,) = results.solve([with_changes(run.system, {"arrivals.rate": arrival})])
    printed, mended = (rate / (first + arrival * top) for rate in (first, arrival))
    shares = balanced["in_system"][1:]
    finding = (
        f"With λ = {arrival:g}, (2.13) tends to {printed:.5f} for each n ≥ 1, so its probabilities "
        f"sum to {(top + 1) * printed:.5f}. With λ on top it tends to {mended:.5f}, and the exact "
        f"value is {shares[0]:.5f}."
    )
    return Evidence(largest_gap(shares, mended) < ROUNDING < abs(printed - mended), finding)


def _exponents(run: Run) -> Evidence:
    times, exact = run.system.ask.points("times"), run.solution["transient_in_system"]
    variants: dict[str, dict[str, Any]] = {
        "Without t": {"with_t": False},
        "With the power 1 + i/2": {"sign": 1},
        "Both mended": {},
    }
    errors = {
        name: largest_gap([closed_form(run.system, time, **options) for time in times], exact)
        for name, options in variants.items()
    }
    without_t, with_power, mended = errors.values()
    finding = (
        f"Without t, (2.12) is off by up to {without_t:.2g}, and with the printed power by up to "
        f"{with_power:.2g}. With both mended it matches every p_n(t) to {mended:.0e}."
    )
    return Evidence(mended < ROUNDING and min(without_t, with_power) > CLEARLY, finding)


def _cancellation(results: Results, run: Run) -> Evidence:
    changes = [{"capacity": top, "initial": top, "ask.times": [1]} for top in _CAPACITIES]
    errors = [
        largest_gap(closed_form(solution.system, 1), solution["transient_in_system"][0])
        for solution in results.solve([with_changes(run.system, one) for one in changes])
    ]
    rows = list(zip(_CAPACITIES, errors, strict=True))
    table = Table("The mended (2.12) at t = 1, from i = N", ["N", "Largest error"], rows, digits=2)
    finding = (
        f"Its largest error in a probability is {errors[0]:.0e} at N = {_CAPACITIES[0]} and "
        f"{errors[-1]:.0e} at N = {_CAPACITIES[-1]}."
    )
    return Evidence(errors[0] < ROUNDING and errors[-1] > 1, finding, table)
