"""Confidence intervals from independent batches, which hold for skewed and rare measures too."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from queuetwin.model import Floats

ROUNDING = 1e-9
# A run that was lucky enough to miss the long excursions also understates its own skew. This margin
# restores nominal coverage on queues in heavy traffic. One dominant batch has a skew of 1.
_SKEW_MARGIN = 3
_MOST_SKEW = 1.5


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate and the ends of its interval: three floats, or three arrays for a list.

    Args:
        estimate: The simulated value.
        low: The lower end of its confidence interval.
        high: The upper end.

    Example:
        `float` and a format string take the estimate alone.

        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> wait = qt.simulate(desk, seed=1)["mean_wait"]
        >>> float(wait) == wait.estimate, f"{wait:.1f}"
        (True, '0.5')
    """

    estimate: Any
    low: Any
    high: Any

    @property
    def half_width(self) -> Any:
        return (self.high - self.low) / 2

    def __float__(self) -> float:
        if np.ndim(self.estimate):
            raise TypeError("this estimate is a list; take one entry of it, as in estimate[0]")
        return float(self.estimate)

    def __format__(self, specification: str) -> str:
        if not specification:
            return str(self)
        if np.ndim(self.estimate):
            entries = (format(self[n], specification) for n in range(len(self.estimate)))
            return f"[{', '.join(entries)}]"
        return format(float(self), specification)

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(*(np.asarray(part)[index] for part in self.parts())).plain()

    def parts(self) -> tuple[Any, Any, Any]:
        return self.estimate, self.low, self.high

    def plain(self) -> "Estimate":
        """The same, with Python floats in place of NumPy scalars."""
        return Estimate(*map(float, self.parts())) if np.ndim(self.estimate) == 0 else self

    def to_dict(self) -> dict[str, Any]:
        lists = map(listed, self.parts())
        return dict(zip(("estimate", "low", "high"), lists, strict=True))


def listed(values: Any) -> Any:
    """Numbers as JSON holds them, with None for an entry that is absent."""
    entries = np.array(values, dtype=object)
    entries[np.isnan(values)] = None
    return entries.tolist()


def margins(
    errors: Floats, alpha: float, inflation: float, unseen: Floats | float
) -> tuple[Floats, Floats]:
    """How far below and above an estimate its interval reaches, at level 1 - `alpha`.

    `errors` holds each batch's share of the estimate's error. Student's interval is lengthened on
    the side of the skew by the Cornish-Fisher term (Johnson, "Modified t tests and confidence
    intervals for asymmetrical populations"); for a few rare events that covers Poisson limits.
    Events that the run missed altogether, each worth `unseen`, are bounded as a Poisson count of 0.
    """
    count = len(errors)
    size = np.abs(errors).max(axis=0)
    shares = np.divide(errors, size, out=np.zeros_like(errors), where=size > 0)
    squares = np.maximum((shares * shares).sum(axis=0), 1.0)
    skew = (shares * shares * shares).sum(axis=0) / squares**1.5
    standard_error = size * np.sqrt(inflation * squares * count / (count - 1))
    quantile = -stdtrit(count - 1, alpha / 2)
    lean = np.clip(_SKEW_MARGIN * skew, -_MOST_SKEW, _MOST_SKEW) * (2 * quantile**2 + 1) / 6
    continuity, missed = unseen / 2, unseen * math.log(2 / alpha)
    below = np.hypot(standard_error * (quantile + np.maximum(-lean, 0)) + continuity, missed)
    above = np.hypot(standard_error * (quantile + np.maximum(lean, 0)) + continuity, missed)
    return below, above


def episode_share(estimate: Floats, errors: Floats) -> float:
    """The largest share of the run that one episode of any of these events takes up.

    Events that come in episodes, each a share w of the run, have variance w p (1 - p).
    """
    spread = estimate * (1 - estimate)
    seen = spread > 1e-12
    variance = (errors * errors).sum(axis=0)
    return float(
        np.max(np.divide(variance, spread, where=seen, out=np.zeros_like(spread)), initial=0)
    )
