"""A kernel's state, and the arrays that it points to, which grow with the customers present."""

import numpy as np

from queuetwin.model import System
from queuetwin.sim.core.sums import Records
from queuetwin.sim.core.systems import layout_of

from .initial_tables import initial_tables
from .kernel import records
from .kernel.sets import set_member, set_size
from .kernel.state import NONE, OFF, READY, STATE
from .kernel.trees import TIMER, tree_size
from .pointers import as_argument, pointer_to


class Tables:
    def __init__(self, system: System, per_unit: float, features: frozenset[str]) -> None:
        """The tables of a run that has no rows for customers yet."""
        self.arrays: dict[str, Records] = {}
        self.layout = layout_of(system)
        table = np.zeros(1, STATE)
        self.state = state = table[0]
        self.argument = as_argument(table)
        state["leaving"] = state["freed"] = state["unblocked"] = state["short_of_servers"] = NONE
        state["per_unit"], state["next_change"] = per_unit, np.inf
        if pool := self.layout.tokens:
            state["tokens"], state["capacity"] = pool
        state["closes"] = self.layout.closes
        initial, self._lists = initial_tables(system, per_unit)
        self.hold(**{name: rows.copy() for name, rows in initial.items()})
        self.hold(spare=np.zeros(0, int), deadlines=_timers(tree_size(0)))
        self.hold(details=np.zeros(0, records.DETAIL), trips=np.zeros(0, records.TRIP))
        self.hold(kept=np.zeros(0, int))
        # Entries for each customer, in the tables that only some kernels use.
        self._per_customer = {
            "customers": 1,
            "details": int("RECORDS" in features),
            "trips": 2 * ("ROUTES" in features),
            "kept": len(initial["pools"]),
        }
        self._own: dict[tuple[int, str], Records] = {}
        self._make_trees()

    def hold(self, **arrays: Records) -> None:
        self.arrays |= arrays
        for name, array in arrays.items():
            self.state[name] = pointer_to(array)

    def _make_trees(self) -> None:
        stations = self.arrays["stations"]
        leaves = {
            "arrivals": len(self.arrays["source_of"]),
            "completions": len(stations),
            "breakdowns": len(self.arrays["servers"]) * bool((stations["up"] != NONE).any()),
            "lingers": len(stations),
            "spells": len(stations),
        }
        ends = np.cumsum([tree_size(count) for count in leaves.values()])
        timers = _timers(ends[-1])
        self.hold(timers=timers, **dict(zip(leaves, np.split(timers, ends), strict=False)))
        for place, count in enumerate(
            (stations["last_server"] + 1 - stations["first_server"]).tolist()
        ):
            self._give(place, ends=_timers(tree_size(count)), weights=np.zeros(tree_size(count)))
            self._give(place, idlers=np.zeros(set_size(count), int))
            self._give(place, movable=np.zeros(set_size(count), int))
            if max(stations["setup"][place], stations["wrap_up"][place]) != NONE:
                self._give(
                    place, spells=_timers(tree_size(count)), starters=_timers(tree_size(count))
                )
                self._give(place, off=np.zeros(set_size(count), int))

    def _give(self, place: int, **arrays: Records) -> None:
        for name, array in arrays.items():
            self._own[place, name], self.arrays["stations"][name][place] = array, pointer_to(array)

    def of_stations(self) -> list[Records]:
        """The tables that the stations point to, and change."""
        return list(self._own.values())

    def make_rows(self, held: int) -> None:
        """Room for `held` customers, those present staying where they are."""
        queues = len(self.arrays["customers"]) - len(self.arrays["spare"])
        grown = {"spare": queues + np.arange(held)}
        for name, each in self._per_customer.items():
            grown[name] = np.zeros(each * (queues + held), self.arrays[name].dtype)
        for name, table in grown.items():
            table[: len(self.arrays[name])] = self.arrays[name]
        visits = self.arrays["visits"]
        has_deadlines = bool((np.maximum(visits["patience"], visits["orbit_gauge"]) != NONE).any())
        self.hold(
            **grown, deadlines=_grown(self.arrays["deadlines"], (queues + held) * has_deadlines)
        )

    def server_count(self, place: int) -> int:
        station = self.arrays["stations"][place]
        return int(station["last_server"] + 1 - station["first_server"])

    def add_servers(self, place: int) -> None:
        """Double the servers of a station that adds them. They move to the end of the table."""
        station, servers = self.arrays["stations"][place], self.arrays["servers"]
        first, end = int(station["first_server"]), int(station["last_server"]) + 1
        count, added = end - first, servers[first:end].copy()
        added["held"], added["is_blocked"], added["needs"] = 0, False, NONE
        added["phase"] = READY if station["setup"] == NONE else OFF
        self.hold(servers=np.concatenate([servers, servers[first:end], added]))
        held_by = self.arrays["details"]["server"]
        held_by[(first <= held_by) & (held_by < end)] += len(servers) - first
        station["first_server"], station["last_server"] = len(servers), len(servers) + 2 * count - 1
        own = self.arrays["servers"][len(servers) :]
        is_idle = (own["held"] == 0) & (own["phase"] == READY)
        station["idle"] = is_idle.sum()
        self._give(place, idlers=_set_of(is_idle), movable=np.zeros(set_size(len(own)), int))
        for name in ("ends", "spells", "starters"):
            if (place, name) in self._own:
                self._give(place, **{name: _grown(self._own[place, name], len(own))})
        if (place, "off") in self._own:
            self._give(place, off=_set_of(own["phase"] == OFF))

    def present(self) -> Records:
        """The rows of the customers who are in the system."""
        spare = self.arrays["spare"]
        rows = np.arange(len(self.arrays["customers"]) - len(spare), len(self.arrays["customers"]))
        rows = np.setdiff1d(rows, spare[self.state["present"] + self.state["outside"] :])
        return rows[~self.arrays["details"]["in_orbit"][rows]] if self.state["outside"] else rows


def _set_of(is_member: Records) -> Records:
    words = [0] * set_size(len(is_member))
    for member in np.flatnonzero(is_member).tolist():
        set_member(words, member, True)
    return np.array(words, np.uint64)


def _timers(count: int) -> Records:
    return np.full(count, np.array((np.inf, 0), TIMER))


def _grown(old: Records, leaves: int) -> Records:
    """A larger tree of timers, of which the old one is the leftmost branch."""
    tree = _timers(tree_size(leaves))
    stride, level = len(tree) // len(old), 1
    while level < len(old):
        tree[level * stride : level * (stride + 1)] = old[level : 2 * level]
        level *= 2
    tree[1 << np.arange(stride.bit_length())] = old[1]
    return tree
