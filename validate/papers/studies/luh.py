"""Luh: blocking against tokens, the two theorems, and the chain at departures."""

import numpy as np
from scipy.linalg import expm

from queuetwin.model import Floats
from queuetwin.model.distributions.generators import stationary_vector
from queuetwin.validate.papers.exhibits import Analysis, Chart, Curve, Entry, Evidence, Table, Topic
from queuetwin.validate.papers.runs import CLEARLY, ROUNDING, Results, Run, largest_gap

_MOST_ARRIVALS = 30  # in one service; more have a probability below 1e-23
_LEVELS = 160  # of the unlimited queue; less than 1e-18 lies beyond
_LEVELS_SHOWN = (2, 5, 10, 15, 20, 25, 30, 40)


def analyse(results: Results) -> Analysis:
    lossy, waiting = results.at("loss", "Constant 0.9", 4), results.at("waiting")
    left = _left_behind(waiting, _LEVELS)
    evidence = {
        "loss": _loss(lossy),
        "averages": _averages(waiting, left.sum(axis=1)),
        "recursion": _recursion(waiting, left),
    }
    return Analysis([_tokens(results), _theorems(results), _epochs(lossy, waiting, left)], evidence)


def _curves(results: Results, measure: str) -> list[Curve]:
    lines = results.paper.axis("loss", "line")
    return [results.curve(line, measure, "loss", line) for line in lines]


def _tokens(results: Results) -> Topic:
    caption = "The labels give the mean service times. The tandems have exponential stages."
    charts = [
        Chart(f"{label} against tokens", "Tokens N", label, _curves(results, measure), caption)
        for measure, label in (("loss_probability", "Blocking"), ("throughput", "Throughput"))
    ]
    losses = charts[0].curves[0].exact
    finding = (
        f"With constant service, blocking falls from {losses[0]:.3f} with one token to "
        f"{losses[-1]:.3f} with {len(losses)}. The paper describes tandems but solves one stage."
    )
    return Topic("Blocking and throughput", finding, charts)


def _theorems(results: Results) -> Topic:
    rows: list[list[Entry]] = []
    flows, losses = _curves(results, "throughput"), _curves(results, "loss_probability")
    for flow, loss in zip(flows, losses, strict=True):
        bend = float(np.diff([0, *flow.exact], 2).max())
        slope, curvature = np.diff([1, *loss.exact]).max(), np.diff([1, *loss.exact], 2).min()
        is_convex = bool(slope <= ROUNDING and curvature >= -ROUNDING)
        rows.append([flow.label, bend, bend <= ROUNDING, float(slope), float(curvature), is_convex])
    columns = ["Line", "Largest Δ²TH", "Theorem 1", "Largest ΔB", "Least Δ²B", "Theorem 2"]
    caption = (
        "Theorem 1 needs the second differences of the throughput TH to be at most 0. Theorem 2 "
        "needs the first differences of the blocking B to be at most 0, and the second at least 0."
    )
    holds = all(row[2] and row[5] for row in rows)
    outcome = "both hold on all" if holds else "fail on some of the"
    finding = (
        f"They are stated without proof, and {outcome} {len(rows)} lines, from 0 to "
        f"{results.paper.axis('loss', 'tokens')[-1]} tokens."
    )
    table = Table("Differences over N", columns, rows, caption, 3)
    return Topic("Theorems 1 and 2", finding, [table], holds)


def _service_blocks(run: Run) -> tuple[Floats, Floats]:
    """Block k moves the arrival phase over a constant service that sees k arrivals.

    The second array holds the blocks of a service that starts after an idle time.
    """
    silent, arriving = run.system.arrivals.matrices()
    phases, counts = len(silent), _MOST_ARRIVALS + 1
    counting = np.kron(np.eye(counts), silent) + np.kron(np.eye(counts, k=1), arriving)
    top = expm(counting * run.system.stages[0].value)[:phases]
    blocks = np.maximum(top.reshape(phases, counts, phases).swapaxes(0, 1), 0)
    return blocks, np.linalg.solve(-silent, arriving) @ blocks


def _left_behind(run: Run, capacity: int) -> Floats:
    """The paper's chain: the distribution of (customers, phase) just after a departure.

    It has a level for a full system, as in Section 4.
    """
    blocks, after_idle = _service_blocks(run)
    levels, phases = capacity + 1, blocks.shape[1]
    moves = np.zeros((levels, phases, levels, phases))
    for level in range(levels):
        for count, block in enumerate(blocks if level else after_idle):
            moves[level, :, min(max(level, 1) + count, capacity) - 1] += block
    return stationary_vector(moves.reshape(levels * phases, -1)).reshape(levels, phases)


