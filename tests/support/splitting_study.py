"""Queues with small probabilities, for the tests and the benchmark of splitting."""

import math

import queuetwin as qt

LOSS = "loss_probability"


def rate(value):
    return qt.Exponential(rate=value)


def single_server(capacity, service=None, arrivals=None, **keys):
    """By default M/M/1 at load 0.5."""
    return qt.Station(
        arrivals=arrivals or rate(0.5), service=service or rate(1), capacity=capacity, **keys
    )


def single_server_loss(capacity, load=0.5):
    return (1 - load) * load**capacity / (1 - load ** (capacity + 1))


def loss_system(servers, service, offered=3):
    return qt.Station(arrivals=rate(offered), service=service, servers=servers, capacity=servers)


def erlang_b(servers, offered=3):
    terms = [offered**n / math.factorial(n) for n in range(servers + 1)]
    return terms[-1] / sum(terms)


BURSTS = qt.Mmpp(Q=[[-0.02, 0.02], [0.2, -0.2]], rates=[0.3, 1.2])
TANDEM = qt.Network(
    stations={
        "a": {"arrivals": rate(0.5), "service": rate(0.8), "capacity": 60, "next": "b"},
        "b": {"service": rate(1.2), "capacity": 18, "when_full": "lose"},
    }
)
TWO_BUFFERS = qt.TwoBuffer(
    arrivals_a=rate(0.3),
    arrivals_b=rate(0.4),
    service_a=rate(1.5),
    service_b=rate(1),
    service_ab=rate(0.8),
    waiting_room_a=12,
    waiting_room_b=18,
)
# Each has an exact method.
COVERED = {
    "M/M/1/30 at load 0.5": (single_server(30), LOSS),
    "Bursty MMPP/M/1/55": (single_server(55, arrivals=BURSTS), LOSS),
    "M/G/1/30, lognormal with scv 0.5": (single_server(30, qt.Lognormal(mean=1, scv=0.5)), LOSS),
    "Geometric batches, room for 32": (
        single_server(32, arrivals=rate(0.05), batch=qt.GeometricBatch(mean=2)),
        LOSS,
    ),
    "M/D/16/16": (loss_system(16, qt.Deterministic(value=1)), LOSS),
    "The second of two stations": (TANDEM, f"b.{LOSS}"),
}


def covered(system, entry, exact, precision, seed):
    """Whether the 95% interval holds the exact value, whether it converged, and the ratio."""
    result = qt.simulate(system, rare=entry, precision=precision, seed=seed, workers=1)
    found = result[entry]
    return found.low <= exact <= found.high, result.converged, found.estimate / exact


def verdict_on(system, entry, value, seed):
    return qt.run_validation(system, formula={entry: value}, seed=seed, workers=1).verdict
