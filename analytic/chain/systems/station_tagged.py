"""One customer's wait or sojourn at a station, as a chain of its own."""

from itertools import accumulate

from queuetwin.analytic.chain.rules import Outcomes, TaggedCustomer
from queuetwin.analytic.chain.states import MAX_STEPS, check_chain
from queuetwin.model import ByGroupSize

from .counting import rounded_up
from .station_steps import Config, StationSteps


class TaggedAtStation(TaggedCustomer[Config]):
    """Later arrivals matter only if they complete the customer's group, change its time, or keep
    the customer from jockeying. Even then, few of those behind need to be remembered.
    """

    def __init__(self, steps: StationSteps, *, to_departure: bool) -> None:
        self._steps, self._to_departure, station = steps, to_departure, steps.station
        timed_by_size = any(isinstance(service, ByGroupSize) for service in station.services())
        joined_later = steps.least > 1 or (to_departure and timed_by_size and steps.largest != 1)
        self._may_move = to_departure and steps.servers.jockeying
        self.feels_arrivals = joined_later or self._may_move
        self.keeps_those_behind = self._may_move or (joined_later and steps.reneging)
        if self.keeps_those_behind:
            sizes = len(steps.admission.possible) + 1
            check_chain(steps.count(0) * sizes**2 / 2, MAX_STEPS, "transitions")

    def entries(self, config: Config) -> Outcomes[Config]:
        steps = self._steps
        sizes = steps.admission.outcomes(steps.room(config))
        if not self.feels_arrivals:
            yield from self._entries_with_nobody_behind(config, sizes)
            return
        for chance, size in sizes:
            place, waiting = config.waiting, config.waiting + size
            while place < waiting:
                before, place = place, self._last_alike(place + 1, waiting)
                joined = config._replace(waiting=waiting, place=place)
                yield from steps.dispatched([(chance * (place - before), joined)])

    def _last_alike(self, place: int, waiting: int) -> int:
        """The last place that is sure to share the fate of this one, by being in its group."""
        if self._steps.reneging:
            return place
        return min(waiting, rounded_up(place, self._steps.largest or waiting))

    def _entries_with_nobody_behind(
        self, config: Config, sizes: list[tuple[float, int]]
    ) -> Outcomes[Config]:
        """The customer in place j of a batch exists if at least j are admitted."""
        steps, ahead, count = self._steps, [(1.0, config)], 0
        at_least = reversed(list(accumulate(chance for chance, _ in reversed(sizes))))
        for chance, (_, size) in zip(at_least, sizes, strict=True):
            for _ in range(size - count):
                ahead = steps.joined(ahead, 1)
                tagged = [(chance * p, c._replace(place=c.waiting)) for p, c in ahead]
                yield from steps.dispatched(tagged)
                ahead = ahead if steps.station.group else steps.dispatched(ahead)
            count = size

    def arrive(self, config: Config, mark: int) -> Outcomes[Config]:
        return self._steps.arrive(config) if config.place or self._may_move else [(1.0, config)]

    def reduced(self, config: Config) -> Config | None:
        pools, place = config.pools, config.place
        if self.until_served and not place and not any(pool.tagged for pool in pools):
            return Config(0, tuple(pool.only_tagged() for pool in pools))
        if not place and not (self._to_departure and any(pool.tagged for pool in pools)):
            return None
        if not place and not self._may_move:
            return Config(0, tuple(pool.only_tagged() for pool in pools))
        if self.keeps_those_behind:
            return config
        return config.up_to(self._last_alike(place, config.waiting))
