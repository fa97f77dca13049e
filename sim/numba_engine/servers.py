"""The servers of a compiled station: which are idle, what they hold, and when they finish."""

from typing import NamedTuple

import numpy as np

from queuetwin.model import Floats
from queuetwin.sim.core.sheet import Records, record

from .compiling import inlined
from .core import Core, Record, Row, draw, rounded
from .trees import ROOT, Position, drawn_leaf, leaf_value, set_least, set_share

# The streams, in the order of `StationStreams`. One for each shape of service follows them.
GAPS, SIZES, WORK, PATIENCE, INITIAL_WORK, INITIAL_PATIENCE, CHOICES, UP, DOWN, SHAPES = range(10)

STATE = record(
    next_arrival=float,
    next_size=np.int64,
    waiting=np.int64,
    busy=np.int64,
    idle=np.int64,  # up and empty
)
SERVER = record(
    held=np.int64,
    first=np.uint32,  # Those held are chained from this customer through `after`.
    stream=np.uint32,
    factors=np.uint32,  # where its factors begin in `Model.factors`
    by_size=np.bool_,  # whether it has one for each size
    up=np.bool_,
    per_item=float,
    weight=float,
    remaining=float,  # of a service that a breakdown has interrupted
    settled=float,  # the tick up to which its own tallies are complete
)


class Options(NamedTuple):
    """The keys in use beyond those of a plain queue."""

    batches: bool = False
    groups: bool = False
    lingers: bool = False
    impatient: bool = False
    breakdowns: bool = False
    jockeying: bool = False
    weighted: bool = False
    listed: bool = False
    servers_draw: bool = False  # as opposed to customers, who draw on arrival


class Rules(NamedTuple):
    per_unit: float
    capacity: int
    waiting_room: int
    full_rejection: bool
    group_min: int
    group_max: int
    linger: float
    initial: int
    most_drawn: int


class Model(NamedTuple):
    options: Options
    rules: Rules
    state: Record
    servers: Records
    factors: Floats  # of each `Pace`, one after another
    timers: Floats  # a tree of each server's completion, then of each one's breakdown or repair
    idle: Floats  # a tree of the numbers of idle servers
    weights: Floats  # a tree of their weights
    movable: Floats  # a tree of minus the numbers of busy servers, for jockeying


@inlined
def set_idle(model: Model, index: int, idle: bool) -> None:
    model.state.idle += 1 if idle else -1
    set_least(model.idle, index, float(index) if idle else np.inf)
    if model.options.weighted:
        set_share(model.weights, index, model.servers[index].weight if idle else 0.0)


@inlined
def choose_idle(core: Core, model: Model) -> Position:
    if model.options.weighted and model.state.idle > 1 and model.weights[ROOT] > 0:
        return drawn_leaf(model.weights, draw(core, CHOICES))
    return int(model.idle[ROOT])


@inlined
def settle_server(run: Record, row: Row, server: Record, index: int) -> None:
    if run.measuring:
        span = run.now - server.settled
        row.servers[index].busy += span * (server.held > 0)
        row.servers[index].held += span * server.held
    server.settled = run.now


@inlined
def hold(run: Record, row: Row, model: Model, index: int, size: int) -> None:
    """An empty server takes `size` customers, or with size 0 a busy one lets go of its own."""
    server = model.servers[np.uint64(index)]
    if model.options.listed:
        settle_server(run, row, server, index)
    if model.options.jockeying:
        set_least(model.movable, index, -float(index) if size else np.inf)
    server.held = size
    model.state.busy += 1 if size else -1


@inlined
def time_service(run: Record, model: Model, index: int, work: float) -> None:
    """Set the completion of what a server has just taken, given the draw for it."""
    server = model.servers[np.uint64(index)]
    if model.options.groups:
        factor = model.factors[server.factors + server.by_size * server.held]
        factor += server.per_item * server.held
    else:
        factor = model.factors[server.factors]
    set_least(model.timers, index, run.now + rounded(work * (factor * model.rules.per_unit)))


@inlined
def last_movable(run: Record, model: Model) -> int:
    """The last busy server whose service does not end at this instant, or -1."""
    while model.movable[ROOT] < np.inf:
        index = int(-model.movable[ROOT])
        if leaf_value(model.timers, index) > run.now:
            return index
        set_least(model.movable, index, np.inf)
    return -1
