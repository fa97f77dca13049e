"""A token line as a Markov chain: its rules, its measures, and one customer's way through it."""

import math
from typing import NamedTuple

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.chain.long_run import LongRun
from queuetwin.analytic.chain.phases import order
from queuetwin.analytic.chain.rules import Outcomes, RepeatingLevels, Rules, TaggedCustomer
from queuetwin.analytic.method import Measures
from queuetwin.model import TokenLine
from queuetwin.model.systems.features import PHASE_TYPE

from .counting import multisets, replaced, surplus
from .pool import Pool, PoolState

_TOKEN_QUEUE = -1
_MOST_COUNTING_WORK = 1e8


class Config(NamedTuple):
    """Who awaits a token, and the queue and the servers of each stage."""

    awaiting: int
    queues: tuple[int, ...]
    pools: tuple[PoolState, ...]
    tag: tuple[int, int] | None = None  # the stage and place, from 1, of a tagged one who waits


class LineRules(Rules[Config]):
    """The chain of a token line."""

    handles = keys.token_line(stages=PHASE_TYPE)

    def __init__(self, line: TokenLine, *, long_run: bool) -> None:
        self._line, self.sources = line, [line.arrivals]
        self.pools = [
            Pool(min(count, line.tokens), time)
            for count, time in zip(line.stage_servers(), line.stages, strict=True)
        ]

    def start(self) -> Outcomes[Config]:
        idle = tuple(pool.at_start()[0][1] for pool in self.pools)
        return [(1.0, Config(0, (0,) * len(idle), idle))]

    def in_system(self, config: Config) -> int:
        return config.awaiting + sum(config.queues) + sum(pool.held for pool in config.pools)

    def is_full(self, config: Config) -> bool:
        return self.in_system(config) == self._line.most_in_system()

    def arrive(self, config: Config, mark: int, *, tagged: bool = False) -> Outcomes[Config]:
        if self.in_system(config) < self._line.tokens:
            return _entered(config, 0, tagged)
        if config.awaiting == self._line.waiting_room:
            return [(1.0, config)]
        tag = (_TOKEN_QUEUE, config.awaiting + 1) if tagged else config.tag
        return [(1.0, Config(config.awaiting + 1, config.queues, config.pools, tag))]

    def moves(self, config: Config) -> Outcomes[Config]:
        awaiting, queues, pools, tag = config
        for stage, pool in enumerate(pools):
            for rate, state, left, completes in pool.moves:
                after = Config(awaiting, queues, replaced(pools, stage, state), tag)
                if not completes:
                    yield rate, after
                    continue
                for chance, refilled in _refilled(after, stage):
                    for share, passed in _passed_on(refilled, stage, left.tagged):
                        yield rate * chance * share, passed

    def tagged_customer(self, mark: int, *, to_departure: bool) -> TaggedCustomer[Config]:
        return _TaggedInLine(self, to_departure=to_departure)

    def backlog(self, config: Config) -> int:
        return config.awaiting

    def shifted(self, config: Config, more: int) -> Config:
        tag = config.tag and (_TOKEN_QUEUE, config.tag[1] + more)
        return config._replace(awaiting=config.awaiting + more, tag=tag)

    def repetition(self) -> RepeatingLevels:
        return RepeatingLevels(0, 1)

    def least_cut(self, horizon: float) -> int:
        return max(surplus(self._line, horizon) - self._line.tokens, 0)

    def steps_from_each(self) -> float:
        return min(len(self.pools), self._line.tokens) * (1 + len(self.pools) / 50) + 1

    def count(self, cut: int) -> float:
        line, tokens = self._line, self._line.tokens
        room = cut if line.waiting_room is None else line.waiting_room
        # Past this, the places alone will do.
        if (len(self.pools) - 1) * tokens**2 > _MOST_COUNTING_WORK:
            return multisets(tokens, len(self.pools) + 1)
        ways = np.ones(1)  # by the number of tokens held
        for pool, time in zip(self.pools, line.stages, strict=True):
            phases = order(time)
            serving = [multisets(busy, phases) for busy in range(pool.count + 1)]
            at_stage = np.pad(np.array(serving, dtype=float), (0, tokens - pool.count), mode="edge")
            if max(ways.max(), at_stage.max()) > 1e100:
                return math.inf
            ways = np.convolve(ways, at_stage)[: tokens + 1]
        return float(ways.sum() + room * ways[-1])

    def measures(self, long_run: LongRun[Config]) -> Measures:
        line, configs = self._line, long_run.configs
        awaiting = np.array([config.awaiting for config in configs])
        present = np.array([self.in_system(config) for config in configs])
        not_started = awaiting + np.array([config.queues[0] for config in configs])
        full = np.array([self.is_full(config) for config in configs])
        admitted, lost = long_run.mean(~full, mark=0), long_run.mean(full, mark=0)
        return {
            "mean_in_system": long_run.mean_count(present),
            "mean_awaiting_token": long_run.mean_count(awaiting),
            "mean_tokens_held": long_run.mean(present - awaiting),
            "throughput": long_run.mean([config.pools[-1].completion_rate for config in configs]),
            "loss_probability": lost / (admitted + lost),
            "mean_wait": long_run.mean_count(not_started) / admitted,
            "mean_sojourn": long_run.mean_count(present) / admitted,
            "no_token": long_run.mean(present >= line.tokens),
            "all_idle": long_run.mean(present == 0),
            **long_run.listed("in_system", present, line.most_in_system()),
            **long_run.listed("seen_by_arrivals", present, line.most_in_system(), mark=0),
        }


