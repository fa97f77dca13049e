"""A small station with a clock by brute force: listed states, dense exponentials and quadrature.

Each customer is followed forward from its own arrival, which the exact method never does.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy.linalg import expm

SERVED, GAVE_UP = "served", "gave up"


class PlainClock:
    """A state is the sorted phases of those in service, and the number waiting."""

    def __init__(self, station):
        self.station, self.length = station, station.clock.interval
        self.alpha, self.within = station.service.phase_type()
        self.theta = 1 / station.patience.expected() if station.patience else 0.0
        self.rates, self.shifts = station.arrivals.rates_in(self.length), station.shifts
        phases, most = range(len(self.alpha)), station.most_in_system()
        self.states = [
            (crew, waiting)
            for busy in range(max(self.shifts) + 1)
            for crew in itertools.combinations_with_replacement(phases, busy)
            for waiting in range(most - busy + 1)
        ]
        self.own = [*self.states, *phases, SERVED, GAVE_UP]
        self.change = {c: self._matrix(self.states, self._started, c) for c in self.shifts}
        self.own_change = {c: self._matrix(self.own, self._own_start, c) for c in self.shifts}
        self.own_rates = {c: _generator(self._matrix(self.own, self._own, c)) for c in self.shifts}
        self.generators = [
            _generator(
                self._matrix(self.states, self._leaving, c)
                + rate * self._matrix(self.states, self._arriving, c)
            )
            for rate, c in zip(self.rates, self.shifts, strict=True)
        ]

    def _matrix(self, states, moves, shift):
        matrix = np.zeros((len(states), len(states)))
        for row, state in enumerate(states):
            for rate, after in moves(state, shift):
                matrix[row, states.index(after)] += rate
        return matrix

    def _started(self, state, shift):
        crew, waiting = state
        if not waiting or len(crew) >= shift:
            return [(1.0, state)]
        return [
            (first * chance, after)
            for phase, first in enumerate(self.alpha)
            for chance, after in self._started((tuple(sorted((*crew, phase))), waiting - 1), shift)
        ]

    def outcome(self, state, shift):
        """The chances of being admitted, refused and of balking."""
        (crew, waiting), station = state, self.station
        present = len(crew) + waiting
        joins = station.join[min(present, len(station.join) - 1)] if station.join else 1
        fits = present < station.most_in_system()
        if station.waiting_room is not None:
            fits = fits and (waiting < station.waiting_room or len(crew) < shift)
        return joins * fits, joins * (not fits), 1 - joins

    def _arriving(self, state, shift):
        admitted = self.outcome(state, shift)[0]
        after = self._started((state[0], state[1] + 1), shift) if admitted else []
        return [(admitted * chance, target) for chance, target in after]

    def _leaving(self, state, shift):
        crew, waiting = state
        moves = [(waiting * self.theta, (crew, waiting - 1))] if waiting else []
        for place, phase in enumerate(crew):
            others = crew[:place] + crew[place + 1 :]
            for chance, after in self._started((others, waiting), shift):
                moves.append((-self.within[phase].sum() * chance, after))
            for to, rate in enumerate(self.within[phase]):
                moves.append((rate * (to != phase), (tuple(sorted((*others, to))), waiting)))
        return moves

    def _own_start(self, state, shift):
        if not isinstance(state, tuple):
            return [(1.0, state)]
        moves = []
        for chance, after in self._started(state, shift):
            is_free = len(after[0]) < shift
            targets = enumerate(self.alpha) if is_free else [(after, 1.0)]
            moves += [(chance * first, target) for target, first in targets]
        return moves

    def _own(self, state, shift):
        if isinstance(state, int):
            onward = [(rate, to) for to, rate in enumerate(self.within[state]) if to != state]
            return [*onward, (-self.within[state].sum(), SERVED)]
        if isinstance(state, str):
            return []
        return [(self.theta, GAVE_UP)] + [
            (rate * chance, target)
            for rate, after in self._leaving(state, shift)
            for chance, target in self._own_start(after, shift)
        ]

    def shift(self, interval):
        count = len(self.shifts)
        repeats = self.station.clock.repeat
        return self.shifts[interval % count if repeats else min(interval, count - 1)]

    def starts(self):
        """The distribution at the start of each interval."""
        steps = [
            self.change[c] @ expm(rates * self.length)
            for c, rates in zip(self.shifts, self.generators, strict=True)
        ]
        vector = np.eye(len(self.states))[self.states.index(((), self.station.initial))]
        if self.station.clock.repeat:
            cycle = np.linalg.multi_dot([np.eye(len(vector)), *steps])
            vector = vector @ np.linalg.matrix_power(cycle, 4096)
        for shift, step in zip(self.shifts, steps, strict=True):
            yield vector @ self.change[shift] / vector.sum()
            vector = vector @ step

    def followed(self, own, interval, into, time):
        """A customer's distribution `time` after it came, and its mean wait so far."""
        waited, size = 0.0, len(own)
        while time > 0:
            shift, step = self.shift(interval), min(time, self.length - into)
            rates = np.zeros((size + 1, size + 1))
            rates[:size, :size], rates[: len(self.states), size] = self.own_rates[shift], 1
            *own, more = np.append(own @ self.own_change[shift], 0) @ expm(rates * step)
            own, waited = np.array(own), waited + more
            interval, into, time = interval + 1, 0.0, time - step
        return own, waited

    def measures(self, time):
        """The `interval_` measures, with `time` as the point of each that is asked for."""
        points, weights = np.polynomial.legendre.leggauss(10)
        edges, found = [0, self.length - time % self.length, self.length], defaultdict(list)
        for interval, start in enumerate(self.starts()):
            sums = defaultdict(float)
            for left, right in itertools.pairwise(edges):
                for point, weight in zip(points, weights * (right - left) / 2, strict=True):
                    into = left + (right - left) * (point + 1) / 2
                    vector = weight * start @ expm(self.generators[interval] * into)
                    self._add(sums, vector, interval, into, time)
            if interval == 0 and not self.station.clock.repeat:
                for ahead in range(self.station.initial):
                    own = np.eye(len(self.own))[self.own.index(((), ahead))]
                    self._add_customers(sums, own, 0, 0.0, time)
            sums["time"], sums["arrived"] = self.length, sums["admitted"] + sums["turned away"]
            for name, whole in _WHOLES.items():
                found[name].append(sums[name] / sums[whole] if sums[whole] > 1e-13 else math.nan)
        return found

    def _add(self, sums, vector, interval, into, time):
        shift = self.shifts[interval]
        for mass, (crew, waiting) in zip(vector, self.states, strict=True):
            sums["mean_in_system"] += mass * (len(crew) + waiting)
            sums["mean_in_queue"] += mass * waiting
            sums["throughput"] -= mass * self.within[list(crew)].sum()
            sums["utilization"] += mass * len(crew)
            sums["at work"] += mass * max(len(crew), shift) * (shift > 0)
            sums["all_busy"] += mass * (len(crew) >= shift)
        outcomes = np.array([self.outcome(state, shift) for state in self.states]).T
        admitted, refused, balked = self.rates[interval] * vector * outcomes
        sums["loss_probability"] += refused.sum()
        sums["turned away"] += refused.sum() + balked.sum()
        own = np.append(admitted, np.zeros(len(self.alpha) + 2))
        self._add_customers(sums, own, interval, into, time)

    def _add_customers(self, sums, own, interval, into, time):
        waits = len(self.states)
        then, _ = self.followed(own, interval, into, time)
        sums["admitted"] += own.sum()
        sums["service_level"] += then[waits:-1].sum()
        sums["wait_cdf"] += then[waits:].sum()
        sums["sojourn_cdf"] += then[-2:].sum()
        horizon = self.length * 2
        while (end := self.followed(own, interval, into, horizon))[0][:waits].sum() > 1e-12:
            if not (self.theta or self.shift(10**6) or self.station.clock.repeat) and horizon > 20:
                break
            horizon *= 3
        sums["finishing"] += end[0][waits:].sum()
        sums["mean_wait"] += end[1] - horizon * end[0][:waits].sum()


_WHOLES = dict.fromkeys(["mean_in_system", "mean_in_queue", "throughput", "all_busy"], "time")
_WHOLES |= dict.fromkeys(["wait_cdf", "sojourn_cdf", "mean_wait"], "finishing")
_WHOLES |= {"utilization": "at work", "loss_probability": "arrived", "service_level": "arrived"}


def _generator(rates):
    return rates - np.diag(rates.sum(axis=1))
