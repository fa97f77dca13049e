"""Time and memory of the general Markov chain methods, and their growth at ten times the size.

Each solve runs in a fresh process, so that its peak memory is its own. The baseline is SciPy's
sparse LU on the very same generator, for a tandem line small enough for it.
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from queuetwin import model as m
from queuetwin.analytic.chain import methods as chain_methods
from queuetwin.analytic.chain.states import explored, steps_of
from queuetwin.analytic.chain.stationary import stationary


def exp(rate):
    return m.Exponential(rate=rate)


def tandem(stages, tokens):
    times = [exp(1.05 + 0.05 * stage) for stage in range(stages)]
    return m.TokenLine(arrivals=exp(1), tokens=tokens, stages=times, waiting_room=0)


def long_room(room):
    return m.Station(arrivals=exp(1), service=m.Erlang(stages=2, mean=1), waiting_room=room)


def call_centre(servers):
    return m.Station(arrivals=exp(servers), service=exp(1), servers=servers, patience=exp(0.5))


def nearly_full(servers):
    arrivals = m.Mmpp(Q=[[-1, 1], [1, -1]], rates=[1, 2], scale_to_rate=0.999 * servers)
    return m.Station(arrivals=arrivals, service=m.Erlang(stages=2, mean=1), servers=servers)


def overloaded(until):
    return m.Station(arrivals=exp(1.5), service=exp(1), ask={"times": [until]})


CASES = [
    ("M/E2/1, room 10,000 and 100,000", "FINITE_CHAIN", long_room(10_000), long_room(100_000)),
    ("2 stages, 20,000 and 200,000 states", "FINITE_CHAIN", tandem(2, 199), tandem(2, 631)),
    ("3 stages, 21,000 and 204,000 states", "FINITE_CHAIN", tandem(3, 48), tandem(3, 105)),
    ("4 stages, 20,000 and 212,000 states", "FINITE_CHAIN", tandem(4, 24), tandem(4, 45)),
    ("MAP/E2/c at load 0.999, c = 10 and 100", "MATRIX_GEOMETRIC", *map(nearly_full, (10, 100))),
    ("Erlang-A, 1,000 and 10,000 servers", "CUT_CHAIN", call_centre(1_000), call_centre(10_000)),
    ("M/M/1 at load 1.5, t = 300 and 3,000", "TRANSIENT_CHAIN", overloaded(300), overloaded(3_000)),
]


def measured(method, system):
    began = time.process_time()
    answer = getattr(chain_methods, method).solve(system)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.process_time() - began, megabytes, answer.residual


def against_lu(line):
    rules = chain_methods.rules_for(line)
    arrivals = rules.arrivals
    chain = explored(rules.start(), arrivals, steps_of(rules.moves, rules.arrive, arrivals))
    rates = chain.links[0].inside
    began = time.process_time()
    ours = stationary(rates, chain.start).vector
    between = time.process_time()
    balance = (rates - sparse.diags_array(rates.sum(axis=1))).T.tocsc()
    weights = np.append(1.0, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    ratio = (time.process_time() - between) / (between - began)
    return len(ours), ratio, np.abs(weights / weights.sum() / ours - 1).max()


def main():
    print("| case | CPU s, small | CPU s, large | growth | peak MB, large | residual, large |")
    print("|---|---|---|---|---|---|")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
        for name, method, *systems in CASES:
            (small, _, _), (large, megabytes, residual) = fresh.map(measured, [method] * 2, systems)
            figures = f"{small:.2f} | {large:.2f} | {large / small:.1f} | {megabytes:.0f}"
            print(f"| {name} | {figures} | {residual:.0e} |", flush=True)
    states, ratio, difference = against_lu(tandem(4, 24))
    print(
        f"\nOn the {states:,} states of 4 stages, sparse LU takes {ratio:.1f} times as long to "
        f"solve the same generator; no probability differs by more than {difference:.0e} of itself."
    )


if __name__ == "__main__":
    main()
