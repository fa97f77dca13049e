"""Polynomials and quadrature on the simplex of parts that sum to 1."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import gammaln, poch, roots_sh_jacobi

from queuetwin.model import Floats, Integers


def exponents(parts: int, degree: int) -> Integers:
    """A row for each monomial of this degree."""
    picks = combinations_with_replacement(range(parts), degree)
    return np.array([np.bincount(pick, minlength=parts) for pick in picks])


def moments(densities: Integers, monomials: Integers) -> Floats:
    """The mean of each monomial, by column, under the density in proportion to each, by row."""
    total, degree = densities[0].sum() + densities.shape[1], int(monomials.max(initial=0))
    rising = poch(np.arange(1.0, total + 1)[:, None], np.arange(degree + 1))
    means: Floats = np.ones((len(densities), 1)) / poch(total, monomials.sum(axis=1))
    for own, other in zip(densities.T, monomials.T, strict=True):
        means *= rising[np.ix_(own, other)]
    return means


def density_factors(monomials: Integers) -> Floats:
    """What turns each monomial into a density."""
    total = monomials[0].sum() + monomials.shape[1]
    factors: Floats = np.exp(gammaln(total) - gammaln(monomials + 1).sum(axis=1))
    return factors


def gauss_points(parts: int, order: int) -> tuple[Floats, Floats]:
    """Points, by row, and weights: each part in turn is a share of what the earlier ones leave."""
    points, weights = np.ones((1, 1)), np.ones(1)
    for later in range(parts - 1, 0, -1):
        shares, more = roots_sh_jacobi(order, later, 1)
        last = points[:, -1:, None] * np.column_stack([shares, 1 - shares])
        points = np.hstack([points[:, :-1].repeat(order, axis=0), last.reshape(-1, 2)])
        weights = np.outer(weights, more).ravel()
    return points, weights
