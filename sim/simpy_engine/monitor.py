"""What the SimPy models report to: it keeps the state of each part, and what befalls customers."""

from queuetwin.sim.core import sums as shared
from queuetwin.sim.core.layout import ABANDONED, ADMITTED, REFUSED, SERVED, WHOLE, Node, Visit

from .counters import Counters
from .entities import CustomerState, ServerState, Trip


class TooManyPresentError(Exception):
    """The queue has outgrown the engines."""


class Monitor(Counters):
    def epoch(self) -> None:
        """An arrival epoch, before any of its customers is let in."""
        self.seen.append(self.present)

    def arrive(self, customer: CustomerState, outcome: int, count: int = 1) -> None:
        """A customer from outside is admitted or not; or so many are refused, from this one on."""
        self.come(customer, outcome, count)
        if outcome == ADMITTED:
            self.present += 1
            if self.present + self.in_orbit > shared.MOST_PRESENT:
                raise TooManyPresentError

    def turn_away(self, customer: CustomerState, target: Visit) -> None:
        """A station refuses a customer who overflows. So does its class, if that changes."""
        lost = set(customer.visit.trip_parts).difference(target.trip_parts, customer.trips)
        for part in (*customer.visit.parts, *lost):
            self.flows[customer.interval, part].came[REFUSED] += 1

    def orbit(self, customer: CustomerState, change: int) -> None:
        """A customer enters the orbit (1), or comes back from it (-1)."""
        gauge = customer.visit.orbit_gauge
        assert gauge is not None
        self.gauge(gauge, change)
        self.flows[self.interval, gauge].came[REFUSED if change > 0 else ADMITTED] += 1
        self.in_orbit += change
        if self.present + self.in_orbit > shared.MOST_PRESENT:
            raise TooManyPresentError

    def gauge(self, part: int | None, change: int) -> None:
        """So many more are busy in this part, with no customer to show for it."""
        assert part is not None
        self.at(part).busy += change

    def come(self, customer: CustomerState, outcome: int, count: int = 1) -> None:
        """A customer has asked a station for room, from outside or from another station."""
        customer.outcome = outcome
        for part in customer.visit.parts:
            self.flows[customer.interval, part].came[outcome] += count
        for part in customer.visit.trip_parts:
            if part not in customer.trips:
                self._begin_trip(customer, part, outcome, count)
            elif outcome != ADMITTED:
                self._end_trip(customer, part, outcome)

    def exit(self, customer: CustomerState) -> None:
        self.present -= 1

    def wait_outside(self, customer: CustomerState, count: int, is_new: bool) -> None:
        """A user's subclass holds up a customer before it has room (1), or lets it go on (-1)."""
        self.present += count * is_new
        if self.present > shared.MOST_PRESENT:
            raise TooManyPresentError
        self.join(customer, count)
        for part in customer.visit.trip_parts:
            if part not in customer.trips:
                self.at(part).present += count

    def join(self, customer: CustomerState, count: int = 1) -> None:
        """A customer joins the queue of a station."""
        for part in customer.visit.parts:
            state = self.at(part)
            state.present += count
            state.waiting += count

    def start(self, server: ServerState) -> None:
        """A server takes its group out of the queue."""
        for customer in server.group:
            for part in customer.visit.parts:
                self.at(part).waiting -= 1
            if customer.started is None:
                self._end_wait(customer, SERVED)
        self.hold(server, 1)

    def displace(self, customer: CustomerState) -> None:
        for part in customer.visit.parts:
            self.at(part).waiting += 1

    def leave(self, customer: CustomerState, outcome: int) -> None:
        """A customer leaves a station: served, giving up, or removed by a user's subclass."""
        visit, customer.outcome = customer.visit, outcome
        for part in visit.parts:
            state = self.at(part)
            state.present -= 1
            state.waiting -= customer.server is None
            state.completed += outcome == SERVED
            flow = self.flows[customer.interval, part]
            flow.sojourns.append(state.since - customer.arrived)
            flow.left[outcome] += 1
        if outcome != SERVED:
            if customer.started is None:
                self._end_wait(customer, outcome)
            for part in visit.trip_parts if outcome != ABANDONED else ():  # It may yet overflow.
                self._end_trip(customer, part, outcome)

    def move(self, customer: CustomerState, target: Visit | None, outcome: int = SERVED) -> None:
        """A customer who has left one station makes for the next, or leaves the network."""
        for part in customer.visit.trip_parts:
            goes_on = target and not target.is_home and part in target.trip_parts
            if not goes_on and part in customer.trips:
                self._end_trip(customer, part, outcome)
        if target:
            customer.visit, customer.interval, customer.outcome = target, self.interval, ADMITTED
            customer.arrived, customer.started, customer.turn = self.env.ticks, None, None

    def pass_junction(self, visit: Visit) -> None:
        self.states[visit.parts[0]].completed += 1

    def pass_through(self, customer: CustomerState) -> None:
        """A customer from outside meets only junctions."""
        for part in customer.visit.trip_parts:
            self._begin_trip(customer, part, ADMITTED)
            self._end_trip(customer, part, SERVED)

    def hold(self, server: ServerState, busy: int) -> None:
        """A server's group has changed. It has become `busy` (1), ceased to be (-1), or neither."""
        if (part := server.node.part) is not None:
            self.at(part).busy += busy
        if server.listed_as is not None:
            self.count_held(server.listed_as, len(server.group))

    def block(self, server: ServerState, change: int) -> None:
        self.at(server.node.part or WHOLE).blocked += change

    def set_servers(self, node: Node, count: int) -> None:
        self.states[node.part or WHOLE].servers = count

    def end_start(self) -> None:
        """One start of the system has been followed as far as it will be."""

    def note(
        self, what: str, customer: CustomerState | None = None, server: ServerState | None = None
    ) -> None:
        """An event that matters only to a log."""

    def _end_wait(self, customer: CustomerState, outcome: int) -> None:
        wait = self.env.ticks - customer.arrived
        for part in customer.visit.wait_parts:
            self.flows[customer.interval, part].waits[outcome == SERVED].append(wait)
        for part in customer.visit.trip_parts:
            customer.trips[part].waited += wait

    def _begin_trip(self, customer: CustomerState, part: int, outcome: int, count: int = 1) -> None:
        self.flows[customer.interval, part].came[outcome] += count
        if outcome == ADMITTED:
            self.at(part).present += 1
            customer.trips[part] = Trip(customer.arrived, customer.interval)

    def _end_trip(self, customer: CustomerState, part: int, outcome: int) -> None:
        trip, state = customer.trips.pop(part), self.at(part)
        state.present -= 1
        state.completed += outcome == SERVED
        flow = self.flows[trip.interval, part]
        flow.sojourns.append(state.since - trip.entered)
        flow.left[outcome] += 1
        if not self.layout.tokens:  # In a token line, the wait ended at the first stage.
            flow.waits[outcome == SERVED].append(trip.waited)