def _epochs(lossy: Run, waiting: Run, left: Floats) -> Topic:
    charts, gaps = [], []
    for title, run, shares in (
        ("Four tokens, with loss", lossy, _left_behind(lossy, lossy.system.tokens).sum(axis=1)),
        ("Four tokens, with waiting", waiting, left.sum(axis=1)[:11]),
    ):
        over_time = run.distribution("Over time", len(shares) - 1)
        curves = [over_time, Curve("After departures", over_time.x, shares.tolist())]
        caption = f"Constant service of {run.system.stages[0].value}."
        charts.append(Chart(title, "Customers in the system", "Probability", curves, caption))
        gaps.append(largest_gap(shares, over_time.exact))
    finding = (
        f"The paper's probabilities differ from the shares of time by up to {gaps[0]:.3f} with "
        f"loss and {gaps[1]:.3f} with waiting."
    )
    return Topic("Departures against time averages", finding, charts)


def _loss(run: Run) -> Evidence:
    left = _left_behind(run, run.system.tokens).sum(axis=1)
    loss = run.exact("loss_probability")
    # Departures leave what admitted customers find, which checks the chain built here.
    admitted = np.array(run.solution["seen_by_arrivals"][:-1]) / (1 - loss)
    rows: list[list[Entry]] = [
        ["π_0 at departures", float(left[-1]), None],
        ["Share of time without a token", *run.both("no_token")],
        ["Share of customers lost", *run.both("loss_probability")],
    ]
    table = Table("Constant service of 0.9, four tokens", ["Quantity", "Exact", "Simulated"], rows)
    confirmed = largest_gap(left[:-1], admitted) < ROUNDING and loss - left[-1] > CLEARLY
    return Evidence(confirmed, f"Section 4 gives {left[-1]:g} for a loss of {loss:.6f}.", table)


def _averages(run: Run, left: Floats) -> Evidence:
    counts, tokens = np.arange(len(left)), run.system.tokens
    in_system = float(counts @ left)
    by_paper = {
        ("No token free, π_0*", "no_token"): left[tokens:].sum(),
        ("Awaiting a token, L_q", "mean_awaiting_token"): np.maximum(counts - tokens, 0) @ left,
        ("Holding a token, L_Q", "mean_tokens_held"): np.minimum(counts, tokens) @ left,
        ("In the system", "mean_in_system"): in_system,
        ("Time in the system", "mean_sojourn"): in_system / run.system.arrivals.arrival_rate(),
    }
    rows = [[label, float(value), *run.both(name)] for (label, name), value in by_paper.items()]
    table = Table("Constant service of 0.8", ["Quantity", "Section 3", "Exact", "Simulated"], rows)
    exact, seen = run.exact("mean_in_system"), run.solution["seen_by_arrivals"][: len(left) // 2]
    confirmed = largest_gap(left[: len(seen)], seen) < ROUNDING and abs(in_system - exact) > CLEARLY
    return Evidence(
        confirmed, f"Section 3 gives {in_system:.5f} in the system for {exact:.5f}.", table
    )


def _recursion(run: Run, left: Floats) -> Evidence:
    """(6) to (9), with levels counted by customers: each balance equation gives the next level."""
    blocks, after_idle = (np.pad(b, ((0, _LEVELS), (0, 0), (0, 0))) for b in _service_blocks(run))
    found, inverse = [left[0]], np.linalg.inv(blocks[0])
    for level in range(_LEVELS_SHOWN[-1]):
        inflow = found[0] @ after_idle[level]
        inflow += sum(found[j] @ blocks[level + 1 - j] for j in range(1, level + 1))
        found.append((found[level] - inflow) @ inverse)
    shares, right = np.sum(found, axis=1), left.sum(axis=1)
    rows: list[list[Entry]] = [[n, float(shares[n]), float(right[n])] for n in _LEVELS_SHOWN]
    table = Table(
        "After departures, constant service of 0.8", ["Customers", "Recursion", "Exact"], rows
    )
    negative = np.flatnonzero(np.min(found, axis=1) < 0)
    where = f"at {negative[0]} customers" if negative.size else "nowhere"
    finding = (
        f"From the right π_N, in double precision, a probability first turns negative {where}."
    )
    return Evidence(
        negative.size > 0 and largest_gap(shares[:5], right[:5]) < ROUNDING, finding, table
    )
