"""A layout as the tables that a kernel works on."""

from typing import Any

import numpy as np

from queuetwin.model import Floats, Group, System
from queuetwin.sim.core.layout import UNLIMITED, Layout, Node
from queuetwin.sim.core.per_system import once_per_system
from queuetwin.sim.core.sums import LIST_STEMS, Records, list_rows
from queuetwin.sim.core.systems import layout_of

from .kernel import state as records
from .kernel.sets import set_size
from .kernel.state import NONE
from .kernel.trees import TIMER, tree_size
from .pointers import pointer_to

_BY_CUSTOMER = "customers", "spare", "deadlines"


def features_of(layout: Layout) -> set[str]:
    """The names in `kernel.features` that a layout needs."""
    stations = [node.keys for node in layout.nodes]
    uses = {
        "BATCHES": any(source.sizes is not None or source.initial for source in layout.sources),
        "GROUPS": any(station.group for station in stations),
        "PATIENCE": any(station.patience for station in stations),
        "BREAKDOWNS": any(station.breakdowns for station in stations),
        "UNEQUAL": any(s.lists_servers() or s.weights or s.jockeying for s in stations),
        "CLASSES": any(visit.kind for visit in layout.visits),
        "PAIRS": any(node.pairing for node in layout.nodes),
        "NETWORK": len(stations) > 1,
        "TOKENS": layout.pool is not None,
    }
    return {name for name, is_used in uses.items() if is_used}


class Tables:
    """A kernel's `state`, and the arrays that it points to."""

    def __init__(self, system: System, per_unit: float) -> None:
        """The tables of a run that has no rows for customers yet."""
        self.arrays: dict[str, Records] = {}
        self.state = np.zeros(1, records.STATE)[0]
        self.state["leaving"] = self.state["freed"] = NONE
        if pool := layout_of(system).pool:
            self.state["tokens"], self.state["capacity"] = pool
        self.state["per_unit"] = per_unit
        self.hold(**{name: rows.copy() for name, rows in _blank_tables(system, per_unit).items()})
        self._plant_trees()

    def hold(self, **arrays: Records) -> None:
        self.arrays |= arrays
        for name, array in arrays.items():
            self.state[name] = pointer_to(array)

    def _plant_trees(self) -> None:
        stations, servers = self.arrays["stations"], self.arrays["servers"]
        counts = stations["last_server"] + 1 - stations["first_server"]
        sizes = np.array([tree_size(count) for count in counts.tolist()])
        leaves = {
            "arrivals": len(self.arrays["sources"]),
            "completions": len(stations),
            "spells": len(servers) * bool((stations["up"] != NONE).any()),
            "lingers": len(stations),
        }
        ends = np.cumsum([tree_size(count) for count in leaves.values()])
        timers = _timers(ends[-1] + sizes.sum())
        *trees, services = np.split(timers, ends)
        self.hold(timers=timers, **dict(zip(leaves, trees, strict=True)))
        words = np.array([set_size(count) for count in counts.tolist()])
        for name, table, lengths in (
            ("ends", services, sizes),
            ("weights", np.zeros(len(services)), sizes),
            ("idlers", np.zeros(words.sum(), int), words),
            ("movable", np.zeros(words.sum(), int), words),
        ):
            self.arrays[f"own {name}"], starts = table, lengths.cumsum() - lengths
            stations[name]["address"] = table.ctypes.data + table.itemsize * starts
            stations[name]["size"] = lengths

    def make_rows(self, held: int) -> None:
        """Room for `held` customers, those present staying where they are."""
        old_customers, old_spare, old = map(self.arrays.__getitem__, _BY_CUSTOMER)
        queues = len(old_customers) - len(old_spare)
        customers, spare = np.zeros(queues + held, records.CUSTOMER), queues + np.arange(held)
        customers[: len(old_customers)], spare[: len(old_spare)] = old_customers, old_spare
        is_needed = bool(self.arrays["stations"]["impatient"].any())
        deadlines = _timers(tree_size(len(customers) * is_needed))
        # The old tree becomes the leftmost branch of the new one.
        spread, level = len(deadlines) // len(old), 1
        while level < len(old):
            deadlines[level * spread : level * (spread + 1)] = old[level : 2 * level]
            level *= 2
        deadlines[1 << np.arange(spread.bit_length())] = old[1]
        self.hold(customers=customers, spare=spare, deadlines=deadlines)


