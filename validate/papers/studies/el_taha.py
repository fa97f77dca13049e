"""El-Taha and Michaud: the distributions, the batch cases, and the evidence for each correction."""

import math
from dataclasses import replace
from itertools import accumulate

import numpy as np

from queuetwin.model import Floats
from queuetwin.model.files.scenarios import with_changes
from queuetwin.validate.papers.exhibits import Analysis, Chart, Curve, Entry, Evidence, Table, Topic
from queuetwin.validate.papers.files import Point
from queuetwin.validate.papers.runs import CLEARLY, ROUNDING, Results, Run, largest_gap

from . import el_taha_formulas as formulas

_COUNT, _SHARE = "Customers in the system, n", "Share of time, p(n)"
_CUT_ACCURACY = 1e-16
_SERVERS = (3, 6, 10, 15, 20, 30)

Derived = dict[tuple[Point, str], float]


def analyse(results: Results) -> Analysis:
    small, large = results.along("small"), results.along("large")
    faulty = {name: formulas.with_geometric_tail(run.system) for name, run in small.items()}
    cuts = {name: formulas.cut(run.system, _CUT_ACCURACY) for name, run in large.items()}
    gap = large["Hyperexponential"].system.arrivals
    derived: Derived = {((name,), "cut"): cut for name, cut in cuts.items()}
    derived[("Hyperexponential",), "variation"] = math.sqrt(gap.moment(2) / gap.expected() ** 2 - 1)
    evidence = {
        "tail": _tail(results, faulty),
        "admitted": _admitted(results, faulty),
        "digits": _digits(large),
        "cut": _cut(results, cuts),
        "sums": _sums(results),
        "rejected": _rejected(results),
        "cancellation": _cancellation(results),
    }
    return Analysis([_small(results), _large(large), _batches(results)], evidence, derived)


def _printed(results: Results, name: str) -> dict[str, str]:
    """The figures of Tables 1 to 3 for one arrival process, by measure."""
    figures = results.paper.printed()
    return dict(one.claim for one in figures if (one.study, one.point) == ("small", (name,)))


def _small(results: Results) -> Topic:
    curves = []
    for name, run in results.along("small").items():
        curve, printed = run.distribution(name, run.system.capacity), _printed(results, name)
        points = [(n, float(printed[f"in_system[{n}]"])) for n in curve.x]
        curves.append(replace(curve, printed=points))
    gaps = {one.label: largest_gap([y for _, y in one.printed], one.exact) for one in curves}
    finding = (
        f"Table 1 is within {gaps.pop('Exponential'):.0e} of the exact values. Table 2 is off by "
        f"up to {max(gaps.values()):.3f}."
    )
    shown = [curve for curve in curves if curve.label in ("Deterministic", "Hyperexponential")]
    caption = "Three servers and room for six. Crosses are printed, and lines are exact."
    chart = Chart("Table 2 against the exact and simulated values", _COUNT, _SHARE, shown, caption)
    return Topic("Three servers", finding, [chart])


def _large(runs: dict[str, Run]) -> Topic:
    masses = [run.distribution(name, 80, every=14) for name, run in runs.items()]
    whole = [run.distribution(name, 100) for name, run in runs.items()]
    totals = [Curve(one.label, one.x, list(accumulate(one.exact))) for one in whole]
    summed = "The paper's Figure 2: the sums of the exact curves below."
    charts = [
        Chart("Distribution functions", _COUNT, "P(at most n)", totals, summed),
        Chart("Probabilities", _COUNT, _SHARE, masses, "The paper's Figure 3."),
    ]
    means = ", ".join(f"{run.exact('mean_in_system'):.4f} ({name})" for name, run in runs.items())
    return Topic("Thirty servers", f"L is {means}.", charts)


def _batches(results: Results) -> Topic:
    rows = [
        [", ".join(point), *run.both("mean_in_system"), *run.both("loss_probability")]
        for point, run in results.of("batches").items()
    ]
    columns = ["Arrivals, batch, room", "L", "Simulated", "Loss", "Simulated"]
    runs = results.along("batches", "Erlang", "Geometric")
    curves = [run.distribution(room, run.system.capacity or 12) for room, run in runs.items()]
    chart = Chart("Erlang arrivals of geometric batches", _COUNT, _SHARE, curves)
    finding = (
        "The paper gives no numbers for batches. These are the system of Table 2 with half as many "
        "arrival epochs and a mean of two customers in each."
    )
    table = Table(
        "The mean number in the system, L, and the share of customers lost", columns, rows, digits=5
    )
    return Topic("Batch arrivals", finding, [table, chart])


def _mean(shares: Floats) -> float:
    return float(np.arange(len(shares)) @ shares)


def _tail(results: Results, faulty: dict[str, Floats]) -> Evidence:
    gives: Derived = {}
    rows: list[list[Entry]] = []
    gaps = []
    for name, shares in faulty.items():
        own = {f"in_system[{n}]": float(share) for n, share in enumerate(shares)}
        own["mean_in_system"] = _mean(shares)
        printed, run = _printed(results, name), results.at("small", name)
        gives |= {((name,), measure): value for measure, value in own.items()}
        gaps += [abs(float(printed[measure]) - value) for measure, value in own.items()]
        for label, measure in (("p(0)", "in_system[0]"), ("L", "mean_in_system")):
            rows.append([f"{name}, {label}", printed[measure], own[measure], *run.both(measure)])
    columns = ["Figure", "Printed", "By steps 12 to 17", "Exact", "Simulated"]
    finding = f"Steps 12 to 17 give all {len(gaps)} printed p(n) and L to within {max(gaps):.0e}."
    table = Table("p(0) and L in Tables 1 to 3", columns, rows, digits=9)
    return Evidence(True, finding, table, gives)


