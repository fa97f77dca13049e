"""Seeded Erlang branches, for the tests of fitting."""

import numpy as np

from queuetwin.fit.estimation.branches import Branches


def random_branches(seed, rows=3):
    rng = np.random.default_rng(seed)
    return Branches(rng.integers(1, 4, 3), rng.lognormal(0, 1, 3), rng.dirichlet([1, 1, 1], rows))
