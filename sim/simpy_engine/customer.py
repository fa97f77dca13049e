"""What is known of one customer."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import simpy

from queuetwin.sim.core.layout import Visit

if TYPE_CHECKING:
    from .server import Server


@dataclass(eq=False)
class Customer:
    """A customer. A subclass of the station may give it any further attributes.

    Attributes:
        visit: Its class (`kind`), at the station where it now is.
        number: Customers count from 1, in order of arrival.
        arrived: The tick at which it came to this station.
        interval: The clock's interval at that time.
        fits: False if it came in a batch that is refused as a whole.
        work: The draw for its service time; None where servers draw for themselves.
        patience: How long it will wait; None for as long as it takes.
        started: The tick at which its service here first started.
        server: The server that holds it.
        left: If it is to resume a service, the ticks left, and the mean time of that server.
        turn: Succeeds when its service starts, if it has a patience.
        served: Succeeds when its service ends.
        trips: In a network, its time so far in the whole and in its class.
    """

    visit: Visit
    number: int
    arrived: int
    interval: int
    fits: bool = True
    work: float | None = None
    patience: float | None = None
    started: int | None = None
    server: "Server | None" = None
    left: tuple[float, float] | None = None
    turn: simpy.Event | None = None
    served: simpy.Event = field(init=False)
    trips: dict[int, "Trip"] = field(init=False)


@dataclass
class Trip:
    entered: int
    interval: int
    waited: int = 0