def _admitted(results: Results, faulty: dict[str, Floats]) -> Evidence:
    gives: Derived = {}
    rows: list[list[Entry]] = []
    confirmed = True
    for name, shares in faulty.items():
        run = results.at("small", name)
        rate, mean = run.system.customer_rate(), run.exact("mean_in_system")
        own = gives[(name,), "mean_sojourn"] = _mean(shares) / (rate * float(1 - shares[-1]))
        by_time, by_arrivals = (
            mean / (rate * (1 - run.solution[measure][-1]))
            for measure in ("in_system", "seen_by_arrivals")
        )
        confirmed &= abs(by_arrivals - run.exact("mean_sojourn")) < ROUNDING
        printed, simulated = _printed(results, name)["mean_sojourn"], run.simulated("mean_sojourn")
        rows.append([name, printed, own, by_time, by_arrivals, simulated])
    ways = ["Paper's L, p(N)", "Exact L, p(N)", "Exact L, π(N)"]
    columns = ["Arrivals", "Printed", *ways, "Simulated"]
    finding = (
        f"With deterministic arrivals, the paper's L and p(N) give {rows[0][2]:.6f}; the exact "
        f"ones would give {rows[0][3]:.6f}, and W is {rows[0][4]:.6f}."
    )
    title = "W = L / (λ(1 − share lost)), from each L and each share"
    return Evidence(confirmed, finding, Table(title, columns, rows, digits=7), gives)


def _digits(runs: dict[str, Run]) -> Evidence:
    exact = {
        ((name,), measure): runs[name].exact(measure)
        for name in ("Erlang", "Hyperexponential")
        for measure in ("mean_in_system", "mean_sojourn")
    }
    gives = {place: float(f"{value:.3g}") for place, value in exact.items()}
    values = ", ".join(f"{value:.4f}" for value in exact.values())
    rounded = ", ".join(f"{value:g}" for value in gives.values())
    return Evidence(True, f"The exact values {values} round to {rounded}.", None, gives)


def _cut(results: Results, cuts: dict[str, int]) -> Evidence:
    gives = results.paper.misprints("cut")
    beyond = 0.0
    for name, run in results.along("large").items():
        past = min(cuts[name], gives[(name,), "cut"]) - run.system.servers
        beyond = max(beyond, formulas.decay(run.system) ** past)
    finding = (
        f"Step 4 gives {', '.join(map(str, cuts.values()))}. The share of arrivals that find more "
        f"is at most {beyond:.0e}."
    )
    return Evidence(beyond < ROUNDING, finding, None, gives)


def _sums(results: Results) -> Evidence:
    rows: list[list[Entry]] = []
    errors, confirmed = [], True
    runs = results.along("batches", "Erlang", "Geometric").values()
    for lemma, run in zip(("3.2", "3.4", "3.6"), runs, strict=True):
        seen = np.array(run.solution["seen_by_arrivals"])
        mended, printed = (formulas.time_averages(run.system, seen, first) for first in (0, 1))
        printed[0] = 1 - seen[1:].sum()
        exact = run.solution["in_system"][: len(seen)]
        errors.append(largest_gap(mended[: len(exact)], exact))
        for n in (0, 1):
            confirmed &= abs(printed[n] - exact[n]) > CLEARLY
            values = float(printed[n]), float(mended[n]), *run.both(f"in_system[{n}]")
            rows.append([f"Lemma {lemma}, p({n})", *values])
    columns = ["Figure", "As printed", "Mended", "Exact", "Simulated"]
    finding = (
        f"As printed, all three give p(1) = {printed[1]:g}. Mended, they match every p(n) to "
        f"{max(errors):.0e}."
    )
    table = Table("Erlang arrivals of geometric batches", columns, rows)
    return Evidence(bool(confirmed) and max(errors) < ROUNDING, finding, table)


def _rejected(results: Results) -> Evidence:
    run = results.at("batches", "Erlang", "Geometric", "Full rejection")
    printed, mended = (formulas.with_full_rejection(run.system, mended=m) for m in (False, True))
    wrong, right = (largest_gap(one, run.solution["seen_by_arrivals"]) for one in (printed, mended))
    rows = [
        [n, float(printed[n]), float(mended[n]), *run.both(f"seen_by_arrivals[{n}]")]
        for n in range(len(printed))
    ]
    columns = ["n", "As printed", "Mended", "Exact", "Simulated"]
    finding = f"As printed, π(n) is off by up to {wrong:.3f}. Mended, it matches to {right:.0e}."
    table = Table("π(n) for Erlang arrivals of geometric batches", columns, rows)
    return Evidence(right < ROUNDING and wrong > CLEARLY, finding, table)


def _cancellation(results: Results) -> Evidence:
    base = results.at("large", "Deterministic").system
    total = base.servers / base.service.expected()
    changes = [{"servers": c, "capacity": 2 * c, "service.rate": total / c} for c in _SERVERS]
    errors = []
    for solution in results.solve([with_changes(base, one) for one in changes]):
        seen = np.array(solution["seen_by_arrivals"])
        errors.append(largest_gap(seen @ formulas.transitions(solution.system), seen))
    rows = list(zip(_SERVERS, errors, strict=True))
    caption = (
        "P is from the theorem and π is exact, for deterministic arrivals, ρ = 0.967 and N = 2c."
    )
    table = Table("The balance of πP = π", ["c", "Largest error"], rows, caption, digits=2)
    finding = (
        f"Its matrix balances the exact π to {errors[0]:.0e} at c = {_SERVERS[0]}, and misses by "
        f"{errors[-1]:.0e} at c = {_SERVERS[-1]}."
    )
    return Evidence(errors[0] < ROUNDING and errors[-1] > 1, finding, table)
