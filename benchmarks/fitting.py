"""How well a fit's waits follow a log's, and how long a million rows take.

    python benchmarks/fitting.py [LOG ...]

First come the fit's own trials. In the second table the fit's waits come from the exact solver and
the log's from a replay written here, so it shares no code with the first.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import queuetwin as qt

LOADS = (0.08, 0.3, 0.6, 0.7, 0.75)  # none that a fit is tuned at
ROWS = 1_000_000


def replayed_wait(gaps, service):
    rng, waits = np.random.default_rng(1), []
    for _ in range(max(1, 2_000_000 // len(gaps))):
        walk = np.append(0, np.cumsum(service.sample(rng, len(gaps)) - gaps))
        waits.append(np.mean(walk - np.minimum.accumulate(walk)))
    return np.mean(waits)


def exact_wait(arrivals, service):
    try:
        return qt.solve(qt.Station(arrivals=arrivals, service=service))["mean_wait"]
    except qt.NoExactMethodError as error:
        print(f"No exact wait: {error}", file=sys.stderr)
        return np.nan


def print_trials(fits):
    print("The figure under the log, then the fit's as a ratio to it:\n")
    print(f"| servers | service | room | load | measure | {' | '.join(p.name for p in fits)} |")
    print("|---" * (5 + len(fits)) + "|")
    for row in zip(*(fit.trials for fit in fits.values()), strict=True):
        queue = row[0].servers, row[0].other, row[0].waiting_room, row[0].load, row[0].measure
        cells = [f"{t.log:.3g}: {t.fit / t.log:.2f} ± {t.error / t.log:.2f}" for t in row]
        print(f"| {' | '.join([*map(str, queue), *cells])} |")


def print_waits(fits):
    print("\nThe mean wait under the fit, as a ratio to that under the log, by load:\n")
    print(f"| log | phases | service | {' | '.join(map(str, LOADS))} |")
    print("|---" * (3 + len(LOADS)) + "|")
    for path, fit in fits.items():
        fitted, gaps = fit.fitted, qt.Trace(file=path).replayed_gaps()
        for shape in (qt.Exponential(mean=1), qt.Deterministic(value=1)):
            services = [shape.with_mean(load * gaps.mean()) for load in LOADS]
            ratios = [exact_wait(fitted, each) / replayed_wait(gaps, each) for each in services]
            cells = " | ".join(f"{ratio:.2f}" for ratio in ratios)
            print(f"| {path.name} | {fitted.phase_count()} | {shape.tag} | {cells} |")


def write_bursty_log(path, rows):
    """Lognormal gaps in spells at three rates: no MAP gives these exactly."""
    rng = np.random.default_rng(1)
    means = np.repeat(rng.choice([0.05, 0.1, 0.3], rows // 50), rng.geometric(0.01, rows // 50))
    seconds = np.cumsum(means[:rows] * rng.lognormal(0, 1, rows))
    stamps = np.datetime64("2024-01-31") + (seconds * 1e6).astype("m8[us]")
    path.write_text("timestamp,size\n" + "".join(f"{stamp},1\n" for stamp in stamps.astype(str)))


def write_web_log(path, csv_path, rows):
    """A combined-format log, and its stamps alone in ISO 8601, which pandas parses fastest."""
    rng = np.random.default_rng(2)
    seconds = np.cumsum(rng.exponential(2, rows)).astype("m8[s]")
    stamps = (np.datetime64("2024-01-20") + seconds).astype(str)
    months = {"01": "Jan", "02": "Feb"}
    with path.open("w") as file:
        for row, t in enumerate(stamps):
            file.write(
                f"192.0.2.{row % 250} - - [{t[8:10]}/{months[t[5:7]]}/{t[:4]}:{t[11:]} +0000] "
                f'"GET /items/{row % 9973} HTTP/1.1" 200 {row % 5000} "-" '
                '"Mozilla/5.0 (X11; Linux x86_64)"\n'
            )
    csv_path.write_text("timestamp\n" + "\n".join(stamps))


def print_web_times(path, csv_path):
    stamps, traces = [], []
    baseline = seconds_of(lambda: stamps.append(pd.to_datetime(pd.read_csv(csv_path)["timestamp"])))
    reading = seconds_of(lambda: traces.append(qt.Trace(file=path)))
    assert np.array_equal(traces[0].replayed_gaps(), stamps[0].diff().dt.total_seconds()[1:])
    print_ratios(
        f"{ROWS:,} lines of a web log",
        {"pandas reads the stamps as CSV": baseline, "queuetwin reads the log": reading},
    )


def print_ratios(title, times):
    print(f"\n| {title} | CPU seconds | ratio to pandas |\n|---|---|---|")
    for name, seconds in times.items():
        print(f"| {name} | {seconds:.2f} | {seconds / next(iter(times.values())):.1f} |")


def seconds_of(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def print_times(path):
    baseline = seconds_of(lambda: pd.to_datetime(pd.read_csv(path)["timestamp"]))
    reading = seconds_of(lambda: qt.Trace(file=path))
    fitting = seconds_of(lambda: qt.fit_log(path))  # The column is cached by now.
    times = {"pandas reads and parses": baseline, "queuetwin reads": reading}
    print_ratios(f"{ROWS:,} timestamps", times | {"queuetwin reads and fits": reading + fitting})


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "synthetic.csv"), Path(folder, "large.csv")
        write_bursty_log(small, 20_000)
        write_bursty_log(large, ROWS)
        fits = {Path(name): qt.fit_log(name) for name in sys.argv[1:] or [small]}
        print_trials(fits)
        print_waits(fits)
        print_times(large)
        write_web_log(web := Path(folder, "access.log"), large, ROWS)
        print_web_times(web, large)


if __name__ == "__main__":
    main()
