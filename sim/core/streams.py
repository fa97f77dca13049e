"""Random streams: one for each purpose, filled in blocks, and the same for both engines."""

import hashlib
from collections.abc import Iterator

import numpy as np

from queuetwin.model import (
    Batch,
    ByInterval,
    Floats,
    MarkedMap,
    MarkovArrivals,
    PhaseType,
    Time,
    Trace,
)

from .antithetic import Antithetic
from .job import Job
from .layout import Stream
from .markov_walk import Walk, jumps_of
from .profiles import gaps_by_interval
from .ticks import trace_ticks
from .timeline import Timeline

# Some samplers give other values when asked in other portions, so the portions are fixed: they
# double from the first size to the largest, which suits short jobs and long ones.
_FIRST_BLOCK = 512
_LARGEST_BLOCK = 32_768
_DRAWS_HELD = 4_000_000  # by all of a family of streams together, such as the stages of a line


def largest_block(stream: Stream) -> int:
    return min(max(_DRAWS_HELD // stream.family, 16), _LARGEST_BLOCK)


def is_walked(stream: Stream) -> bool:
    return isinstance(stream.law, MarkovArrivals | PhaseType)


class Streams:
    """The source of a job's draws, which depend only on the seed, the key and their purpose."""

    def __init__(self, job: Job, timeline: Timeline, walk: Walk) -> None:
        self._job, self._timeline, self._walk = job, timeline, walk
        self._per_unit, self._horizon = timeline.per_unit, timeline.horizon()

    def generator(self, purpose: str) -> np.random.Generator:
        return self._seeded(self._job.key, purpose)

    def _paired(self, purpose: str) -> np.random.Generator:
        if not self._job.antithetic:
            return self.generator(purpose)
        *family, number = self._job.key
        quantiles = self._seeded((*family, number // 2), f"quantiles of {purpose}")
        return Antithetic(self.generator(purpose), quantiles, number % 2 == 1)

    def _seeded(self, key: tuple[int, ...], purpose: str) -> np.random.Generator:
        name = ",".join([*(str(int(part)) for part in key), purpose])
        words = np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], dtype="<u4")
        seeds = np.random.SeedSequence(self._job.seed, spawn_key=words.tolist())
        return np.random.Generator(np.random.SFC64(seeds))

    def blocks(self, stream: Stream) -> Iterator[Floats]:
        """Endless draws in blocks, some of which may be empty.

        Of arrivals, each is the gap before one. After one that passes the horizon, a new start
        begins.
        """
        law, largest = stream.law, largest_block(stream)
        if isinstance(law, Trace):
            return self._replayed(law, largest)
        if isinstance(law, ByInterval):
            return self._by_interval(stream.purpose, law, largest)
        if isinstance(law, PhaseType):
            return self._walked(stream.purpose, law, np.inf, largest)
        if isinstance(law, MarkovArrivals):
            return self._walked(stream.purpose, law, self._horizon, largest // 2)
        return self._sampled(stream.purpose, law, largest)

    def _sampled(self, purpose: str, law: Time | Batch, largest: int) -> Iterator[Floats]:
        rng, stretch = self._paired(purpose), None
        if isinstance(law, Time) and law.scale_to_rate:
            stretch = 1 / (law.scale_to_rate * law.expected())
        for count in _block_sizes(largest):
            draws = np.asarray(law.sample(rng, count), dtype=float)
            yield draws * stretch if stretch else draws

    def _walked(
        self, purpose: str, process: MarkovArrivals | PhaseType, horizon: float, largest: int
    ) -> Iterator[Floats]:
        rng, jumps = self._paired(purpose), jumps_of(process)
        place = np.array([len(jumps.mean_stay) - 1, 0.0, 0.0])
        for count in _block_sizes(largest):
            stays, choices = rng.standard_exponential(count), rng.random(count)
            rows = np.empty((count, 2))
            rows = rows[: self._walk(jumps, stays, choices, place, self._per_unit, horizon, rows)]
            yield rows.ravel() if isinstance(process, MarkedMap) else rows[:, 0]

    def _by_interval(self, purpose: str, arrivals: ByInterval, largest: int) -> Iterator[Floats]:
        generators = self.generator(purpose), self.generator("busyness")
        for gaps in gaps_by_interval(arrivals, self._timeline, *generators, largest):
            gaps /= self._per_unit
            yield from (
                gaps[start : start + largest] for start in range(0, len(gaps) or 1, largest)
            )

    def _replayed(self, trace: Trace, largest: int) -> Iterator[Floats]:
        ticks = trace_ticks(trace, self._per_unit)
        gaps = np.diff(ticks[ticks <= self._horizon], prepend=0.0, append=self._horizon + 1)
        position = 0
        for count in _block_sizes(largest):
            yield gaps[np.arange(position, position + count) % len(gaps)] / self._per_unit
            position += count


def _block_sizes(largest: int) -> Iterator[int]:
    count = min(_FIRST_BLOCK, largest)
    while True:
        yield count
        count = min(2 * count, largest)
