"""Cumulative hazards as tables, from which a kernel draws the rest of a time that has begun.

The hazard of a time is H(t) = -log P(X > t). Given that X > a, H(X) - H(a) is exponential.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from queuetwin.model import Batch, Exponential, Floats, InputError, Time
from queuetwin.model.distributions.compound import Branch, branches_of
from queuetwin.model.distributions.scipy_time import ScipyTime

_TOLERANCE = 1e-5  # of a hazard between two rows, relative where it is above 1
_CERTAIN = 700.0  # No path survives this hazard.
_HEEDED = 260.0  # and the deepest level does not reach this one
_AGE_CLASS, _LEAP = 1.5, 6.0  # Over this factor of age, such a rise of the hazard is a leap.
_MOST_ROWS = 2**16
_LONGEST_LATTICE = 2**20
_EXACT_SIZES = 4_096


class Hazard(NamedTuple):
    """Rows of times and their hazards, joined by straight lines. Neither column ever falls.

    A constant time has no rows: there is nothing to draw.
    """

    times: Floats
    hazards: Floats

    def share_beyond(self, time: float) -> float:
        """The share of the mean that lies in draws longer than `time`."""
        if not len(self.times):
            return 0.0
        is_later, first = self.times > time, np.interp(time, *self)
        rest = Hazard(
            np.append(time, self.times[is_later]), np.append(first, self.hazards[is_later])
        )
        mean = self.times[0] + self._areas().sum()
        return float((time * np.exp(-first) + rest._areas().sum()) / mean)

    def leaps(self) -> Iterator[tuple[float, float, float]]:
        """Where few draws outlast an age, and those go on far longer, as after a log's outlier.

        For each: the chance to get past it, the chance from the start, and those draws' mean.
        """
        if not len(self.times):
            return
        beyond = np.append(self._areas()[::-1].cumsum()[::-1], 0.0)
        rests = beyond * np.exp(self.hazards)
        later = np.searchsorted(self.times, _AGE_CLASS * self.times, side="right") - 1
        rises, is_heeded = self.hazards[later] - self.hazards, self.hazards[later] < _HEEDED
        rows = np.flatnonzero((rises > _LEAP) & (rests[later] > 2 * rests) & is_heeded)
        for row, end in zip(rows, later[rows], strict=True):
            yield np.exp(-rises[row]), np.exp(-self.hazards[end]), self.times[end] + rests[end]

    def _areas(self) -> Floats:
        """The integral of the chance of survival from each row to the next."""
        rises = np.maximum(np.diff(self.hazards), 1e-300)
        return np.diff(self.times) * np.exp(-self.hazards[:-1]) * -np.expm1(-rises) / rises


NO_HAZARD = Hazard(np.empty(0), np.empty(0))


@functools.lru_cache(maxsize=64)
def hazard_of(law: Time | Batch) -> Hazard:
    """For a batch, the size is the table's value rounded up."""
    if isinstance(law, Batch):
        return _of_batch(law)
    time = law.resolved()
    if isinstance(time, Exponential):
        return Hazard(np.array([0, _CERTAIN * time.expected()]), np.array([0, _CERTAIN]))
    if atoms := time.atoms():
        return _of_atoms(*atoms)
    grid = np.append(0.0, 2.0 ** (np.arange(-40, 120) + np.floor(np.log2(time.expected()))))
    if branches := branches_of(time):
        return _tabulated(_mixed_hazard(branches), grid)
    if isinstance(time, ScipyTime):
        return _of_lattice(time)
    raise InputError(f"the remaining time cannot be drawn for this {time.tag} of distributions")


def _mixed_hazard(branches: list[Branch]) -> Callable[[Floats], Floats]:
    own_hazards = [_own_hazard(branch.time) for branch in branches]

    def hazard(times: Floats) -> Floats:
        logs = [
            np.log(chance) - own(np.maximum(times - delay, 0.0))
            for (chance, delay, _), own in zip(branches, own_hazards, strict=True)
        ]
        return np.asarray(-np.logaddexp.reduce(logs))

    return hazard


