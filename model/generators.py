"""Checks on, and the stationary vector of, the small rate matrices that scenarios hold."""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .fields import Floats

_FLOAT_ROUNDING = 1e-12
_MOST_PRINTED_ROUNDING = 2e-3


def reachable(rates: Floats, start: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which phases can be reached from those marked in `start`."""
    found, frontier = start.copy(), start
    while frontier.any():
        frontier = (rates[frontier] > 0).any(axis=0) & ~found
        found |= frontier
    return found


def off_diagonal(matrix: Floats) -> Floats:
    return matrix - np.diag(matrix.diagonal())


def check_not_negative(matrix: Floats, key: str) -> None:
    if (matrix < 0).any():
        row, column = np.argwhere(matrix < 0)[0]
        raise InputError(
            f"row {row + 1}, column {column + 1} is a rate and must not be negative, "
            f"but is {matrix[row, column]:g}",
            key,
        )


def check_irreducible(generator: Floats, name: str, key: str) -> None:
    first = np.arange(len(generator)) == 0
    for rates, text in (
        (generator, "1 never leads to phase {}"),
        (generator.T, "{} never leads to phase 1"),
    ):
        missed = np.flatnonzero(~reachable(rates, first))
        if missed.size:
            raise InputError(
                f"{name} is reducible: phase {text.format(missed[0] + 1)}; "
                "add a rate that joins them, or remove the phases that are not used",
                key,
            )


def rows_off_by_rounding(rows: Floats, name: str, key: str) -> list[int]:
    """The rows (from 1) that miss a zero sum by printed rounding. Larger misses are refused."""
    rounded = []
    for number, row in enumerate(rows, start=1):
        miss, size = math.fsum(row), float(np.abs(row).max())
        if abs(miss) <= _FLOAT_ROUNDING * size:
            continue
        allowed = sum(_printed_rounding(float(entry)) for entry in row)
        if abs(miss) > min(allowed * (1 + 1e-9), _MOST_PRINTED_ROUNDING * size):
            raise InputError(
                f"row {number} of {name} sums to {miss:.6g}, not zero; the diagonal entry must be "
                "minus the sum of the row's other rates",
                key,
            )
        rounded.append(number)
    return rounded


def _printed_rounding(entry: float) -> float:
    """Half a unit in the last digit. An entry of one or two digits is taken as exact."""
    _, digits, exponent = Decimal(repr(entry)).normalize().as_tuple()
    return 0.5 * 10.0 ** min(int(exponent), 0) if len(digits) > 2 else 0.0


def stationary_vector(rates: Floats) -> Floats:
    """The stationary distribution of an irreducible chain, from its off-diagonal rates.

    State reduction by Grassmann, Taksar and Heyman ("Regenerative analysis and steady state
    distributions for Markov chains"). It never subtracts, so small entries stay accurate.
    """
    reduced = np.array(rates, dtype=float)
    size = len(reduced)
    for last in range(size - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    vector = np.ones(size)
    for state in range(1, size):
        vector[state] = vector[:state] @ reduced[:state, state]
        vector[: state + 1] /= max(1.0, vector[state])
    return vector / float(vector.sum())
