"""Phase-type times and Markovian arrivals, in the sparse form that a chain is built from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from queuetwin.analytic.numerics.sparse import Sparse, identity, kron
from queuetwin.common.schema.spec import Spec
from queuetwin.model import Arrivals, Erlang, Floats, Gamma, MarkovArrivals, Time
from queuetwin.model.distributions.generators import off_diagonal
from queuetwin.model.distributions.times import exit_rates


@dataclass(frozen=True)
class Phases:
    """A phase-type time: where it starts, its rates between phases, and its rates of ending."""

    start: Floats
    rates: Sparse
    exits: Floats

    @classmethod
    def of(cls, time: Time) -> "Phases":
        if isinstance(time, Erlang | Gamma):  # Too many stages, possibly, for a dense matrix.
            stages = order(time)
            rate, first = stages / time.expected(), np.eye(1, stages)[0]
            return cls(first, Sparse(sparse.eye_array(stages, k=1)) * rate, first[::-1] * rate)
        alpha, within = time.phase_type()
        return cls(alpha, Sparse(off_diagonal(within)), exit_rates(within))

    @cached_property
    def starts(self) -> list[tuple[float, int]]:
        """(probability, first phase)."""
        return [(chance, phase) for phase, chance in enumerate(self.start.tolist()) if chance]

    @cached_property
    def stationary_starts(self) -> list[tuple[float, int]]:
        """As `starts`, for the rest of a time that is met at a random moment."""
        leaving = sparse.diags_array(self.rates.sum(axis=1) + self.exits)
        spent = np.atleast_1d(spsolve(sparse.csc_array((leaving - self.rates).T), self.start))
        shares = (spent / spent.sum()).tolist()
        return [(chance, phase) for phase, chance in enumerate(shares) if chance > 0]

    @cached_property
    def steps(self) -> list[list[tuple[float, int | None]]]:
        """For each phase, (rate, next phase), where None is the end of the time."""
        steps: list[list[tuple[float, int | None]]] = [
            [(rate, None)] if rate else [] for rate in self.exits.tolist()
        ]
        table = self.rates.tocoo()
        for rate, source, target in zip(table.data.tolist(), *table.coords, strict=True):
            steps[source].append((rate, int(target)))
        return steps


@dataclass(frozen=True)
class ArrivalPhases:
    """A marked MAP: the first phase, the off-diagonal silent rates, and the rates of each type."""

    start: Floats
    silent: Sparse
    marks: tuple[Sparse, ...]

    @classmethod
    def of(cls, arrivals: Arrivals | MarkovArrivals) -> "ArrivalPhases":
        if isinstance(arrivals, MarkovArrivals):
            silent, *marks = arrivals.matrices()
            start = arrivals.start_phase()
            return cls(start, Sparse(off_diagonal(silent)), tuple(Sparse(mark) for mark in marks))
        assert isinstance(arrivals, Time)
        gap = Phases.of(arrivals.resolved())
        return cls(gap.start, gap.rates, (Sparse(gap.exits[:, None]) @ Sparse(gap.start[None]),))

    def beside(self, other: "ArrivalPhases") -> "ArrivalPhases":
        """This process and an independent one, with the types of both."""
        own, others = identity(len(self.start)), identity(len(other.start))
        return ArrivalPhases(
            np.outer(self.start, other.start).ravel(),
            kron(self.silent, others) + kron(own, other.silent),
            (*(kron(m, others) for m in self.marks), *(kron(own, m) for m in other.marks)),
        )


NO_ARRIVALS = ArrivalPhases(np.ones(1), Sparse((1, 1)), ())


def order(process: Spec) -> int:
    """The number of phases of a time or an arrival process that has them."""
    assert isinstance(process, Time | MarkovArrivals)
    count = process.phase_count()
    assert count is not None
    return count


def phases_used(time: Time) -> int:
    """The number of phases of a time that it can ever be in."""
    if isinstance(time, Erlang | Gamma) or order(time) == 1:
        return order(time)
    phases = Phases.of(time)
    steps = dijkstra(phases.rates, indices=np.flatnonzero(phases.start), min_only=True)
    return int(np.isfinite(steps).sum())
