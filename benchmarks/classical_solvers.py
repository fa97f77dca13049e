"""CPU time of the classical methods: at size, and against the general chain in the same run."""

import time

import queuetwin as qt
from queuetwin.analytic.chain.methods import CUT_CHAIN

ASK = {"served_within": [0.1], "wait_quantiles": [0.99]}
ONE, SKEWED = qt.Deterministic(value=1), qt.Lognormal(mean=1, scv=2)
TALK = qt.Exponential(mean=1)


def poisson(rate, service, **keys):
    return qt.Station(arrivals=qt.Exponential(rate=rate), service=service, ask=ASK, **keys)


BATCHING = qt.ByGroupSize(base=10, per_item=0.5, shape=ONE)
REPAIRS = {"up": qt.Exponential(mean=10), "down": SKEWED}
AT_LOAD_99 = {
    "M/G/500/500": poisson(495, SKEWED, servers=500, capacity=500),
    "M/M/500 (Erlang C)": poisson(495, TALK, servers=500),
    "M/M/500 + M (Erlang A)": poisson(495, TALK, servers=500, patience=TALK),
    "M/M/500 + lognormal": poisson(495, TALK, servers=500, patience=SKEWED),
    "M/D/500": poisson(495, ONE, servers=500),
    "M/D/4/14": poisson(3.96, ONE, servers=4, capacity=14),
    "D/E2/20": qt.Station(
        arrivals=ONE, service=qt.Erlang(stages=2, mean=19.8), servers=20, ask=ASK
    ),
    "M/D^[1,64]/1, by group size": poisson(0.99 * 64 / 42, BATCHING, group={"max": 64}),
    "M/lognormal^[1,200]/1": poisson(198, SKEWED, group={"max": 200}),
    "M/D/1 with lognormal repairs": poisson(0.9, ONE, breakdowns=REPAIRS),
}
ALSO_A_CHAIN = {
    "Erlang A, 20 servers": poisson(19.8, TALK, servers=20, patience=TALK),
    "Erlang A, 500 servers": AT_LOAD_99["M/M/500 + M (Erlang A)"],
    "Exponential server that takes all, rate 2": poisson(2, TALK, group={}),
}


def seconds(solve, station):
    """The mean of as many solves as fill a third of a second."""
    start, runs = time.process_time(), 0
    while time.process_time() - start < 0.3:
        solve(station.replace())
        runs += 1
    return (time.process_time() - start) / runs


if __name__ == "__main__":
    qt.solve(AT_LOAD_99["M/M/500 + lognormal"])  # Loading SciPy is no part of a solve.
    for name, station in AT_LOAD_99.items():
        print(f"{name:<45}{1000 * seconds(qt.solve, station):8.1f} ms", flush=True)
    for name, station in ALSO_A_CHAIN.items():
        ratio = seconds(CUT_CHAIN.solve, station) / seconds(qt.solve, station)
        print(f"{name:<45}{ratio:8.1f} times faster than the general chain", flush=True)
