"""Markovian arrival processes."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np

from queuetwin.common.arrays import Floats
from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import listed
from queuetwin.common.schema.limits import MAX_PHASES
from queuetwin.common.schema.spec import Spec, same_length
from queuetwin.common.schema.units import (
    Rate,
    RateMatrix,
    RateOrZero,
)

from .generators import (
    check_irreducible,
    check_not_negative,
    off_diagonal,
    rows_off_by_rounding,
    stationary_vector,
)


class MarkovArrivals(Spec):
    """Arrivals driven by a hidden Markov chain, which starts in its stationary distribution."""

    scale_to_rate: Rate | None = None
    _keys: ClassVar[tuple[str, ...]]  # the silent transitions, then each kind of arrival
    _generator_name: ClassVar[str]
    _repaired: tuple[int, ...] = ()  # rows that were repaired before a change of unit

    @abstractmethod
    def _rows(self) -> Floats:
        """The numbers, as written, that must sum to zero in each row."""

    def _written(self, key: str) -> Floats:
        return np.array(getattr(self, key))

    def _check_keys(self) -> None:
        silent, *marks = self._keys
        check_not_negative(off_diagonal(self._written(silent)), silent)
        for key in marks:
            same_length(self, key, silent)
            check_not_negative(self._written(key), key)
            if not self._written(key).any():
                raise InputError("is all zero, so nobody arrives; give a positive rate", key)
        rows_off_by_rounding(self._rows(), self._generator_name, silent)
        check_irreducible(self._phase_changes(), self._generator_name, silent)

    def _in_unit(self, unit: str | None, bare: str | None) -> Self:
        """Conversion hides the digits that were printed, so rounded rows are repaired with it."""
        changes, silent = self._converted(unit, bare), self._keys[0]
        if not changes:
            return self
        keys, rounded = dict(self._given()) | changes, self._rounded_as_printed()
        if rounded:
            misses = [math.fsum(row) for row in type(self).model_construct(**keys)._rows()]
            repairs = [miss * (row in rounded) for row, miss in enumerate(misses, start=1)]
            keys[silent] = np.array(keys[silent]) - np.diag(repairs)
        converted = type(self)(**keys)
        converted._repaired = (*self._repaired, *rounded)
        return converted

    def _rounded_as_printed(self) -> list[int]:
        """The rows that miss zero by rounding, if all rates are written in one unit."""
        matrices = [getattr(self, key) for key in self._keys if key != "rates"]
        rows = [sum(parts, ()) for parts in zip(*matrices, strict=True)]
        if len({getattr(rate, "unit", None) for row in rows for rate in row if rate}) > 1:
            return []
        printed = [[float(getattr(rate, "amount", rate)) for rate in row] for row in rows]
        return rows_off_by_rounding(np.array(printed), self._generator_name, self._keys[0])

    def _phase_changes(self) -> Floats:
        return off_diagonal(np.sum([self._written(key) for key in self._keys], axis=0))

    def remarks(self) -> list[str]:
        rows = rows_off_by_rounding(self._rows(), self._generator_name, self._keys[0])
        return [
            f"Row {row} of {self._generator_name} does not quite sum to zero, probably because of "
            f"rounding; its diagonal entry in {self._keys[0]} was repaired."
            for row in (*self._repaired, *rows)
        ]

    @cached_property
    def _stationary_phase(self) -> Floats:
        return stationary_vector(self._phase_changes())

    def start_phase(self) -> Floats:
        """The phase at time 0, and at any time: the stationary distribution."""
        return self._stationary_phase.copy()

    def phase_count(self) -> int:
        return len(getattr(self, self._keys[0]))

    def _written_rate(self) -> float:
        return sum(
            float(self._stationary_phase @ self._written(key).sum(1)) for key in self._keys[1:]
        )

    def arrival_rate(self) -> float:
        return self.scale_to_rate or self._written_rate()

    def matrices(self) -> tuple[Floats, ...]:
        """(D0, D1) or (D0, DA, DB), repaired and with `scale_to_rate` applied."""
        speed = self.arrival_rate() / self._written_rate()
        silent, *marks = (self._written(key) * speed for key in self._keys)
        silent = off_diagonal(silent)
        leaving = silent.sum(axis=1) + np.sum(marks, axis=(0, 2))
        return silent - np.diag(leaving), *marks


class Map(MarkovArrivals):
    """A Markovian arrival process (MAP). Its phase starts in the stationary distribution.

    Args:
        D0: The rates of the transitions that bring no arrival, as a list of rows. Its diagonal
            makes each row of D0 + D1 sum to zero.
        D1: The rates of the transitions that bring an arrival.
        scale_to_rate: Stretch time to give this many arrival epochs per unit time.

    Example:
        >>> import queuetwin as qt
        >>> qt.Map(D0=[[-2, 2], [0, -2]], D1=[[0, 0], [2, 0]]).arrival_rate()  # Erlang gaps
        1.0
    """

    tag = "map"
    _keys = ("D0", "D1")
    _generator_name = "D0 + D1"
    D0: RateMatrix
    D1: RateMatrix

    def _rows(self) -> Floats:
        return np.hstack([self.D0, self.D1])


class Mmpp(MarkovArrivals):
    """A Markov-modulated Poisson process: arrivals whose rate follows a hidden Markov chain.

    Args:
        Q: The chain's generator, as a list of rows. It starts in its stationary distribution.
        rates: The arrival rate in each state, which may be 0.
        scale_to_rate: Stretch time to give this many arrival epochs per unit time.

    Example:
        >>> import queuetwin as qt
        >>> qt.Mmpp(Q=[[-1, 1], [3, -3]], rates=[0, 8]).arrival_rate()  # on a quarter of the time
        2.0
    """

    tag = "mmpp"
    _keys = ("Q", "rates")
    _generator_name = "Q"
    Q: RateMatrix
    rates: Annotated[tuple[RateOrZero, ...], listed(MAX_PHASES)]

    def _written(self, key: str) -> Floats:
        return np.diag(self.rates) if key == "rates" else np.array(self.Q)

    def _rows(self) -> Floats:
        return np.array(self.Q)


class MarkedMap(MarkovArrivals):
    """One Markovian arrival process for both types of customer of a `TwoBuffer`.

    Args:
        D0: The rates of the transitions that bring no arrival, as a list of rows. Its diagonal
            makes each row of D0 + DA + DB sum to zero.
        DA: The rates of the transitions that bring a customer of type A.
        DB: Likewise for type B.
        scale_to_rate: Stretch time to give this many arrivals, of both types together, per unit
            time.

    Example:
        >>> import queuetwin as qt
        >>> qt.MarkedMap(D0=[[-3]], DA=[[1]], DB=[[2]]).arrival_rate()
        3.0
    """

    tag = "marked-map"
    _keys = ("D0", "DA", "DB")
    _generator_name = "D0 + DA + DB"
    D0: RateMatrix
    DA: RateMatrix
    DB: RateMatrix

    def _rows(self) -> Floats:
        return np.hstack([self.D0, self.DA, self.DB])
