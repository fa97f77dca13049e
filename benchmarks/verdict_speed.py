"""The CPU time to a verdict at the default tolerance, against another version in the same run.

Install the other with `pip install --no-deps --target FOLDER CLONE`, then run
`python benchmarks/verdict_speed.py FOLDER`. Each command is a process of its own, timed from start
to end with its kernels and bytecode already compiled. Both versions get the other's bundled
suite.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from simulators import print_table

MANY_SERVERS = """model = "station"
arrivals = { type = "exponential", rate = 270 }
service = { type = "exponential", rate = 1 }
servers = 300
"""


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def validate(environment, *arguments):
    """The CPU seconds, the arrivals and the verdict. One worker keeps all of it in one process."""
    command = [sys.executable, "-m", "queuetwin", "validate", "--json", "--workers", "1"]
    start = children_seconds()
    output = subprocess.run(
        [*command, *map(str, arguments)], env=environment, capture_output=True, check=False
    )
    result = json.loads(output.stdout)
    arrivals = sum(scenario["runs"][0]["arrivals"] for scenario in result["scenarios"])
    return children_seconds() - start, arrivals, result["verdict"]


def row(name, seed, other, ours):
    cells = [f"{run[0]:.1f} s, {run[1] / 1e6:,.0f} million, {run[2]}" for run in (other, ours)]
    return [name, str(seed), *cells, f"{ours[0] / other[0]:.2f}"]


def total(runs):
    seconds, arrivals, verdicts = zip(*runs, strict=True)
    return sum(seconds), sum(arrivals), f"{verdicts.count('agrees')} agree"


def compare(name, path, versions, options):
    for version in versions:
        validate(version, path, "--arrivals", 100)
    pairs = []
    for seed in range(1, options.seeds + 1):
        arguments = path, "--seed", seed, "--max-seconds", options.max_seconds
        pairs.append([validate(version, *arguments) for version in versions])
        print(*row(name, seed, *pairs[-1]), sep=" | ", file=sys.stderr)
        yield row(name, seed, *pairs[-1])
    yield row(name, "all", *map(total, zip(*pairs, strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the other version is installed")
    parser.add_argument("--only", choices=["suite", "M/M/300"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--max-seconds", type=float, default=3_600)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        # An installed package has its bytecode, which a checkout may lack.
        this = os.environ | {"PYTHONPYCACHEPREFIX": scratch, "PYTHONDONTWRITEBYTECODE": ""}
        both = [this | {"PYTHONPATH": str(given.folder)}, this]
        paths = {
            "suite": given.folder / "queuetwin" / "validate" / "scenarios" / "suite",
            "M/M/300": Path(scratch, "many.toml"),
        }
        paths["M/M/300"].write_text(MANY_SERVERS)
        rows = [
            cells
            for name, path in paths.items()
            if given.only in (None, name)
            for cells in compare(name, path, both, given)
        ]
    print_table(["scenarios", "seed", "the other", "this", "share of the time"], rows)
