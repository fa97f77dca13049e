"""Random streams: one for each purpose, filled in blocks, and the same for both engines."""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from queuetwin.model import (
    Arrivals,
    Batch,
    Floats,
    MarkovArrivals,
    PhaseType,
    System,
    Time,
    TokenLine,
    Trace,
    TwoBuffer,
)

from .job import Job
from .markov_walk import Walk, jumps_of
from .ticks import trace_ticks
from .timeline import Timeline

# Some samplers give other values when asked in other portions, so the portions are fixed: they
# double from the first size to the largest, which suits short jobs and long ones.
_FIRST_BLOCK = 512
_LARGEST_BLOCK = 32_768
_DRAWS_HELD = 4_000_000  # by all of a family of streams together, such as the stages of a line


class Stream(NamedTuple):
    """Endless draws in blocks of up to `largest`, some of which may be empty.

    A draw of a time, multiplied by `scale`, is a number of ticks that is yet to be rounded.
    """

    blocks: Iterator[Floats]
    largest: int
    scale: float = 1.0


def needs_walk(system: System) -> bool:
    return any(isinstance(part, MarkovArrivals | PhaseType) for part in system.parts())


class Streams:
    """The source of a job's streams. Each depends only on the seed, the key and its purpose."""

    def __init__(self, job: Job, timeline: Timeline, walk: Walk) -> None:
        self.per_unit = timeline.per_unit
        self._job, self._horizon, self._walk = job, timeline.horizon(), walk

    def times(self, purpose: str, time: Time, family: int = 1) -> Stream:
        """Independent times. `family` is the number of like streams that share memory."""
        largest = min(max(_DRAWS_HELD // family, 16), _LARGEST_BLOCK)
        if isinstance(time, PhaseType):
            blocks = (rows[:, 0] for rows in self._walked(purpose, time, np.inf, largest))
            return Stream(blocks, largest, self.per_unit)
        return Stream(self._sampled(purpose, time.sample, largest), largest, self.per_unit)

    def sizes(self, purpose: str, batch: Batch) -> Stream:
        return Stream(self._sampled(purpose, batch.sample, _LARGEST_BLOCK), _LARGEST_BLOCK)

    def uniforms(self, purpose: str) -> Stream:
        blocks = self._sampled(purpose, lambda rng, count: rng.random(count), _LARGEST_BLOCK)
        return Stream(blocks, _LARGEST_BLOCK)

    def gaps(self, purpose: str, arrivals: Arrivals) -> Stream:
        """The gap before each arrival. After one that passes the horizon, a new start begins."""
        if isinstance(arrivals, Trace):
            return Stream(self._replayed(arrivals), _LARGEST_BLOCK)
        if isinstance(arrivals, MarkovArrivals):
            walked = self._walked(purpose, arrivals, self._horizon, _LARGEST_BLOCK // 2)
            return Stream((rows[:, 0] for rows in walked), _LARGEST_BLOCK // 2, self.per_unit)
        stream = self.times(purpose, arrivals)
        if arrivals.scale_to_rate is None or isinstance(arrivals, PhaseType):
            return stream  # The matrices of a walk are already scaled.
        return stream._replace(scale=self.per_unit / (arrivals.scale_to_rate * arrivals.expected()))

    def of_token_line(self, line: TokenLine) -> tuple[Stream, list[Stream]]:
        """The gaps, and the service times at each stage."""
        count = len(line.stages)
        return self.gaps("arrivals", line.arrivals), [
            self.times(f"service {stage + 1}" if stage else "service", time, count)
            for stage, time in enumerate(line.stages)
        ]

    def of_two_buffer(self, system: TwoBuffer) -> tuple[list[Stream], list[Stream]]:
        """The gaps of each type, and the times to serve A, B and both.

        A marked MAP has one stream, in which each gap is followed by the type: 0 for A, 1 for B.
        """
        sources = system.sources()
        if isinstance(sources, tuple):
            arrivals = [self.gaps("arrivals a", sources[0]), self.gaps("arrivals b", sources[1])]
        else:
            walked = self._walked("arrivals", sources, self._horizon, _LARGEST_BLOCK // 2)
            arrivals = [Stream((rows.ravel() for rows in walked), _LARGEST_BLOCK, self.per_unit)]
        times = {"a": system.service_a, "b": system.service_b, "ab": system.service_ab}
        return arrivals, [self.times(f"service {kind}", time) for kind, time in times.items()]

    def _generator(self, purpose: str) -> np.random.Generator:
        name = ",".join([*(str(int(part)) for part in self._job.key), purpose])
        words = np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], dtype="<u4")
        seeds = np.random.SeedSequence(self._job.seed, spawn_key=words.tolist())
        return np.random.Generator(np.random.SFC64(seeds))

    def _sampled(
        self,
        purpose: str,
        sample: Callable[[np.random.Generator, int], NDArray[np.number]],
        largest: int,
    ) -> Iterator[Floats]:
        rng = self._generator(purpose)
        for count in _block_sizes(largest):
            yield np.asarray(sample(rng, count), dtype=float)

    def _walked(
        self, purpose: str, process: MarkovArrivals | PhaseType, horizon: float, largest: int
    ) -> Iterator[Floats]:
        rng, jumps = self._generator(purpose), jumps_of(process)
        place = np.array([len(jumps.mean_stay) - 1, 0.0, 0.0])
        for count in _block_sizes(largest):
            stays, choices = rng.standard_exponential(count), rng.random(count)
            rows = np.empty((count, 2))
            yield rows[: self._walk(jumps, stays, choices, place, self.per_unit, horizon, rows)]

    def _replayed(self, trace: Trace) -> Iterator[Floats]:
        ticks = trace_ticks(trace, self.per_unit)
        gaps = np.diff(ticks[ticks <= self._horizon], prepend=0.0, append=self._horizon + 1)
        position = 0
        for count in _block_sizes(_LARGEST_BLOCK):
            yield gaps[np.arange(position, position + count) % len(gaps)]
            position += count


def _block_sizes(largest: int) -> Iterator[int]:
    count = min(_FIRST_BLOCK, largest)
    while True:
        yield count
        count = min(2 * count, largest)
