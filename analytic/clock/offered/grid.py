"""The flows through a network of unlimited servers, with each service time rounded to a grid.

The rate into a visit is that from outside, plus the rate into each visit before it convolved with
its service time. A time is rounded up or down at random so as to keep its mean, which leaves an
error in the square of the step. Fourier's transform turns the convolutions into products.
"""

import math
from fractions import Fraction
from functools import cache
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.sparse.csgraph import connected_components

from queuetwin.analytic.clock.stays import Stay
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.theory.by_class import service_of
from queuetwin.model import ByInterval, Floats
from queuetwin.model.systems.routing import ClassVisit, Routing

Spectra = NDArray[np.complex128]

_MOST_VISITS, _MOST_POINTS, _MOST_IN_LOOPS = 300, 6e6, 3e9
_FORGOTTEN = 3e-12
_SHORTEST_SPAN, _TRIAL_STEPS = 32, 128  # in mean service times, and in a span
# One pass is a cycle that is so many times as long, and so damped that this much wraps around.
_PADDING, _WRAPPED = 4, 1e-13
_MOST_PARTS = 7200  # of an interval, so that constant times are whole numbers of steps


class Flows(NamedTuple):
    """For each visit and interval: the customers who `left`, and the time that all were `present`.

    `means` has the mean number of those from outside at each point of the grid, by interval, and
    `weights` the share of an interval that each point stands for.
    """

    left: Floats
    present: Floats
    means: Floats
    weights: Floats


