"""Any system as the engines see it: sources of customers, and stations that they pass through."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from queuetwin.model import Arrivals, Batch, ByInterval, MarkedMap, Station, TwoBuffer
from queuetwin.model.systems.station_keys import UNLIMITED as UNLIMITED

from .service_times import ServiceScale

WHOLE = 0  # the part that is the whole system
# What becomes of a customer who asks for room, and of one who is admitted.
# Only a user's subclass removes anyone.
ADMITTED, REFUSED, BALKED, SERVED, ABANDONED, UNFINISHED, REMOVED = OUTCOMES = range(7)

Law = Arrivals | ByInterval | MarkedMap | Batch
Units = tuple[int, ...]  # so many of each of the layout's pools
# A gauge is a part with no measures of its own. Its `busy` counts customers who are about to try
# again, or servers that are wrapping up, switched on, down, or down with a service under way.
Gauge = Literal["orbit", "wrapping", "on", "down", "stalled"]
GAUGE_PREFIX = "gauge: "


class Stream(NamedTuple):
    """Random draws for one purpose. Everything else in a layout names a stream by its position.

    `delays` marks times that hold up the queue. `family` is the number of like streams that share
    memory, and `burst` the most draws that one step of an engine takes.
    """

    purpose: str
    law: Law
    delays: bool = False
    family: int = 1
    burst: int = 2


@dataclass(frozen=True)
class Part:
    """A part of the system that has measures of its own, such as a class of customers.

    A measure's name is its stem between `prefix` and `suffix`, unless `renamed` gives the stem
    another name. With `tokens`, those who hold one count as in service, and the others as waiting.
    A class shares the servers of the part that it is `within`. Those who wait in a part of a
    network are counted in its `members`. Its further measures come from the sums of its `gauges`.
    """

    prefix: str = ""
    suffix: str = ""
    servers: int = 1
    tokens: int = 0
    renamed: dict[str, str] = field(default_factory=dict)
    within: int | None = None
    members: list[int] = field(default_factory=list)
    gauges: dict[Gauge, list[int]] = field(default_factory=dict)

    def name_of(self, stem: str, by_interval: bool = False) -> str:
        return (
            f"{self.prefix}{'interval_' * by_interval}{self.renamed.get(stem, stem)}{self.suffix}"
        )


@dataclass(frozen=True)
class Node:
    """A station: its `keys`, and the streams that it draws from.

    `scales` has an entry for each server, or one for all where there are as many as customers.
    `shapes` has a stream for each shape of service time, if servers ever draw for themselves.
    `levels` is the number of priorities. With `pairing`, the server follows the rules of two
    buffers. `simulator` is a user's subclass of the SimPy station.

    `rests` has a stream for each shape too, for services under way at time 0. Listed servers have
    a gauge each for their wrap-ups, from `listed_wrapping` on.
    """

    keys: Station
    scales: list[ServiceScale]
    shapes: list[int]
    name: str = ""
    part: int | None = None
    levels: int = 1
    choices: int | None = None
    random_order: int | None = None
    up: int | None = None
    down: int | None = None
    pairing: TwoBuffer | None = None
    simulator: type | None = None
    rests: tuple[int, ...] = ()
    wrap_up: int | None = None
    setup: int | None = None
    keep_warm: int | None = None
    retry_delays: int | None = None
    retry_choices: int | None = None
    on_gauge: int | None = None
    down_gauge: int | None = None
    stalled_gauge: int | None = None
    listed_wrapping: int | None = None

    def wears(self) -> bool:
        """Whether its servers' time up runs only during service."""
        return self.keys.breakdowns is not None and self.keys.breakdowns.when == "busy"

    def has_second_chance(self) -> bool:
        """Whether one who is refused or gives up may try again, or overflow."""
        return self.keys.retry is not None or self.keys.overflow is not None

    def speed_varies(self) -> bool:
        """Whether the speed of service depends on how many are served."""
        return bool(self.keys.speeds) or self.keys.discipline == "sharing"


