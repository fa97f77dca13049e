"""The chain of a lone station without classes: how it repeats, its size, and its measures.

It has one part only, so it takes the events of the station as they are, without any messages.
"""

import math
from typing import Self

from queuetwin.analytic import keys
from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.phases import order
from queuetwin.analytic.chain.queue_rules.admission import RARE_BATCH
from queuetwin.analytic.chain.queue_rules.state import Customer, StationState
from queuetwin.analytic.chain.queue_rules.station import StationRules
from queuetwin.analytic.chain.rules import Outcomes, RepeatingLevels, Rules, TaggedCustomer
from queuetwin.analytic.chain.stretching import Shifted
from queuetwin.analytic.method import Measures
from queuetwin.analytic.numerics.uniformization import SMALLEST
from queuetwin.analytic.theory.admission import Admission
from queuetwin.model import ByGroupSize, Integers, NoExactMethodError, Station
from queuetwin.model.systems.features import ANY_BATCH, PHASE_TYPE

from .counting import rounded_up, surplus
from .station_measures import station_measures
from .station_sizes import state_count
from .station_tagged import TaggedAtStation

_FAR_CUT = 5_000  # A tail that falls no faster than n^-4 is not negligible before this.
_ANYONE = Customer(visit=0)


class LoneStationRules(Rules[StationState]):
    """The chain of a station whose customers are all alike."""

    handles = keys.station(arrivals=keys.MARKOVIAN, batch=ANY_BATCH, service=PHASE_TYPE)
    handles |= keys.groups(service=PHASE_TYPE) | keys.plain("group.linger")
    handles |= keys.away_servers(times=PHASE_TYPE) | keys.INITIAL_AGE | {"patience": [PHASE_TYPE]}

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
            station = station.replace(initial=0, initial_age="new")
        self.station, self.sources = station, [station.arrivals]
        self.rules = StationRules(dict(enumerate(station.routing().visits)))
        self.admission = Admission.of(station, RARE_BATCH)
        self.batch_tail = self.admission.left_out
        self.least, self.largest = station.group_sizes()

    def start(self) -> Outcomes[StationState]:
        return self.rules.start({_ANYONE.visit: self.station.initial})

    def moves(self, config: StationState) -> Outcomes[StationState]:
        return [(event.rate, event.after) for event in self.rules.events(config)]

    def arrive(self, config: StationState, mark: int) -> Outcomes[StationState]:
        return self.rules.admitted(
            config, _ANYONE, self.admission.outcomes(self.rules.room(config))
        )

    def in_system(self, config: StationState) -> int:
        return config.present()

    def tagged_customer(self, mark: int, *, to_departure: bool) -> TaggedCustomer[StationState]:
        return TaggedAtStation(self.rules, self.admission, self.count(0), to_departure=to_departure)

    def backlog(self, config: StationState) -> int:
        return config.queue.length

    def shifted(self, config: StationState, more: int) -> StationState:
        return config.with_queue(config.queue.lengthened(_ANYONE, more))

    def repetition(self) -> RepeatingLevels | str:
        if self.reneging:
            return "with 'patience' the rate of leaving grows with the queue"
        if self.largest is None:
            return "with no 'group.max' a server takes the whole queue"
        block = rounded_up(self.largest_jump(), self.largest)
        if self.station.setup:  # Only when as many wait as there are servers do all start up.
            return RepeatingLevels(rounded_up(self.station.server_count(), block) + block, block)
        return RepeatingLevels(block if self.largest > 1 else 0, block)

    def largest_jump(self) -> int:
        return len(self.admission.sizes) - 1

    def least_cut(self, horizon: float) -> int:
        station = self.station
        taken = station.server_count() * (self.largest or station.initial)
        staying = station.patience.expected() if station.patience else math.inf
        # Those whom the servers cannot take pile up, until they give up as fast as they come.
        piled_up = surplus(station, min(horizon, staying)) - taken
        feeding = _FAR_CUT if horizon == math.inf and self._groups_feed_themselves() else 0
        return max(station.initial - taken, piled_up, self.least, feeding)

    def _groups_feed_themselves(self) -> bool:
        """Whether large groups make larger ones so often that a size has no fourth moment."""
        station, service = self.station, self.station.service
        if self.largest or self.reneging or station.server_count() > 1:
            return False
        if not isinstance(service, ByGroupSize):
            return False
        return service.shape.with_mean(1.0).moment(4) * station.load().most ** 4 >= 1

    def steps_from_each(self) -> float:
        kinds = len(self.rules.servers.kinds)
        return kinds * (1 + kinds / 50) + (len(self.admission.possible) + 1) / 2

    def count(self, cut: int) -> float:
        return state_count(self.rules, self.admission, cut)

    def unhindered_backlog(self) -> int:
        station, most = self.station, self.station.most_in_system()
        if most is None or self.largest is None or station.initial:
            return 0
        return max(most - station.server_count() * self.largest - self.largest_jump(), 0)

    def with_less_room(self, fewer: int) -> Self:
        key = "capacity" if self.station.waiting_room is None else "waiting_room"
        shorter = self.station.replace(claims={}, **{key: getattr(self.station, key) - fewer})
        return type(self)(shorter, long_run=False)

    def measures(self, long_run: LongRun[StationState]) -> Measures:
        rules, states = self.rules, Shifted.of(long_run.configs)
        admitted, lost = self._admitted_and_lost(long_run, states.values(rules.room) - states.more)
        if admitted < SMALLEST:
            raise NoExactMethodError("so few batches are admitted that their rate underflows")
        present = states.values(StationState.present) + states.more
        mean_waiting = long_run.mean_count(states.values(StationState.waiting) + states.more)
        measures: Measures = {
            "mean_in_system": long_run.mean_count(present),
            "mean_in_queue": mean_waiting,
            "throughput": long_run.mean(states.values(rules.servers.completion_rate)),
            "loss_probability": lost / (admitted + lost),
            "mean_wait": mean_waiting / admitted,
            "mean_sojourn": long_run.mean_count(present) / admitted,
            **long_run.listed("seen_by_arrivals", present, self.station.most_in_system(), mark=0),
        }
        if self.reneging:
            giving_up = states.values(lambda state: rules.discipline.abandon_rate(state.queue))
            measures["abandon_probability"] = long_run.mean(giving_up) / admitted
        return measures | station_measures(self.station, rules, long_run)

    def _admitted_and_lost(
        self, long_run: LongRun[StationState], rooms: Integers
    ) -> tuple[float, float]:
        if self.station.most_in_system() is None:
            return self.station.customer_rate(), 0.0
        admitted, lost = self.admission.admitted_and_lost(rooms)
        return long_run.mean(admitted, mark=0), long_run.mean(lost, mark=0)
