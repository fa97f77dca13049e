"""The time of `make validate` on an empty cache of compiled code, against another installation.

    python benchmarks/first_run.py FOLDER [--seeds 3]

FOLDER is another checkout, with queuetwin installed in its `.venv`. The two take turns on each
seed, on two cores. Elapsed times mean little unless the machine is otherwise idle.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def first_run(command, seed):
    """The seconds elapsed and the CPU seconds, those of worker processes included."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--engine", "both", "--report", "report", "--seed", str(seed)]
        settings = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}
        before, start = os.times(), time.monotonic()
        done = subprocess.run(
            [command, "validate", *options, "--json"],
            cwd=folder,
            env=settings,
            capture_output=True,
            check=False,
        )
        elapsed, after = time.monotonic() - start, os.times()
    if done.returncode:
        raise SystemExit(f"{command} ended with {done.returncode}:\n{done.stderr.decode()}")
    assert all(scenario["same_path"] for scenario in json.loads(done.stdout)["scenarios"])
    return elapsed, sum(after[2:4]) - sum(before[2:4])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    ours = Path(sys.executable).with_name("queuetwin")
    theirs = arguments.folder.resolve() / ".venv" / "bin" / "queuetwin"
    print("| seed | elapsed, s | baseline | ratio | CPU, s | baseline | ratio |")
    print("|---" * 7 + "|", flush=True)
    for seed in range(1, arguments.seeds + 1):
        pairs = zip(first_run(ours, seed), first_run(theirs, seed), strict=True)
        cells = (f"{own:.0f} | {other:.0f} | {own / other:.2f}" for own, other in pairs)
        print(f"| {seed} | {' | '.join(cells)} |", flush=True)
