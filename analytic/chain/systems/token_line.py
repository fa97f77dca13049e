"""The chain of a token line, which is stations in series under one pool: its size and measures."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from queuetwin.analytic import keys
from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_tables import Message, Parts
from queuetwin.analytic.chain.phases import phases_used
from queuetwin.analytic.chain.queue_rules.routing import RoutingRules
from queuetwin.analytic.chain.queue_rules.sources import Tokens, TokensState
from queuetwin.analytic.chain.queue_rules.state import Customer
from queuetwin.analytic.chain.rules import Outcomes, RepeatingLevels, TaggedCustomer
from queuetwin.analytic.chain.stretching import Shifted
from queuetwin.analytic.method import Measures
from queuetwin.model import Station, TokenLine
from queuetwin.model.systems.features import PHASE_TYPE
from queuetwin.model.systems.routing import Routing

from .counting import multisets, surplus

_MOST_COUNTING_WORK = 1e8


def _in_series(line: TokenLine) -> Routing:
    """The stages as stations. The line has been checked, so they need not be."""
    last = len(line.stages) - 1
    stations = {
        str(number): Station.model_construct(
            arrivals=None if number else line.arrivals,
            service=time,
            servers=min(count, line.tokens),
            next=None if number == last else str(number + 1),
        )
        for number, (time, count) in enumerate(zip(line.stages, line.stage_servers(), strict=True))
    }
    return Routing(stations, None)


class LineRules(RoutingRules):
    """A configuration has the state of each stage, and then that of the pool of tokens."""

    handles = keys.token_line(stages=PHASE_TYPE)
    counts_flows, keeps_tag = False, True

    def __init__(self, line: TokenLine, *, long_run: bool) -> None:
        super().__init__(_in_series(line), long_run=long_run)
        self._line, self._gate = line, self.next_index()
        self.tokens = Tokens(line.tokens, line.waiting_room, self.ways, self._gate)
        self.others[self._gate] = self.tokens

    def arrival(self, mark: int, tagged: bool = False) -> Message:
        return super().arrival(mark, tagged)._replace(to=self._gate)

    def present(self, index: int, part: Any) -> int:
        return int(part.in_use + part.queue.length) if index == self._gate else 0

    def unlimited_queue(self, index: int, part: Any) -> int:
        return int(part.queue.length) if index == self._gate else 0

    def tagged_customer(self, mark: int, *, to_departure: bool) -> TaggedCustomer[Parts]:
        return _TaggedInLine(self, to_departure=to_departure)

    def backlog(self, config: Parts) -> int:
        return int(config[-1].queue.length)

    def shifted(self, config: Parts, more: int) -> Parts:
        *stages, pool = config
        return (*stages, TokensState(pool.in_use, pool.queue.lengthened(Customer(visit=0), more)))

    def repetition(self) -> RepeatingLevels:
        return RepeatingLevels(0, 1)

    def unhindered_backlog(self) -> int:
        return max((self._line.waiting_room or 0) - 1, 0)

    def with_less_room(self, fewer: int) -> Self:
        room = (self._line.waiting_room or 0) - fewer
        return type(self)(self._line.replace(claims={}, waiting_room=room), long_run=False)

    def least_cut(self, horizon: float) -> int:
        return max(surplus(self._line, horizon) - self._line.tokens, 0)

    def steps_from_each(self) -> float:
        stages, tokens = len(self.stations), self._line.tokens
        return stages * tokens / (stages + tokens) + 1  # the mean number of stages at work

    def count(self, cut: int) -> float:
        line, tokens = self._line, self._line.tokens
        room = cut if line.waiting_room is None else line.waiting_room
        # Past this, the places alone will do.
        if (len(line.stages) - 1) * tokens**2 > _MOST_COUNTING_WORK:
            return multisets(tokens, len(line.stages) + 1)
        ways = np.ones(1)  # by the number of tokens held
        for stage, time in zip(self.stations.values(), line.stages, strict=True):
            phases, servers = phases_used(time), stage.station.server_count()
            serving = [multisets(busy, phases) for busy in range(servers + 1)]
            at_stage = np.pad(np.array(serving, dtype=float), (0, tokens - servers), mode="edge")
            if max(ways.max(), at_stage.max()) > 1e100:
                return math.inf
            ways = np.convolve(ways, at_stage)[: tokens + 1]
        return float(ways.sum() + room * ways[-1])

    def measures(self, long_run: LongRun[Parts]) -> Measures:
        line, shifted = self._line, Shifted.of(long_run.configs)
        table, stages = self.table(shifted.bases), len(line.stages)

        def values(index: int, function: Callable[[Any], Any]) -> NDArray[Any]:
            return table.values(index, function)[shifted.which]

        awaiting = values(stages, lambda pool: pool.queue.length) + shifted.more
        present = awaiting + values(stages, lambda pool: pool.in_use)
        not_started = awaiting + values(0, lambda stage: stage.waiting())
        completing = values(stages - 1, self.stations[stages - 1].servers.completion_rate)
        full = values(stages, self.tokens.room) <= shifted.more
        admitted, lost = long_run.mean(~full, mark=0), long_run.mean(full, mark=0)
        return {
            "mean_in_system": long_run.mean_count(present),
            "mean_awaiting_token": long_run.mean_count(awaiting),
            "mean_tokens_held": long_run.mean(present - awaiting),
            "throughput": long_run.mean(completing),
            "loss_probability": lost / (admitted + lost),
            "mean_wait": long_run.mean_count(not_started) / admitted,
            "mean_sojourn": long_run.mean_count(present) / admitted,
            "no_token": long_run.mean(present >= line.tokens),
            "all_idle": long_run.mean(present == 0),
            **long_run.listed("in_system", present, line.most_in_system()),
            **long_run.listed("seen_by_arrivals", present, line.most_in_system(), mark=0),
        }


class _TaggedInLine(TaggedCustomer[Parts]):
    """Later arrivals matter only if they can overtake, at a stage of several servers."""

    def __init__(self, rules: LineRules, *, to_departure: bool) -> None:
        self._line, self._to_departure = rules, to_departure
        *earlier, _ = rules.stations.values()
        overtaking = any(stage.station.server_count() > 1 for stage in earlier)
        self.feels_arrivals = self.keeps_those_behind = to_departure and overtaking

    def entries(self, config: Parts) -> Outcomes[Parts]:
        line = self._line
        if not line.tokens.room(config[-1]):
            return []
        return line.delivered(config, line.arrival(0, tagged=True))

    def arrive(self, config: Parts, mark: int) -> Outcomes[Parts]:
        is_nearly_done = config[-2].serves_tagged()
        return [(1.0, config)] if is_nearly_done else self._line.arrive(config, mark)

    def reduced(self, config: Parts) -> Parts | None:
        *stages, pool = config
        if pool.queue.place or stages[0].queue.place:
            return config
        if not self._to_departure:
            return None
        if stages[-1].serves_tagged():
            return (*(stage.only_tagged() for stage in stages), TokensState())
        return config if any(s.queue.place or s.serves_tagged() for s in stages) else None
