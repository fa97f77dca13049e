"""What is left of a time at a random instant: its equilibrium, or stationary excess, distribution.

Its density is P(X > x) / E[X].
"""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.common.errors import AccuracyError
from queuetwin.common.schema.fields import normalized
from queuetwin.common.schema.limits import MAX_CUSTOMERS, MAX_PHASES

from .compound import Mixture, Sum
from .phase_type import PhaseType
from .scipy_time import ScipyTime
from .times import Time

_DOUBLINGS = 60  # A time of 2^60 means outlasts any run, so longer ones are drawn as that long.
_NEGLIGIBLE = 1e-13


def residual(time: Time) -> Time:
    """The rest of a service that is under way in a station that has been open for long."""
    if (time.phase_count() or math.inf) <= MAX_PHASES:
        alpha, within = time.phase_type()
        stays = np.maximum(np.linalg.solve(-within.T, alpha), 0)
        return PhaseType(alpha=tuple(stays / stays.sum()), T=within.tolist())
    if isinstance(time, Mixture):
        parts = time.drawn_parts()
        return _one_of(list(map(residual, parts)), time.chances() * _means(parts))
    if isinstance(time, Sum):
        parts = list(time.parts)
        rests = [Sum(parts=(residual(part), *parts[n + 1 :])) for n, part in enumerate(parts)]
        return _one_of(list(rests), _means(parts))
    return _Residual(whole=time)


def _means(times: list[Time]) -> Floats:
    return np.array([time.expected() for time in times])


def _one_of(parts: list[Time], weights: Floats) -> Time:
    return Mixture(parts=tuple(parts), probabilities=tuple(weights / weights.sum()))


class _Residual(Time):
    """Of a time that is not made of others."""

    tag = "residual"
    whole: Any

    def moment(self, order: int) -> float:
        return float(self.whole.moment(order + 1) / ((order + 1) * self.whole.expected()))

    def is_long_tailed(self) -> bool:
        return bool(self.whole.is_long_tailed())

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"whole": self.whole.with_mean(self.whole.expected() * factor)}

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        if (law := self.whole.continuous()) is not None:
            return self._by_rejection(law, rng, count)
        values, weights = self._by_length
        return np.asarray(rng.choice(values, count, p=weights) * rng.random(count))

    @cached_property
    def _by_length(self) -> tuple[Floats, Floats]:
        """The values of a discrete time, and the chance that an instant falls in one of each."""
        if atoms := self.whole.atoms():
            return atoms[0], normalized((atoms[0] * atoms[1]).tolist())
        assert isinstance(self.whole, ScipyTime)
        values, chances = self.whole.lattice(MAX_CUSTOMERS)
        if chances.sum() < 1 - 1e-6:
            raise AccuracyError(
                f"{self.whole.name()} takes too many values for 'initial_age'; "
                "use a continuous time"
            )
        weights = values * chances / self.whole.expected()
        weights[-1] += max(1 - weights.sum(), 0)
        return values, weights / weights.sum()

    def _by_rejection(self, law: Any, rng: np.random.Generator, count: int) -> Floats:
        """The density falls, so steps of doubling width lie over it; a third or more are kept."""
        edges, heights, weights = self._steps
        draws, missing = np.empty(count), np.arange(count)
        while size := missing.size:
            step = rng.choice(len(weights), size, p=weights)
            draws[missing] = edges[step] + np.diff(edges)[step] * rng.random(size)
            missing = missing[~(rng.random(size) * heights[step] < _survival(law, draws[missing]))]
        return draws

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """Their edges, their heights, and their shares of the area."""
        law, mean = self.whole.continuous(), self.whole.expected()
        edges, heights = [0.0, mean], [1.0]
        while len(heights) < _DOUBLINGS:
            height = float(_survival(law, np.array(edges[-1])))
            is_rounding = heights[-1] < _NEGLIGIBLE and height >= heights[-1]
            if is_rounding or not height * edges[-1] > _NEGLIGIBLE * mean:
                break
            edges.append(2 * edges[-1])
            heights.append(height)
        areas = np.diff(edges) * heights
        if len(areas) == _DOUBLINGS and areas[-1] < areas[-2]:  # The rest of a power tail.
            areas[-1] /= 1 - areas[-1] / areas[-2]
        return np.array(edges), np.array(heights), areas / areas.sum()


def _survival(law: Any, times: Floats) -> Floats:
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return np.asarray(law.sf(times))
