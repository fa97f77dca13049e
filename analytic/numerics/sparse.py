"""Sparse matrices of rates."""

from typing import Any

import numpy as np
from scipy import sparse

from queuetwin.model import Floats

Sparse = sparse.csr_array


def identity(size: int) -> Sparse:
    return Sparse(sparse.eye_array(size))


def kron(left: Sparse, right: Sparse | Floats) -> Sparse:
    """The rates of two moves that happen together, such as of a count and of a phase."""
    return Sparse(sparse.kron(left, Sparse(right), format="csr"))


def sparse_moves(rates: Any, targets: Any, columns: int | None = None) -> Sparse:
    """The matrix in which each state moves to its target at its rate, unless that is 0."""
    rates, targets = np.broadcast_arrays(rates, targets)
    used = np.flatnonzero(rates).astype(np.int32)
    entries = rates[used].astype(float), (used, targets[used].astype(np.int32))
    return Sparse(entries, shape=(len(rates), columns or len(rates)))


def without_diagonal(rates: Sparse) -> Sparse:
    table = rates.tocoo()
    rows, columns = table.coords
    kept = (rows != columns) & (table.data > 0)
    return Sparse(sparse.coo_array((table.data[kept], (rows[kept], columns[kept])), rates.shape))
