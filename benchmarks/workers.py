"""Whole commands by the clock: how fast they start, and how much a second core gains."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

QUEUE = """model = "station"
arrivals = { type = "exponential", rate = 5 }
service = { type = "lognormal", mean = 0.5, scv = 1 }
servers = 3
capacity = 6
"""
PARALLEL = {
    "replications, compiled": "simulate queue.toml --arrivals 2e8",
    "replications, SimPy": "simulate queue.toml --arrivals 2.5e6 --engine simpy",
    "the bundled suite": "validate",
    "12 simulated sweep points": "sweep queue.toml --vary capacity=3..14 --arrivals 1.5e7",
}
START_UP = ["--help", "solve clinic.toml", "simulate clinic.toml --arrivals 1000"]


def seconds(folder, *arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def command_seconds(folder, command):
    return seconds(folder, "-m", "queuetwin", *command.split())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "queue.toml").write_text(QUEUE)
        Path(folder, "clinic.toml").write_text(QUEUE.replace('"lognormal"', '"gamma"'))
        command_seconds(folder, "validate --tolerance 0.5")  # compiles, if need be
        numpy = min(seconds(folder, "-c", "import numpy") for _ in range(3))
        print("| command | seconds | over importing NumPy |\n|---|---|---|")
        for command in START_UP:
            best = min(command_seconds(folder, command) for _ in range(3))
            print(f"| `{command}` | {best:.2f} | {best / numpy:.1f} |")
        print("\n| work | one worker, s | two workers, s | gain |\n|---|---|---|---|")
        for name, command in PARALLEL.items():
            one, two = (
                command_seconds(folder, f"{command} --seed 1 --workers {n}") for n in (1, 2)
            )
            print(f"| {name} | {one:.1f} | {two:.1f} | {one / two:.2f} |", flush=True)
