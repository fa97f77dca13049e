"""The distribution of a wait or a sojourn, and from it the measures that `ask` requests."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from queuetwin.analytic.method import Answer
from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.analytic.numerics.uniformization import Trajectory, poisson_span, poisson_weights
from queuetwin.model import AccuracyError, Ask, Floats, NoExactMethodError
from queuetwin.model.measures import describe

# The sparse chain that follows one customer through the queue is built up to this size.
MOST_TAGGED_STATES = 3_000_000

_ROUNDING = 4 * float(np.finfo(float).eps)
# A short Poisson sum serves unless the cdf is itself near this small. No measure can show so
# small an error in the upper tail.
_FIRST_TAIL = 1e-30


class TimeDistribution(ABC):
    """The distribution of a time T. `truncated_mass` is what its series have left out so far."""

    truncated_mass = 0.0

    @abstractmethod
    def tails(self, time: float) -> tuple[float, float]:
        """P(T <= time) and P(T > time). Both are given, since one less the other loses digits."""

    def cdf(self, time: float) -> float:
        below, above = self.tails(time)
        return below if below < above else 1 - above


Builder = Callable[[], TimeDistribution]


def with_asked_times(
    answer: Answer, ask: Ask, wait: Builder, sojourn: Builder, suffix: str = ""
) -> Answer:
    """`answer` with the distributions that `ask` requests. Each is built only if it is needed.

    One that cannot be computed is named under `missing`, and the other measures stand.
    """
    mean = float(answer.measures["mean_wait" + suffix])

    def entry(law: TimeDistribution, stem: str, point: float) -> float:
        return quantile(law.tails, point, mean) if stem == "wait_quantile" else law.cdf(point)

    for build, stems in ((wait, ["wait_cdf", "wait_quantile"]), (sojourn, ["sojourn_cdf"])):
        asked = {stem: points for stem in stems if (points := ask.points(describe(stem).axes[0]))}
        if not asked:
            continue
        try:
            law, measures = build(), dict(answer.measures)
            for stem, points in asked.items():
                measures[stem + suffix] = np.array([entry(law, stem, point) for point in points])
        except NoExactMethodError as error:
            missing = {stem + suffix: str(error) for stem in asked}
            answer = replace(answer, missing=answer.missing | missing)
        else:
            cut = max(answer.truncated_mass, law.truncated_mass)
            answer = replace(answer, measures=measures, truncated_mass=cut)
    return answer


def quantile(tails: Callable[[float], tuple[float, float]], level: float, guess: float) -> float:
    """The least t with P(T <= t) >= level, sought from `guess` in the smaller tail."""
    from scipy.optimize import brentq

    def excess(time: float) -> float:
        below, above = tails(time)
        return below - level if level < 0.5 else (1 - level) - above

    # A level that equals the mass at zero must not be missed by rounding.
    if excess(0.0) >= -_ROUNDING * level:
        return 0.0
    high = guess if 0 < guess < math.inf else 1.0
    while excess(high) < 0:
        high *= 2
        if high == math.inf:
            raise AccuracyError(f"the distribution of the wait never reaches {level}")
    while excess(high / 2) >= 0:
        high /= 2
    return float(brentq(excess, high / 2, high, xtol=1e-300, rtol=1e-13, maxiter=500))


class AbsorptionTime(TimeDistribution):
    """The time until a chain exits, however many its states.

    The time is zero with weight `at_zero` and otherwise starts in a state with weights `start`;
    the weights need not sum to 1. `rates` and `exits` are as for a `Trajectory`, whose steps are
    taken once and serve every time asked.
    """

    def __init__(self, start: Floats, rates: Any, exits: Floats, at_zero: float = 0.0) -> None:
        total = float(start.sum()) + at_zero
        self._at_zero = at_zero / total
        self._path = Trajectory(start / total, rates, exits=exits, observe=_left_and_inside)

    def tails(self, time: float) -> tuple[float, float]:
        left, inside = self._path.at([time], _FIRST_TAIL)[0]
        if self._at_zero + left < _FIRST_TAIL / _ROUNDING:
            left, inside = self._path.at([time])[0]
        self.truncated_mass = self._path.truncated_mass
        return self._at_zero + float(left), float(inside)


def _left_and_inside(distribution: Floats) -> Floats:
    return np.array([distribution[-1], distribution[:-1].sum()])


class ErlangMixture(TimeDistribution):
    """The time to event k of a Poisson process at `rate`, where k has probability `needed[k]`.

    Larger k have the mass `rest`, and fall by exp(-decay) each.
    """

    def __init__(
        self, rate: float, needed: Floats, rest: float = 0.0, decay: float = math.inf
    ) -> None:
        self._rate, self._rest, self._decay = rate, rest, decay
        self._at_most, self._more = needed.cumsum(), sums_from(np.append(needed[1:], rest))

    def tails(self, time: float) -> tuple[float, float]:
        mean, last = self._rate * time, len(self._more) - 1
        if poisson_span(mean)[0] > last:
            if not self._rest or self._decay == math.inf:
                return 1.0, 0.0
            log_left = self._decay * last + mean * math.expm1(-self._decay)
            done = self._at_most[-1] - self._rest * math.expm1(log_left)
            return float(done), self._rest * math.exp(log_left)
        first, weights = poisson_weights(mean)
        counts = first + np.arange(len(weights))
        at_most = self._at_most.take(counts, mode="clip")
        more = self._more.take(counts, mode="clip")
        logs = -self._decay * (counts[counts > last] - last)
        at_most[counts > last] -= self._rest * np.expm1(logs)
        more[counts > last] *= np.exp(logs)
        return float(weights @ at_most), float(weights @ more)