def _entered(config: Config, stage: int, tagged: bool) -> Outcomes[Config]:
    """After a customer reaches this stage."""
    awaiting, queues, pools, tag = config
    if pools[stage].free:
        starts = pools[stage].starts(1, tagged)
        return [(p, Config(awaiting, queues, replaced(pools, stage, s), tag)) for p, s in starts]
    length = queues[stage] + 1
    tag = (stage, length) if tagged else tag
    return [(1.0, Config(awaiting, replaced(queues, stage, length), pools, tag))]


def _head_leaves(tag: tuple[int, int] | None, stage: int) -> tuple[tuple[int, int] | None, bool]:
    """The tag once the head of this stage's queue has left it, and whether that was the tagged."""
    if tag is None or tag[0] != stage:
        return tag, False
    return (None, True) if tag[1] == 1 else ((stage, tag[1] - 1), False)


def _refilled(config: Config, stage: int) -> Outcomes[Config]:
    """After the server that fell free at this stage has looked at its queue."""
    awaiting, queues, pools, tag = config
    if not queues[stage]:
        return [(1.0, config)]
    tag, tagged = _head_leaves(tag, stage)
    queues = replaced(queues, stage, queues[stage] - 1)
    return _entered(Config(awaiting, queues, pools, tag), stage, tagged)


def _passed_on(config: Config, stage: int, tagged: bool) -> Outcomes[Config]:
    """After a customer who is done at this stage goes to the next, or hands on the token."""
    awaiting, queues, pools, tag = config
    if stage + 1 < len(pools):
        return _entered(config, stage + 1, tagged)
    if not awaiting:
        return [(1.0, config)]
    tag, tagged = _head_leaves(tag, _TOKEN_QUEUE)
    return _entered(Config(awaiting - 1, queues, pools, tag), 0, tagged)


class _TaggedInLine(TaggedCustomer[Config]):
    """Later arrivals matter only if they can overtake, at a stage of several servers."""

    def __init__(self, rules: LineRules, *, to_departure: bool) -> None:
        self._line, self._to_departure = rules, to_departure
        overtaking = any(pool.count > 1 for pool in rules.pools[:-1])
        self.feels_arrivals = self.keeps_those_behind = to_departure and overtaking

    def entries(self, config: Config) -> Outcomes[Config]:
        return [] if self._line.is_full(config) else self._line.arrive(config, 0, tagged=True)

    def arrive(self, config: Config, mark: int) -> Outcomes[Config]:
        return [(1.0, config)] if config.pools[-1].tagged else self._line.arrive(config, mark)

    def reduced(self, config: Config) -> Config | None:
        if config.tag is not None:
            return config
        if not (self._to_departure and any(pool.tagged for pool in config.pools)):
            return None
        if not config.pools[-1].tagged:
            return config
        return Config(0, (0,) * len(config.pools), tuple(p.only_tagged() for p in config.pools))
