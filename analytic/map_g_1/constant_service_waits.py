"""The wait at one server whose service time d is constant.

A customer with k ahead waits k d, less the part of the current service that is over. So for
t = q d + r the wait exceeds t if k > q + 1, or if k = q + 1 and less than d - r is over.
"""

import math

import numpy as np

from queuetwin.analytic.theory.admission import Admission
from queuetwin.analytic.theory.waiting import TimeDistribution
from queuetwin.model import Deterministic, Floats, NoExactMethodError, Time

from .departure_chain import DepartureCycle
from .unlimited_room import with_rest

_MARGIN = 1e-9  # past any rounding in a sum of probabilities


class ConstantServiceWait(TimeDistribution):
    """The wait, or `with_service` the sojourn."""

    def __init__(
        self, cycle: DepartureCycle, admission: Admission, service: Time, *, with_service: bool
    ) -> None:
        atoms = service.atoms()
        if atoms is None or len(atoms[0]) > 1:
            raise NoExactMethodError(
                "the distribution of a wait is exact only for constant or phase-type service"
            )
        self._cycle, self._admission, self._value = cycle, admission, float(atoms[0][0])
        self._own_service = self._value * with_service
        # The share of customers with more ahead than are listed.
        self._rest = float(with_rest(cycle.left[:-1])[-1]) if admission.capacity is None else 0.0
        self._ahead = self._places(cycle.busy)
        self.jumps = self._value * np.arange(1.0, len(self._ahead) + 2)

    def _places(self, busy: Floats) -> Floats:
        """By the number ahead, the customers per departure who come while idle or in `busy`."""
        return self._admission.crossings(np.append(self._cycle.idle[1], busy[1:, 1]))

    def tails_near(self, level: float, time: float) -> tuple[float, float]:
        return self.tails(time, level)

    def tails(self, time: float, level: float | None = None) -> tuple[float, float]:
        """With a `level`, they are interpolated within any service that lies wholly to one side."""
        time -= self._own_service
        if time < 0:
            return 0.0, 1.0
        # With batches the wait has atoms at the multiples of d, which rounding must not hide.
        whole = math.floor(time / self._value * (1 + 1e-15))
        if whole + 1 >= len(self._ahead):
            if self._rest > 1e-12:
                raise NoExactMethodError(
                    f"a wait of {time:g} lies past the {len(self._ahead):,} counts that could be "
                    "followed at this load; ask for shorter waits, or use simulate"
                )
            return 1.0, 0.0
        part = (whole + 1) * self._value - time
        straddling = early = float(self._ahead[whole + 1])
        below = float(self._ahead[: whole + 1].sum())
        if level is not None and not -_MARGIN <= level - below <= straddling + _MARGIN:
            early *= part / self._value
        elif part < self._value:
            early = float(self._places(self._cycle.during(Deterministic(value=part)))[whole + 1])
        above = float(self._ahead[whole + 2 :].sum()) + self._rest + early
        return below + max(straddling - early, 0.0), above
