"""Counting customers on their way, by messages to `TALLY`, whose long-run rates are the flows.

A flow is a field of `theory.traffic.Traffic`. It is counted for a visit, by its number, and for a
*trip* from entry to exit, by the name of a class or "" for the whole network.
"""

from collections.abc import Iterable
from typing import NamedTuple

from queuetwin.analytic.chain.part_tables import TALLY, Message
from queuetwin.model.systems.routing import ClassVisit, Routing

from .messages import Sent, Transfer


class Count(NamedTuple):
    whose: int | str
    flow: str


class Seen(NamedTuple):
    """A customer from a source that is never starved finds so many at its station."""

    present: int


def trips_of(visit: ClassVisit) -> tuple[str, ...]:
    """The trips that this visit is a part of: through the network, and through its class."""
    return ("", visit.kind) if visit.kind else ("",)


class FlowCounter:
    """The messages that count each thing that can happen to a customer, or none unless `is_on`."""

    def __init__(self, routing: Routing, *, is_on: bool) -> None:
        self._routing, self._is_on = routing, is_on

    def at_visit(self, visit: int, flow: str) -> Sent:
        return self.each([visit], flow)

    def each(self, whose: Iterable[int | str], *flows: str) -> Sent:
        return self._tally(_counts(whose, *flows))

    def leaving(self, transfer: Transfer) -> Sent:
        """One who leaves the network. If it only passed junctions, its trip also begins here."""
        counts = _counts([transfer.customer.visit, *transfer.trips], "served")
        if not transfer.was_served:
            counts += _counts(transfer.trips, "offered", "admitted")
        return self._tally(counts)

    def arriving(self, transfer: Transfer, fate: str) -> Sent:
        """One who is "admitted", "lost" or "balked". A change of class begins a new trip."""
        number, going_on = transfer.customer.visit, self._going_on(transfer)
        begun = [name for name in trips_of(self._routing.visits[number]) if name not in going_on]
        old = transfer.trips if transfer.was_served else ()
        counts = _counts((name for name in old if name not in going_on), "served")
        counts += _counts([number, *begun], "offered")
        entered = self.unadmitted(transfer) if fate == "admitted" else ()
        return self._tally(counts + _counts([number, *entered], fate))

    def unadmitted(self, transfer: Transfer) -> tuple[str, ...]:
        """The trips of one who asks to enter on which no station has admitted it yet."""
        admitted = self._going_on(transfer) - set(transfer.unadmitted)
        trips = trips_of(self._routing.visits[transfer.customer.visit])
        return tuple(name for name in trips if name not in admitted)

    def _going_on(self, transfer: Transfer) -> set[str]:
        visit = self._routing.visits[transfer.customer.visit]
        if not transfer.was_served or visit in self._routing.homes:
            return set()
        return set(transfer.trips) & set(trips_of(visit))

    def _tally(self, counts: list[Count]) -> Sent:
        return (Message(TALLY, tuple(counts)),) if self._is_on else ()


def _counts(whose: Iterable[int | str], *flows: str) -> list[Count]:
    return [Count(one, flow) for one in whose for flow in flows]
