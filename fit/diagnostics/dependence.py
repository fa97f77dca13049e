"""What the order of the times shows: correlation, and a rate that changes."""

import math

import numpy as np
from scipy.special import fdtrc

from queuetwin.fit.result import RateOverTime
from queuetwin.model import Floats

CONSTANT_SCV = 1e-8  # Below it, times differ only by rounding.
_DEPENDENCE_LEVEL = 4.5  # standard deviations
_FEWEST_BLOCKS = 16
_WINDOWS = 48
_PER_WINDOW = 5  # the fewest arrivals, on average, from which a window's rate is worth showing
_STATIONARY = (
    "A fit assumes one steady rate, and at best takes this as bursts that come and go at random. "
    "To size for the peak, fit the busiest period alone."
)


def autocorrelation(values: Floats, lag: int) -> float:
    deviations = values / values.mean() - 1
    variation = float(deviations @ deviations)
    if variation < CONSTANT_SCV * len(values):
        return 0.0
    return float(deviations[lag:] @ deviations[:-lag]) / variation


def is_dependent(values: Floats) -> bool:
    """Whether neighbouring blocks of 1, 2, 4, ... times are alike, or unlike, beyond chance.

    The test uses ranks, since in a heavy-tailed log a few long gaps hide any correlation of the
    times themselves; and also how far each rank is from the middle, to see changes of spread.
    """
    if len(values) < _FEWEST_BLOCKS:
        return False
    ranks = (np.argsort(np.argsort(values)) + 0.5) / len(values) - 0.5
    for scores in (ranks, np.abs(ranks)):
        blocks = (scores - scores.mean()) / scores.std()
        while len(blocks) >= _FEWEST_BLOCKS:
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
    """A warning if the rate changes over spans that are long beside the windows."""
    rates = np.array(rate.rates)
    if len(rates) < 12:
        return []
    table = rates.reshape(4, -1)
    quarters = table.mean(axis=1)
    between, within = table.shape[1] * quarters.var(ddof=1), table.var(axis=1, ddof=1).mean()
    quarters_differ = not within or fdtrc(3, len(rates) - 4, between / within) < 1e-3
    if quarters_differ and quarters.max() > 1.2 * quarters.min():
        return [f"The rate drifts, {_span(quarters)} between quarters of the log. {_STATIONARY}"]
    is_wavy = autocorrelation(rates, 1) > 3.3 / math.sqrt(len(rates))
    if is_wavy and rates.std() > 0.1 * rates.mean():
        return [f"The rate drifts or cycles, {_span(rates)} along the log. {_STATIONARY}"]
    if len(rates) == _WINDOWS and quarters.max() > 2 * quarters.min():
        return [
            f"The rate goes {_span(quarters)} between quarters of the log. It may drift, or the "
            "log is short for bursts of this size; either way, another stretch could give quite "
            "another fit."
        ]
    return []


def _span(rates: Floats) -> str:
    return f"from {rates.min():.3g} to {rates.max():.3g}"
