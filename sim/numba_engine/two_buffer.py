"""The compiled twin of the two-buffer system."""

from typing import NamedTuple

import numpy as np

from queuetwin.model import Floats, Integers, TwoBuffer
from queuetwin.sim.core.sheet import record
from queuetwin.sim.core.streams import Streams

from . import core as shared
from .compiling import inlined
from .core import Core, Record, Row, add_to_list, draw, draw_ticks
from .loop import START, Course, nothing_to_settle, run_events
from .supply import UNLIMITED, Feed, Setup, new_record

# Each type numbers its arrival stream, its queue and its list on the sheet.
A, B, BOTH, IDLE = range(4)  # also what the server is doing
SERVICES = 2  # the first of the streams for serving A, B and BOTH
IN_SERVICE = 2  # the first of the queues of those in service, by type
COMPLETION, ARRIVAL = START + 1, START + 2  # ARRIVAL + type

STATE = record(completion=float, doing=np.int64, taken=np.int64)


class Model(NamedTuple):
    marked: bool  # One stream gives the arrivals of both types.
    rooms: Integers
    most_taken: Integers  # for A, B and BOTH
    state: Record
    waiting: Integers
    next_arrival: Floats


def two_buffer_setup(system: TwoBuffer, streams: Streams) -> Setup:
    arrivals, services = streams.of_two_buffer(system)
    marked = len(arrivals) == 1
    feeds = [Feed(arrivals[0], 2), Feed(None if marked else arrivals[1]), *map(Feed, services)]
    rooms = system.waiting_room_a, system.waiting_room_b
    model = Model(
        marked=marked,
        rooms=np.array([UNLIMITED if room is None else room for room in rooms]),
        most_taken=np.array([system.group.a, system.group.b, system.group.ab]),
        state=new_record(STATE),
        waiting=np.zeros(2, dtype=np.int64),
        next_arrival=np.zeros(2),
    )
    return Setup(run_two_buffer, model, feeds, queues=4)


def run_two_buffer(core: Core, course: Course, model: Model) -> None:
    run_events(
        core, course, model, _next_event, _handle, _measure, nothing_to_settle, _rebase, _drain
    )


@inlined
def _next_event(core: Core, model: Model) -> tuple[float, int]:
    kind = int(model.next_arrival[B] < model.next_arrival[A])
    if model.next_arrival[kind] < model.state.completion:
        return model.next_arrival[kind], ARRIVAL + kind
    return model.state.completion, COMPLETION


@inlined
def _handle(core: Core, row: Row, model: Model, event: int) -> None:
    if event >= ARRIVAL:
        _arrive(core, row, model, event - ARRIVAL)
    elif event == COMPLETION:
        _complete(core, row, model)
    else:
        model.state.completion, model.state.doing = np.inf, IDLE
        model.waiting[A] = model.waiting[B] = 0
        for kind in range(1 if model.marked else 2):
            _await_arrival(core, model, kind)
    if model.state.doing == IDLE and core.run.present > 0:
        _serve(core, row, model)


@inlined
def _await_arrival(core: Core, model: Model, kind: int) -> None:
    tick = core.run.now + draw_ticks(core, A if model.marked else kind)
    if model.marked:
        kind = int(draw(core, A))
        model.next_arrival[1 - kind] = np.inf
    model.next_arrival[kind] = tick


@inlined
def _arrive(core: Core, row: Row, model: Model, kind: int) -> None:
    admitted = int((model.state.doing == IDLE) | (model.waiting[kind] < model.rooms[kind]))
    if not shared.make_room(core, admitted):
        return
    shared.count_epoch(core.run, row, kind, 1, admitted)
    if admitted:
        shared.join(core.customers, kind, shared.new_customer(core))
        model.waiting[kind] += 1
    _await_arrival(core, model, kind)


@inlined
def _kinds_served(doing: int) -> tuple[int, int]:
    """The range of the types that the server holds."""
    return int(doing == B), 2 - (doing == A)


@inlined
def _serve(core: Core, row: Row, model: Model) -> None:
    state, waiting = model.state, model.waiting
    if waiting[A] > 0 and waiting[B] > 0:
        state.doing, available = BOTH, min(waiting[A], waiting[B])
    else:
        state.doing, available = int(waiting[B] > 0), waiting[A] + waiting[B]
    state.taken = min(available, model.most_taken[state.doing])
    first, end = _kinds_served(state.doing)
    for kind in range(first, end):
        waiting[kind] -= state.taken
        for _ in range(state.taken):
            customer = shared.take_first(core.customers, kind)
            shared.end_wait(core, row, kind, customer)
            shared.join(core.customers, IN_SERVICE + kind, customer)
    state.completion = core.run.now + draw_ticks(core, SERVICES + state.doing)


@inlined
def _complete(core: Core, row: Row, model: Model) -> None:
    first, end = _kinds_served(model.state.doing)
    for kind in range(first, end):
        for _ in range(model.state.taken):
            shared.finish(core, row, kind, shared.take_first(core.customers, IN_SERVICE + kind))
    model.state.completion, model.state.doing = np.inf, IDLE


@inlined
def _measure(core: Core, row: Row, model: Model, span: float) -> None:
    totals, doing = row.totals, model.state.doing
    totals.elapsed += span
    totals.mean_in_queue_a += model.waiting[A] * span
    totals.mean_in_queue_b += model.waiting[B] * span
    totals.all_idle += (doing == IDLE) * span
    totals.busy_a += (doing == A) * span
    totals.busy_b += (doing == B) * span
    totals.busy_ab += (doing == BOTH) * span
    add_to_list(row.lists, A, model.waiting[A], span)
    add_to_list(row.lists, B, model.waiting[B], span)


@inlined
def _rebase(core: Core, model: Model, amount: float) -> None:
    model.state.completion -= amount
    model.next_arrival[A] -= amount
    model.next_arrival[B] -= amount


@inlined
def _drain(core: Core, model: Model) -> bool:
    model.next_arrival[A] = model.next_arrival[B] = np.inf
    return bool(core.run.present > 0)
