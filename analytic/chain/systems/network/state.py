"""The state of one station, and the messages that pass between stations."""

from collections.abc import Iterator
from typing import NamedTuple

from .runs import Runs, length

NONE = -1
DISPLACED = -3  # in place of the phase of a patience, which has ended for good
DONE = -2  # the phase of a service that has ended, while its customer has yet to move on


class Customer(NamedTuple):
    """`visit` numbers its class at this station, and `member` the part of its population."""

    visit: int
    member: int = NONE
    tagged: bool = False
    phase: int = NONE  # of its service
    patience: int = NONE  # the phase of that


NOBODY = Customer(NONE)


class Server(NamedTuple):
    """Servers that are alike are of one `pool`. `health` is the phase up, or ~ the phase down."""

    pool: int
    health: int
    customer: Customer = NOBODY

    def is_free(self) -> bool:
        return self.customer.visit == NONE and self.health >= 0


class Origin(NamedTuple):
    """Where a customer who has been served is held until it can move on."""

    part: int
    pool: int
    held: Customer


class Site(NamedTuple):
    """A station. Where nobody waits, `servers` has one for each customer.

    Each priority has two `queues`, with the next to be served first: the displaced, then the rest.
    Under "lifo" all are in the second, since a newcomer passes the displaced too. `blocked` are
    those who wait at other stations to come here.
    """

    servers: Runs[Server]
    queues: tuple[Runs[Customer], ...]
    blocked: Runs[tuple[Customer, Origin]] = ()

    def held(self) -> Iterator[tuple[Customer, int]]:
        return ((server.customer, n) for server, n in self.servers if server.customer.visit != NONE)

    def waiting(self) -> int:
        return sum(map(length, self.queues))

    def busy(self) -> int:
        return sum([count for _, count in self.held()])

    def finished(self) -> int:
        return sum([count for customer, count in self.held() if customer.phase == DONE])

    def present(self) -> int:
        return self.waiting() + self.busy()


class Comes(NamedTuple):
    """A customer asks to enter. `trips` are those of its origin, or else of its source."""

    customer: Customer
    origin: Origin | None
    trips: tuple[str, ...]


class Compares(NamedTuple):
    """The search for the shortest queue has got to the target in this `position`."""

    leaver: Comes
    position: int = 0
    best: int = NONE
    fewest: int = NONE


class BatchComes(NamedTuple):
    visit: int


class Count(NamedTuple):
    """One for the flow of this name in a `Traffic`: of a visit by number, or of trips by name."""

    whose: int | str
    flow: str
