"""Product-form networks of growing size: CPU time, and error against sums in 30 digits.

The baseline is mean value analysis with its usual marginal probabilities for several servers.

    python benchmarks/product_form.py
"""

import sys
import time
from pathlib import Path

import numpy as np

import queuetwin as qt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from precise_networks import precise_loop

THINK, TIMES = 5.0, (0.2, 0.05)


def loop(users, servers):
    def tier(mean, **keys):
        return qt.Station(service=qt.Exponential(mean=mean), **keys)

    classes = {f"class{n}": {"initial": count} for n, count in enumerate(users)}
    stations = {
        "think": tier(THINK, servers="unlimited", classes=classes, next="web"),
        "web": tier(TIMES[0], servers=servers[0], next="database"),
        "database": tier(TIMES[1], servers=servers[1], next="think"),
    }
    return qt.Network(stations=stations)


def mean_value_analysis(users, servers):
    present, shares = np.zeros(2), [np.eye(1, count)[0] for count in servers]
    for n in range(1, users + 1):
        idle = [np.arange(len(p))[::-1] @ p for p in shares]
        stays = np.divide(TIMES, servers) * (1 + present + idle)
        rate = n / (THINK + stays.sum())
        present = rate * stays
        for p, mean in zip(shares, TIMES, strict=True):
            p[1:] = rate * mean * p[:-1] / np.arange(1, len(p))
            p[0] = 1 - (rate * mean + np.arange(len(p) - 1, 0, -1) @ p[1:]) / len(p)
    return rate


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main():
    qt.solve(loop([2], (1, 1)))
    print("users, servers: seconds and error of the throughput; the same by mean value analysis")
    for users, servers in (
        ([20], (2, 2)),
        ([500], (16, 4)),
        ([5_000], (200, 50)),
        ([20_000], (800, 200)),
        ([300, 300], (24, 6)),
    ):
        exact, _ = precise_loop(
            sum(users), THINK, list(zip(TIMES[::-1], servers[::-1], strict=True))
        )
        solution, seconds = timed(qt.solve, loop(users, servers))
        with np.errstate(all="ignore"):
            rate, baseline = timed(mean_value_analysis, sum(users), servers)
        errors = [abs(value / exact - 1) for value in (solution["throughput"], rate)]
        print(f"{users}, {servers}: {seconds:.3f} {errors[0]:.0e}; {baseline:.3f} {errors[1]:.0e}")


if __name__ == "__main__":
    main()
