"""A station scenario as the arrays that its kernel works on."""

from collections import Counter

import numpy as np

from queuetwin.model import Floats, Group, Station
from queuetwin.sim.core.per_system import once_per_system
from queuetwin.sim.core.sheet import Records
from queuetwin.sim.core.station_draws import service_plan, station_streams
from queuetwin.sim.core.streams import Streams

from .servers import SERVER, SHAPES, STATE, Model, Options, Rules
from .station import run_station
from .supply import UNLIMITED, Feed, Setup, new_record
from .trees import new_tree


def station_setup(station: Station, streams: Streams) -> Setup:
    count, options = station.server_count(), _options(station)
    servers, factors = _servers(station)
    model = Model(
        options=options,
        rules=_rules(station, streams.per_unit),
        state=new_record(STATE),
        servers=servers.copy(),
        factors=factors,
        timers=new_tree(2 * count if options.breakdowns else count, np.inf),
        idle=new_tree(count, np.inf),
        weights=new_tree(count if options.weighted else 0, 0.0),
        movable=new_tree(count if options.jockeying else 0, np.inf),
    )
    return Setup(
        run_station,
        model,
        _feeds(station, streams),
        queues=1,
        stages=0 if options.servers_draw else 1,
        impatient=options.impatient,
        initial=station.initial,
    )


def _options(station: Station) -> Options:
    return Options(
        batches=station.batch is not None,
        groups=station.group is not None,
        lingers=station.group is not None and station.group.linger is not None,
        impatient=station.patience is not None,
        breakdowns=station.breakdowns is not None,
        jockeying=station.jockeying,
        weighted=any(station.weights or ()),
        listed=station.lists_servers(),
        servers_draw=not service_plan(station).own_work,
    )


def _rules(station: Station, per_unit: float) -> Rules:
    group = station.group or Group()
    return Rules(
        per_unit=per_unit,
        capacity=station.capacity or UNLIMITED,
        waiting_room=UNLIMITED if station.waiting_room is None else station.waiting_room,
        full_rejection=station.rejection == "full",
        group_min=group.min,
        group_max=station.group_sizes()[1] or UNLIMITED,
        linger=float(round((group.linger or 0.0) * per_unit)),
        initial=station.initial,
        most_drawn=service_plan(station).most_drawn,
    )


@once_per_system
def _servers(station: Station) -> tuple[Records, Floats]:
    paces = service_plan(station).paces
    tables = {id(pace): pace.factors for pace in paces}
    starts = dict(zip(tables, np.cumsum([0, *map(len, tables.values())]), strict=False))
    servers = np.zeros(len(paces), SERVER)
    servers["stream"] = [SHAPES + pace.shape for pace in paces]
    servers["factors"] = [starts[id(pace)] for pace in paces]
    servers["by_size"] = [len(pace.factors) > 1 for pace in paces]
    servers["per_item"] = [pace.per_item for pace in paces]
    servers["weight"] = station.weights or 0.0
    return servers, np.concatenate(list(tables.values()))


def _feeds(station: Station, streams: Streams) -> list[Feed]:
    found, count = station_streams(streams, station), station.server_count()
    sharing = Counter(pace.shape for pace in service_plan(station).paces)
    return [
        Feed(found.gaps),
        Feed(found.sizes),
        Feed(found.work, None),
        Feed(found.patience, None),
        Feed(found.initial_work, station.initial),
        Feed(found.initial_patience, station.initial),
        Feed(found.choices, count),
        Feed(found.up, count),
        Feed(found.down),
        *(Feed(stream, sharing[shape]) for shape, stream in enumerate(found.shapes)),
    ]
