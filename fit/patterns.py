"""What the order of the times shows: correlation, and a rate that changes."""

import math

import numpy as np
from scipy.special import fdtrc

from ..model import Floats
from .result import RateOverTime

_DEPENDENCE_LEVEL = 4.5  # standard deviations
_WINDOWS = 48
_PER_WINDOW = 5  # the fewest arrivals, on average, from which a window's rate is worth showing


def autocorrelation(values: Floats, lag: int) -> float:
    deviations = values - values.mean()
    variation = float(deviations @ deviations)
    return float(deviations[lag:] @ deviations[:-lag]) / variation if variation else 0.0


def is_dependent(values: Floats) -> bool:
    """Whether neighbouring blocks of 1, 2, 4, ... times are alike, or unlike, beyond chance.

    The test uses ranks, since in a heavy-tailed log a few long gaps hide any correlation of the
    times themselves; and also how far each rank is from the middle, to see changes of spread.
    """
    ranks = (np.argsort(np.argsort(values)) + 0.5) / len(values) - 0.5
    for scores in (ranks, np.abs(ranks)):
        if len(scores) < 16:
            break
        blocks = (scores - scores.mean()) / scores.std()
        while len(blocks) >= 16:
            if abs(blocks[1:] @ blocks[:-1]) > _DEPENDENCE_LEVEL * math.sqrt(len(blocks)):
                return True
            blocks = (blocks[:-1:2] + blocks[1::2]) / math.sqrt(2)
    return False


def rate_over_time(gaps: Floats) -> RateOverTime:
    times = gaps.cumsum()
    windows = max(1, min(_WINDOWS, len(gaps) // _PER_WINDOW // 4 * 4))
    counts, edges = np.histogram(times, windows, range=(0, times[-1]))
    return RateOverTime(tuple(edges.tolist()), tuple((counts / np.diff(edges)).tolist()))


def drift_notes(rate: RateOverTime) -> list[str]:
    """A warning if long parts of the log differ in rate by more than its short windows explain."""
    rates = np.array(rate.rates)
    if len(rates) < 12:
        return []
    for parts, name in ((4, "quarters"), (12, "twelfths")):
        if len(rates) % parts or len(rates) == parts:
            continue
        table = rates.reshape(parts, -1)
        means = table.mean(axis=1)
        between, within = table.shape[1] * means.var(ddof=1), table.var(axis=1, ddof=1).mean()
        is_real = not within or fdtrc(parts - 1, len(rates) - parts, between / within) < 1e-3
        if is_real and means.max() > 1.2 * means.min():
            return [
                f"The rate drifts: from {means.min():.3g} to {means.max():.3g} between {name} of "
                "the log. A fit is stationary, and at best treats this as bursts that come and go "
                "at random. To size for the peak, fit the busiest period alone."
            ]
    quarters = rates.reshape(4, -1).mean(axis=1)
    if len(rates) == _WINDOWS and quarters.max() > 2 * quarters.min():
        return [
            f"The rate goes from {quarters.min():.3g} to {quarters.max():.3g} between quarters of "
            "the log. It may drift, or the log is short for bursts of this size; either way, "
            "another stretch of it could give quite another fit."
        ]
    return []
