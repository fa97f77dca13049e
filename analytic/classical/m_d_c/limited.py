"""M/D/c/N for a few servers. No count alone is a Markov chain here, so the times left are kept.

Take the service time as 1. With m servers busy, their departures cut the next unit of time into
m + 1 spacings. While all are busy the spacings only rotate, so the number waiting is a small chain
at each point. Below that, the spacings have a smooth density on a simplex. Its balance equations
are solved among polynomials (Galerkin's method), and the degree is raised until nothing changes.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaln, xlogy

from queuetwin.analytic.numerics.gth import occupation_times
from queuetwin.model import Floats, Integers, NoExactMethodError

from .simplex import density_factors, exponents, gauss_points, moments

_DEGREES = range(4, 23, 2)
# A change from one degree to the next is the error of the earlier. A close one serves if, at the
# rate at which the changes fall, the next would be settled.
_SETTLED, _CLOSE = 1e-9, 5e-8
_MOST_WORK = 8e10
_FLOATS_AT_ONCE = 2e6
_MOST_GROWTH = 500.0  # Under overload, a spell with all busy lasts up to exp(2 (load - 1) room).


def in_system(offered: float, servers: int, room: int) -> Floats:
    """The distribution of the number present, where `offered` arrive in one service time."""
    before, change = None, 0.0
    for degree in _DEGREES if 2 * (offered / servers - 1) * room < _MOST_GROWTH else ():
        # Two degrees seldom settle it, so there is no use in starting unless a third is in reach.
        if _work(servers, room, max(degree, _DEGREES[2])) > _MOST_WORK:
            break
        found = _at_degree(offered, servers, room, degree)
        if before is not None:
            earlier, change = (
                change,
                float((np.abs(found - before) / (np.abs(found) + 1e-280)).max()),
            )
            if change <= _SETTLED or change <= min(_CLOSE, earlier * _SETTLED / _CLOSE):
                return found
        before = found
    raise NoExactMethodError(
        f"M/D/c with a limit must follow the time left at each server, which is out of reach for "
        f"{servers:,} servers and a waiting room of {room:,} at this load; use simulate"
    )


def _work(servers: int, room: int, degree: int) -> float:
    if servers > 20:
        return math.inf
    size, places = math.comb(degree + servers - 1, degree), room + 1
    at_a_point = size * (size + 150 * servers) + places**2 * (servers + 2) * (places + 150)
    return float((degree + 2) ** (servers - 1) * at_a_point)


def _at_degree(offered: float, servers: int, room: int, degree: int) -> Floats:
    bases = [exponents(busy + 1, degree) for busy in range(servers)]
    returns, waiting = _spells(offered, room, bases[-1])
    returns, rises = offered * returns, []
    for busy in range(servers - 1, 0, -1):
        basis, fewer = bases[busy], bases[busy - 1]
        ending = (degree + busy) * (basis[:, :1] == 0)
        arriving = offered * moments(fewer, basis[:, :-1]) * (basis[:, -1] == 0)
        within = _ageing(basis) - offered * moments(basis, basis) + returns
        within -= ending * _after_departure(basis, basis[:, 1:]) * (basis[:, 0] == 0)
        scale = density_factors(basis)
        rises.append(np.linalg.solve(-(within * scale).T, (arriving * scale).T).T)
        returns = rises[-1] @ (ending * _after_departure(basis, fewer))
    weights = [np.ones(1)]
    for rise in reversed(rises):
        weights.append(weights[-1] @ rise)
    found = np.append([part.sum() for part in weights], weights[-1] @ waiting)
    return found / float(found.sum())


def _ageing(basis: Integers) -> Floats:
    """The mean rate of change of each monomial, as the first spacing shrinks and the last grows."""
    first, last = np.eye(basis.shape[1], dtype=int)[[0, -1]]
    growing = basis[:, -1] * moments(basis, np.maximum(basis - last, 0))
    return growing - basis[:, 0] * moments(basis, np.maximum(basis - first, 0))


def _after_departure(basis: Integers, monomials: Integers) -> Floats:
    """The means of monomials of the other spacings, for the densities that reach a first of 0."""
    means, reaches = np.zeros((len(basis), len(monomials))), basis[:, 0] == 0
    means[reaches] = moments(basis[reaches, 1:], monomials)
    return means


def _spells(offered: float, room: int, basis: Integers) -> tuple[Floats, Floats]:
    """Of a spell with all servers busy, from each density of the spacings at its start.

    Returns the mean of each monomial at its end, and the arrivals who find each number waiting.
    """
    (size, servers), degree = basis.shape, int(basis[0].sum())
    points, weights = gauss_points(servers, degree + 2)
    places = {tuple(row): place for place, row in enumerate(basis.tolist())}
    turns = [
        [places[tuple(row)] for row in np.roll(basis, k + 1, axis=1).tolist()]
        for k in range(servers)
    ]
    returns, waiting = np.zeros((size, size)), np.zeros((size, room + 1))
    parts = math.ceil(len(points) * (size + servers * (room + 1) ** 2) / _FLOATS_AT_ONCE)
    for part in np.array_split(np.arange(len(points)), min(parts, len(points))):
        ends, found = _spell_at(offered * points[part].T, room)
        values = np.exp(basis @ np.log(points[part]).T)
        densities = values * weights[part]
        returns += (
            densities @ sum(values[turn] * end for turn, end in zip(turns, ends, strict=True)).T
        )
        waiting += densities @ found
    factors = density_factors(basis)[:, None]
    return factors * returns, factors * waiting


def _spell_at(means: Floats, room: int) -> tuple[Floats, Floats]:
    """`means[k, point]` arrive in spacing k. Gives the chance that each ends the spell, and more.

    The second result holds, by point, the mean arrivals who find each number waiting.
    """
    counts, means = np.arange(room + 1), means[..., None]
    exactly = np.exp(xlogy(counts, means) - means - gammaln(counts + 1))
    above, lags = gammainc(counts + 1, means), counts - counts[:, None]
    filled = exactly[..., lags] * (lags >= 0)
    filled[..., room] = (exactly + above)[..., ::-1]
    # A departure takes one from the queue, or else ends the spell.
    steps, exits = np.pad(filled[..., 1:], [(0, 0)] * 3 + [(0, 1)]), filled[..., :1]
    circuit, leaving = steps[-1], exits[-1]
    for step, exit_ in zip(steps[-2::-1], exits[-2::-1], strict=True):
        circuit, leaving = step @ circuit, exit_ + step @ leaving
    visits = [occupation_times(circuit, leaving[..., 0])[:, :1]]
    for step in steps[:-1]:
        visits.append(visits[-1] @ step)
    finding = above[..., lags] * (lags >= 0)
    finding[..., room] = (means * exactly + (means - counts) * above)[..., ::-1]
    return (np.array(visits) @ exits)[..., 0, 0], (np.array(visits) @ finding).sum(axis=(0, 2))
