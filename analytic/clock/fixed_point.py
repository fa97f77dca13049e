"""The distribution that one cycle of the clock leaves as it is."""

from collections.abc import Callable

import numpy as np

from queuetwin.model import Floats

PLAIN_CYCLES = 12  # So many are simply repeated first.


def fixed_point(cycled: Callable[[Floats], Floats], guess: Floats, tolerance: float) -> Floats:
    """Where a queue outlasts many cycles, GMRES finds it in far fewer of them."""
    from scipy.sparse.linalg import LinearOperator, gmres

    def equations(vector: Floats) -> Floats:
        """The added term makes the system regular, and its solution sum to 1."""
        return vector - cycled(vector) + guess * float(vector.sum())

    size = len(guess)
    restart, operator = (
        int(min(size, 600, 3e7 / size)),
        LinearOperator((size, size), equations, dtype=float),
    )
    found, _ = gmres(operator, guess, guess, rtol=0, atol=tolerance, restart=restart, maxiter=5)
    return np.asarray(np.maximum(found, 0.0) / np.maximum(found, 0.0).sum())
