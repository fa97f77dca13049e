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
        visit: Its class, at the station where it now is.
        entered: The tick at which it came to the system.
        arrived: The tick at which it came to this station.
        work: The draw for its service time; None where servers draw for themselves.
        patience: How long it will wait; None for as long as it takes.
        fits: False if it came in a batch that is refused as a whole.
        number: Admitted customers count from 1.
        server: The server that holds it.
        turn: Succeeds when its service starts, if it has a patience.
        served: Succeeds when its service ends.
    """

    visit: Visit
    entered: int
    arrived: int
    work: float | None
    patience: float | None
    fits: bool = True
    number: int = 0
    server: "Server | None" = None
    turn: simpy.Event | None = None
    served: simpy.Event = field(init=False)