@dataclass(frozen=True)
class Visit:
    """One class of customer at one station: what it draws on arrival, and where it goes next.

    It counts in `parts`, and its wait in `wait_parts`. In a network, the customer counts in
    `trip_parts` for as long as they stay the same, or until it comes to a visit that `is_home`.
    A class with a service of its own has `redraws` for starting afresh.

    It goes to the first of `targets` whose entry of `bounds` lies above a draw from `routes`, and
    otherwise leaves; with no bounds, to the one whose station has the fewest present. Of those
    it may compare only a `sample`, drawn from `picks`. Visits with the same `rota` take their
    targets in turn instead.

    A service that follows the clock is a draw of `timed_redraws`, or the customer's own, times
    `timed_factors`, both by interval. One that is under way at time 0 is drawn from `rest`.

    A service holds the first of `needs` that is free together with `keeps`. `returns` is 1 for each
    pool whose kept units then go back. One who fails here may try `overflows` other visits, of
    which `overflow` is the first. One who comes back draws from `retry_work` and `retry_patience`.
    """

    node: int
    parts: tuple[int, ...]
    wait_parts: tuple[int, ...]
    trip_parts: tuple[int, ...] = ()
    kind: str = ""
    level: int = 0  # of priority, from 0 for the most urgent
    work: int | None = None
    redraws: int | None = None
    patience: int | None = None
    join: tuple[float, ...] = ()
    balks: int | None = None
    targets: tuple[int, ...] = ()
    bounds: tuple[float, ...] = ()
    routes: int | None = None
    is_home: bool = False
    priority: int = 0  # as the scenario gives it, for comparing between stations
    sample: int = 0
    picks: int | None = None
    breaks_ties_at_random: bool = False
    rota: int | None = None
    timed_redraws: tuple[int, ...] = ()
    timed_factors: tuple[float, ...] = ()
    rest: int | None = None
    needs: tuple[Units, ...] = ((),)
    keeps: Units = ()
    returns: Units = ()
    overflow: int | None = None
    overflows: int = 0
    retry_work: int | None = None
    retry_patience: int | None = None
    orbit_gauge: int | None = None
    wrapping_gauge: int | None = None

    def first_free(self, free: Sequence[int]) -> int | None:
        """The position of the first of `needs` that these units suffice for."""
        for position, needs in enumerate(self.needs):
            if all(a + b <= max(c, 0) for a, b, c in zip(needs, self.keeps, free, strict=True)):
                return position
        return None


class Source(NamedTuple):
    """Arrivals for a visit, or else the `initial` customers, who have no `gaps`.

    Nor has a source that is `always` ready. A batch size may come from `timed_sizes`, by interval.

    Customers draw their work and patience on arrival, admitted or not, so each meets the same draws
    whatever became of the others. That holds for the first `most_drawn` of a batch; more are never
    admitted. Initial customers draw from the source's own `work` and `patience`. The gaps of a
    marked MAP are each followed by a number to add to `visit`.
    """

    visit: int
    gaps: int | None = None
    sizes: int | None = None
    most_drawn: int = UNLIMITED
    marked: bool = False
    population: int = 0
    initial: int = 0
    work: int | None = None
    patience: int | None = None
    always: bool = False
    timed_sizes: tuple[int, ...] = ()


class UnitPool(NamedTuple):
    """Its `part` counts the units in use as busy. `sizes` are by interval, or there is one."""

    name: str
    part: int
    sizes: tuple[int, ...]


class TokenPool(NamedTuple):
    """Customers hold one of `tokens` from entry to exit. `capacity` counts those without, too."""

    tokens: int
    capacity: int


@dataclass
class Layout:
    """Stations, downstream first: at one instant they act in this order, and so do the sources.

    `listed` gives the part and the suffix of each server that has measures of its own. If the
    system `closes`, some may never be served once arrivals have ended, so retries end with those.
    """

    parts: list[Part]
    nodes: list[Node] = field(default_factory=list)
    visits: list[Visit] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    streams: list[Stream] = field(default_factory=list)
    listed: list[tuple[int, str]] = field(default_factory=list)
    tokens: TokenPool | None = None
    pools: list[UnitPool] = field(default_factory=list)
    closes: bool = False

    def is_network(self) -> bool:
        """Whether a customer's time in the system may be more than one visit."""
        return bool(self.visits[0].trip_parts)

    def is_closed(self) -> bool:
        """Whether nobody ever arrives."""
        return all(source.initial for source in self.sources)

    def initial_count(self) -> int:
        return sum(source.initial for source in self.sources)

    def first_listed(self, node: Node) -> int | None:
        """The position in `listed` of a station's first server, if it is there."""
        return next((n for n, (part, _) in enumerate(self.listed) if part == node.part), None)

    def timed_streams(self) -> set[int]:
        """The streams of times that run: gaps, services, patience, and spells up and down."""
        streams = [source.gaps for source in self.sources]
        streams += [n for v in self.visits for n in (v.work, v.redraws, v.patience)]
        streams += [n for node in self.nodes for n in (*node.shapes, node.up, node.down)]
        return {stream for stream in streams if stream is not None}

    def add_part(self, part: Part) -> int:
        self.parts.append(part)
        return len(self.parts) - 1

    def add_gauge(self, kind: Gauge, *readers: int) -> int:
        """A new gauge, which counts toward the measures of the parts that are its `readers`."""
        gauge = self.add_part(Part(GAUGE_PREFIX))
        for reader in readers:
            self.parts[reader].gauges.setdefault(kind, []).append(gauge)
        return gauge

    def add_stream(self, stream: Stream) -> int:
        self.streams.append(stream)
        return len(self.streams) - 1

    def stream_for(
        self, purpose: str, law: Law | None, delays: bool = False, family: int = 1, burst: int = 2
    ) -> int | None:
        """The position of a new stream; None if there is nothing to draw."""
        return self.add_stream(Stream(purpose, law, delays, family, burst)) if law else None
