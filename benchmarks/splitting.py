"""Measure splitting: its cost beside a plain run's, the coverage of its intervals, its verdicts.

python benchmarks/splitting.py [cost] [coverage] [verdicts] [--seeds 200]
"""

import argparse
import statistics
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import splitting_study as study
from splitting_study import LOSS
from verdicts import row, table

import queuetwin as qt

SEEDS_FOR_COST = 5


def timed_runs(system):
    """The median events and CPU seconds to 10%, and the least and the largest estimate."""
    qt.simulate(system, rare=LOSS, precision=0.9, seed=0, workers=1)  # compiles, if need be
    runs = []
    for seed in range(1, SEEDS_FOR_COST + 1):
        start = time.process_time()
        result = qt.simulate(system, rare=LOSS, seed=seed, workers=1)
        assert result.converged
        runs.append((result.splitting_events, time.process_time() - start, float(result[LOSS])))
    events, seconds, estimates = zip(*runs, strict=True)
    return statistics.median(events), statistics.median(seconds), min(estimates), max(estimates)


def plain_events_per_loss():
    """Of a plain run to 10% on M/M/1 at load 0.5, times the loss. An arrival makes two events."""
    plain = qt.simulate(study.single_server(13), arrivals=200_000_000, seed=1)
    relative = plain[LOSS].half_width / plain[LOSS].estimate
    return 2 * plain.arrivals * (relative / 0.1) ** 2 * plain[LOSS].estimate


def cost(_pool, _seeds):
    table("queue", "loss", "estimates over it", "events", "seconds", "plain run's events", "ratio")
    plain = plain_events_per_loss()
    queues = {
        f"M/M/1/{room}": (study.single_server(room), study.single_server_loss(room))
        for room in (12, 19, 26, 29, 33, 40)
    }
    for name, service in {
        "M": study.rate(1),
        "D": qt.Deterministic(value=1),
        "lognormal with scv 4": qt.Lognormal(mean=1, scv=4),
    }.items():
        queues[f"M/G/20/20, {name}"] = study.loss_system(20, service), study.erlang_b(20)
    for name, (system, exact) in queues.items():
        events, seconds, least, most = timed_runs(system)
        ratios = f"{least / exact:.2f} to {most / exact:.2f}"
        others = f"{plain / exact:.1e}", f"{plain / exact / events:,.0f}"
        others = others if name.startswith("M/M/1") else ("", "")
        row(name, f"{exact:.3e}", ratios, f"{events:.1e}", f"{seconds:.1f}", *others)


def coverage(pool, seeds):
    table("queue", "loss", "seeds", "converged", "coverage", "mean estimate over exact")
    for name, (system, entry) in study.COVERED.items():
        exact = qt.solve(system)[entry]
        trial = partial(study.covered, system, entry, exact, 0.2)
        hits, converged, ratios = zip(*pool.map(trial, seeds, chunksize=5), strict=True)
        shares = f"{statistics.mean(hits):.1%}", f"{statistics.mean(ratios):.3f}"
        row(name, f"{exact:.1e}", len(seeds), sum(converged), *shares)


def verdicts(pool, seeds):
    table("queue", "formula over exact", "runs", "agrees", "inconclusive", "disagrees")
    for name, (system, entry) in list(study.COVERED.items())[:2]:
        exact = qt.solve(system)[entry]
        for factor, some in ((1, seeds), (2, seeds[::10]), (0.5, seeds[::10])):
            counts = Counter(
                pool.map(partial(study.verdict_on, system, entry, factor * exact), some)
            )
            found = (counts[verdict] for verdict in ("agrees", "inconclusive", "disagrees"))
            row(name, factor, len(some), *found)


if __name__ == "__main__":
    parts = {"cost": cost, "coverage": coverage, "verdicts": verdicts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=200)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as executor:
        for part in arguments.parts or parts:
            parts[part](executor, range(arguments.seeds))
