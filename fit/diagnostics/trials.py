"""Trying a fit on queues that played no part in it.

Nothing that makes or chooses a fit may use these queues, or they would prove nothing.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from queuetwin.fit.estimation.branches import Branches
from queuetwin.fit.result import Trial, allowed_miss
from queuetwin.model import Floats

Draw = Callable[[np.random.Generator, int], Floats]


class Queue(NamedTuple):
    """`other` is the kind of time that the log does not give: the service, or else the gaps."""

    servers: int
    other: str
    waiting_room: int | None
    load: float


QUEUES = (
    Queue(1, "exponential", None, 0.08),
    Queue(1, "exponential", None, 0.7),
    Queue(1, "constant", None, 0.3),
    Queue(1, "constant", None, 0.75),
    Queue(4, "exponential", None, 0.4),
    Queue(16, "constant", None, 0.85),
    Queue(1, "exponential", 10, 0.7),
    Queue(4, "constant", 20, 0.85),
    Queue(8, "exponential", 0, 0.6),
)
_RUNS = 12
_FIRST_LENGTH, _LAST_LENGTH = 2**13, 2**21
_MOST_LOGS = 64  # in one run: a short log does not repay more
_REPLAYED = 200_000
_COARSEST, _FINEST = 0.1, 0.03
# Differences that nobody would act on, whatever their ratio: in service times, and as a share.
_NEGLIGIBLE_WAIT, _NEGLIGIBLE_LOSS = 0.01, 0.001


def trials(values: Floats, branches: Branches | None, as_arrivals: bool) -> tuple[Trial, ...]:
    """Each queue under the log and under the fit, which is branches of mean 1 or a constant."""
    mean = float(values.mean())
    queues = [queue for queue in QUEUES if as_arrivals or not _needs_only_moments(queue)]
    if as_arrivals:
        log, log_errors = replayed(values / mean, queues), np.zeros(len(queues))
    else:  # as an `empirical` time would be drawn
        draws = partial(_resampled, values / mean)
        log, log_errors = _long_run(draws, queues, as_arrivals, len(values))
    draw = branches.sample if branches else _constant
    fit, fit_errors = _long_run(draw, queues, as_arrivals, len(values), log)
    errors = np.hypot(fit_errors, log_errors)
    units = np.array([mean if queue.waiting_room is None else 1.0 for queue in queues])
    rows = np.column_stack([log, fit, errors, _negligible(queues, as_arrivals)]) * units[:, None]
    return tuple(Trial(*queue, *row) for queue, row in zip(queues, rows.tolist(), strict=True))


def _needs_only_moments(queue: Queue) -> bool:
    """M/G/1's wait and Erlang's loss rest on the moments of the service, which the fit matched."""
    is_m_g_1 = queue.servers == 1 and queue.waiting_room is None
    return queue.other == "exponential" and (is_m_g_1 or queue.waiting_room == 0)


def replayed(gaps: Floats, queues: Sequence[Queue]) -> Floats:
    """The measure of each queue under gaps of mean 1, over replays that each start empty."""
    rng, gaps = np.random.default_rng(2), np.append(gaps, 0.0)
    replays = min(math.ceil(_REPLAYED / len(gaps)), 1_000)
    return np.asarray(np.mean([_measures(gaps, queues, True, rng) for _ in range(replays)], axis=0))


def _long_run(
    draw: Draw, queues: Sequence[Queue], as_arrivals: bool, count: int, log: Floats | None = None
) -> tuple[Floats, Floats]:
    """The measures and their 95% half-widths, from runs that lengthen until those are small.

    Each run is at least as long as the log's `count`, so as to meet what the log met only once.
    A measure that is nearly a miss of the `log`'s is taken further.
    """
    rng = np.random.default_rng([3, log is None])
    length, last = np.clip([count, _MOST_LOGS * count], _FIRST_LENGTH, _LAST_LENGTH).tolist()
    means, errors = np.zeros((2, len(queues)))
    negligible, left = _negligible(queues, as_arrivals), np.arange(len(queues))
    while True:
        chosen = [queues[index] for index in left.tolist()]
        runs = [_measures(draw(rng, length), chosen, as_arrivals, rng) for _ in range(_RUNS)]
        means[left] = np.mean(runs, axis=0)
        errors[left] = stdtrit(_RUNS - 1, 0.975) * np.std(runs, axis=0, ddof=1) / math.sqrt(_RUNS)
        coarsest = np.maximum(_COARSEST * means, negligible / 2)
        if log is None:  # This is the log's own figure, so leave room for the fit's error.
            wanted = coarsest / 2
        else:
            margin = abs(abs(means - log) - allowed_miss(log, negligible))
            wanted = np.clip(margin, _FINEST * means, coarsest)
        left = np.flatnonzero(errors > wanted)
        if length == last or not len(left):
            return means, errors
        length = min(4 * length, last)


def _measures(
    times: Floats, queues: Sequence[Queue], as_arrivals: bool, rng: np.random.Generator
) -> list[float]:
    from .fifo import UNLIMITED, wait_and_loss

    others = {"exponential": rng.exponential(size=len(times)), "constant": np.ones(len(times))}
    measures = []
    for servers, other, room, load in queues:
        if as_arrivals:
            gaps, services = times, others[other] * (load * servers)
        else:
            gaps, services = others[other] / (load * servers), times
        wait, loss = wait_and_loss(gaps, services, servers, UNLIMITED if room is None else room)
        measures.append(wait if room is None else loss)
    return measures


def _negligible(queues: Sequence[Queue], as_arrivals: bool) -> Floats:
    return np.array(
        [
            _NEGLIGIBLE_WAIT * (load * servers if as_arrivals else 1)
            if room is None
            else _NEGLIGIBLE_LOSS
            for servers, _, room, load in queues
        ]
    )


def _resampled(values: Floats, rng: np.random.Generator, count: int) -> Floats:
    return rng.choice(values, count)


def _constant(rng: np.random.Generator, count: int) -> Floats:
    return np.ones(count)
