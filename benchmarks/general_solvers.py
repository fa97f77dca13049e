"""The solvers for any distribution: against line-solver, and at ten times the size.

python benchmarks/general_solvers.py
"""

import time
import tracemalloc

import queuetwin as qt

LOAD, RATE = 29 / 30, 0.2
CONSTANT, ERLANG = qt.Deterministic(value=1), qt.Erlang(stages=2, mean=1)
LOGNORMAL, BATCH = qt.Lognormal(mean=1, scv=2), qt.GeometricBatch(mean=3)
COXIAN = qt.Coxian(rates=[2, 0.8], proceed=[0.4])
BURSTY = qt.Map(D0=[[-95.63539, 0], [0, -0.10585]], D1=[[95.49759, 0.1378], [0.01592, 0.08993]])


def station(gap, servers, **keys):
    rate = LOAD * servers * RATE / (keys["batch"].expected() if "batch" in keys else 1)
    arrivals = gap.replace(scale_to_rate=rate)
    return qt.Station(arrivals=arrivals, service=qt.Exponential(rate=RATE), servers=servers, **keys)


def line(arrivals, service, load, **keys):
    return qt.TokenLine(arrivals=arrivals.replace(scale_to_rate=load), stages=[service], **keys)


# Each family at a size, and the size to start from.
FAMILIES = {
    "D/M/c, by c": (lambda c: station(CONSTANT, c), 500),
    "Erlang/M/c, by c": (lambda c: station(ERLANG, c), 500),
    "Lognormal/M/c, by c": (lambda c: station(LOGNORMAL, c), 500),
    "Erlang/M/5/N, by N": (lambda n: station(ERLANG, 5, capacity=n), 10_000),
    "Lognormal^X/M/c/10c, geometric batches, by c": (
        lambda c: station(LOGNORMAL, c, batch=BATCH, capacity=10 * c),
        20,
    ),
    "Coxian/D/1, no waiting room, by tokens": (
        lambda n: line(COXIAN, CONSTANT, 0.9, tokens=n, waiting_room=0),
        100,
    ),
    "Bursty MAP/Lognormal/1, no waiting room, by tokens": (
        lambda n: line(BURSTY, LOGNORMAL, 0.9, tokens=n, waiting_room=0),
        100,
    ),
    "Coxian/D/1, unlimited room, by 1 / (1 - load)": (
        lambda n: line(COXIAN, CONSTANT, 1 - 1 / n, tokens=4),
        100,
    ),
}


def fastest(call, *arguments):
    """The result, and the least CPU time of as many runs as fit in half a second."""
    seconds = []
    while sum(seconds) < 0.5:
        start = time.process_time()
        result = call(*arguments)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def peak_megabytes(system):
    tracemalloc.start()
    qt.solve(system)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def print_peers():
    try:
        from line_solver.api.qsys import qsys_dmc, qsys_phmc
    except ImportError:
        print("line-solver is not installed, so there is no comparison with it.\n")
        return
    peers = {
        "qsys_phmc": (
            ERLANG,
            lambda s: qsys_phmc(*s.arrivals.resolved().phase_type(), RATE, s.servers),
        ),
        "qsys_dmc": (CONSTANT, lambda s: qsys_dmc(s.customer_rate(), RATE, s.servers)),
    }
    print("| peer | servers | our wait | its wait | our ms | times faster |")
    print("|---|---|---|---|---|---|")
    for name, (gap, peer) in peers.items():
        for servers in (3, 200, 1000):
            system = station(gap, servers)
            ours, seconds = fastest(qt.solve, system)
            theirs, peer_seconds = fastest(peer, system)
            print(
                f"| `{name}` | {servers:,} | {ours['mean_wait']:.12g} "
                f"| {theirs['mean_waiting_time']:.12g} | {1e3 * seconds:.1f} "
                f"| {peer_seconds / seconds:.1f} |"
            )
    print()


def print_growth():
    print("| queue | size | s | peak MB | at 10 times: s | peak MB | time ratio | residual |")
    print("|---|---|---|---|---|---|---|---|")
    for name, (build, size) in FAMILIES.items():
        small, large = build(size), build(10 * size)
        before, (solution, after) = fastest(qt.solve, small)[1], fastest(qt.solve, large)
        print(
            f"| {name} | {size:,} | {before:.3f} | {peak_megabytes(small):.1f} | {after:.3f} "
            f"| {peak_megabytes(large):.1f} | {after / before:.1f} | {solution.residual:.0e} |"
        )


if __name__ == "__main__":
    qt.solve(station(LOGNORMAL, 1))  # Loads SciPy before anything is timed.
    print_peers()
    print_growth()
