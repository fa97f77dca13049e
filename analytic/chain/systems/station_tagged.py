"""One customer's wait or sojourn at a lone station, as a chain of its own."""

from functools import cache
from itertools import accumulate

from queuetwin.analytic.chain.queue_rules.chances import Chances
from queuetwin.analytic.chain.queue_rules.runs import split
from queuetwin.analytic.chain.queue_rules.state import Customer, Queue, StationState
from queuetwin.analytic.chain.queue_rules.station import StationRules
from queuetwin.analytic.chain.rules import Outcomes, TaggedCustomer
from queuetwin.analytic.chain.states import MAX_STEPS, check_chain
from queuetwin.analytic.theory.admission import Admission
from queuetwin.model import ByGroupSize

from .counting import rounded_up

_OTHER, _TAGGED = Customer(visit=0), Customer(visit=0, tagged=True)


class TaggedAtStation(TaggedCustomer[StationState]):
    """Later arrivals matter only if they complete the customer's group, change its time, keep
    the customer from jockeying, or start up another server. Even then, few of those behind need to
    be remembered.

    The station's own chain has at least `size` states.
    """

    def __init__(
        self, rules: StationRules, admission: Admission, size: float, *, to_departure: bool
    ) -> None:
        self._rules, self._admission, self._to_departure = rules, admission, to_departure
        self._reneging = rules.station.patience is not None
        timed_by_size = any(isinstance(time, ByGroupSize) for time in rules.station.services())
        joined_later = rules.least > 1 or (to_departure and timed_by_size and rules.largest != 1)
        self._may_move = to_departure and rules.servers.jockeying
        is_helped = self._may_move or bool(rules.station.setup and rules.shift > 1)
        self.feels_arrivals = joined_later or is_helped
        self.keeps_those_behind = is_helped or (joined_later and self._reneging)
        if self.keeps_those_behind:
            check_chain(size * (len(admission.possible) + 1) ** 2 / 2, MAX_STEPS, "transitions")
        self._shortened = cache(self._without_those_behind)

    def entries(self, config: StationState) -> Outcomes[StationState]:
        rules, sizes = self._rules, self._admission.outcomes(self._rules.room(config))
        if not self.feels_arrivals:
            yield from self._entries_with_nobody_behind(config, sizes)
            return
        for chance, size in sizes:
            place, waiting = config.waiting(), config.waiting() + size
            while place < waiting:
                before, place = place, self._last_alike(place + 1, waiting)
                ahead = place - 1 - config.waiting()
                joined = rules.joined([(chance * (place - before), config)], _OTHER, ahead)
                joined = rules.joined(rules.joined(joined, _TAGGED, 1), _OTHER, waiting - place)
                yield from rules.dispatched(joined)

    def _last_alike(self, place: int, waiting: int) -> int:
        """The last place that is sure to share the fate of this one, by being in its group."""
        if self._reneging:
            return place
        return min(waiting, rounded_up(place, self._rules.largest or waiting))

    def _entries_with_nobody_behind(
        self, config: StationState, sizes: Chances[int]
    ) -> Outcomes[StationState]:
        """The customer in place j of a batch exists if at least j are admitted."""
        rules, ahead, count = self._rules, [(1.0, config)], 0
        at_least = reversed(list(accumulate(chance for chance, _ in reversed(sizes))))
        for chance, (_, size) in zip(at_least, sizes, strict=True):
            for before in range(count, size):
                if before:
                    ahead = rules.joined(ahead, _OTHER, 1)
                    ahead = ahead if rules.station.group else rules.dispatched(ahead)
                for share, after in rules.dispatched(rules.joined(ahead, _TAGGED, 1)):
                    yield chance * share, after
            count = size

    def arrive(self, config: StationState, mark: int) -> Outcomes[StationState]:
        if not (config.queue.place or self._may_move):
            return [(1.0, config)]
        return self._rules.admitted(
            config, _OTHER, self._admission.outcomes(self._rules.room(config))
        )

    def reduced(self, config: StationState) -> StationState | None:
        if config.queue.place:
            if self.keeps_those_behind:
                return config
            queue = self._shortened(config.queue)
            return config if queue is config.queue else config.with_queue(queue)
        if not config.serves_tagged():  # It has left, served or not.
            return config.only_tagged() if self.until_served else None
        if not self._to_departure:
            return None
        return config if self._may_move else config.only_tagged()

    def _without_those_behind(self, queue: Queue) -> Queue:
        """The tag passes to the last who shares the customer's fate, and the queue ends there."""
        last = self._last_alike(queue.place, queue.length)
        if last > queue.place:
            return Queue.of([(_OTHER, last - 1), (_TAGGED, 1)])
        ahead, _ = split(queue.runs, last)
        return Queue.of(ahead)
