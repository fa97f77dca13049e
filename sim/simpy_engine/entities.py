"""What is known of one customer and of one server. The rules for them are elsewhere."""

from dataclasses import dataclass, field
from typing import Any

import simpy

from queuetwin.sim.core.layout import ADMITTED, Node, Units, Visit
from queuetwin.sim.core.service_times import ServiceScale

# Only a server that is ready can serve.
READY, WRAPPING, OFF, STARTING = range(4)


@dataclass(eq=False, repr=False, slots=True)
class CustomerState:
    """A customer, as the engine knows it.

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
        outcome: How its visit ended; `ADMITTED` until it has.
        left: If it is to resume a service, the ticks left, and the mean time of that server.
        size: Under shortest first, the ticks of work that it has left; otherwise 0.
        joined: With pools, its place in the order in which customers joined their queues.
        needs: The units that it has been granted for its next service.
        kept: The units that it keeps.
        attempts: Its attempts in a row at this station. `tries_again` if there will be another.
        turn: Succeeds when its service starts, if it has a patience.
        served: Succeeds when its service ends.
        trips: In a network, its time so far in the whole and in its class.
        view: The same customer as a user's subclass sees it.
    """

    visit: Visit
    number: int
    arrived: int
    interval: int
    fits: bool = True
    work: float | None = None
    patience: float | None = None
    started: int | None = None
    server: "ServerState | None" = None
    outcome: int = ADMITTED
    left: tuple[float, float] | None = None
    turn: simpy.Event | None = None
    size: float = 0
    joined: int = 0
    needs: Units = ()
    kept: Units = ()
    attempts: int = 1
    tries_again: bool = False
    served: simpy.Event = field(init=False)
    trips: dict[int, "Trip"] = field(init=False)
    view: Any = field(init=False)


@dataclass(eq=False, repr=False, slots=True)
class ServerState:
    """One server of a station.

    Attributes:
        index: Its position in the station's list, from 0.
        node: Its station, as laid out.
        scale: How its service times follow from the draws.
        listed_as: Its position among the servers that have measures of their own.
        group: The customers that it holds.
        up: False while it is broken down.
        up_left: If it wears only in service, the ticks of service until it is `worn_out`.
        is_stalled: Whether it is down in the middle of a service.
        phase: Ready, wrapping up, off, or starting up. `spell` is the timer that ends it.
        needs: The units that it holds for a service and its wrap-up.
        is_blocked: Whether it holds customers who wait for room at the next station.
        service: The end of the service under way, if there is one. `due` is its tick.
        is_timed: Whether its group's service has begun. Without a `service`, it has `paused` ticks
            left.
        is_interrupted: Whether that service is interrupted, and the server has yet to notice.
        start_number: The position of that service among those that the station has started.
        alarm: While it sleeps, the event that wakes it.
        process: Its life, as a SimPy process.
        view: The same server as a user's subclass sees it.
    """

    index: int
    node: Node
    scale: ServiceScale
    listed_as: int | None
    group: list[CustomerState] = field(default_factory=list)
    up: bool = True
    up_left: int = 0
    worn_out: simpy.Event = field(init=False)
    is_stalled: bool = False
    phase: int = READY
    spell: simpy.Event | None = None
    needs: Units = ()
    is_blocked: bool = False
    service: simpy.Event | None = None
    due: float = 0
    is_timed: bool = False
    paused: float = 0
    is_interrupted: bool = False
    start_number: int = 0
    alarm: simpy.Event | None = None
    process: simpy.Process = field(init=False)
    view: Any = field(init=False)

    def mean_for(self, customer: CustomerState) -> float:
        """The scale of a customer's service here; a class's own is the same at all servers."""
        return self.scale.mean if customer.visit.redraws is None else 1.0

    def sleep(self, env: simpy.Environment) -> simpy.Event:
        self.alarm = env.event()
        return self.alarm

    def wake(self) -> None:
        if self.alarm:
            self.alarm.succeed()
            self.alarm = None


@dataclass
class Trip:
    """A customer's time so far in the whole of a network, or in its class."""

    entered: int
    interval: int
    waited: int = 0
