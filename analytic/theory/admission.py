"""What a batch does to the number in the system: who gets in, and who is refused."""

from dataclasses import dataclass

import numpy as np

from queuetwin.analytic.numerics.recurrences import fitted, sums_from
from queuetwin.analytic.numerics.uniformization import SMALLEST
from queuetwin.model import Floats, Station, TokenLine

# With no capacity, no measure is as small as the chance of a batch this rare.
_RARE_BATCH = 1e-24


@dataclass(frozen=True)
class Admission:
    """Batches that have size k with probability `sizes[k]`, at a system that holds `capacity`.

    With `whole`, a batch that does not fit is refused entirely.
    """

    sizes: Floats
    capacity: int | None
    whole: bool = False

    @classmethod
    def of(cls, system: Station | TokenLine) -> "Admission":
        capacity = system.most_in_system()
        if isinstance(system, TokenLine) or system.batch is None:
            return cls(np.array([0.0, 1.0]), capacity)
        largest = system.batch.support()[1]
        if largest is None:
            largest, rare = 16, _RARE_BATCH if capacity is None else SMALLEST
            while system.batch.above(np.array([largest]))[0] > rare:
                largest += largest // 8
        sizes = np.trim_zeros(system.batch.exactly(np.arange(largest + 1)), "b")
        whole = system.rejection == "full" and capacity is not None and largest > 1
        return cls(sizes / sizes.sum(), capacity, whole)

    @property
    def reach(self) -> int:
        """The most customers that one batch adds."""
        return min(len(self.sizes) - 1, self.capacity or len(self.sizes))

    def at_least(self) -> Floats:
        """P(size >= k) for each k from 0 to one past the largest size."""
        return np.append(sums_from(self.sizes), 0.0)

    def jumps(self, low: int, high: int) -> Floats:
        """From each count found in [low, high), the chance of each count left, from `low` on."""
        jumps = spread(self.sizes[: self.reach + 1], high - low)
        if self.capacity is None or high + len(self.sizes) - 2 <= self.capacity:
            return jumps
        found, jumps = np.arange(high - low), jumps[:, : self.capacity + 1 - low]
        too_large = self.at_least().take(self.capacity + 1 - low - found, mode="clip")
        jumps[found, found if self.whole else np.full_like(found, -1)] += too_large
        return jumps

    def after(self, seen: Floats) -> Floats:
        """The distribution just after a batch, from the one just before it."""
        left = np.convolve(seen, self.sizes[: self.reach + 1])[: len(seen)]
        if self.capacity is not None:
            too_large = seen * fitted(self.at_least()[1:], len(seen))[::-1]
            if self.whole:
                left += too_large
            else:
                left[-1] += too_large.sum()
        return left

    def crossings(self, seen: Floats) -> Floats:
        """For each n but the last, the chance that a batch takes the count across n + 1/2."""
        passes = self.at_least()[1 : self.reach + 1]
        if not self.whole:
            return np.convolve(seen, passes)[: len(seen) - 1]
        roomy = max(0, len(seen) - len(self.sizes))  # Below this count every batch fits.
        flows = np.convolve(fitted(seen[:roomy], len(seen)), passes)[: len(seen) - 1]
        for found in range(roomy, len(flows)):
            flows[found:] += seen[found] * sums_from(self.sizes[1 : len(seen) - found])
        return flows

    def loss(self, seen: Floats) -> float:
        """The share of customers refused, from the distribution that batches find."""
        if self.capacity is None:
            return 0.0
        by_size = self.sizes * np.arange(len(self.sizes))
        refused_by_room = sums_from(by_size[1:] if self.whole else self.at_least()[1:])
        return float(seen[::-1] @ fitted(refused_by_room, len(seen)) / by_size.sum())


def spread(weights: Floats, rows: int) -> Floats:
    """A matrix whose row i holds `weights` from column i on."""
    matrix = np.zeros((rows, rows + len(weights)))
    matrix[:, : len(weights)] = weights
    return matrix.ravel()[:-rows].reshape(rows, -1)
