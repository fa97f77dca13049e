"""Any system as the engines see it: sources of customers, and stations that they pass through."""

from dataclasses import dataclass, field
from typing import NamedTuple

from queuetwin.model import Arrivals, Batch, MarkedMap, Station, TwoBuffer

from .service_times import ServiceScale

UNLIMITED = 2**60
WHOLE = 0  # the part that is the whole system

Law = Arrivals | MarkedMap | Batch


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

    `label` makes a measure's name of its stem, unless `renamed` gives that another name. With
    `tokens`, those who hold one count as in service, and the others as waiting.
    """

    label: str = "{}"
    servers: int = 1
    tokens: int = 0
    renamed: dict[str, str] = field(default_factory=dict)

    def name_of(self, stem: str) -> str:
        return self.label.format(self.renamed.get(stem, stem))


@dataclass(frozen=True)
class Node:
    """A station: its `keys`, and the streams that its servers draw from.

    `scales` has an entry for each server, and `shapes` a stream for each shape of service time if
    servers draw for themselves. With `pairing`, the server follows the rules of two buffers.
    `simulator` is a user's subclass of the SimPy station.
    """

    keys: Station
    scales: list[ServiceScale]
    shapes: list[int]
    choices: int | None = None
    up: int | None = None
    down: int | None = None
    pairing: TwoBuffer | None = None
    simulator: type | None = None


class Visit(NamedTuple):
    """One class of customer at one station: what it draws on arrival, and where it goes next.

    It counts in `parts`, and its wait in `wait_parts`.
    """

    node: int
    parts: tuple[int, ...]
    wait_parts: tuple[int, ...]
    kind: int = 0
    work: int | None = None
    patience: int | None = None
    next: int | None = None


class Source(NamedTuple):
    """Arrivals for a visit, or else the `initial` customers, who have no `gaps`.

    Customers draw their work and patience on arrival, admitted or not, so each meets the same draws
    whatever became of the others. That holds for the first `most_drawn` of a batch; more are never
    admitted. The gaps of a marked MAP are each followed by a number to add to `visit`.
    """

    visit: int
    gaps: int | None = None
    sizes: int | None = None
    work: int | None = None
    patience: int | None = None
    most_drawn: int = UNLIMITED
    marked: bool = False
    initial: int = 0


class TokenPool(NamedTuple):
    """Customers hold one of `tokens` from entry to exit. `capacity` counts those without, too."""

    tokens: int
    capacity: int


@dataclass
class Layout:
    """Stations, downstream first: at one instant they act in this order, and so do the sources.

    `entry_parts` count a customer from entry to exit, where that is more than one visit.
    `server_labels` are the endings of the measures that single servers have.
    """

    parts: list[Part]
    nodes: list[Node] = field(default_factory=list)
    visits: list[Visit] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    streams: list[Stream] = field(default_factory=list)
    entry_parts: tuple[int, ...] = ()
    server_labels: tuple[str, ...] = ()
    pool: TokenPool | None = None

    def add_stream(self, stream: Stream) -> int:
        self.streams.append(stream)
        return len(self.streams) - 1

    def stream_for(
        self, purpose: str, law: Law | None, delays: bool = False, family: int = 1, burst: int = 2
    ) -> int | None:
        """The position of a new stream; None if there is nothing to draw."""
        return self.add_stream(Stream(purpose, law, delays, family, burst)) if law else None
