"""A layout as the records that a kernel works on, before any run."""

from typing import Any, get_args

import numpy as np

from queuetwin.model import Floats, Group, System
from queuetwin.model.systems.station_keys import Discipline, Preemption
from queuetwin.sim.core.layout import UNLIMITED, Layout, Node
from queuetwin.sim.core.per_system import once_per_system
from queuetwin.sim.core.sums import LIST_STEMS, Records, list_rows
from queuetwin.sim.core.systems import layout_of

from .kernel import records
from .kernel.state import NONE
from .pointers import pointer_to

FIRST_SERVERS = 16  # servers, where there are as many as customers


def features_of(layout: Layout, has_clock: bool) -> set[str]:
    """The names in `kernel.features` that a layout needs."""
    stations = [node.keys for node in layout.nodes]
    is_paired = any(node.pairing for node in layout.nodes)
    uses = {
        "BATCHES": any(source.sizes is not None or source.initial for source in layout.sources),
        "GROUPS": any(station.group for station in stations),
        "PATIENCE": any(visit.patience is not None for visit in layout.visits),
        "BREAKDOWNS": any(station.breakdowns for station in stations),
        "UNEQUAL": any(s.lists_servers() or s.weights or s.jockeying for s in stations),
        "CLASSES": is_paired or any(visit.kind for visit in layout.visits),
        "PAIRS": is_paired,
        "NETWORK": layout.is_network(),
        "TOKENS": layout.tokens is not None,
        "ROUTES": layout.is_network() and layout.tokens is None,
        "PRIORITIES": any(s.classes or s.discipline != "fifo" for s in stations),
        "SPEEDS": any(station.speeds or station.has_server_for_each() for station in stations),
        "JOINING": any(visit.join for visit in layout.visits)
        or any(s.population for s in layout.sources),
        "CLOCK": has_clock,
        "POOLS": bool(layout.pools),
        "SETUPS": any(station.setup or station.wrap_up for station in stations),
        "WEAR": any(map(Node.wears, layout.nodes)),
        "RETRIES": any(map(Node.has_second_chance, layout.nodes)),
        "DISPATCH": any(v.rota is not None or v.picks is not None for v in layout.visits),
        "SHORTEST": any(station.discipline == "shortest" for station in stations),
        "ALWAYS": any(source.always for source in layout.sources),
        "TIMED": any(visit.timed_factors for visit in layout.visits)
        or any(source.timed_sizes for source in layout.sources)
        or any(station.initial_age == "stationary" for station in stations),
    }
    return {name for name, is_used in uses.items() if is_used}


@once_per_system
def initial_tables(system: System, per_unit: float) -> tuple[dict[str, Records], list[Records]]:
    """The tables that each run copies, and the lists that they point to, which never change."""
    layout, lists = layout_of(system), list[Records]()
    stations = table_from(records.STATION, [_station(n, per_unit) for n in layout.nodes], lists)
    counts = np.array([server_rows(node) for node in layout.nodes])
    rings = 2 * stations["levels"] + 1
    stations["first_server"], stations["last_server"] = (
        counts.cumsum() - counts,
        counts.cumsum() - 1,
    )
    stations["queue"] = rings.cumsum() - rings
    stations["initial_count"] = layout.initial_count() * np.array(
        [n.keys.initial_age == "stationary" for n in layout.nodes]
    )
    for position, visit in reversed(list(enumerate(layout.visits))):  # A station's are together.
        stations["first_visit"][visit.node] = position
    for position, visit in enumerate(layout.visits):
        stations["last_visit"][visit.node] = position
    pools = [pool._asdict() | {"largest": max(pool.sizes)} for pool in layout.pools]
    sources = table_from(records.SOURCE, [s._asdict() | {"size": 1} for s in layout.sources], lists)
    leaves = np.maximum(sources["population"], 1)
    sources["next_visit"], sources["leaf"] = sources["visit"], leaves.cumsum() - leaves
    rows, shared = (
        list_rows(system),
        {n.part for n in layout.nodes if n.keys.discipline == "sharing"},
    )
    parts = [
        vars(part) | {stem: rows.get((n, stem)) for stem in LIST_STEMS} | {"is_shared": n in shared}
        for n, part in enumerate(layout.parts)
    ]
    (servers, factors), pairing = _servers(layout), layout.nodes[0].pairing
    tables = {
        "most_taken": np.array([most for _, most in pairing.group] if pairing else [], dtype=int),
        "sources": sources,
        "source_of": np.arange(len(sources)).repeat(leaves),
        "visits": table_from(records.VISIT, _visits(layout, stations["queue"]), lists),
        "stations": stations,
        "servers": servers,
        "factors": factors,
        "parts": table_from(records.PART, parts, lists),
        "customers": np.zeros(rings.sum() + 1, records.CUSTOMER),
        "pools": table_from(records.POOL, pools, lists),
        "pooled": np.flatnonzero(stations["waits_for_units"]),
        "order": np.zeros(max(len(visit.targets) for visit in layout.visits), int),
        "seeker": np.zeros(1, records.SEEKER),
        "to_dispatch": np.zeros(len(stations), int),
    }
    return tables, lists


