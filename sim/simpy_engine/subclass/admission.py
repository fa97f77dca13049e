"""Who gets into a station that a subclass runs."""

from collections.abc import Generator
from typing import Any

import simpy

from queuetwin.sim.core.layout import ADMITTED, REFUSED, Visit
from queuetwin.sim.simpy_engine.entities import CustomerState

from .checks import fault, instance
from .hooks import HookedRules, begun
from .views import ties_of


class Admission(HookedRules):
    """The part of the rules for a subclass that overrides any of `HOOKS`."""

    HOOKS = frozenset({"on_arrival", "admits", "room", "on_refusal"})

    def room(self) -> int:
        return self.own.room()  # type: ignore[no-any-return]

    def admits(self, customer: CustomerState) -> bool:
        answer = self.own.admits(customer.view)
        self.env.audit()
        if answer is None or isinstance(answer, Generator):
            instance(answer, bool, "the answer of admits")
        return bool(answer)

    def greet(self, customer: CustomerState, is_new: bool) -> Generator[simpy.Event, Any, int]:
        yield from self.hold_up("on_arrival", customer, is_new)
        outcome = super().ask_for_room(customer, customer.visit)
        if outcome == REFUSED:
            yield from self.hold_up("on_refusal", customer, is_new)
            return ADMITTED if self.admits(customer) else REFUSED
        return outcome

    def ask_for_room(self, customer: CustomerState, visit: Visit) -> int:
        """A customer asks while it still holds its server, so the hooks cannot hold it up."""
        ties = ties_of(customer.view)
        if not ties.target:  # It comes to a token line, whose stages have no say.
            return super().ask_for_room(customer, visit)
        ties.heading = visit
        self._call_at_once("on_arrival", customer)
        outcome = super().ask_for_room(customer, visit)
        if outcome == REFUSED and "on_refusal" in self.hooks:
            self._call_at_once("on_refusal", customer)
            outcome = ADMITTED if self.admits(customer) else REFUSED
        ties.heading = None
        return outcome

    def _call_at_once(self, hook: str, customer: CustomerState) -> None:
        if begun(self.env, hook, getattr(self.own, hook)(customer.view)):
            raise fault(
                f"{hook} cannot hold up a customer who blocks a server on its way to "
                f"'{self.node.name}'; give that station when_full = \"lose\""
            )

    def wait_for_room(self, customer: CustomerState, visit: Visit) -> simpy.Event:
        self._watch_the_door()
        return super().wait_for_room(customer, visit)

    def can_unblock(self) -> bool:
        customer = self.awaiting_room[0][0]
        ties = ties_of(customer.view)
        ties.heading = ties.target
        is_admitted, ties.heading = self.admits(customer), None
        if not is_admitted:
            self._watch_the_door()
        return is_admitted

    def _watch_the_door(self) -> None:
        """A subclass may change its mind on any event, not only when someone leaves."""
        if self.hooks & {"admits", "room"}:
            self.env.review(self._unblock_if_admitted)

    def _unblock_if_admitted(self) -> None:
        if self.awaiting_room and self.can_unblock():
            self.look_for_work()
