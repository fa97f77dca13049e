"""Holding one figure of a log against the scenario's, where both are uncertain."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.validate.entries import gap_between
from queuetwin.validate.verdicts.checks import FALSE_ALARM_RATE, Verdict

from .measures import Ratio

# Agreement needs every one of its checks, so each may take the whole error rate, on either side
# (Berger, "Multiparameter hypothesis testing and acceptance sampling").
_SHOWN_ALPHA = 2 * FALSE_ALARM_RATE
_SIMULATED_Z = 1.96


@dataclass(frozen=True)
class ObservedCheck:
    """One number, the log's against the scenario's.

    Args:
        measure: The measure, or an entry of a list such as "interval_mean_wait[9]". For an
            input: "arrivals", "service", "patience" or "servers", after any prefix.
        observed: What the log shows.
        observed_low: The lower end of its 98% interval.
        observed_high: The upper end; infinite if the log is too short to give one.
        exact: The scenario's value, if it is known exactly.
        estimate: The scenario's value, exact or simulated.
        low: The lower end of its 95% interval.
        high: The upper end.
        tolerance: The absolute difference that is allowed.
        verdict: "agrees" if surely within that, "disagrees" if surely beyond, else "inconclusive".
    """

    measure: str
    observed: float
    observed_low: float
    observed_high: float
    exact: float | None
    estimate: float
    low: float
    high: float
    tolerance: float
    verdict: Verdict

    def sides(self) -> str:
        observed = f"{self.observed_low:.6g} to {self.observed_high:.6g}"
        return f"the scenario gives {self.estimate:.6g}, observed {observed}"

    def error(self) -> float:
        """The scenario's, as a share of what was observed."""
        gap = self.estimate - self.observed
        return (
            gap / self.observed if self.observed else math.copysign(math.inf, gap) if gap else 0.0
        )


@dataclass(frozen=True)
class Comparison:
    """`noise` is the standard error of a log of this length, were the scenario true."""

    measure: str
    ratio: Ratio
    model: Estimate
    noise: float
    tolerance: float
    is_share: bool = False

    def check(self, alpha: float) -> ObservedCheck:
        """It disagrees by chance with probability `alpha` at most."""
        shown, verdict = self.interval(_SHOWN_ALPHA), "inconclusive"
        likely, sure = self._gap(_SHOWN_ALPHA), self._gap(alpha)
        if -self.tolerance <= likely.low and likely.high <= self.tolerance:
            verdict = "agrees"
        elif sure.low > self.tolerance or sure.high < -self.tolerance:
            verdict = "disagrees"
        exact = self.model.estimate if self.model.low == self.model.high else None
        parts = (*shown.parts(), exact, *self.model.parts())
        return ObservedCheck(self.measure, *parts, self.tolerance, verdict)  # type: ignore[arg-type]

    def repeated(self, times: int) -> "Comparison":
        """With a log so many times as long, whose further blocks are like these."""
        top, bottom, step = self.ratio
        ratio = Ratio(np.tile(top, times), np.tile(bottom, times), step)
        return replace(self, ratio=ratio, noise=self.noise / math.sqrt(times))

    def _gap(self, alpha: float) -> Estimate:
        value, low, high = self.model.parts()
        wider = -ndtri(alpha / 2) / _SIMULATED_Z
        model = Estimate(value, value - wider * (value - low), value + wider * (high - value))
        return gap_between(model, self.interval(alpha))

    def interval(self, alpha: float) -> Estimate:
        """Student's, over the blocks, on a scale of logarithms or log odds, since they are skewed.

        A few calm days understate their own spread. So the interval also reaches as far as the
        scenario's `noise` does, and allows for events that the log missed altogether.
        """
        top, bottom, step = self.ratio
        value, count, most = (
            self.ratio.value(),
            np.count_nonzero(bottom),
            1.0 if self.is_share else math.inf,
        )
        if count < 2:
            return Estimate(value, 0.0, most)
        error = math.sqrt(((top - value * bottom) ** 2).sum() * count / (count - 1)) / bottom.sum()
        slope = value * (1 - value) if self.is_share else value
        factor = (
            math.exp(min(-stdtrit(count - 1, alpha / 2) * error / slope, 50)) if slope > 0 else 1.0
        )
        ends = np.array([value / factor, value * factor])
        if self.is_share:
            ends /= ends + 1 - value
        model, reach = self.model.estimate, -ndtri(alpha / 2) * self.noise
        # The noise of a model that is far off is scaled to the observed value.
        below = reach * min(1, value / (model + reach)) if reach else 0.0
        above = reach * min(1, value / (model - reach)) if model > reach else reach
        missed = step * math.log(2 / alpha) / bottom.sum()
        below, above = np.hypot(np.maximum(np.abs(ends - value), [below, above]), missed)
        return Estimate(value, max(value - below, 0.0), min(value + above, most)).plain()


def noise_of(simulated: Estimate, logs: float) -> float:
    """From a simulation as long as so many `logs`."""
    return float(simulated.half_width / _SIMULATED_Z * math.sqrt(logs))