def server_rows(node: Node) -> int:
    return FIRST_SERVERS if node.keys.has_server_for_each() else len(node.scales)


def table_from(
    dtype: np.dtype[np.void], rows: list[dict[str, Any]], lists: list[Records]
) -> Records:
    """Fields that the rows do not have are zero, and those that are None hold `NONE`."""
    table = np.zeros(len(rows), dtype)
    for name in rows[0].keys() & set(dtype.names or ()) if rows else ():
        if entry := dtype[name].metadata:
            lists += (own := [_listed(row[name], entry["of"]) for row in rows])
            table[name] = list(map(pointer_to, own))
        else:
            table[name] = [NONE if row[name] is None else row[name] for row in rows]
    return table


def _listed(entries: Any, dtype: np.dtype[Any]) -> Records:
    if isinstance(entries, np.ndarray):
        return np.ascontiguousarray(entries, dtype)
    return np.array(list(entries or ()), dtype)


def _visits(layout: Layout, queues: Records) -> list[dict[str, Any]]:
    rows = []
    for visit in layout.visits:
        pairing = layout.nodes[visit.node].pairing
        room = pairing and (pairing.waiting_room_a, pairing.waiting_room_b)[visit.level]
        row = {"station": visit.node, "queue": queues[visit.node] + visit.level}
        row["room"] = UNLIMITED if room is None else room
        row["part"], row["class_part"], *_ = *visit.parts, None, None
        row["whole_trip"], row["class_trip"], *_ = *visit.trip_parts, None, None
        row["wait_part"], *_ = *visit.wait_parts, None
        row["needs"] = [count for needs in visit.needs for count in needs]
        rows.append(vars(visit) | row)
    return rows


def _station(node: Node, per_unit: float) -> dict[str, Any]:
    keys = node.keys
    group, count = keys.group or Group(), keys.server_count()
    return vars(node) | {
        "capacity": keys.capacity or UNLIMITED,
        "waiting_room": UNLIMITED if keys.waiting_room is None else keys.waiting_room,
        "full_rejection": keys.rejection == "full",
        "blocks": keys.blocks(),
        "wears": node.wears(),
        "waits_for_units": keys.draws_on_pools(),
        "has_second_chance": node.has_second_chance(),
        "retry_probability": keys.retry.probability if keys.retry else 0.0,
        "most_attempts": (keys.retry.attempts or UNLIMITED) if keys.retry else 1,
        "grouped": keys.group is not None,
        "group_min": group.min,
        "group_max": keys.group_sizes()[1] or UNLIMITED,
        "linger": np.inf if group.linger is None else round(group.linger * per_unit),
        "jockeying": keys.jockeying,
        "discipline": get_args(Discipline).index(keys.discipline),
        "preemption": get_args(Preemption).index(keys.preemption),
        "speeds": keys.speeds,
        "speed": 1.0,
        "speed_varies": node.speed_varies(),
        "adds_servers": keys.has_server_for_each(),
        "is_junction": keys.is_junction(),
        "shifts": keys.shifts,
        "full_shift": UNLIMITED if keys.has_server_for_each() else count,
        "most_servers": count,
        "last_servers": keys.shifts[-1] if keys.shifts else count,
    }


def _servers(layout: Layout) -> tuple[Records, Floats]:
    rows, factors, starts = [], list[float](), dict[int, int]()
    for index, node in enumerate(layout.nodes):
        listed = layout.first_listed(node)
        for number in range(server_rows(node)):
            scale = node.scales[number % len(node.scales)]
            if len(scale.factors) > 1 and id(scale) not in starts:
                starts[id(scale)] = len(factors)
                factors += scale.factors
            rows.append(
                {"station": index, "listed_as": None if listed is None else listed + number}
                | {"factor": scale.factors[0], "factors": starts.get(id(scale))}
                | {"per_item": scale.per_item, "mean": scale.mean}
                | {"stream": node.shapes[scale.shape] if node.shapes else None}
                | {"rest": node.rests[scale.shape] if node.rests else None}
                | {"weight": node.keys.weights[number] if node.keys.weights else 0.0}
            )
    return table_from(records.SERVER, rows, []), np.array(factors, dtype=float)
