"""From the distribution of a wait or a sojourn to the measures that `ask` requests."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from queuetwin.analytic.method import Answer
from queuetwin.analytic.numerics.uniformization import Trajectory
from queuetwin.model import AccuracyError, Ask, Floats, NoExactMethodError

# (P(T <= t), P(T > t)) of a time T. Each is given, since one minus the other loses a small one.
Tails = Callable[[float], tuple[float, float]]

_ROUNDING = 4 * float(np.finfo(float).eps)
# A short Poisson sum serves unless the cdf is itself near this small. No measure can show so
# small an error in the upper tail.
_FIRST_TAIL = 1e-30


class TimeLaw(Protocol):
    """`Tails` that know how much their series have left out."""

    def __call__(self, time: float, /) -> tuple[float, float]: ...

    @property
    def truncated_mass(self) -> float: ...


def with_asked_times(
    answer: Answer,
    ask: Ask,
    wait: Callable[[], TimeLaw],
    sojourn: Callable[[], TimeLaw],
    suffix: str = "",
) -> Answer:
    """`answer` with the distributions that `ask` requests. Each is built only if it is needed.

    One that is too large to compute is named under `missing`, and the other measures stand.
    """
    mean = float(answer.measures["mean_wait" + suffix])
    waits = {"wait_cdf": ask.wait_within, "wait_quantile": ask.wait_quantiles}
    parts: list[tuple[Any, Callable[[], TimeLaw], Callable[[Tails], dict[str, Floats]]]] = [
        (waits, wait, lambda law: wait_measures(ask, law, mean, suffix)),
        (
            {"sojourn_cdf": ask.sojourn_within},
            sojourn,
            lambda law: sojourn_measures(ask, law, suffix),
        ),
    ]
    for asked, build, measure in parts:
        names = [stem + suffix for stem, points in asked.items() if points]
        if not names:
            continue
        try:
            law = build()
            measures = answer.measures | measure(law)
        except NoExactMethodError as error:
            answer = replace(answer, missing=answer.missing | dict.fromkeys(names, str(error)))
        else:
            cut = max(answer.truncated_mass, law.truncated_mass)
            answer = replace(answer, measures=measures, truncated_mass=cut)
    return answer


def wait_measures(ask: Ask, tails: Tails, mean: float, suffix: str = "") -> dict[str, Floats]:
    """`wait_cdf` and `wait_quantile`, if asked. The search for a quantile starts at `mean`."""
    measures = _cdf("wait_cdf" + suffix, ask.wait_within, tails)
    if ask.wait_quantiles:
        found = [quantile(tails, level, mean) for level in ask.wait_quantiles]
        measures["wait_quantile" + suffix] = np.array(found)
    return measures


def sojourn_measures(ask: Ask, tails: Tails, suffix: str = "") -> dict[str, Floats]:
    """`sojourn_cdf`, if asked."""
    return _cdf("sojourn_cdf" + suffix, ask.sojourn_within, tails)


def _cdf(name: str, times: tuple[float, ...] | None, tails: Tails) -> dict[str, Floats]:
    if not times:
        return {}
    below, above = np.array([tails(time) for time in times]).T
    return {name: np.where(below < above, below, 1 - above)}


def quantile(tails: Tails, level: float, guess: float) -> float:
    """The least t with P(T <= t) >= level, found in the smaller of the two tails."""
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


class PhaseTime:
    """The `Tails` of the time until a chain exits, however many its states.

    The time is zero with weight `at_zero` and otherwise starts in a state with weights `start`;
    the weights need not sum to 1. `rates` and `exits` are as for a `Trajectory`, whose steps are
    taken once and serve every time asked.
    """

    def __init__(self, start: Floats, rates: Any, exits: Floats, at_zero: float = 0.0) -> None:
        total = float(start.sum()) + at_zero
        self._at_zero = at_zero / total
        self._path = Trajectory(start / total, rates, exits=exits, observe=_left_and_inside)

    def __call__(self, time: float) -> tuple[float, float]:
        left, inside = self._path.at([time], _FIRST_TAIL)[0]
        if self._at_zero + left < _FIRST_TAIL / _ROUNDING:
            left, inside = self._path.at([time])[0]
        return self._at_zero + float(left), float(inside)

    @property
    def truncated_mass(self) -> float:
        return self._path.truncated_mass


def _left_and_inside(distribution: Floats) -> Floats:
    return np.array([distribution[-1], distribution[:-1].sum()])
