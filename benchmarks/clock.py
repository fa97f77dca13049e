"""A day by the forward equations against its simulation to 1%, and how a week grows. CPU time."""

import time

import numpy as np

import queuetwin as qt


def centre(days, minutes):
    """A load that rises from 20 to 283 each day, with up to 300 servers."""
    count = 24 * 60 // minutes
    load = np.tile(20 + 263 * np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2, days)
    # No two days alike, so that nothing can be used again.
    load *= 1 - 0.02 * np.arange(days).repeat(count)
    return qt.Station(
        unit="s",
        clock=qt.Clock(interval=60 * minutes, repeat=False),
        arrivals=qt.ByInterval(rates=(load / 240).tolist()),
        service=qt.Exponential(mean=240),
        patience=qt.Exponential(mean=120),
        shifts=np.ceil(load + np.sqrt(load)).astype(int).tolist(),
        ask={"served_within": [20]},
    )


def timed(work, *arguments, **options):
    start = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - start, result


if __name__ == "__main__":
    day = centre(1, 30)
    qt.solve(day), qt.simulate(day, arrivals=1_000)  # compiles, if need be
    solving, _ = timed(qt.solve, day)
    simulating, run = timed(qt.simulate, day, seed=1, workers=1, max_seconds=120)
    outcome = "reached 1%" if run.converged else "had not reached 1%"
    print(f"48 half hours: solved in {solving:.2f} s. The simulation {outcome} after")
    print(f"{simulating:.1f} s and {run.arrivals:,} arrivals: {simulating / solving:.0f} times.")
    one, seven = (timed(qt.solve, centre(days, 15))[0] for days in (1, 7))
    print(f"Quarter hours: a day in {one:.2f} s, a week in {seven:.2f} s: {seven / one:.1f} times.")
