"""The compiled twin of the station."""

import numpy as np

from . import core as shared
from . import servers
from .compiling import inlined
from .core import Core, Row, add_to_list, draw, draw_ticks
from .loop import START, Course, run_events
from .servers import Model, Options
from .trees import ROOT, fill, leaf_value, least_leaf, set_least, subtract

SERVER_TIMER, LINGER, ABANDONMENT, ARRIVAL = range(START + 1, START + 5)
SEEN, IN_SYSTEM, IN_QUEUE = range(3)  # the lists of the sheet
PLAIN = Options()
QUEUE = KIND = 0  # There is one queue and one type of customer.


def run_station(core: Core, course: Course, model: Model) -> None:
    if model.options == PLAIN:
        # With the options constant, the compiler makes a copy without the code that they guard.
        _run(core, course, Model(PLAIN, *model[1:]))
    else:
        _run(core, course, model)


@inlined
def _run(core: Core, course: Course, model: Model) -> None:
    run_events(core, course, model, _next_event, _handle, _measure, _settle, _rebase, _drain)


@inlined
def _next_event(core: Core, model: Model) -> tuple[float, int]:
    """A kind of event further down comes first only if it is strictly earlier."""
    state = model.state
    tick, event = model.timers[ROOT], SERVER_TIMER
    if model.options.lingers and state.idle > 0 and state.waiting > 0:
        due = _linger_end(core, model)
        if due < tick:
            tick, event = due, LINGER
    if model.options.impatient and core.deadlines[ROOT] < tick:
        tick, event = core.deadlines[ROOT], ABANDONMENT
    if state.next_arrival < tick:
        tick, event = state.next_arrival, ARRIVAL
    return tick, event


@inlined
def _linger_end(core: Core, model: Model) -> float:
    return float(core.customers[core.customers[QUEUE].after].arrived + model.rules.linger)


@inlined
def _handle(core: Core, row: Row, model: Model, event: int) -> None:
    if event == ARRIVAL:
        _arrive(core, row, model)
    elif event == SERVER_TIMER:
        index = least_leaf(model.timers)
        if model.options.breakdowns and index >= len(model.servers):
            index -= len(model.servers)
            falls_idle = _break_or_repair(core, model, index)
        else:
            _complete(core, row, model, index)
            falls_idle = True
        if falls_idle:
            _fall_idle(core, row, model, index)
    elif event == ABANDONMENT:
        _abandon(core, row, model)
    elif event == START:
        _start(core, row, model)
    lingered = event == LINGER
    while lingered or _work_is_ready(core, model):
        _serve(core, row, model)
        lingered = False


@inlined
def _work_is_ready(core: Core, model: Model) -> bool:
    state = model.state
    if not model.options.groups:
        return bool(min(state.idle, state.waiting) > 0)
    if state.idle == 0 or state.waiting == 0:
        return False
    overdue = model.options.lingers and _linger_end(core, model) < core.run.now
    return bool(state.waiting >= model.rules.group_min or overdue)


@inlined
def _start(core: Core, row: Row, model: Model) -> None:
    state, count = model.state, len(model.servers)
    state.waiting = state.busy = state.idle = 0
    fill(model.timers, np.inf)
    fill(model.movable, np.inf)
    for index in range(count):
        server = model.servers[index]
        server.held, server.up, server.settled = 0, True, 0.0
        servers.set_idle(model, index, True)
        if model.options.breakdowns:
            set_least(model.timers, count + index, draw_ticks(core, servers.UP))
    core.run.budget -= count
    row.flows[KIND].arrived += model.rules.initial
    for _ in range(model.rules.initial):
        _admit(core, model, servers.INITIAL_WORK, servers.INITIAL_PATIENCE)
    core.run.budget -= model.rules.initial
    _await_arrival(core, model)


@inlined
def _await_arrival(core: Core, model: Model) -> None:
    model.state.next_arrival = core.run.now + draw_ticks(core, servers.GAPS)
    if model.options.batches:
        model.state.next_size = int(draw(core, servers.SIZES))


@inlined
def _arrive(core: Core, row: Row, model: Model) -> None:
    run, state, rules, options = core.run, model.state, model.rules, model.options
    places = rules.waiting_room - state.waiting + (0 if options.groups else state.idle)
    room = min(places, rules.capacity - run.present)
    size = state.next_size if options.batches else 1
    admitted = 0 if options.batches and rules.full_rejection and size > room else min(size, room)
    drawn = min(size, rules.most_drawn) if options.batches else 1
    if options.batches and drawn > run.burst_allowed:
        run.burst, run.budget = drawn, 0
        return
    if not shared.make_room(core, admitted):
        return
    shared.count_epoch(run, row, KIND, size, admitted)
    if run.measuring:
        add_to_list(row.lists, SEEN, run.present, 1.0)
    for _ in range(admitted):
        _admit(core, model, servers.WORK, servers.PATIENCE)
    if admitted < drawn:  # Later customers keep their draws, whoever is refused.
        if not options.servers_draw:
            shared.skip_draws(core, servers.WORK, drawn - admitted)
        if options.impatient:
            shared.skip_draws(core, servers.PATIENCE, drawn - admitted)
    if options.batches:
        run.budget -= admitted
    _await_arrival(core, model)


