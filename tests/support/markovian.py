"""Random systems whose times are all phase-type, and the general chain methods applied to them."""

import numpy as np

from queuetwin import model as m
from queuetwin.analytic.chain.methods import CUT_CHAIN, FINITE_CHAIN, MATRIX_GEOMETRIC


def exp(rate):
    return m.Exponential(rate=rate)


def steady(system):
    """The measures from the first method that applies, which must have balanced its equations."""
    methods = (FINITE_CHAIN, MATRIX_GEOMETRIC, CUT_CHAIN)
    answer = next(method for method in methods if not method.obstacle(system)).solve(system)
    assert answer.residual < 1e-12
    assert answer.truncated_mass < 1e-10
    return answer.measures


def assert_same(found, expected, rtol=1e-9, atol=1e-13):
    """Every measure of `expected`. Lists are compared as if padded with zeros."""
    for name, value in expected.items():
        pair = [np.atleast_1d(found[name]), np.atleast_1d(value)]
        longest = max(len(entries) for entries in pair)
        pair = [np.pad(entries, (0, longest - len(entries))) for entries in pair]
        np.testing.assert_allclose(*pair, rtol=rtol, atol=atol, err_msg=name)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_time(rng, mean):
    shape = pick(
        rng,
        exp(1),
        exp(1),
        m.Erlang(stages=2, mean=1),
        m.Hyperexponential(probabilities=[0.3, 0.7], rates=[1, 3]),
        m.PhaseType(alpha=[0.6, 0.4], T=[[-3, 1], [0.5, -2]]),
    )
    return shape.with_mean(mean * rng.uniform(0.7, 1.3))


def random_arrivals(rng, rate):
    bursty = m.Map(D0=[[-6.5, 1], [3.5, -5.5]], D1=[[3.5, 2], [0.5, 1.5]])
    return pick(rng, bursty, random_time(rng, 1)).replace(scale_to_rate=rate)


def random_station(rng, *, limited=True):
    """Any combination of features. Without a limit the load is low and the levels repeat."""
    count, keys = int(rng.integers(1, 3)), {}
    if rng.random() < 0.4:
        keys["group"] = m.Group(min=pick(rng, 1, 2), max=pick(rng, 2, None if limited else 3))
    else:
        keys["jockeying"] = rng.random() < 0.4

    def service():
        if "group" in keys and rng.random() < 0.5:
            return m.ByGroupSize(base=0.6, per_item=0.2, shape=random_time(rng, 1))
        return random_time(rng, 1)

    keys["service"] = [service() for _ in range(count)] if rng.random() < 0.6 else service()
    if rng.random() < 0.4:
        keys["weights"] = [pick(rng, 0, 1, 2) for _ in range(count)]
    if rng.random() < 0.4:
        keys["batch"] = m.TableBatch(sizes=[1, 3], probabilities=[0.8, 0.2])
    if rng.random() < 0.3:
        keys["breakdowns"] = m.Breakdowns(up=pick(rng, exp(0.2), random_time(rng, 5)), down=exp(2))
    if limited:
        keys[pick(rng, "capacity", "waiting_room")] = 3
        keys["rejection"] = pick(rng, "partial", "full")
        keys["patience"] = pick(rng, None, None, random_time(rng, 1))
    rate = count * (1.0 if limited else 0.25)
    return m.Station(arrivals=random_arrivals(rng, rate), servers=count, **keys)


def random_line(rng, *, limited=True):
    count = int(rng.integers(1, 4))
    return m.TokenLine(
        arrivals=random_arrivals(rng, 1 if limited else 0.3),
        tokens=int(rng.integers(1, 4)),
        stages=[random_time(rng, 1 / count) for _ in range(count)],
        servers=[pick(rng, 1, 1, 2) for _ in range(count)],
        waiting_room=pick(rng, 0, 2) if limited else None,
    )


def random_two_buffer(rng, *, limited=True):
    rooms = [pick(rng, 0, 2, 3), pick(rng, 1, 3) if limited else None][:: pick(rng, 1, -1)]
    return m.TwoBuffer(
        arrivals_a=random_arrivals(rng, 0.9 if limited else 0.3),
        arrivals_b=random_arrivals(rng, 0.7 if limited else 0.25),
        **{f"service_{kind}": random_time(rng, 0.8) for kind in ("a", "b", "ab")},
        waiting_room_a=rooms[0],
        waiting_room_b=rooms[1],
        group={kind: pick(rng, 1, 2, 3) for kind in ("a", "b", "ab")},
    )
