"""The parts of a network, how it starts, and how each instant closes.

The parts are its stations, then its populations, orbits and round robins, and then the stock.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from queuetwin.analytic.chain.part_tables import Message, Parts
from queuetwin.analytic.chain.parts import PartRules
from queuetwin.analytic.chain.rules import Outcomes
from queuetwin.analytic.theory.admission import Admission
from queuetwin.model.distributions.always import Always
from queuetwin.model.systems.drift import last_setback
from queuetwin.model.systems.routing import ClassVisit, Routing, reached

from .admission import RARE_BATCH
from .chances import Chances, summed
from .flows import FlowCounter
from .messages import SET_TIMERS, Part, Sent
from .sources import Orbit, Population
from .state import NONE
from .station import StationRules
from .stock import Stock
from .ways import RoundRobin, Ways


class Layout(PartRules):
    """`stations` has the rules of each part that has servers, and `others` those of the rest.

    `closing` has the messages that end each event: the hand-out of units, and the servers' timers.
    """

    counts_flows = True  # whether the measures need `flows`

    def __init__(self, routing: Routing, *, long_run: bool) -> None:
        self.routing, self.visits = routing, routing.visits
        self.part_of = {place: n for n, place in enumerate(routing.stations)}
        self.ways = Ways(routing, self.part_of, FlowCounter(routing, is_on=self.counts_flows))
        self.number = self.ways.number
        self.stations = {
            self.part_of[place]: StationRules(
                {self.number[visit]: visit for visit in visits},
                holds_served=_next_step_matters(visits, has_pools=bool(routing.pools)),
                can_be_blocked=routing.can_be_blocked(place),
                in_network=True,
            )
            for place, visits in routing.at.items()
            if not visits[0].station.is_junction()
        }
        self.always = {
            self.part_of[visit.place]: self.number[visit]
            for visit in self.visits
            if isinstance(visit.arrivals, Always)
        }
        self.others: dict[int, Part] = {}
        self._add_sources()
        self._add_round_robins()
        self.stock = self.ways.stock = self._added_stock() if routing.pools or self.always else None
        timed = (Message(n, SET_TIMERS) for n, part in self.stations.items() if part.has_timers)
        self.closing: Sent = (*(self.stock.hand_out() if self.stock else ()), *timed)
        # The start can leave round robins out of step for good, or lead to a deadlock.
        lasts = self.ways.turns or any(visit.keeps for visit in self.visits)
        self._forgets_start = long_run and not lasts

    def next_index(self) -> int:
        return len(self.part_of) + len(self.others)

    def _add_sources(self) -> None:
        self.populations: dict[int, Population] = {}
        for visit in (visit for visit in self.visits if visit.population):
            index = self.next_index()
            self.others[index] = self.populations[index] = Population(visit, self.ways, index)
        for place, station in self.routing.stations.items():
            if station.retry:
                self.ways.orbits[place] = index = self.next_index()
                self.others[index] = Orbit(station.retry.after, self.ways)
        self.streams = [
            visit
            for visit in self.routing.sources()
            if not (visit.population or isinstance(visit.arrivals, Always))
        ]
        self.sources = [visit.arrivals for visit in self.streams]  # type: ignore[misc]
        further = last_setback(self.routing)
        self.batches = {
            self.number[visit]: Admission(
                None, visit.batch, visit.station.rejection == "full", RARE_BATCH, further
            )
            for visit in self.streams
            if visit.batch and visit.batch.support() != (1, 1)
        }
        self.batch_tail = max((batch.left_out for batch in self.batches.values()), default=0.0)

    def _add_round_robins(self) -> None:
        """Classes with the same list at one station take their turns together."""
        indices: dict[object, int] = {}
        for visit in filter(ClassVisit.takes_turns, self.visits):
            index = indices.setdefault((visit.place, visit.next), self.next_index())
            self.ways.turns[visit], self.others[index] = index, RoundRobin(self.ways)

    def _added_stock(self) -> Stock:
        polled = [
            index
            for index, part in self.stations.items()
            if part.is_pooled or index in self.always or self._blocks_until_polled(part)
        ]
        stock = Stock(self.routing, self.part_of, self.next_index(), polled)
        self.others[stock.index] = stock
        return stock

    def _blocks_until_polled(self, part: StationRules) -> bool:
        is_sent_to = any(visit.is_sent_to for visit in part.visits.values())
        blocks = is_sent_to and part.station.has_limit() and part.station.blocks()
        return blocks and bool(self.routing.pools)

    def initial(self, visit: ClassVisit) -> int:
        """Those present at the start, less any who are sure to be forgotten in the long run."""
        is_open = visit.initial and self.routing.closed.isdisjoint(reached([visit]))
        return 0 if self._forgets_start and is_open else visit.initial

    def start(self, tagged: int = NONE) -> Outcomes[Parts]:
        """With the number of a visit, once over for each of its initial customers, `tagged`."""
        parts: list[Chances[Any]] = [[(1.0, None)] for _ in self.part_of]
        for index, rules in self.stations.items():
            initial = {n: self.initial(visit) for n, visit in rules.visits.items()}
            parts[index] = rules.start(initial, tagged)
        parts += [part.start() for part in self.others.values()]
        for each in product(*parts):
            chance, config = math.prod(p for p, _ in each), tuple(part for _, part in each)
            for share, after in self._opened(config) if self.closing else [(1.0, config)]:
                yield chance * share, after

    def _opened(self, config: Parts) -> Chances[Parts]:
        """After the initial customers have been given their units, and the timers are set."""
        sent = list[Message]()
        for number, visit in enumerate(self.visits):
            sent += self.stock.joined(number) * self.initial(visit) if self.stock else ()
        outcomes = [(1.0, config)]
        for message in (*sent, *self.closing):
            steps = ((p, self.delivered(before, message)) for p, before in outcomes)
            outcomes = summed([(p * q, after) for p, step in steps for q, after in step])
        return [(chance, self._after_start(after)) for chance, after in outcomes]

    def _after_start(self, config: Sequence[Any]) -> Parts:
        stations = self.stations
        return tuple(
            stations[n].after_start(s) if n in stations else s for n, s in enumerate(config)
        )


def _next_step_matters(visits: list[ClassVisit], *, has_pools: bool) -> bool:
    """Whether a customer who has been served must keep its server until it has found its way.

    Otherwise the server takes new work at once, which saves a state and a message.
    """
    return any(
        has_pools
        or visit.takes_shortest()
        or target.place == visit.place
        or target.station.is_junction()
        or target.overflow
        or any(one.has_limit() and one.blocks() for one in (visit.station, target.station))
        for visit in visits
        for target in visit.targets
    )
