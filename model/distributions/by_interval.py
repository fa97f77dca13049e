"""Arrival rates that follow the clock, and how services and batches that do are written."""

from typing import Annotated, Any

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import NonNegative, listed
from queuetwin.common.schema.limits import MAX_INTERVALS
from queuetwin.common.schema.spec import Spec, exactly_one
from queuetwin.common.schema.units import Rate, RateOrZero


class ByInterval(Spec):
    """Poisson arrivals at a rate of their own in each interval of the scenario's `Clock`.

    With `values` it is a service time or a batch size that follows the clock.

    Args:
        counts: The mean number of arrival epochs in each interval. An entry may be 0.
        rates: Instead, the rate in each.
        busyness_scv: Some days are busier: all rates of one pass through the intervals are
            multiplied by a gamma draw with mean 1 and this variance.
        interval_scv: How much more the rate of a single interval varies, as a log showed. `staff`
            adds it to `busyness_scv`. Other results leave it out, and say so.
        scale_to_rate: Multiplies all rates alike, so that this is their mean.
        values: In place of all these, a service time or a batch size for each interval. A service
            goes by the interval in which it starts.

    Example:
        >>> import queuetwin as qt
        >>> qt.ByInterval(counts=[30, 90]).rates_in(60).tolist()
        [0.5, 1.5]
    """

    tag = "by-interval"
    counts: Annotated[tuple[NonNegative, ...], listed(MAX_INTERVALS)] | None = None
    rates: Annotated[tuple[RateOrZero, ...], listed(MAX_INTERVALS)] | None = None
    busyness_scv: NonNegative = 0.0
    interval_scv: NonNegative = 0.0
    scale_to_rate: Rate | None = None
    values: Annotated[tuple[Any, ...], listed(MAX_INTERVALS)] | None = None

    def _check_keys(self) -> None:
        if self.values is not None:  # The key that takes it reads it again, as what it is.
            return
        exactly_one(self, "counts", "rates")
        if not any(self.counts or self.rates or ()):
            raise InputError("are all zero, so nobody arrives", self.list_key())
        for key in ("busyness_scv", "interval_scv"):
            if getattr(self, key) and not 1e-8 <= getattr(self, key) <= 100:
                raise InputError("must be 0, or from 1e-8 to 100", key)

    def remarks(self) -> list[str]:
        if not self.interval_scv:
            return []
        return [
            "These results leave out interval_scv, the extra variation of single intervals. So "
            "long waits are more common than they show. Only `staff` allows for it."
        ]

    def list_key(self) -> str:
        return "counts" if self.counts else "rates"

    def rates_in(self, interval: float) -> Floats:
        """The rate in each interval, where they are this long, with `scale_to_rate` applied."""
        rates = np.array(self.counts) / interval if self.counts else np.array(self.rates)
        return rates * (self.scale_to_rate / rates.mean() if self.scale_to_rate else 1.0)
