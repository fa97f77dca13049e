"""Two finite buffers with simultaneous service.

A marked MAP feeds two buffers, and one exponential server takes a customer of each type whenever
both wait. The state is (A waiting, B waiting, kind of service, arrival phase), or the phase alone
when idle, and its distribution x solves x Q = 0. One queue changes by at most one at a time, so
with its length as the level Q is block tridiagonal. The paper iterates on these equations, which is
slow for bursty arrivals; `levels` solves them directly, by linear level reduction. Mean waits
follow by Little's law, and `waits` gives their distributions.

Source: Chakravarthy and Thiagarajan, "Two parallel finite queues with simultaneous services and
Markovian arrivals".
"""

import math
from functools import partial
from typing import Any

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.theory.measures import imbalance, mean_count
from queuetwin.analytic.theory.waiting import with_asked_times
from queuetwin.model import Floats, Trace, TwoBuffer
from queuetwin.model.distributions.generators import off_diagonal
from queuetwin.model.systems.features import EXPONENTIAL

from .levels import PAIR, A, B, Buffers, Occupancy, occupancy
from .waits import Stream, tagged_time

_MOST_MEGABYTES = 4_000
_MOST_QUEUE_PAIRS = 2_000_000

_Arrivals = tuple[tuple[Any, Any, Any], tuple[Stream, Stream]]  # (silent, DA, DB), and each type's


def _condition(system: TwoBuffer) -> str | None:
    return "a buffer has no limit" if system.largest_count("in_system") is None else None


def solve(system: TwoBuffer) -> Answer:
    buffers, streams = describe(system)
    state = stationary(buffers)
    views = {
        "_a": (buffers, state, streams[1]),
        "_b": (buffers.swapped(), state.swapped(), streams[0]),
    }
    serving = state.busy.sum(axis=(0, 1, 3))
    measures: Measures = {
        "throughput": float(serving * buffers.rates @ [1, 1, 2]),
        "all_idle": float(state.idle.sum()),
        "busy_a": float(serving[A]),
        "busy_b": float(serving[B]),
        "busy_ab": float(serving[PAIR]),
    }
    for suffix, view in views.items():
        measures |= {name + suffix: value for name, value in _type_a_measures(*view[:2]).items()}
    answer = Answer(measures, _residual(buffers, state))
    for suffix, view in views.items():
        wait, sojourn = (partial(tagged_time, *view, with_service=own) for own in (False, True))
        answer = with_asked_times(answer, system.ask, wait, sojourn, suffix)
    return answer


def describe(system: TwoBuffer) -> tuple[Buffers, tuple[Stream, Stream]]:
    """The rates of the whole system, and the process that brings each type."""
    room_a, room_b, sources = system.waiting_room_a, system.waiting_room_b, system.sources()
    assert room_a is not None
    assert room_b is not None
    parts = sources if isinstance(sources, tuple) else (sources,)
    processes = [part for part in parts if not isinstance(part, Trace)]
    _check_size(room_a, room_b, math.prod(process.phase_count() or 0 for process in processes))
    matrices = [matrix for process in processes for matrix in process.matrices()]
    marked, streams = _merged(*matrices) if isinstance(sources, tuple) else _split(*matrices)
    services = system.service_a, system.service_b, system.service_ab
    rates = np.array([1 / service.expected() for service in services])
    return Buffers(*marked, rates, room_a, room_b), streams


def _split(d0: Floats, marks_a: Floats, marks_b: Floats) -> _Arrivals:
    """A marked MAP: to each type, the other's arrivals are silent moves."""
    silent, same = off_diagonal(d0), np.eye(len(d0))
    streams = Stream(silent + marks_b, marks_a, same), Stream(silent + marks_a, marks_b, same)
    return (silent, marks_a, marks_b), streams


def _merged(a0: Floats, a1: Floats, b0: Floats, b1: Floats) -> _Arrivals:
    """Two independent MAPs as one marked MAP on pairs of phases."""
    same_a, same_b = np.eye(len(a0)), np.eye(len(b0))
    stream_a = Stream(off_diagonal(a0), a1, np.repeat(same_a, len(b0), axis=0))
    stream_b = Stream(off_diagonal(b0), b1, np.tile(same_b, (len(a0), 1)))
    silent = np.kron(stream_a.silent, same_b) + np.kron(same_a, stream_b.silent)
    return (silent, np.kron(a1, same_b), np.kron(same_a, b1)), (stream_a, stream_b)


def _check_size(room_a: int, room_b: int, phases: int) -> None:
    pairs = (room_a + 1) * (room_b + 1)
    what = f"a two-buffer system with {phases * (3 * pairs + 1):,} states"
    check_size(what, pairs, _MOST_QUEUE_PAIRS, "pairs of queue lengths")
    # Each level keeps three square blocks, and about thirty are in use at a time.
    block = 8 * ((min(room_a, room_b) + 1) * phases) ** 2
    check_size(what, math.ceil(3 * (max(room_a, room_b) + 10) * block / 1e6), _MOST_MEGABYTES, "MB")


def stationary(buffers: Buffers) -> Occupancy:
    """Levels follow the longer buffer, since the work grows with the cube of the other."""
    options = buffers, buffers.swapped()
    best = min(options, key=lambda option: (option.room_b, len(option.targets)))
    return occupancy(best) if best is buffers else occupancy(best).swapped()


def _type_a_measures(buffers: Buffers, state: Occupancy) -> Measures:
    arriving = buffers.marks_a.sum(axis=1)
    by_length = state.busy.sum(axis=(1, 2))
    admitted = float((state.idle + by_length[:-1].sum(axis=0)) @ arriving)
    lost = float(by_length[-1] @ arriving)
    in_queue = by_length.sum(axis=1)
    in_queue[0] += state.idle.sum()
    return {
        "loss_probability": lost / (lost + admitted),
        "mean_in_queue": mean_count(in_queue),
        "mean_wait": mean_count(in_queue) / admitted if buffers.room_a else 0.0,
        "in_queue": in_queue,
    }


def _residual(buffers: Buffers, state: Occupancy) -> float:
    """The imbalance of the paper's equations (5), over every state."""
    idle, busy = state
    inflow = busy @ buffers.silent
    for axis, marks in enumerate((buffers.marks_a, buffers.marks_b)):
        into, arriving = inflow.swapaxes(0, axis), (busy @ marks).swapaxes(0, axis)
        into[1:] += arriving[:-1]
        into[-1] += arriving[-1]
    completions = buffers.rates @ busy
    inflow[:-1, :-1, PAIR] += completions[1:, 1:]
    inflow[:-1, 0, A] += completions[1:, 0]
    inflow[0, :-1, B] += completions[0, 1:]
    inflow[0, 0, A] += idle @ buffers.marks_a
    inflow[0, 0, B] += idle @ buffers.marks_b
    moving = (buffers.silent + buffers.marks_a + buffers.marks_b).sum(axis=1)
    return imbalance(
        np.append(inflow, idle @ buffers.silent + completions[0, 0]),
        np.append(busy * (moving + buffers.rates[:, None]), idle * moving),
    )


_KEYS = keys.two_buffer(service=EXPONENTIAL)
METHOD = Method("two buffers, by level reduction", solve, {"two-buffer": _KEYS}, _condition)
