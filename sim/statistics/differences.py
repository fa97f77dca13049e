"""Intervals on the differences between two runs on common random numbers.

A single run allows for episodes and long draws that it missed. Two runs that share their draws miss
the same ones, so part of that allowance cancels, as part of the noise does. It does not cancel if
the alternatives differ in a way that the runs have hardly shown.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from queuetwin.model import Floats
from queuetwin.model.measures import parse_name, split_entry

from .evidence import Evidence, is_deviation
from .intervals import ROUNDING, Estimate, margins
from .quantiles import COUNTED, mark_positions

# A difference is well seen if this many batches show it, each by this share of the largest.
_FEWEST_BATCHES, _SHOWS = 16, 0.02
# A very small change only shifts events, until at last two of them swap and the paths part. The
# share of the noise that is left, times the arrivals, is of the order of the number of such swaps.
_FEWEST_SWAPS = 1_000
_FAR_OUT = 2  # standard deviations, throughout an episode


@dataclass(frozen=True, eq=False)
class PairedRuns:
    """Two runs that are cut into the same batches.

    Only where their scenarios differ by `one_change` do the batches tell how often it acts. Of
    several, one that acts all the time would hide one that has not acted yet.
    """

    first: Evidence
    second: Evidence
    one_change: bool

    def difference(self, entry: str, alpha: float) -> Estimate | None:
        """`second` less `first`; None for a quantile."""
        name, sides = split_entry(entry)[0], (self.first, self.second)
        if any(name not in side.errors for side in sides):
            return None
        means, errors, unseen = zip(*(linearised(side, entry) for side in sides), strict=True)
        left = max(self._allowance_left, _noise_left(*errors)) if _is_well_seen(*errors) else 1.0
        far = (_far_episode(side, name, own) for side, own in zip(sides, errors, strict=True))
        episode = left * max(*unseen, *far)
        inflation = max(side.inflation for side in sides)
        below, above = margins(errors[1] - errors[0], alpha, inflation, episode)
        tails = np.abs(means) * [side.tail_share(name, alpha) for side in sides]
        slack = (
            min(np.ptp(tails) + left * tails.max(), tails.max())
            + ROUNDING * np.abs(means).max()
            + max(np.max(side.bias.get(name, 0)) for side in sides)
        )
        gap = means[1] - means[0]
        return Estimate(gap, gap - below - slack, gap + above + slack).plain()

    @cached_property
    def _allowance_left(self) -> float:
        """What was not seen is taken to cancel no better than the noise of any measure does."""
        sides = self.first, self.second
        if all(side.is_users and not (side.arrivals or side.doubt) for side in sides):
            return 0.0  # Whole calls are independent, so their differences are a sample like any.
        if not self.one_change or any(side.doubt for side in sides):
            return 1.0
        scalars = [name for name, (mean, _) in self.first.errors.items() if not np.ndim(mean)]
        errors = [
            [linearised(side, name)[1] for side in sides]
            for name in scalars
            if name in self.second.errors
        ]
        moved = [pair for pair in errors if _noise_left(*pair) > ROUNDING]
        if 2 * sum(_is_well_seen(*pair) for pair in moved) <= len(moved):
            return 1.0
        left = max(_noise_left(*pair) for pair in moved)
        if left * self.first.arrivals < _FEWEST_SWAPS:
            return 1.0
        # However well the rest cancels, a customer may be served on one side and not on the other.
        return max(left, min(side.shortest_episode() / side.episode for side in sides))


def _far_episode(side: Evidence, name: str, errors: Floats) -> float:
    """The worth of an episode in which a measure is far from its mean, as in a long queue.

    That is where a limit or a rule may first set two sides apart. Episodes that each take a share
    w of the run, at a deviation s, give a standard error of s √w, and each is worth s w.
    """
    deviations = _FAR_OUT**2 if is_deviation(name) else _FAR_OUT
    return deviations * float(np.linalg.norm(errors)) * math.sqrt(side.episode)


def _is_well_seen(one: Floats, other: Floats) -> bool:
    """Whether many batches show two sides to differ, given each batch's share of their errors."""
    gaps = np.abs(other - one - np.median(other - one))
    is_moved = _noise_left(one, other) > ROUNDING
    return is_moved and int(np.sum(gaps > _SHOWS * gaps.max())) >= _FEWEST_BATCHES


def _noise_left(one: Floats, other: Floats) -> float:
    """The noise of a difference over that of its noisier side, up to 1."""
    noise = max(float(np.linalg.norm(one)), float(np.linalg.norm(other)))
    return min(float(np.linalg.norm(other - one)) / noise, 1.0) if noise else 0.0


def linearised(evidence: Evidence, entry: str) -> tuple[float, Floats, float]:
    """An entry's estimate, the batches' shares of its error, and the worth of an unseen episode."""
    (name, index), system = split_entry(entry), evidence.system
    mean, errors = evidence.errors[name]
    unseen = float(
        np.asarray(worth)[index[-1]] if np.ndim(worth := evidence.unseen(name)) else worth
    )
    if system and parse_name(name).stem in COUNTED:
        index = (int(mark_positions(system, name)[index[0]]), *index[1:])
    if is_deviation(name) and not evidence.is_users:  # held as a variance
        deviation = float(np.sqrt(max(float(mean), 0)))
        slope = 1 / max(2 * deviation, np.sqrt(unseen), 1e-300)
        return deviation, errors * slope, unseen * slope
    return float(mean[index]), np.moveaxis(errors, 0, -1)[index], unseen
