"""A token line as a Markov chain: its rules, its measures, and one customer's way through it."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.part_tables import Message, Parts, Reply
from queuetwin.analytic.chain.parts import PartRules
from queuetwin.analytic.chain.phases import phases_used
from queuetwin.analytic.chain.rules import Outcomes, RepeatingLevels, TaggedCustomer
from queuetwin.analytic.method import Measures
from queuetwin.model import TokenLine
from queuetwin.model.systems.features import PHASE_TYPE

from .counting import multisets, surplus
from .pool import Pool, PoolState

_GATE = 0  # the index of that part; the stages follow it
_ARRIVES, _TAGGED_ARRIVES, _TOKEN_RETURNS = range(3)  # what the messages say
_MOST_COUNTING_WORK = 1e8


class Gate(NamedTuple):
    """The tokens that are held, and who awaits one."""

    held: int = 0
    waiting: int = 0
    place: int = 0  # of the tagged customer in this queue, from 1


class Stage(NamedTuple):
    """The servers and the queue of one stage."""

    pool: PoolState
    waiting: int = 0
    place: int = 0


QueueT = TypeVar("QueueT", Gate, Stage)


class LineRules(PartRules):
    """The chain of a token line."""

    handles = keys.token_line(stages=PHASE_TYPE)

    def __init__(self, line: TokenLine, *, long_run: bool) -> None:
        self._line, self.sources = line, [line.arrivals]
        self.pools = [
            Pool(min(count, line.tokens), time)
            for count, time in zip(line.stage_servers(), line.stages, strict=True)
        ]

    def start(self) -> Outcomes[Parts]:
        return [(1.0, (Gate(), *(Stage(pool.at_start()[0][1]) for pool in self.pools)))]

    def arrival(self, mark: int) -> Message:
        return Message(_GATE, _ARRIVES)

    def own_moves(self, index: int, part: Any) -> Iterator[Reply]:
        for rate, pool, left, completes in () if index == _GATE else part.pool.moves:
            after, is_last = part._replace(pool=pool), index == len(self.pools)
            if not completes:
                yield Reply(rate, after)
                continue
            onward = Message(_GATE, _TOKEN_RETURNS) if is_last else _sent(index + 1, left.tagged)
            for chance, refilled in _refilled(after):
                yield Reply(rate * chance, refilled, (onward,))

    def receive(self, index: int, part: Any, content: Any) -> Iterable[Reply]:
        tagged = content == _TAGGED_ARRIVES
        if index != _GATE:
            return [Reply(chance, after) for chance, after in _entered(part, tagged)]
        if content == _TOKEN_RETURNS and part.waiting:
            return [Reply(1.0, _without_head(part), (_sent(1, part.place == 1),))]
        if content == _TOKEN_RETURNS:
            return [Reply(1.0, Gate(part.held - 1))]
        if part.held < self._line.tokens:
            return [Reply(1.0, Gate(part.held + 1), (_sent(1, tagged),))]
        return [Reply(1.0, part if self.is_full(part) else _joined(part, tagged))]

    def is_full(self, gate: Gate) -> bool:
        return gate.held + gate.waiting == self._line.most_in_system()

    def present(self, index: int, part: Any) -> int:
        return int(part.held + part.waiting) if index == _GATE else 0

    def unlimited_queue(self, index: int, part: Any) -> int:
        return int(part.waiting) if index == _GATE else 0

    def tagged_customer(self, mark: int, *, to_departure: bool) -> TaggedCustomer[Parts]:
        return _TaggedInLine(self, to_departure=to_departure)

    def backlog(self, config: Parts) -> int:
        return int(config[_GATE].waiting)

    def shifted(self, config: Parts, more: int) -> Parts:
        held, waiting, place = config[_GATE]
        return (Gate(held, waiting + more, place and place + more), *config[1:])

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
        stages, tokens = len(self.pools), self._line.tokens
        return stages * tokens / (stages + tokens) + 1  # the mean number of stages at work

    def count(self, cut: int) -> float:
        line, tokens = self._line, self._line.tokens
        room = cut if line.waiting_room is None else line.waiting_room
        # Past this, the places alone will do.
        if (len(self.pools) - 1) * tokens**2 > _MOST_COUNTING_WORK:
            return multisets(tokens, len(self.pools) + 1)
        ways = np.ones(1)  # by the number of tokens held
        for pool, time in zip(self.pools, line.stages, strict=True):
            phases = phases_used(time)
            serving = [multisets(busy, phases) for busy in range(pool.count + 1)]
            at_stage = np.pad(np.array(serving, dtype=float), (0, tokens - pool.count), mode="edge")
            if max(ways.max(), at_stage.max()) > 1e100:
                return math.inf
            ways = np.convolve(ways, at_stage)[: tokens + 1]
        return float(ways.sum() + room * ways[-1])

    def measures(self, long_run: LongRun[Parts]) -> Measures:
        line, table = self._line, self.table(long_run.configs)
        awaiting, present = self.backlogs(table), self.counts_in_system(table)
        not_started = awaiting + table.values(1, lambda stage: stage.waiting)
        completing = table.values(len(self.pools), lambda stage: stage.pool.completion_rate)
        full = table.values(_GATE, self.is_full)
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


def _sent(stage: int, tagged: bool) -> Message:
    return Message(stage, _TAGGED_ARRIVES if tagged else _ARRIVES)


def _joined(part: QueueT, tagged: bool) -> QueueT:
    length = part.waiting + 1
    return part._replace(waiting=length, place=length if tagged else part.place)


def _without_head(part: QueueT) -> QueueT:
    return part._replace(waiting=part.waiting - 1, place=max(part.place - 1, 0))


def _entered(stage: Stage, tagged: bool) -> Outcomes[Stage]:
    """After a customer reaches this stage."""
    if not stage.pool.free:
        return [(1.0, _joined(stage, tagged))]
    return [(chance, stage._replace(pool=pool)) for chance, pool in stage.pool.starts(1, tagged)]


def _refilled(stage: Stage) -> Outcomes[Stage]:
    """After the server that fell free has looked at its queue."""
    return _entered(_without_head(stage), stage.place == 1) if stage.waiting else [(1.0, stage)]


class _TaggedInLine(TaggedCustomer[Parts]):
    """Later arrivals matter only if they can overtake, at a stage of several servers."""

    def __init__(self, rules: LineRules, *, to_departure: bool) -> None:
        self._line, self._to_departure = rules, to_departure
        overtaking = any(pool.count > 1 for pool in rules.pools[:-1])
        self.feels_arrivals = self.keeps_those_behind = to_departure and overtaking

    def entries(self, config: Parts) -> Outcomes[Parts]:
        line = self._line
        return [] if line.is_full(config[_GATE]) else line.delivered(config, _sent(_GATE, True))

    def arrive(self, config: Parts, mark: int) -> Outcomes[Parts]:
        return [(1.0, config)] if config[-1].pool.tagged else self._line.arrive(config, mark)

    def reduced(self, config: Parts) -> Parts | None:
        if config[_GATE].place or config[1].place:
            return config
        if not (self._to_departure and any(s.place or s.pool.tagged for s in config[1:])):
            return None
        if not config[-1].pool.tagged:
            return config
        return (Gate(), *(Stage(stage.pool.only_tagged()) for stage in config[1:]))