class Grid:
    """The clock's cycle, or else one pass of so many `intervals` from the start."""

    def __init__(self, routing: Routing, intervals: int | None = None) -> None:
        assert routing.clock is not None
        self.visits, self.length = routing.visits, routing.clock.interval
        check_size("the offered load", len(self.visits), _MOST_VISITS, "classes at stations")
        self.repeats, self.count = not intervals, intervals or routing.interval_count
        self.cycle = routing.interval_count
        self.outside = np.array([self._coming(routing, visit) for visit in self.visits])
        self.initial = np.array(
            [visit.initial * (not self.repeats) for visit in self.visits], float
        )
        stay = cache(Stay)
        self.stays = [stay(service_of(v)) if v.services() else None for v in self.visits]
        self.routes = np.zeros((len(self.visits),) * 2)
        for number, visit in enumerate(self.visits):
            np.add.at(
                self.routes[number], list(map(self.visits.index, visit.targets)), visit.shares
            )
        self._shorten()

    def _coming(self, routing: Routing, visit: ClassVisit) -> Floats:
        """The rate of customers from outside in each interval."""
        rates = np.full(self.count, routing.epoch_rate(visit))
        if isinstance(visit.arrivals, ByInterval):
            rates = np.resize(visit.arrivals.rates_in(self.length), self.count)
        return rates * (visit.batch.expected() if visit.batch else 1.0)

    def _shorten(self) -> None:
        """Find a `span` of each interval by whose end the change of rates is all but forgotten."""
        means = np.array([stay.mean if stay else 0.0 for stay in self.stays])
        steady = means[:, None] * np.linalg.solve(np.eye(len(means)) - self.routes.T, self.outside)
        self.span = _SHORTEST_SPAN * means.max()
        while 2 * self.span < self.length and not self.initial.any():
            at_end = self.flows(_TRIAL_STEPS).means[..., -1]
            if np.abs(at_end - steady).max() <= _FORGOTTEN * steady.max():
                return
            self.span *= 2
        self.span = self.length

    def fewest_steps(self) -> int:
        """In an interval. If it can be done, each kink of a service time lies on the grid."""
        steps = 1
        for stay in filter(None, self.stays):
            for kink in (stay.kinks / self.span).tolist():
                near = Fraction(kink).limit_denominator(_MOST_PARTS)
                finer = math.lcm(steps, near.denominator)
                if abs(near - kink) <= 1e-14 * kink and finer * self.count <= 20 * _MOST_PARTS:
                    steps = finer
        return steps << max(math.ceil(math.log2(16 / steps)), 0)

    def flows(self, steps: int) -> Flows:
        """With so many steps in an interval."""
        step, points = self.span / steps, steps * self.count
        check_size("the offered load", points * (len(self.visits) + 1), _MOST_POINTS, "points")
        used = points + 2 * (not self.repeats)
        size = used if self.repeats else fft.next_fast_len(_PADDING * used, real=True)
        fading = 0.0 if self.repeats else math.log(_WRAPPED) / size
        damping = np.exp(fading * np.arange(used))
        change = -np.expm1(fading - 2j * np.pi * np.arange(size // 2 + 1) / size)  # in one step
        tail = cache(lambda stay: fft.rfft(self._tail(stay, steps, used) * damping, size))
        staying = np.array([tail(stay) if stay else 0 * change for stay in self.stays])
        ending = 1 - change * staying

        def spread(coming: Spectra) -> list[Floats]:
            """Those who leave in each step, and those who are present at its end."""
            arriving = self._passed_on(coming, ending)
            return [
                fft.irfft(arriving * each, size)[:, :used] / damping for each in (ending, staying)
            ]

        coming = (self.outside * step).repeat(steps, axis=1) * damping[:points]
        left, after = (each[:, :points] for each in spread(fft.rfft(coming, size)))
        before = np.column_stack([after[:, -1] * self.repeats, after[:, :-1]])
        shape, rest = (len(self.visits), self.count, steps), self.length - self.span
        means = np.dstack([before.reshape(shape), after.reshape(shape)[..., -1]])
        weights = (
            np.convolve(np.full(steps, step), [0.5, 0.5]) + np.eye(1, steps + 1, steps)[0] * rest
        )
        left = left.reshape(shape).sum(axis=2) + left.reshape(shape)[..., -1] * rest / step
        present = means @ weights
        if self.initial.any():
            gone, staying_on = spread(np.outer(self.initial, np.ones_like(change)))
            # They all start together, so a sum up to a step holds for the middle of the next.
            gone = gone.cumsum(axis=1)
            left += np.diff(
                1.5 * gone[:, steps:-1:steps] - 0.5 * gone[:, steps + 1 :: steps], prepend=0
            )
            present += staying_on[:, :points].reshape(shape).sum(axis=2) * step
        return Flows(left, present, np.maximum(means, 0.0), weights / self.length)

    def _tail(self, stay: Stay, steps: int, count: int) -> Floats:
        """The chance that the rounded time outlasts each number of steps, folded in a cycle."""
        step, lags = (
            self.span / steps,
            stay.lags(self.span, self.count + (not self.repeats), self.repeats),
        )
        shares = stay.shares(np.array([step]), step, count, lags * steps, self.repeats)
        return np.asarray(shares[0] / step)

    def _passed_on(self, coming: Spectra, ending: Spectra) -> Spectra:
        """The traffic equations at each frequency, for one loop or lone visit after another."""
        arriving, (_, loop_of) = (
            coming.copy(),
            connected_components(self.routes, connection="strong"),
        )
        order = TopologicalSorter[Any](dict.fromkeys(loop_of, ()))
        for source, target in zip(*self.routes.nonzero(), strict=True):
            if loop_of[source] != loop_of[target]:
                order.add(loop_of[target], loop_of[source])
        for loop in order.static_order():
            own = np.flatnonzero(loop_of == loop)
            if (within := self.routes[np.ix_(own, own)]).any():
                arriving[own] = _around(within, ending[own], arriving[own])
            onward = np.flatnonzero(self.routes[own].any(axis=0) & (loop_of != loop))
            arriving[onward] += self.routes[np.ix_(own, onward)].T @ (arriving[own] * ending[own])
        return arriving


def _around(routes: Floats, ending: Spectra, coming: Spectra) -> Spectra:
    """The rates into the visits of one loop, with every return."""
    size, count = coming.shape
    check_size("the offered load of a loop", size**3 * count, _MOST_IN_LOOPS, "operations")
    at_once, found = 10**6 // size**2 + 1, []
    for first in range(0, count, at_once):
        part = slice(first, first + at_once)
        equations = np.eye(size) - routes.T * ending[:, part].T[:, None]
        found.append(np.linalg.solve(equations, coming[:, part].T[..., None])[..., 0])
    return np.asarray(np.concatenate(found).T)
