"""Group service, two buffers and M/M/2/N: speed against SciPy's sparse LU, memory and growth.

Run `python benchmarks/markov_solvers.py`. The LU is timed on the flat generator once that is
built, with SciPy's default column order and with its minimum-degree order, which suits some chains
far better. The solvers are timed from the scenario to the measures. Times are CPU times on one
thread.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from queuetwin.analytic.group_service import method as group_service
from queuetwin.analytic.two_buffers import method as two_buffers
from queuetwin.analytic.two_servers import method as two_servers
from queuetwin.model import Ask, ByGroupSize, Erlang, Exponential, Map, Station, TwoBuffer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from plain_chain import BufferRules, StationRules, mean, stationary_by_lu

TWO_PHASES = Map(D0=[[-7, 1], [1, -17]], D1=[[5, 1], [2, 14]])
BURSTY = Map(D0=[[-95.63539, 0], [0, -0.10585]], D1=[[95.49759, 0.1378], [0.01592, 0.08993]])
ERLANG = Erlang(stages=5, mean=0.1)


def groups(room, arrivals=TWO_PHASES):
    service = [
        ByGroupSize(first_rate=2.5, last_rate=0.25),
        ByGroupSize(first_rate=1.25, last_rate=0.215),
    ]
    station = Station(
        arrivals=arrivals, service=service, weights=[1, 1], group={"min": 1}, waiting_room=room
    )
    return group_service.solve, station


def buffers(room, first, second):
    return two_buffers.solve, TwoBuffer(
        arrivals_a=first,
        arrivals_b=second,
        service_a=Exponential(rate=4),
        service_b=Exponential(rate=6),
        service_ab=Exponential(rate=9),
        waiting_room_a=room,
        waiting_room_b=room,
    )


def transient(capacity, load):
    """From the far end, until well after the queue has crossed to the other."""
    return two_servers.solve_transient, Station(
        arrivals=Exponential(rate=4 * load),
        service=[Exponential(rate=3), Exponential(rate=1)],
        capacity=capacity,
        initial=capacity if load < 1 else 0,
        ask=Ask(times=np.linspace(0, capacity / 2, 50)),
    )


def timed(function, *arguments, repeats=1):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - start)
    return min(seconds), result


def against_lu(label, solve, system, rules):
    chain = rules(system).chain()
    generator = chain.generator()
    ours, answer = timed(solve, system, repeats=5)
    cells = [label, f"{len(chain.states):,}", f"{ours:.3f}"]
    for order in ("COLAMD", "MMD_AT_PLUS_A"):
        seconds, vector = timed(stationary_by_lu, generator, order)
        cells.append(f"{seconds / ours:.1f}×")
    waiting = mean(dict(zip(chain.states, vector, strict=True)), lambda s: np.sum(s.waiting))
    found = sum(v for name, v in answer.measures.items() if name.startswith("mean_in_queue"))
    print("|", " | ".join(cells), f"| {abs(found / waiting - 1):.0e} |", flush=True)


def cost(solve, system):
    seconds, answer = timed(solve, system)
    return seconds, peak_megabytes(), answer.residual


def peak_megabytes():
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def in_new_process(solve, system):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cost, solve, system).result()


def growth(label, small, large):
    before, (seconds, megabytes, residual) = timed(*small, repeats=3)[0], in_new_process(*large)
    cells = f"{seconds:.2f} | {megabytes:.0f} | {residual:.0e} | {seconds / before:.0f}×"
    print(f"| {label} | {cells} |", flush=True)


def main():
    # The LU comes last, since a new process starts with the peak memory of its parent.
    print("| case | seconds | peak MB | residual | time against a tenth of K or N |")
    print("|---|---|---|---|---|")
    for label, arrivals in (
        ("", TWO_PHASES),
        (", bursty", BURSTY),
        (", overloaded", TWO_PHASES.replace(scale_to_rate=1_000)),
    ):
        growth(f"group service, K = 100{label}", groups(10, arrivals), groups(100, arrivals))
    sizes = (buffers(room, BURSTY, TWO_PHASES) for room in (10, 100))
    growth("two buffers, K = N = 100, bursty", *sizes)
    for load in (0.1, 10):
        growth(f"M/M/2/2000 over time, load {load}", transient(200, load), transient(2_000, load))

    print("\n| case | states | seconds | LU, default order | LU, minimum degree | mean queue off |")
    print("|---|---|---|---|---|---|")
    against_lu("group service, K = 20", *groups(20), StationRules)
    against_lu("two buffers, K = N = 15, Erlang-5", *buffers(15, ERLANG, ERLANG), BufferRules)


if __name__ == "__main__":
    main()
