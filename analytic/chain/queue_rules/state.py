"""What the chain remembers of a customer, a server, a queue and a station."""

from collections.abc import Callable, Iterable, Iterator
from threading import Lock
from typing import Any, ClassVar, Generic, NamedTuple, Self
from weakref import WeakValueDictionary

from .runs import ItemT, Runs, merged
from .units import Units

NONE = -1
PART_WAY = -2  # the phase of an initial customer whose service began before time 0
IDLE, WRAPPING_UP, OFF, STARTING_UP = range(4)  # the activities of a server that holds nobody


class Customer(NamedTuple):
    visit: int  # the number of its class at this station
    source: int = NONE  # the population or tokens that are told when it leaves, as a part's index
    tagged: bool = False  # whether it is the one whose wait is being followed
    phase: int = NONE  # of its service
    patience: int = NONE  # the phase of its patience
    displaced: bool = False  # whether it waits because a more urgent customer took its server
    needs: Units = ()  # those that it holds for this service
    kept: Units = ()  # those that it keeps from station to station
    failures: int = 0  # its earlier attempts at this station, if they are limited


NOBODY = Customer(NONE)


class ServerState(NamedTuple):
    customer: Customer = NOBODY  # For a group, it stands for all. In a wrap-up, it has left.
    size: int = 0  # the customers held
    finished: bool = False  # whether the service has ended, and its customer has yet to move on
    is_up: bool = True
    breakdown_phase: int = 0  # the phase of its time up, or of its repair
    activity: int = IDLE
    timer: int = NONE  # the phase of that activity
    rank: int = 0  # how many of the start-ups under way began before its own, where that matters

    def is_free(self) -> bool:
        return self.is_up and not self.size and self.activity == IDLE

    def is_serving(self) -> bool:
        return self.is_up and self.size > 0 and not self.finished

    def holding(self, customer: Customer, size: int) -> "ServerState":
        return ServerState(customer, size, False, self.is_up, self.breakdown_phase)

    def emptied(self) -> "ServerState":
        return self.holding(NOBODY, 0)

    def doing(self, activity: int) -> "ServerState":
        """Holding nobody, and with its timer yet to be set."""
        return ServerState(NOBODY, 0, False, self.is_up, self.breakdown_phase, activity)


class _Interned(Generic[ItemT]):
    """Runs of items. Equal ones are one object, so the rules can look up their results quickly."""

    __slots__ = ("__weakref__", "runs")
    _known: ClassVar[WeakValueDictionary[Any, Any]] = WeakValueDictionary()
    _lock = Lock()

    def __init__(self, runs: Runs[ItemT]) -> None:
        self.runs = runs

    @classmethod
    def of(cls, runs: Iterable[tuple[ItemT, int]]) -> Self:
        kept = merged(runs)
        found: Self | None = cls._known.get((cls, kept))
        if found is None:
            with cls._lock:
                found = cls._known.setdefault((cls, kept), cls(kept))
        return found


class Queue(_Interned[Customer]):
    """Those who wait, in the order of service. `place` is the tagged customer's, from 1, or 0."""

    __slots__ = ("length", "place")

    def __init__(self, runs: Runs[Customer]) -> None:
        super().__init__(runs)
        self.length = self.place = 0
        for customer, count in runs:
            self.length += count
            if customer.tagged:
                self.place = self.length

    def tagged(self) -> Customer | None:
        return next((customer for customer, _ in self.runs if customer.tagged), None)

    def lengthened(self, customer: Customer, more: int) -> "Queue":
        """With `more` of this customer at the head, or fewer if that is negative."""
        return Queue.of(((customer, more), *self.runs))


EMPTY_QUEUE = Queue.of(())


class Occupancy(_Interned[ServerState]):
    """How many of some like servers are in each state. `held` counts their customers.

    Those that are `wrapping_up` are `busy` too.
    """

    __slots__ = ("busy", "finished", "free", "held", "tagged", "wrapping_up")

    def __init__(self, runs: Runs[ServerState]) -> None:
        super().__init__(runs)
        self.free = self.busy = self.held = self.finished = self.wrapping_up = 0
        self.tagged: ServerState | None = None
        for server, count in runs:
            if server.size:
                self.busy += count
                self.held += count * server.size
                self.finished += count * server.finished
                self.tagged = server if server.customer.tagged else self.tagged
            elif server.activity == WRAPPING_UP:
                self.busy += count
                self.wrapping_up += count
            elif server.is_free():
                self.free += count


class HeldServer(NamedTuple):
    """Where a customer who has been served stays until it can move on."""

    station: int  # the index of that part
    kind: int  # which of the station's sets of like servers
    customer: Customer


class Blocked(NamedTuple):
    """A customer who waits for room at one station, on a server of another."""

    customer: Customer
    origin: HeldServer


class StationState(NamedTuple):
    queue: Queue
    servers: tuple[Occupancy, ...]  # one for each kind of server
    blocked: Runs[Blocked] = ()  # those who wait elsewhere to come here, in order
    start_order: tuple[int, ...] = ()  # of the unlike servers whose customers can be displaced

    def with_queue(self, queue: Queue) -> "StationState":
        return StationState(queue, self.servers, self.blocked, self.start_order)

    def waiting(self) -> int:
        return self.queue.length

    def present(self) -> int:
        return self.queue.length + sum([like.held for like in self.servers])

    def free(self) -> int:
        return sum([like.free for like in self.servers])

    def busy(self) -> int:
        return sum([like.busy for like in self.servers])

    def finished(self) -> int:
        return sum([like.finished for like in self.servers])

    def wrapping_up(self) -> int:
        return sum([like.wrapping_up for like in self.servers])

    def servers_that(self, test: Callable[[ServerState], bool]) -> int:
        return sum([count for like in self.servers for one, count in like.runs if test(one)])

    def in_service(self) -> Iterator[tuple[Customer, int]]:
        """Each customer on a server, and how many there are like it."""
        for like in self.servers:
            yield from ((one.customer, count * one.size) for one, count in like.runs if one.size)

    def serves_tagged(self) -> bool:
        return any(like.tagged for like in self.servers)

    def only_tagged(self) -> "StationState":
        """With no queue, and no server but that of the tagged customer."""
        kept = (Occupancy.of([(like.tagged, 1)] if like.tagged else []) for like in self.servers)
        return StationState(EMPTY_QUEUE, tuple(kept))
