"""What the parts of a network tell each other. `parts.py` says how messages are delivered.

A `HeldServer` is a message too: it tells that station to release the server.
"""

from typing import NamedTuple

from queuetwin.analytic.chain.part_tables import Message

from .state import NONE, Customer, HeldServer

Sent = tuple[Message, ...]

CUSTOMER_LEFT = "a customer has left"  # for the population or the pool that is its source
NEW_SHIFT = "a shift has begun"  # for a station, whose rules are then those of that shift


class Transfer(NamedTuple):
    """A customer asks to enter."""

    customer: Customer
    trips: tuple[str, ...]  # those that it has been on so far
    was_served: bool = False  # whether it comes from a station, and not from outside
    origin: HeldServer | None = None  # the server that it keeps until it gets in


class ShortestQueueSearch(NamedTuple):
    """The search has got to the target in this `position`. The `best` so far has the `fewest`."""

    transfer: Transfer
    position: int = 0
    best: int = NONE
    fewest: int = NONE


class BatchArrival(NamedTuple):
    visit: int
