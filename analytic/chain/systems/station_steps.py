"""The rules of a station, as steps between configurations."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

from queuetwin.analytic import keys
from queuetwin.analytic.chain.phases import Phases, order
from queuetwin.analytic.chain.rules import Outcomes, Rules
from queuetwin.analytic.theory.admission import Admission
from queuetwin.model import Station
from queuetwin.model.systems.features import ANY_BATCH, PHASE_TYPE

from .counting import replaced
from .pool import PoolState
from .servers import Servers

_RARE_BATCH = 1e-20  # Each size widens every level, so fewer are kept than in other methods.


class Config(NamedTuple):
    """Who waits, and what each pool of servers is doing."""

    waiting: int
    pools: tuple[PoolState, ...]
    patience: tuple[int, ...] = ()  # the phase of each who waits, if patience has several
    place: int = 0  # of the tagged customer in the queue, from 1

    def up_to(self, place: int) -> "Config":
        """With the tagged customer in this place, and nobody behind."""
        return Config(place, self.pools, self.patience[:place], place)


class StationSteps(Rules[Config]):
    """What can happen next at a station."""

    handles = keys.station(arrivals=keys.MARKOVIAN, batch=ANY_BATCH, service=PHASE_TYPE)
    handles |= keys.groups(service=PHASE_TYPE) | keys.plain("group.linger", "breakdowns")
    handles |= dict.fromkeys(["patience", "breakdowns.up", "breakdowns.down"], (PHASE_TYPE,))

    @staticmethod
    def condition(system: Station) -> str | None:
        if system.group and system.group.linger and system.group.min > 1:
            return "'group.linger' is a timer that is not phase-type"
        if system.patience and order(system.patience) > 1 and system.most_in_system() is None:
            return "a 'patience' of several phases needs a state for each who waits, and so a limit"
        return None

    def __init__(self, station: Station, *, long_run: bool) -> None:
        self.reneging = station.patience is not None
        # Only a remainder that groups never clear away can carry the start into the long run.
        if long_run and station.initial and (station.group is None or self.reneging):
            station = station.replace(initial=0)
        self.station, self.sources = station, [station.arrivals]
        self.servers, self.admission = Servers(station), Admission.of(station, _RARE_BATCH)
        self.batch_tail = self.admission.left_out
        self.least, self.largest = station.group_sizes()
        self.patience_order = order(station.patience) if station.patience else 1

    @cached_property
    def _patience(self) -> Phases:
        assert self.station.patience is not None
        return Phases.of(self.station.patience)

    def start(self) -> Outcomes[Config]:
        idle = [
            (math.prod(chance for chance, _ in states), Config(0, tuple(s for _, s in states)))
            for states in product(*(pool.at_start() for pool in self.servers.pools))
        ]
        return self.dispatched(self.joined(idle, self.station.initial))

    def room(self, config: Config) -> int | None:
        station = self.station
        if station.capacity is not None:
            return station.capacity - self.in_system(config)
        if station.waiting_room is None:
            return None
        free = 0 if station.group else sum(pool.free for pool in config.pools)
        return station.waiting_room - config.waiting + free

    def in_system(self, config: Config) -> int:
        return config.waiting + sum(pool.held for pool in config.pools)

    def arrive(self, config: Config, mark: int = 0) -> Outcomes[Config]:
        grown, size_before = [(1.0, config)], 0
        for chance, size in self.admission.outcomes(self.room(config)):
            joined, size_before = self.joined(grown, size - size_before), size
            done = self.dispatched(joined)
            # Singles go to servers one by one, so a larger batch carries on from a smaller one.
            grown = joined if self.station.group else done
            for share, after in done:
                yield chance * share, after

    def moves(self, config: Config) -> Outcomes[Config]:
        waiting, pools, patience, place = config
        for index, pool in enumerate(pools):
            for rate, state, _, _ in pool.moves:
                after = Config(waiting, replaced(pools, index, state), patience, place)
                if state.free <= pool.free:
                    yield rate, after
                elif self.servers.jockeying and not waiting:
                    for chance, moved in self.servers.after_jockeying(after.pools, index):
                        yield rate * chance, Config(0, moved)
                else:
                    yield from self.dispatched([(rate, after)])
        if waiting and self.reneging:
            yield from self._patience_moves(config)

    def abandon_rate(self, config: Config) -> float:
        moves = self._patience_moves(config)
        return sum(rate for rate, after in moves if after.waiting < config.waiting)

    def joined(self, outcomes: list[tuple[float, Config]], size: int) -> list[tuple[float, Config]]:
        """After `size` customers join the back of the queue, and before any server looks."""
        return [(p, Config(c.waiting + size, c.pools, c.patience, c.place)) for p, c in outcomes]

    def dispatched(self, outcomes: list[tuple[float, Config]]) -> list[tuple[float, Config]]:
        """After free servers have taken all the work that they can."""
        done = []
        while outcomes:
            following: dict[Config, float] = {}
            for weight, config in outcomes:
                if config.waiting < self.least or not any(pool.free for pool in config.pools):
                    done.append((weight, config))
                    continue
                for chance, after in self._one_starts(config):
                    following[after] = following.get(after, 0.0) + weight * chance
            outcomes = [(weight, config) for config, weight in following.items()]
        return done if self.patience_order == 1 else list(self._with_patience(done))

    def _one_starts(self, config: Config) -> Outcomes[Config]:
        waiting, pools, patience, place = config
        size = min(waiting, self.largest or waiting)
        for chance, after in self.servers.after_start(pools, size, tagged=0 < place <= size):
            yield chance, Config(waiting - size, after, patience[size:], max(place - size, 0))

    def _with_patience(self, outcomes: Outcomes[Config]) -> Iterator[tuple[float, Config]]:
        """Draw a first phase for each newcomer who is left waiting."""
        for weight, config in outcomes:
            newcomers = config.waiting - len(config.patience)
            for draws in product(self._patience.starts, repeat=newcomers):
                phases = (*config.patience, *(phase for _, phase in draws))
                yield weight * math.prod(p for p, _ in draws), config._replace(patience=phases)

    def _patience_moves(self, config: Config) -> Outcomes[Config]:
        if self.patience_order == 1:
            rate, (waiting, _, _, place) = float(self._patience.exits[0]), config
            # Those ahead of the tagged customer, that customer, and those behind.
            parts = (place - 1, 1), (min(place, 1), place), (waiting - place, waiting)
            for count, leaver in parts:
                if count > 0:
                    yield rate * count, _without(config, leaver)
            return
        for index, phase in enumerate(config.patience):
            for rate, after in self._patience.steps[phase]:
                if after is None:
                    yield rate, _without(config, index + 1)
                else:
                    yield rate, config._replace(patience=replaced(config.patience, index, after))


def _without(config: Config, leaver: int) -> Config:
    """After the customer in place `leaver` gives up."""
    waiting, pools, patience, place = config
    place = 0 if leaver == place else place - (leaver < place)
    return Config(waiting - 1, pools, patience[: leaver - 1] + patience[leaver:], place)
