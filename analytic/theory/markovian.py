"""What the solvers for Markovian arrivals and exponential servers have in common."""

from typing import Any

import numpy as np

from queuetwin.model import ByGroupSize, Floats, NoExactMethodError, Station, Time, Trace

# The chain that follows one customer through the queue is sparse, and is built up to this size.
MOST_TAGGED_STATES = 3_000_000


def not_markovian(key: str, arrivals: object) -> str | None:
    """Why these arrivals have no matrices (D0, D1), if they have none."""
    if isinstance(arrivals, Trace):
        return f"'{key}' replays a trace"
    if isinstance(arrivals, Time) and arrivals.phase_count() is None:
        return f"'{key}' is {arrivals.tag}, which is neither phase-type nor a MAP"
    return None


def not_exponential(key: str, time: Time | ByGroupSize) -> str | None:
    shape = time.shape if isinstance(time, ByGroupSize) else time
    return None if shape.phase_count() == 1 else f"'{key}' is {shape.tag}, not exponential"


def not_plain(station: Station) -> str | None:
    """Why customers do not come singly and stay for reliable exponential servers, if so."""
    if station.batch_sizes().support() != (1, 1):
        return "'batch' brings several customers at once"
    if station.patience is not None:
        return "'patience' lets customers leave the queue"
    if station.breakdowns is not None:
        return "'breakdowns' interrupt the servers"
    return next(filter(None, (not_exponential("service", s) for s in station.services())), None)


def choice_shares(station: Station) -> tuple[float, float]:
    """The chance that each of two idle servers is the one chosen."""
    first, second = station.weights if station.weights and any(station.weights) else (1.0, 0.0)
    return first / (first + second), second / (first + second)


def sparse_moves(rates: Any, targets: Any, columns: int | None = None) -> Any:
    """The sparse matrix in which each state moves to its target at its rate, unless that is 0."""
    from scipy import sparse

    rates, targets = np.broadcast_arrays(rates, targets)
    used = np.flatnonzero(rates).astype(np.int32)
    entries = rates[used].astype(float), (used, targets[used].astype(np.int32))
    return sparse.csr_array(entries, shape=(len(rates), columns or len(rates)))


def with_phases(moves: Any, phase_moves: Floats) -> Any:
    """The sparse rates of a move and a move of the phase that happen together."""
    from scipy import sparse

    return sparse.kron(moves, sparse.csr_array(phase_moves), format="csr")


def check_size(what: str, size: float, limit: float, unit: str) -> None:
    if size > limit:
        raise NoExactMethodError(
            f"{what} needs {size:,.0f} {unit}, past the limit of {limit:,.0f}; use simulate"
        )
