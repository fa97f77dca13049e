"""Markov chains in decimal arithmetic of many digits, which neither cancels nor underflows.

The methods are the textbook ones, subtractions and all. Nothing here comes from `queuetwin`.
"""

import decimal
from collections import defaultdict
from decimal import Decimal

import numpy as np

ONE = Decimal(1)


def digits(count):
    return decimal.localcontext(prec=count, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


class OutOfReachError(Exception):
    """The reference would take too long, or has no steady state to give."""


def explore(starts, moves, most=10_000):
    """rates[source][target], for the states reached from `starts`."""
    rates, fresh = {}, list(starts)
    for state in fresh:
        if state not in rates:
            rates[state] = row = defaultdict(Decimal)
            for rate, target in moves(state):
                if rate and target != state:
                    row[target] += rate
            fresh += row
            if len(rates) > most:
                raise OutOfReachError
    return rates


def stationary(rates):
    """Remove the states from the last to the first, then put them back."""
    rows = {state: defaultdict(Decimal, row) for state, row in rates.items()}
    into = {state: set() for state in rows}
    for state, row in rows.items():
        for target in row:
            into[target].add(state)
    removed, weights = [], {}
    for state in reversed(list(rows)):
        if not rows[state]:  # All that is left of a closed class.
            weights[state] = ONE
            continue
        row = rows.pop(state)
        total = sum(row.values())
        shares = {source: rows[source].pop(state) / total for source in into[state] & rows.keys()}
        for source, share in shares.items():
            for target in row.keys() - {source}:
                rows[source][target] += share * row[target]
                into[target].add(source)
        removed.append((state, shares))
    if len(weights) > 1:
        raise OutOfReachError
    for state, shares in reversed(removed):
        weights[state] = sum(weights[source] * share for source, share in shares.items())
    return normalized(weights)


def normalized(weights):
    total = sum(weights.values())
    return {state: weight / total for state, weight in weights.items()}


def eye(size):
    return np.eye(size, dtype=object) * ONE


def inverse(matrix):
    size = len(matrix)
    table = np.hstack([matrix, eye(size)])
    for column in range(size):
        row = table[column] / table[column, column]
        table -= np.outer(table[:, column], row)
        table[column] = row
    return table[:, size:]


def dense(rates):
    """The generator, in the order of `rates`."""
    matrix = np.array([[row.get(to, Decimal()) for to in rates] for row in rates.values()])
    return matrix - np.diag(matrix.sum(axis=1))


def first_passage(up, within, down):
    """G of a quasi-birth-and-death process, by cyclic reduction. `within` has its diagonal."""
    lowest, first_down = within, down
    for _ in range(400):
        times = inverse(-within)
        rise, fall = times @ up, times @ down
        if rise.max() < Decimal("1e-250"):
            return inverse(-lowest) @ first_down
        lowest, within = lowest + up @ fall, within + up @ fall + down @ rise
        up, down = up @ rise, down @ fall
    raise OutOfReachError


class Exponential:
    """exp(matrix t) for any t, by a Taylor series over a short time and then by squaring."""

    def __init__(self, matrix):
        self._matrix, self._step = matrix, 1 / (np.abs(matrix).max() * 2**20 or ONE)
        self._powers = [self._series(eye(len(matrix)), self._step)]

    def _series(self, rows, time):
        total = rows
        for order in range(1, 13):
            rows = rows @ self._matrix * (time / order)
            total = total + rows
        return total

    def applied(self, rows, time):
        whole = int(time / self._step)
        rows = self._series(rows, time - whole * self._step)
        for place in range(whole.bit_length()):
            if place == len(self._powers):
                self._powers.append(self._powers[-1] @ self._powers[-1])
            if whole >> place & 1:
                rows = rows @ self._powers[place]
        return rows


def path(start, moves, most):
    """The function from a time to the distribution then."""
    rates = explore(start, moves, most)
    with digits(75):
        flow = Exponential(dense(rates))
    vector = np.array([start.get(state, Decimal()) for state in rates])

    def at(time):
        with digits(75):
            return dict(zip(rates, flow.applied(vector, Decimal(time)), strict=True))

    return at