def _own_hazard(time: Time) -> Callable[[Floats], Floats]:
    if (law := time.continuous()) is None:
        return _phase_hazard(*time.phase_type())
    return lambda times: -law.logsf(times)


def _tabulated(hazard: Callable[[Floats], Floats], times: Floats) -> Hazard:
    """Halve the steps of a grid until straight lines will do, but not below the first step."""
    finest = times[1]

    def bounded(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.clip(np.nan_to_num(hazard(points), nan=_CERTAIN), 0, _CERTAIN)

    hazards = bounded(times)
    kept = np.append(True, np.maximum.accumulate(hazards)[:-1] < _HEEDED)
    times, hazards = times[kept], hazards[kept]
    doubtful = np.arange(len(times) - 1)
    while len(doubtful) and len(times) < _MOST_ROWS:
        steps = times[doubtful + 1] - times[doubtful]
        can_halve = steps > np.maximum(finest, 1e-13 * times[doubtful + 1])
        doubtful = doubtful[can_halve & (hazards[doubtful] < _HEEDED)]
        middles = (times[doubtful] + times[doubtful + 1]) / 2
        found, low, high = bounded(middles), hazards[doubtful], hazards[doubtful + 1]
        is_off = np.abs(found - (low + high) / 2) > _TOLERANCE * np.maximum(found, 1)
        places = doubtful[is_off] + 1
        times = np.insert(times, places, middles[is_off])
        hazards = np.insert(hazards, places, found[is_off])
        added = places + np.arange(len(places))
        doubtful = np.sort(np.concatenate([added - 1, added]))
    return Hazard(times, np.maximum.accumulate(hazards))


def _of_atoms(values: Floats, chances: Floats) -> Hazard:
    if len(values) == 1:
        return NO_HAZARD
    order = np.argsort(values)
    at_least = chances[order][::-1].cumsum()[::-1]
    hazards = np.minimum(np.append(np.log(at_least[0] / at_least), _CERTAIN), _CERTAIN)
    return Hazard(values[order].repeat(2), hazards.repeat(2)[1:-1])


def _of_lattice(time: ScipyTime) -> Hazard:
    count = 64
    while count <= _LONGEST_LATTICE:
        values, chances = time.lattice(count)
        if chances.sum() > 0.5 and chances[count // 2 :].max() < np.exp(-_HEEDED):
            is_kept = chances > np.exp(-2 * _HEEDED)
            return _of_atoms(values[is_kept], chances[is_kept])
        count *= 4
    raise InputError(f"the values of {time.name()} cannot be listed: its tail is too long")


def _of_batch(batch: Batch) -> Hazard:
    # Steps of a power of two are halved to whole sizes.
    grid = np.append(np.arange(_EXACT_SIZES), _EXACT_SIZES * 2.0 ** np.arange(20))
    return _tabulated(lambda sizes: -np.log(batch.above(sizes.astype(int))), grid)


def _phase_hazard(alpha: Floats, within: Floats) -> Callable[[Floats], Floats]:
    """The points of the grid have few binary digits, so a few matrix exponentials serve for all."""
    from scipy.linalg import expm

    slowest = -np.linalg.eigvals(within).real.max()

    @functools.cache
    def over(span: float) -> Floats:
        is_past_all = span * slowest > 4 * (_CERTAIN + len(alpha))
        return 0 * within if is_past_all else np.maximum(expm(within * span), 0)

    def hazard(times: Floats) -> Floats:
        phases, left = np.tile(alpha, (len(times), 1)), times.copy()
        while left.any():
            span = 2.0 ** (np.frexp(left.max())[1] - 1)
            has_it = left >= span
            phases[has_it], left[has_it] = phases[has_it] @ over(span), left[has_it] - span
        return np.asarray(-np.log(phases.sum(axis=1)))

    return hazard
