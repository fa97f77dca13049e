"""How customers pass between the parts of a network: its stations, then its populations."""

import math
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import product
from typing import Any

from queuetwin.analytic.chain.part_tables import TALLY, Message, Parts, Reply
from queuetwin.analytic.chain.parts import PartRules
from queuetwin.analytic.chain.phases import Phases
from queuetwin.analytic.chain.rules import Outcomes
from queuetwin.analytic.chain.systems.counting import replaced
from queuetwin.analytic.theory.admission import Admission
from queuetwin.analytic.theory.traffic import Routed
from queuetwin.model import Time
from queuetwin.model.systems.routing import ClassVisit, reached

from .batches import BatchOutcome, after_batch
from .runs import merged, without
from .state import NONE, BatchComes, Comes, Compares, Count, Customer, Origin, Site
from .station import Chances, StationPart, then

Sent = tuple[Message, ...]
Away = tuple[int, ...]  # how many members of a population are in each phase of their time away

_RARE_BATCH = 1e-20
_RETURNS = "a member goes away again"


def _tally(*counts: Count) -> Sent:
    return (Message(TALLY, counts),)


def _counts(whose: Iterable[int | str], *flows: str) -> list[Count]:
    return [Count(one, flow) for one in whose for flow in flows]


class NetworkSteps(PartRules):
    """A customer whose service has ended stays at its server until the next station releases it."""

    def __init__(self, system: Routed, *, long_run: bool) -> None:
        self.system, self.routing, self._long_run = system, system.routing(), long_run
        self.visits = self.routing.visits
        self.number = {visit: n for n, visit in enumerate(self.visits)}
        self.part_of = {place: n for n, place in enumerate(self.routing.stations)}
        self.stations = {
            self.part_of[place]: StationPart(
                {self.number[visit]: visit for visit in visits}, self.routing.can_be_blocked(place)
            )
            for place, visits in self.routing.at.items()
            if not visits[0].station.is_junction()
        }
        self.unlimited = [n for n, part in self.stations.items() if not part.station.has_limit()]
        members = [visit for visit in self.visits if visit.population]
        self.populations = dict(enumerate(members, len(self.part_of)))
        self.streams = [visit for visit in self.routing.sources() if not visit.population]
        self.sources = [visit.arrivals for visit in self.streams]  # type: ignore[misc]
        self.batches = {
            self.number[visit]: Admission(None, visit.batch, rare=_RARE_BATCH)
            for visit in self.streams
            if visit.batch and visit.batch.support() != (1, 1)
        }
        self.batch_tail = max((batch.left_out for batch in self.batches.values()), default=0.0)
        self.away, self.after_batch = cache(self._away), cache(self._after_batch)
        self._ways_on, self._counted = cache(self._onward), cache(self._fate)

    def _away(self, index: int) -> Phases:
        time = self.populations[index].arrivals
        assert isinstance(time, Time)
        return Phases.of(time.resolved())

    def initial(self, visit: ClassVisit) -> int:
        """Those present at the start, less any who are sure to be forgotten in the long run."""
        if self._long_run and visit.initial and self.routing.closed.isdisjoint(reached([visit])):
            return 0
        return visit.initial

    def start(self) -> Outcomes[Parts]:
        parts: list[Chances[Any]] = [[(1.0, None)] for _ in self.part_of]
        for index, part in self.stations.items():
            sites = part.empty()
            for number, visit in part.visits.items():
                for _ in range(self.initial(visit)):
                    sites = then(sites, partial(part.joined, customer=Customer(number)))
            parts[index] = then(sites, part.dispatched)
        for index, visit in self.populations.items():
            away: Chances[Away] = [(1.0, (0,) * len(self.away(index).start))]
            for _ in range(visit.population or 0):
                away = then(away, partial(self._gone_away, index))
            parts.append(away)
        for each in product(*parts):
            yield math.prod(chance for chance, _ in each), tuple(part for _, part in each)

    def _gone_away(self, index: int, away: Away) -> Chances[Away]:
        return [(p, replaced(away, at, away[at] + 1)) for p, at in self.away(index).starts]

    def arrival(self, mark: int) -> Message:
        visit = self.streams[mark]
        if self.number[visit] in self.batches:
            return Message(self.part_of[visit.place], BatchComes(self.number[visit]))
        return self._from_outside(visit, NONE)

    def _from_outside(self, visit: ClassVisit, member: int) -> Message:
        comes = Comes(Customer(self.number[visit], member), None, trips_of(visit))
        return Message(self.part_of[visit.place], comes)

    def own_moves(self, index: int, part: Any) -> Iterator[Reply]:
        if index in self.populations:
            yield from self._members_move(index, part)
        for rate, site, server, quitter in (
            self.stations[index].moves(part) if index in self.stations else ()
        ):
            if server:
                origin = Origin(index, server.pool, server.customer)
                leaver = Comes(
                    Customer(*server.customer[:2]),
                    origin,
                    trips_of(self.visits[server.customer.visit]),
                )
                for share, sent in self._ways_on(leaver):
                    yield from self._finishing(index, rate * share, site, origin, sent)
            elif not quitter:
                yield from self._settled(index, rate, site)
            elif not quitter.tagged:  # The tagged customer's chain has this as a way out.
                sent = _tally(Count(quitter.visit, "gave_up")) + _goes_away(quitter)
                yield from self._settled(index, rate, site, sent)

    def _finishing(
        self, index: int, rate: float, site: Site, origin: Origin, sent: Sent
    ) -> Iterable[Reply]:
        """One who leaves the network is released without a message, which saves a state."""
        if sent[-1] != Message(index, origin):
            return [Reply(rate, site, sent)]
        return self._settled(index, rate, self.stations[index].released(site, origin), sent[:-1])

    def _members_move(self, index: int, away: Away) -> Iterator[Reply]:
        for phase, count in enumerate(away):
            rest = replaced(away, phase, count - 1)
            for rate, after in self.away(index).steps[phase] if count else ():
                if after is None:
                    comes = self._from_outside(self.populations[index], index)
                    yield Reply(rate * count, rest, (comes,))
                else:
                    yield Reply(rate * count, replaced(rest, after, rest[after] + 1))

    def receive(self, index: int, part: Any, content: Any) -> Iterable[Reply]:
        if content == _RETURNS:
            return [Reply(chance, away) for chance, away in self._gone_away(index, part)]
        if isinstance(content, Origin):
            return self._settled(index, 1.0, self.stations[index].released(part, content))
        if isinstance(content, Compares):
            return [Reply(1.0, part, self._compared(content, part.present()))]
        if isinstance(content, BatchComes):
            return [Reply(*outcome) for outcome in self.after_batch(part, content.visit).sites]
        if index in self.stations:
            return self._entering(index, part, content)
        return [Reply(share, part, sent) for share, sent in self._onward(content)]

    def _after_batch(self, site: Site, visit: int) -> BatchOutcome:
        index = self.part_of[self.visits[visit].place]
        joined = partial(self.joined, index)
        return after_batch(self.stations[index], site, visit, self.batches[visit].sizes, joined)

    def joined(self, index: int, site: Site, customer: Customer) -> Chances[Site]:
        return self.stations[index].joined(site, customer)

    def _onward(self, leaver: Comes) -> Chances[Sent]:
        """Where a customer goes from its visit, with what is to be counted and told."""
        visit = self.visits[leaver.customer.visit]
        if visit.takes_shortest():
            return [(1.0, (Message(self.part_of[visit.targets[0].place], Compares(leaver)),))]
        ways = [
            (p, self._sent_to(leaver, to))
            for p, to in zip(visit.shares, visit.targets, strict=True)
        ]
        if not visit.share_leaving():
            return ways
        counts = _counts([leaver.customer.visit, *leaver.trips], "served")
        counts += _counts(() if leaver.origin else leaver.trips, "offered", "admitted")
        return [*ways, (visit.share_leaving(), _tally(*counts) + _leaves(leaver))]

    def _compared(self, search: Compares, present: int) -> Sent:
        leaver, position, best, fewest = search
        targets = self.visits[leaver.customer.visit].targets
        if best == NONE or present < fewest:
            best, fewest = position, present
        if position + 1 == len(targets):
            return self._sent_to(leaver, targets[best])
        onward = Compares(leaver, position + 1, best, fewest)
        return (Message(self.part_of[targets[position + 1].place], onward),)

    def _sent_to(self, leaver: Comes, target: ClassVisit) -> Sent:
        comes = leaver._replace(customer=leaver.customer._replace(visit=self.number[target]))
        served = _tally(Count(leaver.customer.visit, "served"))
        return *served, Message(self.part_of[target.place], comes)

    def _fate(self, comes: Comes, flow: str) -> Sent:
        """What is counted of one who is "admitted", "lost" or "balked" at a station."""
        number, old = comes.customer.visit, comes.trips if comes.origin else ()
        new, is_home = trips_of(self.visits[number]), self.visits[number] in self.routing.homes
        going_on = set() if is_home else set(old) & set(new)
        entered: list[int | str] = [number, *(name for name in new if name not in going_on)]
        counts = _counts((name for name in old if name not in going_on), "served")
        counts += _counts(entered, "offered")
        if flow == "admitted":
            return _tally(*counts, *_counts(entered, flow))
        return _tally(*counts, Count(number, flow)) + _leaves(comes)

    def _entering(self, index: int, site: Site, comes: Comes) -> Iterator[Reply]:
        part, (customer, origin, _) = self.stations[index], comes
        chance, admitted = part.joining(site, customer.visit), self._counted(comes, "admitted")
        if chance < 1:
            yield Reply(1 - chance, site, self._counted(comes, "balked"))
        if origin and origin.part == index:
            site, origin = part.released(site, origin), None
        elif part.room(site) <= 0:
            if origin and part.station.when_full == "block":
                blocked = merged((*site.blocked, ((customer, origin), 1)))
                yield Reply(chance, site._replace(blocked=blocked), admitted)
            else:
                yield Reply(chance, site, self._counted(comes, "lost"))
            return
        for share, after in self.joined(index, site, customer) if chance else ():
            yield from self._settled(index, chance * share, after, admitted + _release(origin))

    def _settled(self, index: int, weight: float, site: Site, sent: Sent = ()) -> Iterator[Reply]:
        """After the servers have looked for work, and any room has gone to those blocked."""
        part = self.stations[index]
        for chance, after in part.dispatched(site):
            if not after.blocked or part.room(after) <= 0:
                yield Reply(weight * chance, after, sent)
                continue
            (customer, origin), rest = after.blocked[0][0], without(after.blocked, 0)
            for share, entered in self.joined(index, after._replace(blocked=rest), customer):
                yield from self._settled(
                    index, weight * chance * share, entered, sent + _release(origin)
                )

    def present(self, index: int, part: Any) -> int:
        return int(part.present()) if index in self.stations else 0

    def unlimited_queue(self, index: int, part: Any) -> int:
        station = self.stations.get(index)
        if station is None or station.station.has_limit():
            return 0
        return int(part.present() if station.serves_all else part.waiting())


def trips_of(visit: ClassVisit) -> tuple[str, ...]:
    """The trips that this visit is a part of: through the network, and through its class."""
    return ("", visit.kind) if visit.kind else ("",)


def _release(origin: Origin | None) -> Sent:
    return (Message(origin.part, origin),) if origin else ()


def _goes_away(customer: Customer) -> Sent:
    return () if customer.member == NONE else (Message(customer.member, _RETURNS),)


def _leaves(leaver: Comes) -> Sent:
    return _goes_away(leaver.customer) + _release(leaver.origin)
