"""What the parts of a network tell each other. `parts.py` says how messages are delivered.

A `HeldServer` is a message too: it tells that station to release the server. The messages about
pools are in `stock.py`.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

from queuetwin.analytic.chain.part_tables import Message, Reply

from .chances import Chances
from .state import NONE, Customer, HeldServer

Sent = tuple[Message, ...]

CUSTOMER_LEFT = "a customer has left"  # for the population or the tokens that are its source
LOOK_FOR_WORK = "servers may have come free"  # for a station
NEW_SHIFT = LOOK_FOR_WORK  # The station's rules are then those of that shift.
TAKE_BLOCKED = "take in the customer who has been blocked longest"  # for a station
SET_TIMERS = "nothing more happens at this instant"  # for a station with set-ups or wrap-ups


class Part(Protocol):
    """A part of a network that is not a station."""

    def start(self) -> Chances[Any]:
        """Its state at time 0."""

    def moves(self, state: Any, /) -> Iterable[Reply]:
        """The events that begin in it, with their rates."""

    def receive(self, state: Any, content: Any, /) -> Iterable[Reply]:
        """What a message does to it, with the probability of each outcome."""


class Transfer(NamedTuple):
    """A customer asks to enter."""

    customer: Customer
    trips: tuple[str, ...]  # those that it has been on so far
    was_served: bool = False  # whether it comes from a station, and not from outside
    origin: HeldServer | None = None  # the server that it keeps until it gets in
    path: tuple[int, ...] | None = None  # If it overflows, the visits that it may try after this.
    unadmitted: tuple[str, ...] = ()  # those of its trips on which it has only been refused


class ShortestQueueSearch(NamedTuple):
    """Of the targets in these `positions`, the first is the next to be compared.

    The `best` so far has the `fewest`, and stands for so many that are `tied`.
    """

    transfer: Transfer
    positions: tuple[int, ...]
    best: int = NONE
    fewest: int = NONE
    tied: int = 1


class BatchArrival(NamedTuple):
    visit: int


class RestOfBatch(NamedTuple):
    """A batch of one of these `sizes` comes one at a time, and so many have `come`."""

    visit: int
    sizes: range
    come: int = 0
    is_refused: bool = False  # as a whole


class Vacate(NamedTuple):
    """For a station: its customer overflows. The server looks for work only once that is over."""

    server: HeldServer


class Relay(NamedTuple):
    """For any part, which only passes these on."""

    sent: Sent
