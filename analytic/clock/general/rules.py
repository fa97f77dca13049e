"""The general chain's rules under one set of shifts, with the sources and the clock as parts.

A configuration has the parts of the network, then the phase of each stream of arrivals, then the
clock. Every event begins in one part, so an interval's rates are these times a *level* for each.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from queuetwin.analytic.chain.part_tables import Codes, Message, Numbering, Parts, Reply, ReplyTable
from queuetwin.analytic.chain.phases import ArrivalPhases
from queuetwin.analytic.chain.queue_rules.messages import NEW_SHIFT
from queuetwin.analytic.chain.queue_rules.routing import RoutingRules
from queuetwin.analytic.chain.queue_rules.state import NONE, StationState
from queuetwin.analytic.clock.generator import WorkBudget
from queuetwin.model import Floats

from .likeness import Likeness

OWN_MOVE = "the events that begin in a part"
_REPLY = 2e5  # the work of one reply, in Python


class Shifts(NamedTuple):
    """The servers of each station that has any, the size of each pool, and which of `Variants`."""

    sizes: tuple[int, ...]
    variant: int


class ShiftRules:
    """The rules of `network`, whose stations and pools are put on these `shifts`.

    `streams` are by the index of their part, and `clock` is the index of the last part.
    """

    def __init__(
        self,
        network: RoutingRules,
        shifts: Shifts,
        streams: Mapping[int, ArrivalPhases],
        clock: int,
        likeness: Likeness,
        budget: WorkBudget,
    ) -> None:
        self.network, self.shifts, self.budget = network, shifts, budget
        stations = zip(network.stations.items(), shifts.sizes, strict=False)
        network.stations = {index: rules.on_shift(shift) for (index, rules), shift in stations}
        if stock := network.stock:
            stock.sizes = dict(zip(stock.sizes, shifts.sizes[len(network.stations) :], strict=True))
        self.streams, self.clock, self._likeness = streams, clock, likeness
        self.work = 0.0  # on finding steps
        self.table = ReplyTable(self._replies)
        self.table.states = [Numbering() for _ in range(self.clock + 1)]
        self._known: dict[tuple[int, Callable[[Any], Any]], NDArray[Any]] = {}

    def start(self, tagged: int = NONE) -> tuple[Floats, Codes]:
        """The chance of each configuration at time 0, and its row."""
        phases = [np.flatnonzero(stream.start).tolist() for stream in self.streams.values()]
        chances, configs = [], list[Parts]()
        for chance, parts in self.network.start(tagged):
            for each in product(*phases):
                firsts = zip(self.streams.values(), each, strict=True)
                chances.append(chance * math.prod(stream.start[n] for stream, n in firsts))
                configs.append((*parts, *each, None))
        return np.array(chances), self.table.encoded(configs).rows

    def spend(self, work: float) -> None:
        self.work += work
        self.budget.spend(work)

    def _replies(self, message: Message, part: Any) -> list[Reply]:
        self.spend(_REPLY)
        return [reply for reply in self.replies(*message, part) if reply.weight]

    def replies(self, index: int, content: Any, part: Any) -> Iterable[Reply]:
        if index == self.clock:
            changing = (n for n, rules in self.network.stations.items() if rules.station.shifts)
            sent = (*(Message(n, NEW_SHIFT) for n in changing), *self.network.closing)
            return [Reply(1.0, part, sent)]
        if index in self.streams:
            return self._stream_moves(index, part)
        if content is OWN_MOVE:
            return self.network.own_moves(index, part)
        return self.network.receive(index, part, content)

    def _stream_moves(self, index: int, phase: int) -> Iterator[Reply]:
        stream, arrival = self.streams[index], self.network.arrival(index - min(self.streams))
        for rates, sent in ((stream.silent, ()), (stream.marks[0], (arrival,))):
            for later, rate in enumerate(rates[[phase]].toarray()[0].tolist()):
                yield Reply(rate, later, sent)

    def beginnings(self) -> Sequence[int]:
        """The parts in which an event can begin between changes of shift."""
        return range(self.clock)

    def kept(self, rows: Codes) -> tuple[Codes, NDArray[np.bool_]]:
        """What matters of the configurations that events end in, and which are in the chain."""
        if self._likeness.blurred:
            rows = rows.copy()
            rows[:, 0] = self.values(rows, 0, self._number_blurred)
        return rows, np.ones(len(rows), bool)

    def _number_blurred(self, state: StationState) -> int:
        return self.table.states[0](self._likeness.of(state))

    def ending(self, rows: Codes) -> Floats:
        """The rate of any way out of the chain that is not one of its events."""
        return np.zeros(len(rows))

    def values(self, rows: Codes, index: int, function: Callable[[Any], Any]) -> NDArray[Any]:
        """A function of one part's state, for each row. Give the same function every time."""
        known = self._known.get((index, function))
        if unknown := self.table.states[index].items[0 if known is None else len(known) :]:
            more = np.array([function(part) for part in unknown])
            known = more if known is None else np.concatenate([known, more])
            self._known[index, function] = known
        return np.zeros(0) if known is None else known.take(rows[:, index], axis=0)

    def renumbered(self, rows: Codes, source: "ShiftRules") -> Codes:
        """Rows of other rules, as these number them."""
        if source is self:
            return rows
        found = np.empty_like(rows)
        for index, (old, new) in enumerate(
            zip(source.table.states, self.table.states, strict=True)
        ):
            codes, places = np.unique(rows[:, index], return_inverse=True)
            found[:, index] = np.array([new(old.items[n]) for n in codes.tolist()], int)[places]
        return found
