"""The compiled twin of the token line."""

from typing import NamedTuple

import numpy as np

from queuetwin.model import TokenLine
from queuetwin.sim.core.sheet import Records, record
from queuetwin.sim.core.streams import Streams

from . import core as shared
from .compiling import inlined
from .core import Core, Record, Row, add_to_list, draw_ticks
from .loop import START, Course, nothing_to_settle, run_events
from .supply import UNLIMITED, Feed, Setup, new_record

COMPLETION, ARRIVAL = START + 1, START + 2
GAPS, STAGES = range(2)  # the streams: arrivals, then one for each stage
SEEN, IN_SYSTEM = range(2)  # the lists of the sheet
KIND = 0
# Each stage numbers its own queue. Those without a token wait in the one after the last.

STATE = record(next_arrival=float, serving=np.int64, admitted=float)
STAGE = record(servers=np.int64, present=np.int64)
SERVICE = record(ends=float, number=float, customer=np.uint32, stage=np.int64)


class Model(NamedTuple):
    tokens: int
    capacity: int
    state: Record
    stages: Records
    services: Records  # a heap from position 1; at one instant, the earliest customer comes first


def token_line_setup(line: TokenLine, streams: Streams) -> Setup:
    count = len(line.stages)
    stages = np.zeros(count, STAGE)
    stages["servers"] = line.stage_servers()
    services = np.zeros(sum(line.stage_servers()) + 2, SERVICE)
    model = Model(
        line.tokens, line.most_in_system() or UNLIMITED, new_record(STATE), stages, services
    )
    gaps, times = streams.of_token_line(line)
    # A customer's number follows their service times.
    return Setup(run_token_line, model, [*map(Feed, (gaps, *times))], count + 1, stages=count + 1)


def run_token_line(core: Core, course: Course, model: Model) -> None:
    run_events(
        core, course, model, _next_event, _handle, _measure, nothing_to_settle, _rebase, _drain
    )


@inlined
def _next_event(core: Core, model: Model) -> tuple[float, int]:
    if model.state.next_arrival < model.services[1].ends:
        return model.state.next_arrival, ARRIVAL
    return model.services[1].ends, COMPLETION


@inlined
def _handle(core: Core, row: Row, model: Model, event: int) -> None:
    if event == ARRIVAL:
        _arrive(core, row, model)
    elif event == COMPLETION:
        _complete(core, row, model)
    else:
        for stage in range(len(model.stages)):
            model.stages[stage].present = 0
        model.state.serving, model.services[1].ends = 0, np.inf
        model.state.next_arrival = draw_ticks(core, GAPS)


@inlined
def _arrive(core: Core, row: Row, model: Model) -> None:
    run, count = core.run, len(model.stages)
    admitted = int(run.present < model.capacity)
    if not shared.make_room(core, admitted):
        return
    shared.count_epoch(run, row, KIND, 1, admitted)
    if run.measuring:
        add_to_list(row.lists, SEEN, run.present, 1.0)
    if admitted:
        customer = shared.new_customer(core)
        for stage in range(count):
            core.work[customer, stage] = draw_ticks(core, STAGES + stage)
        model.state.admitted += 1
        core.work[customer, count] = model.state.admitted
        if run.present <= model.tokens:
            _enter(core, row, model, 0, customer)
        else:
            shared.join(core.customers, count, customer)
    else:  # Later customers keep their draws, whoever is refused.
        for stage in range(count):
            shared.skip_draws(core, STAGES + stage, 1)
    run.budget -= count >> 3
    model.state.next_arrival = run.now + draw_ticks(core, GAPS)


@inlined
def _enter(core: Core, row: Row, model: Model, stage: int, customer: int) -> None:
    model.stages[stage].present += 1
    if model.stages[stage].present <= model.stages[stage].servers:
        _serve(core, row, model, stage, customer)
    else:
        shared.join(core.customers, stage, customer)


@inlined
def _serve(core: Core, row: Row, model: Model, stage: int, customer: int) -> None:
    if stage == 0:
        shared.end_wait(core, row, KIND, customer)
    ends = core.run.now + core.work[customer, stage]
    number = core.work[customer, len(model.stages)]
    model.state.serving += 1
    position, services = model.state.serving, model.services
    while position > 1 and not _is_before(services[position >> 1], ends, number):
        services[position] = services[position >> 1]
        position >>= 1
    service = services[position]
    service.ends, service.number, service.customer, service.stage = ends, number, customer, stage


@inlined
def _is_before(service: Record, ends: float, number: float) -> bool:
    return bool((service.ends < ends) | ((service.ends == ends) & (service.number < number)))


@inlined
def _remove_first(model: Model) -> None:
    services, last = model.services, model.services[model.state.serving]
    model.state.serving -= 1
    position, child = 1, 2
    while child <= model.state.serving:
        # One past the end lies `last` itself, which ends the descent if it is chosen.
        child += _is_before(services[child + 1], services[child].ends, services[child].number)
        if not _is_before(services[child], last.ends, last.number):
            break
        services[position] = services[child]
        position, child = child, 2 * child
    services[position] = last
    last.ends = np.inf


@inlined
def _complete(core: Core, row: Row, model: Model) -> None:
    customer, stage = model.services[1].customer, model.services[1].stage
    count = len(model.stages)
    _remove_first(model)
    model.stages[stage].present -= 1
    if model.stages[stage].present >= model.stages[stage].servers:
        _serve(core, row, model, stage, shared.take_first(core.customers, stage))
    stage += 1
    if stage == count:
        shared.finish(core, row, KIND, customer)
        if core.run.present < model.tokens:
            return
        stage, customer = 0, shared.take_first(core.customers, count)  # The token passes on.
    _enter(core, row, model, stage, customer)


@inlined
def _measure(core: Core, row: Row, model: Model, span: float) -> None:
    totals, present = row.totals, core.run.present
    held = min(present, model.tokens)
    totals.elapsed += span
    totals.mean_awaiting_token += (present - held) * span
    totals.mean_tokens_held += held * span
    totals.no_token += (held == model.tokens) * span
    totals.all_idle += (present == 0) * span
    add_to_list(row.lists, IN_SYSTEM, present, span)


@inlined
def _rebase(core: Core, model: Model, amount: float) -> None:
    model.state.next_arrival -= amount
    for position in range(1, model.state.serving + 1):
        model.services[position].ends -= amount


@inlined
def _drain(core: Core, model: Model) -> bool:
    model.state.next_arrival = np.inf
    return bool(core.run.present > 0)
