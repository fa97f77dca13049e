"""Speed with pools, retries, wrap-up and set-ups, against the same models in plain SimPy.

Run `python benchmarks/pools_and_setups.py`. Ciw can express none of the three.
"""

import runpy
import tomllib
from functools import partial
from pathlib import Path

from simulators import ours, print_table, speeds

import queuetwin as qt
from queuetwin.validate.bundled import bundled_text

EXAMPLES = Path(__file__).parents[1] / "examples" / "plain_simpy"
ARRIVALS = {"hospital": 3_000, "skills-centre": 15_000, "serverless": 15_000}  # for SimPy


def speed_row(name, arrivals):
    system = qt.load(tomllib.loads(bundled_text(name)))
    plain = runpy.run_path(EXAMPLES / f"{name.replace('-', '_')}.py")["simulate"]
    runs = {
        "plain": (partial(plain, 1), arrivals),
        "compiled": (partial(ours, "fast", system), 64 * arrivals),
    }
    theirs, compiled = speeds(runs).values()
    return [name, f"{theirs / 1e3:.1f}", f"{compiled / 1e3:,.0f}", round(compiled / theirs)]


if __name__ == "__main__":
    print("Thousand arrivals a second on one core:\n")
    rows = [speed_row(name, arrivals) for name, arrivals in ARRIVALS.items()]
    print_table(["model", "plain SimPy", "compiled engine", "ratio"], rows)