@once_per_system
def _blank_tables(system: System, per_unit: float) -> dict[str, Records]:
    layout = layout_of(system)
    (servers, factors), pairing = _servers(layout), layout.nodes[0].pairing
    sources = [s._asdict() | {"next_visit": s.visit, "size": 1} for s in layout.sources]
    parts = [
        vars(part) | {stem: list_rows(system).get((n, stem)) for stem in LIST_STEMS}
        for n, part in enumerate(layout.parts)
    ]
    return {
        "most_taken": np.array([most for _, most in pairing.group] if pairing else [], dtype=int),
        "sources": _table(records.SOURCE, sources),
        "visits": _visits(layout),
        "stations": _stations(layout, per_unit),
        "servers": servers,
        "factors": factors,
        "parts": _table(records.PART, parts),
        "customers": np.zeros(len(layout.nodes) + 1, records.CUSTOMER),
        "spare": np.zeros(0, int),
        "to_dispatch": np.zeros(len(layout.nodes), int),
        "deadlines": _timers(tree_size(0)),
    }


def _timers(count: int) -> Records:
    return np.full(count, np.array((np.inf, 0), TIMER))


def _table(dtype: np.dtype[np.void], rows: list[dict[str, Any]]) -> Records:
    """Fields that the rows do not have are zero, and those that are None hold `NONE`."""
    table = np.zeros(len(rows), dtype)
    for name in rows[0].keys() & set(dtype.names or ()):
        table[name] = [NONE if row[name] is None else row[name] for row in rows]
    return table


def _visits(layout: Layout) -> Records:
    rows = []
    for visit in layout.visits:
        pairing = layout.nodes[visit.node].pairing
        room = pairing and (pairing.waiting_room_a, pairing.waiting_room_b)[visit.kind]
        part, class_part, *_ = *visit.parts, None, None
        rows.append(
            visit._asdict()
            | {"station": visit.node, "queue": visit.node + visit.kind}
            | {"part": part, "class_part": class_part, "wait_part": (*visit.wait_parts, None)[0]}
            | {"room": UNLIMITED if room is None else room}
        )
    return _table(records.VISIT, rows)


def _stations(layout: Layout, per_unit: float) -> Records:
    table = _table(records.STATION, [_station(node, per_unit) for node in layout.nodes])
    counts = np.array([len(node.scales) for node in layout.nodes])
    table["first_server"], table["queue"] = counts.cumsum() - counts, np.arange(len(table))
    table["last_server"] = counts.cumsum() - 1
    return table


def _station(node: Node, per_unit: float) -> dict[str, Any]:
    keys = node.keys
    group = keys.group or Group()
    return {
        "capacity": keys.capacity or UNLIMITED,
        "waiting_room": UNLIMITED if keys.waiting_room is None else keys.waiting_room,
        "full_rejection": keys.rejection == "full",
        "grouped": keys.group is not None,
        "group_min": group.min,
        "group_max": keys.group_sizes()[1] or UNLIMITED,
        "linger": np.inf if group.linger is None else round(group.linger * per_unit),
        "impatient": keys.patience is not None,
        "jockeying": keys.jockeying,
        "choices": node.choices,
        "up": node.up,
        "down": node.down,
    }


def _servers(layout: Layout) -> tuple[Records, Floats]:
    rows, factors, starts = [], list[float](), dict[int, int]()
    for index, node in enumerate(layout.nodes):
        for number, scale in enumerate(node.scales):
            if len(scale.factors) > 1 and id(scale) not in starts:
                starts[id(scale)] = len(factors)
                factors += scale.factors
            rows.append(
                {"station": index, "listed_as": number, "factors": starts.get(id(scale))}
                | {"factor": scale.factors[0], "per_item": scale.per_item}
                | {"stream": node.shapes[scale.shape] if node.shapes else None}
                | {"weight": node.keys.weights[number] if node.keys.weights else 0.0}
            )
    return _table(records.SERVER, rows), np.array(factors, dtype=float)
