"""Measure the coverage of intervals, and the false alarms and power of verdicts.

    python benchmarks/verdicts.py [coverage] [paired-coverage] [false-alarms] [rare-and-slow]
                                  [default-tolerance] [power] [compare] [compare-gain]
                                  [--scale 0.1] [--workers 1]

The whole study takes most of an hour on two cores; `--scale` runs a share of its seeds.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import comparison_study
import verdict_study as study

import queuetwin as qt


def precision_for(name):
    """Loose, so that runs stop as early as the rules allow; looser where a seed takes seconds."""
    return 0.2 if "lognormal" in name else 0.1


def table(*headers):
    print(f"\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def coverage(pool, scale):
    systems = study.HARD_SYSTEMS | study.FIVE_SYSTEMS | study.ROUTED_SYSTEMS
    runs = {name: (system, {"precision": precision_for(name)}) for name, system in systems.items()}
    _cover(pool, runs, range(round(1_000 * scale)))


def paired_coverage(pool, scale):
    """At that precision the easier queues stop within one replication, so they get one pair."""
    runs = {name: (s, {"precision": precision_for(name)}) for name, s in study.HARD_SYSTEMS.items()}
    easier = {"A day with shifts": study.DAY} | study.FIVE_SYSTEMS | study.ROUTED_SYSTEMS
    runs |= {name: (system, {"arrivals": 2**18}) for name, system in easier.items()}
    _cover(pool, runs, range(round(500 * scale)), antithetic=True)


def _cover(pool, runs, seeds, **shared):
    table("scenario", "seeds", "median arrivals", "mean coverage", "lowest coverage")
    for name, (system, settings) in runs.items():
        trial = partial(study.covered, system, study.exact_numbers(system), **settings, **shared)
        hits, arrivals = zip(*pool.map(trial, seeds, chunksize=10), strict=True)
        rates = pd.DataFrame(hits).mean()
        lowest = f"{rates.min():.1%} (`{rates.idxmin()}`)"
        row(name, len(seeds), f"{pd.Series(arrivals).median():,.0f}", f"{rates.mean():.1%}", lowest)


@cache
def _exact_measures(system):
    return qt.solve(system).measures


def _verdict(systems, options, seed):
    """As `validate` gives it, but solving each scenario only once for all seeds."""
    options = {"formula": _exact_measures, "seed": seed, "workers": 1, **options}
    return qt.run_validation(systems, **options).verdict


def false_alarms(pool, scale):
    seeds, five = range(round(500 * scale)), list(study.FIVE_SYSTEMS.values())
    *_, heavy, bursty, lognormal = study.HARD_SYSTEMS.values()
    commands = {
        "All five systems at once, tolerance 10%": (five, {"tolerance": 0.1}),
        "Priorities and a network at once, tolerance 10%": (
            list(study.ROUTED_SYSTEMS.values()),
            {"tolerance": 0.1},
        ),
        "M/M/1 at load 0.95, 1,000,000 arrivals": (heavy, {"arrivals": 1_000_000}),
        "M/M/1 at load 0.95, 10,000 arrivals": (heavy, {"arrivals": 10_000}),
        "Bursty MAP 1, 1,000,000 arrivals": (bursty, {"arrivals": 1_000_000}),
        "Lognormal with scv 10, 1,000,000 arrivals": (lognormal, {"arrivals": 1_000_000}),
    }
    _count_verdicts(pool, "correct model", commands, seeds)


def rare_and_slow(pool, scale):
    options = {"arrivals": 1_000_000, "tolerance": 0.1}
    commands = {name: (system, options) for name, system in study.RARE_AND_SLOW.items()}
    heading = "correct model, 1,000,000 arrivals, tolerance 10%"
    _count_verdicts(pool, heading, commands, range(round(100 * scale)))


def default_tolerance(pool, scale):
    systems = study.FIVE_SYSTEMS | study.ROUTED_SYSTEMS | {"Faint, slow phases": study.FAINT_PHASES}
    commands = {name: (system, {}) for name, system in systems.items()}
    _count_verdicts(pool, "correct model, default tolerance", commands, range(round(100 * scale)))


def _count_verdicts(pool, heading, commands, seeds):
    table(heading, "runs", "agrees", "inconclusive", "disagrees")
    for name, (systems, options) in commands.items():
        counts = Counter(pool.map(partial(_verdict, systems, options), seeds, chunksize=5))
        row(name, len(seeds), counts["agrees"], counts["inconclusive"], counts["disagrees"])


def power(pool, scale):
    seeds = range(round(60 * scale))
    table("planted bug", "runs", "caught")
    for name in study.PLANTED_BUGS:
        counts = Counter(pool.map(partial(study.verdict_on_bug, name), seeds))
        row(name, len(seeds), counts["disagrees"])
    verdicts = [study.verdict_on_wrong_figure(name, seed=0) for name in study.WRONG_FIGURES]
    print(f"\nWrong printed figures caught: {verdicts.count('disagrees')} of {len(verdicts)}")


def compare(pool, scale):
    seeds = range(round(300 * scale))
    for heading, pairs in (("change", comparison_study.ORDINARY), ("rare", comparison_study.RARE)):
        table(heading, "runs", "an interval misses", "a false alarm")
        for name in pairs:
            errors = pool.map(partial(comparison_study.errors_in, name), seeds, chunksize=10)
            row(name, len(seeds), *(sum(map(bool, kind)) for kind in zip(*errors, strict=True)))


def compare_gain(pool, scale):
    table("change", "`mean_wait`", "`utilization`", "median measure")
    names = list(comparison_study.ORDINARY)
    for name, gains in zip(names, pool.map(_gains, names), strict=True):
        waits, uses = (
            [gain for entry, gain in gains.items() if entry.endswith(stem)]
            for stem in ("mean_wait", "utilization")
        )
        cells = (
            f"{np.median(some):.1f}" if some else "" for some in (waits, uses, [*gains.values()])
        )
        row(name, *cells)


def _gains(name):
    """How many times the arrivals each interval needs to be as narrow, if no allowance cancels."""

    def log_widths(arrivals):
        runs = [comparison_study.simulated_differences(name, seed, arrivals) for seed in range(3)]
        widths = pd.DataFrame([{e: d.high - d.low for e, d in run.items()} for run in runs])
        return np.log(widths.loc[:, widths.min() > 1e-8]).mean()

    wanted, factors = log_widths(200_000), [0.5, 1, 2, 4, 16, 64]
    with comparison_study.with_single_allowances():
        ladder = pd.DataFrame([log_widths(round(200_000 * factor)) for factor in factors])
    return {
        entry: np.exp(np.interp(-width, -ladder[entry].cummin(), np.log(factors)))
        for entry, width in wanted.items()
    }


if __name__ == "__main__":
    parts = {
        "coverage": coverage,
        "paired-coverage": paired_coverage,
        "false-alarms": false_alarms,
        "rare-and-slow": rare_and_slow,
        "default-tolerance": default_tolerance,
        "power": power,
        "compare": compare,
        "compare-gain": compare_gain,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers) as executor:
        for part in arguments.parts or parts:
            parts[part](executor, arguments.scale)
