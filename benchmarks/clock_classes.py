"""Classes and networks by the clock: CPU times, and random small scenarios against two checks.

python benchmarks/clock_classes.py            # the times
python benchmarks/clock_classes.py 100        # so many random scenarios of each kind
"""

import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

import queuetwin as qt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from clock_cases import assert_as_plain_day, random_day, random_hospital

SHAPE = np.array([0.3, 0.5, 0.8, 1, 1, 0.9, 0.8, 0.9, 0.8, 0.6, 0.4, 0.3])


def centre(agents):
    """Two priorities through 12 hours, with so many agents at the peak."""
    calls = 13 * agents * SHAPE
    urgent, routine = (qt.ByInterval(counts=(share * calls).tolist()) for share in (0.3, 0.7))
    return qt.Station(
        unit="min",
        clock=qt.Clock(interval=60, repeat=False),
        service=qt.Exponential(mean=4),
        patience=qt.Exponential(mean=3),
        classes={"urgent": {"arrivals": urgent}, "routine": {"arrivals": routine, "priority": 1}},
        shifts=np.ceil(agents * SHAPE).astype(int).tolist(),
        ask={"served_within": ["20 s"]},
    )


def timed(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def times():
    qt.solve(centre(1)), qt.simulate(centre(1), arrivals=1_000)  # compiles, if need be
    for agents in (3, 10, 30):
        solving = timed(qt.solve, day := centre(agents))
        simulating = timed(qt.simulate, day, workers=1, seed=1)
        print(f"{agents} agents: solved in {solving:.1f} s, {solving / simulating:.2f} of simulate")


def study(count):
    """A difference from brute force raises. Of the validations, one in a hundred may disagree."""
    seen = Counter()
    for seed in range(count):
        day = random_day(seed)
        for scenario in (day, random_day(seed, may_close=True), random_hospital(seed)):
            try:
                solution = qt.solve(scenario)
                seen[qt.run_validation(scenario, seed=seed, arrivals=200_000).verdict] += 1
                if scenario is day:
                    seen["equal to brute force"] += bool(assert_as_plain_day(day, solution))
            except (qt.NoExactMethodError, qt.InputError):
                seen["refused"] += 1
            except OverflowError:
                seen["too large for brute force"] += 1
    print(dict(seen))


if __name__ == "__main__":
    study(int(sys.argv[1])) if sys.argv[1:] else times()
