"""D/D/c/N: constant gaps g and a constant service d, whose long run is a cycle.

If d <= c g nobody waits. Otherwise the room fills. With no waiting room, c of every ceil(d / g)
customers get in. With one, the servers never rest: they finish g apart, in rounds d apart, and each
place that comes free is taken by the next arrival. If d / g is p / q in lowest terms, that comes
0, g / q, ... or (q - 1) g / q later, each equally often.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.theory.measures import station_measures
from queuetwin.analytic.theory.waiting import TimeDistribution, with_asked_times
from queuetwin.model import Floats, Station, Time
from queuetwin.model.systems.features import GENERAL

from .stations import answer_for, service_of, single_arrivals, unless_alike
from .times import constant

_ROUNDING = 1e-12  # A ratio this close to a fraction is taken to be that fraction.
_FINEST = 10**6  # Any ratio is that close to a fraction with a larger denominator.


class _Cycle(NamedTuple):
    """Shares by count, of time and of arrivals; and the waits, in gaps.

    A wait is one of `longest`, with its chance, less one of `lags` equal steps from 0 up to a gap.
    """

    present: Mapping[int, Fraction]
    seen: Mapping[int, Fraction]
    longest: tuple[tuple[Fraction, Fraction], ...] = ((Fraction(0), Fraction(1)),)
    lags: int = 1


def _ratio(station: Station) -> Fraction:
    """The service time in gaps."""
    ratio = Fraction(service_of(station).expected() * station.customer_rate())
    for digits in range(int(math.log10(_FINEST)) + 1):
        if abs((simple := ratio.limit_denominator(10**digits)) - ratio) <= _ROUNDING * ratio:
            return simple
    return ratio


def _condition(station: Station) -> str | None:
    assert isinstance(station.arrivals, Time)
    if constant(station.arrivals) is None or constant(service_of(station)) is None:
        return "a time is not constant"
    if station.initial and _ratio(station) >= station.server_count():
        return "at a load of 1 or more, those present at the start shape the cycle for ever"
    return unless_alike(station)


def _cycle(ratio: Fraction, servers: int, room: int | None) -> _Cycle:
    span = math.ceil(ratio)
    if ratio <= servers:
        return _Cycle({span - 1: span - ratio, span: ratio - span + 1}, {span - 1: Fraction(1)})
    if not room:
        short, entering = servers * (span - ratio) / span, Fraction(servers, span)
        return _Cycle(_full(servers, short), _full(servers, entering))
    lags, (rounds, rest) = ratio.denominator, divmod(room, servers)
    short, entering = servers / ratio * Fraction(lags - 1, 2 * lags), servers / ratio
    usual, late = rounds * ratio + rest, Fraction(rest, servers)
    longest = (usual, 1 - late), (usual + ratio - servers, late)
    return _Cycle(_full(servers + room, short), _full(servers + room, entering), longest, lags)


def _full(most: int, short: Fraction) -> dict[int, Fraction]:
    return {most - 1: short, most: 1 - short}


def _listed(shares: Mapping[int, Fraction], servers: int) -> Floats:
    entries = np.zeros(max(servers, *shares) + 2)
    entries[list(shares)] = [float(share) for share in shares.values()]
    return entries


def solve(station: Station) -> Answer:
    rate, servers, ratio = station.customer_rate(), station.server_count(), _ratio(station)
    cycle = _cycle(ratio, servers, station.most_waiting())
    loss = cycle.seen.get(station.most_in_system() or -1, Fraction(0))
    present, seen = _listed(cycle.present, servers), _listed(cycle.seen, servers)
    measures = station_measures(station, present, seen, rate * float(1 - loss), float(loss))
    # Little's law holds the shares of time to the waits, which were found apart from them.
    waited = sum(wait * chance for wait, chance in cycle.longest)
    stay = (waited - Fraction(cycle.lags - 1, 2 * cycle.lags) + ratio) / rate
    answer = answer_for(station, measures, abs(float(measures["mean_sojourn"]) / stay - 1))
    wait, sojourn = _Time(cycle, rate, Fraction(0)), _Time(cycle, rate, ratio)
    return with_asked_times(answer, station.ask, lambda: wait, lambda: sojourn)


class _Time(TimeDistribution):
    """The wait, and `added` gaps more."""

    def __init__(self, cycle: _Cycle, rate: float, added: Fraction) -> None:
        self._rate, self._lags = rate, cycle.lags
        self._longest = [(wait + added, chance) for wait, chance in cycle.longest]

    def _share_within(self, steps: int) -> Fraction:
        """The share whose time is at most so many steps, of which `lags` make a gap."""
        lags, total = self._lags, Fraction(0)
        for longest, chance in self._longest:
            total += chance * min(max(steps - int((longest - 1) * lags), 0), lags) / lags
        return total

    def tails(self, time: float) -> tuple[float, float]:
        steps = Fraction(time) * Fraction(self._rate * (1 + _ROUNDING)) * self._lags
        share = self._share_within(math.floor(steps))
        return float(share), float(1 - share)

    def quantile(self, level: float, guess: float) -> float:
        low, high = -1, int(max(self._longest)[0] * self._lags)
        while high - low > 1:
            middle = (low + high) // 2
            is_reached = float(self._share_within(middle)) >= level
            low, high = (low, middle) if is_reached else (middle, high)
        return high / self._lags / self._rate


_KEYS = single_arrivals(arrivals=GENERAL, service=GENERAL)
METHOD = Method("the cycle of D/D/c", solve, {"station": _KEYS}, _condition)