@inlined
def _admit(core: Core, model: Model, work_stream: int, patience_stream: int) -> None:
    customer = shared.new_customer(core)
    shared.join(core.customers, QUEUE, customer)
    model.state.waiting += 1
    if not model.options.servers_draw:
        core.work[customer, 0] = draw(core, work_stream)
    if model.options.impatient:
        set_least(core.deadlines, customer, core.run.now + draw_ticks(core, patience_stream))


@inlined
def _leave_queue(core: Core, row: Row, model: Model, customer: int) -> None:
    shared.step_out(core.customers, customer)
    shared.end_wait(core, row, KIND, customer)
    model.state.waiting -= 1
    if model.options.impatient:
        set_least(core.deadlines, customer, np.inf)


@inlined
def _abandon(core: Core, row: Row, model: Model) -> None:
    customer = least_leaf(core.deadlines)
    _leave_queue(core, row, model, customer)
    row.flows[KIND].abandoned += 1
    shared.depart(core, row, KIND, customer)


@inlined
def _serve(core: Core, row: Row, model: Model) -> None:
    index = servers.choose_idle(core, model)
    server = model.servers[np.uint64(index)]
    size = min(model.state.waiting, model.rules.group_max) if model.options.groups else 1
    for _ in range(size):
        customer = core.customers[QUEUE].after
        _leave_queue(core, row, model, customer)
        core.customers[customer].after = server.first
        server.first = customer
    servers.set_idle(model, index, False)
    servers.hold(core.run, row, model, index, size)
    work = draw(core, server.stream) if model.options.servers_draw else core.work[server.first, 0]
    servers.time_service(core.run, model, index, work)


@inlined
def _complete(core: Core, row: Row, model: Model, index: int) -> None:
    server = model.servers[np.uint64(index)]
    customer = server.first
    for _ in range(server.held if model.options.groups else 1):
        shared.finish(core, row, KIND, customer)
        customer = core.customers[customer].after
    servers.hold(core.run, row, model, index, 0)
    set_least(model.timers, index, np.inf)


@inlined
def _fall_idle(core: Core, row: Row, model: Model, index: int) -> None:
    if model.options.jockeying and model.state.waiting == 0:
        source = servers.last_movable(core.run, model)
        if source > index:
            model.servers[index].first = model.servers[source].first
            servers.hold(core.run, row, model, source, 0)
            set_least(model.timers, source, np.inf)
            servers.hold(core.run, row, model, index, 1)
            servers.time_service(core.run, model, index, draw(core, model.servers[index].stream))
            if not model.servers[source].up:
                return
            index = source
    servers.set_idle(model, index, True)


@inlined
def _break_or_repair(core: Core, model: Model, index: int) -> bool:
    """Say whether the server is repaired with nothing to resume."""
    server, now = model.servers[index], core.run.now
    server.up = not server.up
    spell = draw_ticks(core, servers.UP if server.up else servers.DOWN)
    set_least(model.timers, len(model.servers) + index, now + spell)
    if server.held == 0:
        if not server.up:
            servers.set_idle(model, index, False)
        return bool(server.up)
    if not server.up:
        server.remaining = leaf_value(model.timers, index) - now
    set_least(model.timers, index, now + server.remaining if server.up else np.inf)
    return False


@inlined
def _measure(core: Core, row: Row, model: Model, span: float) -> None:
    totals, present = row.totals, core.run.present
    waiting, busy = model.state.waiting, model.state.busy
    totals.elapsed += span
    totals.mean_in_queue += waiting * span
    totals.mean_square_in_queue += waiting * span * waiting
    totals.in_service += (present - waiting) * span
    totals.busy_servers += busy * span
    totals.all_idle += (busy == 0) * span
    totals.all_busy += (busy == len(model.servers)) * span
    add_to_list(row.lists, IN_SYSTEM, present, span)
    add_to_list(row.lists, IN_QUEUE, waiting, span)


@inlined
def _settle(core: Core, row: Row, model: Model) -> None:
    for index in range(len(row.servers)):
        servers.settle_server(core.run, row, model.servers[index], index)
    core.run.budget -= len(row.servers) >> 4


@inlined
def _rebase(core: Core, model: Model, amount: float) -> None:
    model.state.next_arrival -= amount
    subtract(model.timers, amount)
    for index in range(len(model.servers)):
        model.servers[index].settled -= amount
    core.run.budget -= len(model.servers) >> 4


@inlined
def _drain(core: Core, model: Model) -> bool:
    state, options = model.state, model.options
    state.next_arrival = np.inf
    needed = 1 if options.lingers or options.impatient else model.rules.group_min
    return bool(state.busy > 0 or state.waiting >= needed)
