"""The stationary distribution of a chain, and the averages and lists that are read from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from queuetwin.analytic.method import Measures
from queuetwin.analytic.theory.lists import LONGEST_LIST, to_length
from queuetwin.model import Floats, Integers

from .phases import ArrivalPhases

ConfigT = TypeVar("ConfigT")

_LEVELS_AT_ONCE = 1024


@dataclass(frozen=True)
class GeometricTail:
    """Levels of `block` customers without end: level k holds `first` R^k on the chain's `states`.

    They lie above a backlog of `floor`. `sums` is the inverse of I - R, and nothing that can be
    noticed lies past `depth` levels.
    """

    states: Integers
    floor: int
    block: int
    first: Floats
    ratio: Floats
    sums: Floats
    depth: int

    def total(self) -> Floats:
        return self.first @ self.sums

    def by_level(self, power: int) -> Floats:
        """The sum over levels of k or k squared times `first` R^k."""
        once = self.total() @ self.ratio @ self.sums
        return once if power == 1 else once + 2 * once @ self.ratio @ self.sums

    def levels(self, count: int) -> Iterator[Floats]:
        """The first `count` levels, as the rows of successive arrays."""
        rows, power = self.first[None], self.ratio
        # Squaring R pays only while it saves more products with a vector than R has rows.
        while len(rows) < min(count / len(power), _LEVELS_AT_ONCE):
            rows, power = np.vstack([rows, rows @ power]), power @ power
        for passed in range(0, count, len(rows)):
            yield rows[: count - passed]
            rows = rows @ power


@dataclass(frozen=True)
class LongRun(Generic[ConfigT]):
    """The share of time in each state: a configuration, then the phase of the arrivals.

    With a `tail`, each state of its first level stands for that state in all its levels. `mark`
    weights an average by the rate of arrival epochs of that type.
    """

    configs: Sequence[ConfigT]
    arrivals: ArrivalPhases
    vector: Floats
    residual: float
    tail: GeometricTail | None = None
    notes: tuple[str, ...] = ()

    def _weights(self, mark: int | None) -> Floats:
        if mark is None:
            return np.ones(len(self.arrivals.start))
        return np.asarray(self.arrivals.marks[mark].sum(axis=1), dtype=float)

    def shares(self, mark: int | None = None) -> Floats:
        """The share of time in each configuration, or the rate of epochs that find it."""
        return self.vector.reshape(len(self.configs), -1) @ self._weights(mark)

    def mean(self, values: NDArray[Any] | Sequence[float], mark: int | None = None) -> float:
        """The average of a value for each configuration that does not grow with the backlog."""
        return float(self.shares(mark) @ np.asarray(values, dtype=float))

    def mean_count(self, counts: Integers) -> float:
        """The mean of a count that includes the backlog."""
        further = self.tail.block * float(self.tail.by_level(1).sum()) if self.tail else 0.0
        return self.mean(counts) + further

    def sd_count(self, counts: Integers) -> float:
        deviations = counts - self.mean_count(counts)
        variance = self.mean(deviations**2)
        if self.tail is not None:
            own, block = deviations[self.tail.states // len(self.arrivals.start)], self.tail.block
            variance += 2 * block * float(self.tail.by_level(1) @ own)
            variance += block**2 * float(self.tail.by_level(2).sum())
        return math.sqrt(variance)

    def first_levels(self) -> Floats:
        """`vector`, with the states of the tail standing for its first level alone."""
        vector = self.vector.copy()
        if self.tail is not None:
            vector[self.tail.states] = self.tail.first
        return vector

    def listed(
        self, name: str, counts: Integers, largest: int | None, mark: int | None = None
    ) -> Measures:
        """The distribution of a count under this name. With no `largest`, it has the backlog."""
        shares = self.shares(mark)
        if largest is None and self.tail is not None:
            found = self._unfolded(self.tail, counts, self._weights(mark))
        else:
            found = np.bincount(counts, shares).astype(float)
        return {name: to_length(found / shares.sum(), largest)}

    def _unfolded(self, tail: GeometricTail, counts: Integers, weights: Floats) -> Floats:
        configs, phases = np.divmod(tail.states, len(weights))
        lower = self.vector.copy()
        lower[tail.states] = 0.0
        depth = min(tail.depth, LONGEST_LIST // tail.block + 1)
        found = np.zeros(counts.max() + depth * tail.block + 1)
        np.add.at(found, counts, lower.reshape(len(counts), -1) @ weights)
        passed = 0
        for rows in tail.levels(depth):
            places = counts[configs] + tail.block * np.arange(passed, passed + len(rows))[:, None]
            np.add.at(found, places.ravel(), (rows * weights[phases]).ravel())
            passed += len(rows)
        return found[:LONGEST_LIST]
