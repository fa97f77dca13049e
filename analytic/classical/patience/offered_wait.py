"""M/M/c/N with any patience X, through the wait V that a customer with no limit would have.

With H(x) = E[min(X, x)], an arrival finds k waiting and is offered the wait x with the density

    rate p(c - 1) exp(-c mu x) (rate H(x))^k / k!,

where p is the distribution of the number present, which below c is that of Erlang's loss formula.
Every measure is an integral of that. The wait is min(V, X), and it ends in a service if V <= X.
"""

import math

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from queuetwin.analytic.classical.times import GivenTime
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.recurrences import from_ratios
from queuetwin.analytic.numerics.uniformization import poisson_span
from queuetwin.analytic.theory.waiting import ImpatientWait, TimeDistribution
from queuetwin.model import Floats, Time

from .call_centre import LONGEST_QUEUE, CallCentre
from .panels import DEPTH, Panels, resolving

_LIST_DEPTH = 80.0  # With no limit, a list stops long before terms this far below the peak.
_FRACTION_TERMS = 20


def _log_series(means: Floats, terms: int | None) -> Floats:
    """The logarithm of the sum of means^k / k! over the first `terms`, or over all."""
    if terms is None:
        return means
    share = gammaincc(terms, means)
    logs: Floats = means + np.log(np.maximum(share, 1e-300))
    # Where the incomplete gamma function underflows, its continued fraction is quick to converge.
    far = means[share < 1e-20]
    fraction = np.zeros_like(far)
    for k in range(_FRACTION_TERMS, 0, -1):
        fraction = k * (terms - k) / (far - terms + 2 * k + 1 + fraction)
    logs[share < 1e-20] = xlogy(terms, far) - gammaln(terms) - np.log(far - terms + 1 + fraction)
    return logs


class OfferedWait(ImpatientWait):
    """The distribution `in_system`, the share of the admitted who give up, and their wait."""

    def __init__(self, centre: CallCentre, patience: Time) -> None:
        self._centre, self._patience = centre, GivenTime(patience)
        self.jumps = self._patience.jumps
        times = 1 / max(centre.rate, centre.top_rate), centre.talk
        self._panels = panels = resolving(self._patience, times, self._log_density, self._count)
        logs = self._log_density(panels.points, panels.held)
        peak = float(logs.max())
        offered = centre.rate * centre.talk
        log_free = _log_free(offered, centre.servers)
        # On one scale, where neither overflows: the states with a free server, and the density.
        self._shift = max(peak, log_free)
        self._at_once = math.exp(log_free - self._shift)
        self._masses = self._masses_on(panels)
        self._total = self._at_once + float(self._masses.sum())
        free = from_ratios(offered / np.arange(1, centre.servers)) * self._at_once
        in_system = np.append(free, self._waiting(logs > peak - _LIST_DEPTH))
        self.in_system: Floats = in_system / in_system.sum()
        self.abandoning = float((self._masses * panels.gone).sum()) / self._total

    def _count(self, held: Floats) -> Floats:
        return np.minimum(self._centre.rate * held, self._centre.room or 100 * LONGEST_QUEUE)

    def _log_density(self, points: Floats, held: Floats) -> Floats:
        centre = self._centre
        return _log_series(centre.rate * held, centre.room) - centre.top_rate * points

    def _masses_on(self, panels: Panels) -> Floats:
        """The weight of each point among those who are admitted, out of `_total`."""
        logs = self._log_density(panels.points, panels.held) - self._shift
        return self._centre.rate * panels.weights * np.exp(logs)

    def _waiting(self, is_likely: np.ndarray) -> Floats:
        """The weights of 0, 1, ... waiting while all are busy: a mixture of cut Poisson laws."""
        centre, panels = self._centre, self._panels
        means, room = np.maximum(centre.rate * panels.held, 1e-300), centre.room
        check_size(
            "the queue", min(means[is_likely].max(), room or math.inf), LONGEST_QUEUE, "places"
        )
        logs = _log_series(means, room and room + 1) - centre.top_rate * panels.points - self._shift
        masses, tail = centre.rate * panels.weights * np.exp(logs), 1e-300 if room else 1e-40
        used = np.flatnonzero(masses.any(axis=1) if room else is_likely.any(axis=1))
        found = np.zeros(1 + (room or poisson_span(means[used].max(), tail)[1] + 1))
        for panel in used:
            low, high = means[panel].min(), means[panel].max()
            first = poisson_span(min(low, len(found) - 1), tail)[0]
            last = min(poisson_span(high, tail)[1], len(found) - 1)
            steps = np.log(high / np.arange(first + 1, last + 1))
            terms = np.outer(np.log(means[panel] / high), np.arange(last - first + 1))
            terms += np.append(0.0, steps.cumsum())
            terms = np.exp((terms - terms.max(axis=1, keepdims=True)).clip(min=-DEPTH))
            found[first : last + 1] += masses[panel] / terms.sum(axis=1) @ terms
        return found

    def _around(self, time: float) -> tuple[Floats, Floats, Floats, Floats, float]:
        """The points up to `time`, their masses, `gone` and `left`; and the mass beyond it."""
        panels, masses = self._panels, self._masses
        index = int(np.searchsorted(panels.edges, time, side="right")) - 1
        whole = np.array(
            [panels.points[:index], masses[:index], panels.gone[:index], panels.left[:index]]
        )
        beyond = float(masses[index:].sum())
        if index < len(masses) and time > panels.edges[index]:
            edges = np.array([panels.edges[index], time, panels.edges[index + 1]])
            parts = Panels.between(edges, self._patience, panels.held_at_edges[index])
            before, after = self._masses_on(parts)
            part = np.array([parts.points[0], before, parts.gone[0], parts.left[0]])
            whole = np.hstack([whole, part[:, None]])
            beyond = float(after.sum() + masses[index + 1 :].sum())
        points, weights, gone, left = whole.reshape(4, -1)
        return points, weights / self._total, gone, left, beyond / self._total

    def tails(self, time: float) -> tuple[float, float]:
        _, masses, _, _, beyond = self._around(time)
        gone, left = self._patience.tails(time)
        return self._at_once / self._total + float(masses.sum()) + beyond * gone, beyond * left

    def served_within(self, time: float) -> float:
        _, masses, _, left, _ = self._around(time)
        return self._at_once / self._total + float(masses @ left)

    def sojourn_tails(self, time: float) -> tuple[float, float]:
        points, masses, gone, left, beyond = self._around(time)
        served = np.append(self._at_once / self._total, masses * left)
        logs = (np.append(0.0, points) - time) / self._centre.talk
        has_gone, is_left = self._patience.tails(time)
        below = masses @ gone + beyond * has_gone - served @ np.expm1(logs)
        return float(below), float(beyond * is_left + served @ np.exp(logs))


def _log_free(offered: float, servers: int) -> float:
    """The logarithm of the sum of p(0) to p(c - 1), over p(c - 1), which may overflow."""
    logs = np.append(0.0, np.log(np.arange(servers - 1, 0, -1) / offered).cumsum())
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))


class Sojourn(TimeDistribution):
    """The time until a customer gives up or has been served."""

    def __init__(self, wait: OfferedWait) -> None:
        self._wait, self.jumps = wait, wait.jumps

    def tails(self, time: float) -> tuple[float, float]:
        return self._wait.sojourn_tails(time)
