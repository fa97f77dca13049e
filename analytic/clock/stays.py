"""A service time of any kind, as the time that a customer stays with unlimited servers."""

import numpy as np
from numpy.polynomial import legendre

from queuetwin.analytic.classical.times import GivenTime
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.model import Floats, Time

_ORDER = 12
_THIN = 1e-12  # of the mean
_AT_ONCE = 10_000


def gauss_panels(edges: Floats, order: int = _ORDER) -> tuple[Floats, Floats]:
    """Gauss's points and weights, with a row for each panel between two edges."""
    points, weights = legendre.leggauss(order)
    halves = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + halves * (points + 1), halves * weights


class Stay(GivenTime):
    """The time S. Its tail is integrated once, as a polynomial on each of many narrow panels."""

    def __init__(self, time: Time) -> None:
        super().__init__(time)
        self.kinks, self.has_density = self.kinks[np.isfinite(self.kinks)], not len(self.jumps)
        edges = [0.0, *self.kinks, *self.mean * 2.0 ** np.arange(-50, 60, 0.125)]
        tails = 0.5 ** np.arange(1, 50, 0.5)
        for _, delay, part in self.branches:
            edges += list(delay + part.expected() * 2.0 ** np.arange(-50, 10, 0.125))
            if (law := part.continuous()) is not None:
                with np.errstate(all="ignore"):
                    edges += filter(np.isfinite, delay + np.append(law.ppf(tails), law.isf(tails)))
        self._edges = np.unique(edges)
        points, _ = gauss_panels(self._edges)
        basis = legendre.legvander(legendre.leggauss(_ORDER)[0], _ORDER - 1)
        fitted = np.linalg.solve(basis, self.outlasts(points).T)
        self._integrals = legendre.legint(fitted, lbnd=-1) * np.diff(self._edges) / 2
        self._integrals[0, 1:] += self._integrals.sum(axis=0).cumsum()[:-1]

    def outlasts(self, times: Floats) -> Floats:
        """P(S > t)."""
        with np.errstate(all="ignore"):  # SciPy overflows on its way to tails of zero.
            return self.at(times.ravel())[1].reshape(times.shape)

    def up_to(self, times: Floats) -> Floats:
        """E[min(S, t)], which is the integral of P(S > x) from 0 to t."""
        edges, times = self._edges, np.clip(times, 0.0, self._edges[-1])
        panel = np.searchsorted(edges[1:], times)
        within = 2 * (times - edges[panel]) / np.diff(edges)[panel] - 1
        found: Floats = legendre.legval(within, self._integrals[:, panel], tensor=False)
        return found

    def lags(self, length: float, count: int, repeats: bool) -> int:
        """How many of a clock's intervals back to look. Before that, a thin smooth tail is left."""
        cycle, lags = count * length, 1
        while repeats or lags < count:
            now, later = self.outlasts(lags * length + np.array([0.0, cycle]))
            is_flat = repeats and self.has_density and now < 1e-4
            if (now - is_flat * later) * cycle <= _THIN * self.mean:
                break
            lags *= 2
            check_size("the long run of so long a service time", lags, 2e5, "intervals")
        return lags if repeats else min(lags, count)

    def shares(self, into: Floats, length: float, count: int, lags: int, repeats: bool) -> Floats:
        """At each time `into` an interval, the mean present from a unit rate in each before it."""
        check_size("the service time", len(into) * (lags + count), 3e7, "numbers")
        ages = into[:, None] + length * np.arange(lags + 1)
        pieces = np.array_split(ages.ravel(), ages.size // _AT_ONCE + 1)
        stayed = np.concatenate([self.up_to(piece) for piece in pieces]).reshape(ages.shape)
        shares = np.diff(stayed, prepend=0.0)
        shares = np.pad(shares, ((0, 0), (0, -(lags + 1) % count))).reshape(len(into), -1, count)
        if not repeats:
            return shares[:, 0]
        # The tail is spread over the cycle by the Euler-Maclaurin formula.
        slope = length * ((count + 1) / 2 - np.arange(1, count + 1))
        rest = self.mean - stayed[:, -1:] + self.outlasts(ages[:, -1:]) * slope
        folded: Floats = shares.sum(axis=1) + np.roll(rest / count, lags + 1, axis=1)
        return folded
