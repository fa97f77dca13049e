"""Chakravarthy and Thiagarajan: the measures against μ_AB, and the evidence for each correction."""

import numpy as np

from queuetwin.analytic.two_buffers import method as two_buffers
from queuetwin.model import Floats
from queuetwin.model.distributions.generators import stationary_vector
from queuetwin.validate.papers.exhibits import Analysis, Chart, Entry, Evidence, Table, Topic
from queuetwin.validate.papers.runs import CLEARLY, ROUNDING, Results, Run

from .thiagarajan_observations import NEAR_ZERO, observations

_MEASURES = {
    "loss_probability_a": "Loss probability of A",
    "loss_probability_b": "Loss probability of B",
    "all_idle": "Share of time idle",
    "busy_a": "Share of time on A alone",
    "busy_ab": "Share of time on A and B",
    "mean_in_queue_a": "Mean queue of A",
    "throughput": "Throughput",
    "mean_wait_a": "Mean wait of A",
}
_PLOTTED = ((1, 1), (2, 2), (3, 3), (4, 4), (1, 3), (3, 1))
_TABULATED = {"loss_probability_a": "Loss of A", "throughput": "Throughput"}
_PAIR_RATE = 7


def analyse(results: Results) -> Analysis:
    tested, unreproduced = observations(results)
    readings = [_reading(results, rate) for rate in results.paper.axis("pairs", "rate")]
    evidence = {
        "sums": _sums(results),
        "states": _states(results),
        "rate": _rate(results),
        "observations": unreproduced,
    }
    return Analysis([_maps(results), *readings, tested, _groups(results)], evidence)


def _gap_statistics(silent: Floats, arriving: Floats, phase: Floats) -> tuple[float, float]:
    """The squared coefficient of variation of a MAP's gaps, and their correlation at lag 1."""
    times, start = np.linalg.inv(-silent), phase @ arriving / (phase @ arriving).sum()
    mean = (start @ times).sum()
    variance = 2 * (start @ times @ times).sum() - mean**2
    covariance = (start @ times @ times @ arriving @ times).sum() - mean**2
    return float(variance / mean**2), round(float(covariance / variance), 9) + 0.0


def _maps(results: Results) -> Topic:
    rows: list[list[Entry]] = []
    for number in results.paper.axis("pairs", "A"):
        arrivals = results.at("pairs", number, number, 10, _PAIR_RATE).system.arrivals_a
        silent, arriving = arrivals.matrices()
        written = arrivals.replace(scale_to_rate=None).arrival_rate()
        statistics = _gap_statistics(silent, arriving, stationary_vector(silent + arriving))
        rows.append([f"MAP {number}", written, *statistics])
    columns = ["Process", "Rate as printed", "Variance / mean²", "Lag-1 correlation"]
    finding = (
        f"The gaps of MAP 1 have a variance of {rows[0][2]:.0f} times their squared mean and a "
        f"lag-1 correlation of {rows[0][3]:.2f}, so short simulations of it mislead."
    )
    table = Table("The gaps between arrivals", columns, rows, digits=4)
    return Topic("The four MAPs", finding, [table])


def _reading(results: Results, rate: int) -> Topic:
    exhibits: list[Table | Chart] = [
        Chart(
            f"{label}, rate {rate} each",
            "Service rate of a pair, μ_AB",
            label,
            [results.curve(f"MAP {a}{b}", measure, "pairs", a, b, rate) for a, b in _PLOTTED],
        )
        for measure, label in _MEASURES.items()
    ]
    runs = {
        f"MAP {a}{b}": run
        for (a, b, *rest), run in results.of("pairs").items()
        if rest == [rate, _PAIR_RATE]
    }
    exhibits.append(_table(f"All pairs at μ_AB = {_PAIR_RATE}", "Pair", runs))
    losses = [run.exact("loss_probability_a") for run in runs.values()]
    finding = (
        f"At μ_AB = {_PAIR_RATE}, the loss of type A runs from {min(losses):.2g} to "
        f"{max(losses):.2g} over the {len(runs)} pairs. The plots show {len(_PLOTTED)} pairs."
    )
    return Topic(f"Independent MAPs at rate {rate} each", finding, exhibits)


def _table(title: str, heading: str, runs: dict[str, Run]) -> Table:
    columns = [heading, *(one for label in _TABULATED.values() for one in (label, "Simulated"))]
    rows = [
        [name, *(value for measure in _TABULATED for value in run.both(measure))]
        for name, run in runs.items()
    ]
    return Table(title, columns, rows, digits=4)


def _groups(results: Results) -> Topic:
    runs = {str(size): run for size, run in results.along("groups").items()}
    one, two = (runs[size].exact("loss_probability_a") for size in "12")
    finding = (
        f"The paper proposes this variant and does not solve it. With Poisson arrivals at rate 10 "
        f"each and μ_AB = {_PAIR_RATE}, serving up to two singles or pairs at once takes the loss "
        f"of type A from {one:.2g} to {two:.2g}."
    )
    table = _table("Groups of singles or of pairs", "Most at once", runs)
    return Topic("Group service (Section 6)", finding, [table])


def _sums(results: Results) -> Evidence:
    rows: list[list[Entry]] = []
    confirmed = True
    for a, b, rate in ((3, 1, 10), (3, 3, 5)):
        run = results.at("pairs", a, b, rate, _PAIR_RATE)
        shares = two_buffers.stationary(two_buffers.describe(run.system)[0]).busy.sum(axis=(2, 3))
        by_other = np.arange(len(shares)) @ shares
        faulty, whole = float(by_other[1:].sum()), float(by_other.sum())
        confirmed &= abs(whole - run.exact("mean_in_queue_a")) < ROUNDING < CLEARLY < whole - faulty
        rows.append([f"MAP {a}{b}, rate {rate}", faulty, whole, run.simulated("mean_in_queue_a")])
    columns = ["Pair", "From j = 1", "From j = 0", "Simulated"]
    finding = f"For {rows[0][0]}, (16) gives {rows[0][1]:.4f} for a mean queue of {rows[0][2]:.4f}."
    table = Table(f"Mean queue of A, μ_AB = {_PAIR_RATE}", columns, rows)
    return Evidence(confirmed, finding, table)


def _states(results: Results) -> Evidence:
    buffers = two_buffers.describe(results.at("pairs", 2, 2, 10, _PAIR_RATE).system)[0]
    state, phases = two_buffers.stationary(buffers), len(buffers.silent)
    counted = np.count_nonzero(state.idle) + np.count_nonzero(state.busy)
    formula = phases + 3 * phases * (buffers.room_a + 1) * (buffers.room_b + 1)
    finding = (
        f"For MAP 22, with m = {phases}, {counted:,} states have a positive probability. The "
        f"bracket is {formula:,}, and its square {formula**2:,}."
    )
    return Evidence(bool(counted == formula), finding)


def _rate(results: Results) -> Evidence:
    runs = {rate: results.at("pairs", 3, 3, rate, _PAIR_RATE) for rate in (10, 5)}
    high, low = (run.exact("loss_probability_a") for run in runs.values())
    finding = f"Erlang arrivals lose {high:.4f} at rate 10 each, and {low:.5f} at rate 5 each."
    named = {str(rate): run for rate, run in runs.items()}
    table = _table(f"MAP 33 at μ_AB = {_PAIR_RATE}", "Rate of each", named)
    return Evidence(low < NEAR_ZERO < high, finding, table)
