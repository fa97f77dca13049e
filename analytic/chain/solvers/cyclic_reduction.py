"""The stationary distribution of a long, narrow chain, by removing every second block at once.

Cut into blocks as wide as its band, the chain steps only between neighbouring blocks. So does the
chain that is left when all odd blocks are censored out, which takes a few products of stacked
matrices and no subtraction. This is repeated while no rate is near to underflow, and what remains
goes to `Elimination`.
"""

import numpy as np

from queuetwin.analytic.numerics.gth import occupation_times
from queuetwin.analytic.numerics.sparse import Sparse, without_diagonal
from queuetwin.model import Floats, Integers

from .elimination import Elimination, normalised

_WIDEST = 48
_LEAST_STATES = 1_000
_LEAST_BLOCKS = 8
_MOST_FLOATS = 1.5e7  # in each of the three diagonals of blocks
_LEAST_RATE = 1e-60  # of the largest; a round multiplies two or three
_NOTHING = -(2**40)  # the exponent of a zero


def narrow_band(rates: Sparse, order: Integers, widths: Integers) -> int | None:
    """How far apart in this order two linked states can be, if the chain is long and narrow."""
    if len(order) < _LEAST_STATES or widths.max() > _WIDEST:
        return None
    places, (rows, columns) = np.argsort(order), rates.tocoo().coords
    band = int(np.abs(places[rows] - places[columns]).max())
    return band if band <= min(_WIDEST, _MOST_FLOATS / len(order)) else None


def reduce_cyclically(rates: Sparse, order: Integers, band: int) -> Floats:
    """Solve an irreducible chain with these off-diagonal rates."""
    blocks, rounds, size = _blocks(rates[order][:, order], band), [], len(order)
    while blocks.shape[1] > _LEAST_BLOCKS and blocks[blocks > 0].min() > _LEAST_RATE:
        count = blocks.shape[1]
        blocks, from_below, from_above = _halved(blocks)
        rounds.append((count, from_below, from_above))
    # The states that fill up the last block are left out, if that block is still there.
    kept = (np.arange(blocks.shape[1])[:, None] << len(rounds)) * band + np.arange(band) < size
    digits, exponents = np.zeros(kept.shape), np.full(kept.shape, _NOTHING)
    real = slice(int(kept.sum()))
    digits[kept], exponents[kept] = Elimination(_flat(blocks)[real, real]).unscaled()
    digits, scales = _by_block(digits, exponents)
    for count, from_below, from_above in reversed(rounds):
        digits, scales = _doubled(digits, scales, from_below, from_above, count)
    vector = np.empty(size)
    vector[order] = normalised(digits.ravel()[:size], scales.repeat(band)[:size])
    return vector


def _blocks(rates: Sparse, band: int) -> Floats:
    """The rates from each block to the one below, within it, and to the one above."""
    table, size = rates.tocoo(), rates.shape[0]
    (block, row), (target, column) = (np.divmod(states, band) for states in table.coords)
    blocks = np.zeros((3, -(-size // band), band, band))
    blocks[target - block + 1, block, row, column] = table.data / table.data.max()
    blocks[0, -1, size % band or band :, 0] = 1.0  # Nothing enters the filling, but it can be left.
    return blocks


def _halved(blocks: Floats) -> tuple[Floats, Floats, Floats]:
    """The even blocks alone, and what each odd one holds for a unit in its two neighbours."""
    even, (down, within, up) = blocks[:, ::2].copy(), blocks[:, 1::2]
    times = occupation_times(within, (down + up).sum(axis=-1))
    odd, inner = len(times), even.shape[1] - 1  # how many odd blocks, and how many with one above
    from_below, from_above = even[2, :odd] @ times, even[0, 1:] @ times[:inner]
    even[1, :odd] += from_below @ down
    even[1, 1:] += from_above @ up[:inner]
    even[2, :odd], even[0, 1:] = from_below @ up, from_above @ down[:inner]
    return even, from_below, from_above


def _flat(blocks: Floats) -> Sparse:
    _, count, band, _ = blocks.shape
    side, block, row, column = entries = np.nonzero(blocks)
    states = block * band + row, (block + side - 1) * band + column
    return without_diagonal(Sparse((blocks[entries], states), (count * band, count * band)))


def _by_block(digits: Floats, exponents: Integers) -> tuple[Floats, Integers]:
    """The same numbers, with one power of two for each block and digits of at most 1."""
    scales = np.where(digits > 0, np.frexp(digits)[1] + exponents, _NOTHING).max(axis=1)
    return np.ldexp(digits, np.clip(exponents - scales[:, None], -5000, 5000)), scales


def _doubled(
    digits: Floats, scales: Integers, from_below: Floats, from_above: Floats, count: int
) -> tuple[Floats, Integers]:
    """All `count` blocks, from the even ones."""
    odd, band = len(from_below), digits.shape[1]
    sides, powers = np.zeros((odd, 2, band)), np.full((odd, 2, band), _NOTHING)
    for side, (spread, even) in enumerate([(from_below, slice(odd)), (from_above, slice(1, None))]):
        sides[: len(spread), side] = np.einsum("ki,kij->kj", digits[even], spread)
        powers[: len(spread), side] = scales[even, None]
    both, odd_scales = _by_block(sides.reshape(odd, -1), powers.reshape(odd, -1))
    all_digits, all_scales = np.empty((count, band)), np.empty(count, np.int64)
    all_digits[::2], all_digits[1::2] = digits, both[:, :band] + both[:, band:]
    all_scales[::2], all_scales[1::2] = scales, odd_scales
    return all_digits, all_scales
