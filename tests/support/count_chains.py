"""Brute-force answers for a station with batches, in which only the number present matters.

Either the servers are exponential or there is only one. Nothing here comes from
`queuetwin.analytic`.
"""

from collections import Counter

import numpy as np
from plain_chain import Chain, counts, phase_moves
from scipy import stats
from scipy.linalg import expm, null_space

from queuetwin import model as m
from queuetwin.model.distributions.generators import stationary_vector

BURSTY = m.Map(D0=[[-95.63539, 0], [0, -0.10585]], D1=[[95.49759, 0.1378], [0.01592, 0.08993]])
MIXED_BATCH = m.TableBatch(sizes=[1, 2, 4], probabilities=[0.5, 0.3, 0.2])


def random_batch(rng):
    batches = [None, None, MIXED_BATCH, m.FixedBatch(size=2), m.GeometricBatch(mean=1.7)]
    return [*batches, m.PoissonBatch(mean=2.5)][rng.integers(6)]


def admitted(station, found):
    """The chance of each number admitted from a batch that finds `found` present."""
    room, sizes = station.most_in_system() - found, np.arange(1, 200)
    chances = Counter()
    for size, chance in zip(sizes.tolist(), station.batch_sizes().exactly(sizes), strict=True):
        chances[size if size <= room else room * (station.rejection == "partial")] += chance
    return chances


def _measures(station, in_system, seen):
    servers, numbers = station.server_count(), np.arange(len(in_system))
    places, refused = np.zeros(len(seen)), 0.0
    sizes = np.arange(1, 200)
    for found, chance in enumerate(seen):
        for number, share in admitted(station, found).items():
            places[found + 1 : found + number + 1] += chance * share
        over = np.maximum(found + sizes - numbers[-1], 0)
        lost = over if station.rejection == "partial" else sizes * (over > 0)
        refused += chance * lost @ station.batch_sizes().exactly(sizes)
    rate, waiting = places.sum() * station.arrivals.arrival_rate(), np.maximum(numbers - servers, 0)
    measures = {
        "in_system": in_system,
        "seen_by_arrivals": seen,
        "mean_in_system": numbers @ in_system,
        "mean_in_queue": waiting @ in_system,
        "sd_in_queue": np.sqrt((waiting - waiting @ in_system) ** 2 @ in_system),
        "throughput": rate,
        "loss_probability": refused / station.batch_sizes().expected(),
        "mean_wait": waiting @ in_system / rate,
        "mean_sojourn": numbers @ in_system / rate,
        "utilization": (numbers - waiting) @ in_system / servers,
        "all_idle": in_system[0],
        "all_busy": in_system[servers:].sum(),
    }
    return measures | _exponential_waits(station, places / places.sum())


def _exponential_waits(station, places):
    """From the place that a customer takes: so many departures at full speed, then a service."""
    if not station.ask.wait_within:
        return {}
    servers, rate = station.server_count(), 1 / station.service.expected()
    start = np.concatenate([[0, places[: servers + 1].sum()], places[servers + 1 :]])
    speeds = np.append([0, rate], np.full(len(start) - 2, servers * rate))
    generator = np.diag(speeds[1:], k=-1) - np.diag(speeds)
    return {
        "wait_cdf": [(start @ expm(generator * t))[:2].sum() for t in station.ask.wait_within],
        "sojourn_cdf": [(start @ expm(generator * t))[0] for t in station.ask.sojourn_within],
    }


def by_phases(station, precise=False):
    """Where every time is phase-type: the chain of (count, arrival phase, service phase)."""
    silent, arriving = station.arrivals.matrices()
    first, within = station.service.phase_type()
    ending = np.maximum(-within.sum(axis=1), 0)

    def starting(count, phase, rate):
        return [(rate * chance, (count, phase, stage)) for stage, chance in enumerate(first)]

    def moves(state):
        count, phase, stage = state
        yield from ((rate, (count, to, stage)) for rate, to in phase_moves(silent, phase))
        for rate, to in phase_moves(arriving, phase):
            for number, chance in admitted(station, count).items():
                if number and not count:
                    yield from starting(number, to, rate * chance)
                else:
                    yield rate * chance, (count + number, to, stage)
        if count:
            yield from ((rate, (count, phase, to)) for rate, to in phase_moves(within, stage))
            rate = ending[stage] * min(count, station.server_count())
            yield from starting(count - 1, phase, rate) if count > 1 else [(rate, (0, phase, 0))]

    chain = Chain([(0, 0, 0)], moves)
    if precise:
        shares = chain.precise_stationary()
    else:  # Sparse LU fails where the empty state is very rare.
        shares = dict(
            zip(chain.states, stationary_vector(chain.generator().toarray()), strict=True)
        )
    seen = {state: share * arriving[state[1]].sum() for state, share in shares.items()}
    lists = (
        counts(part, lambda state: state[0], station.most_in_system()) for part in (shares, seen)
    )
    return _measures(station, *lists)


def _jumps(station):
    jumps = np.zeros((station.most_in_system() + 1,) * 2)
    for found in range(len(jumps)):
        for number, chance in admitted(station, found).items():
            jumps[found, found + number] += chance
    return jumps


def _over(generator, time):
    """The mean of exp(generator X), and of its integral up to X, for a time with few values."""
    size = len(generator)
    doubled = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
    mean = sum(chance * expm(doubled * value) for value, chance in zip(*time.atoms(), strict=True))
    return mean[:size, :size], mean[:size, size:]


def _fixed_point(steps):
    vector = null_space((steps - np.eye(len(steps))).T, rcond=1e-12)[:, 0]
    return vector / vector.sum()


def by_gaps(station):
    """Exponential servers, with few values of the time between arrivals: matrix exponentials."""
    jumps = _jumps(station)
    speeds = np.minimum(np.arange(len(jumps)), station.server_count()) / station.service.expected()
    ends, times = _over(np.diag(speeds[1:], k=-1) - np.diag(speeds), station.arrivals)
    seen = _fixed_point(jumps @ ends)
    return _measures(station, seen @ jumps @ times / station.arrivals.expected(), seen)


def by_services(station):
    """One server, with few values of the service time: matrix exponentials."""
    silent, arriving = station.arrivals.matrices()
    jumps, phases = _jumps(station), len(silent)
    generator = np.kron(np.eye(len(jumps)), silent) + np.kron(jumps, arriving)
    ends, times = _over(generator[phases:, phases:], station.service)
    idle = np.linalg.inv(-generator[:phases, :phases])
    starts = np.vstack([idle @ generator[:phases, phases:], np.eye(len(ends))[:-phases]])
    left = _fixed_point(starts @ ends)
    spent = np.append(left[:phases] @ idle, left @ starts @ times).reshape(-1, phases)
    seen = spent @ arriving.sum(axis=1)
    return _measures(station, spent.sum(axis=1) / spent.sum(), seen / seen.sum())


def as_scipy(erlang):
    """The same time as a SciPy distribution, which the solvers can only integrate."""
    return stats.gamma(erlang.stages, scale=erlang.mean / erlang.stages)
