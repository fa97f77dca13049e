"""Draws for a pair of replications whose luck cancels, though each alone is drawn as ever.

The sum of n like gamma draws is gamma, and independent of their proportions. So that sum may be
replaced by any other draw of its law, and the n draws stay independent with their law unchanged.
The same holds for the mean of normal draws. One replication takes it at the quantile u, and the
other at 1 - u. Only NumPy's own laws enter, so a fault in a scenario's rates stays in plain view.
"""

from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtri

from queuetwin.model import Floats

_TOGETHER = 512  # Fewer would cost more in quantiles; more would straddle the batches.
# A sum of smaller shapes may underflow, and draws of larger ones hardly vary.
_LEAST_SHAPE, _MOST_SHAPE = 0.01, 100
_STEPS = 2**52


class Antithetic(np.random.Generator):
    """Each of a pair has a generator of its `own`, and both have the same `quantiles`."""

    def __init__(
        self, own: np.random.Generator, quantiles: np.random.Generator, is_second: bool
    ) -> None:
        super().__init__(own.bit_generator)
        self._quantiles, self._is_second = quantiles, is_second

    def standard_exponential(self, *shape: Any, **options: Any) -> Any:
        return self._with_paired_sums(super().standard_exponential(*shape, **options), 1)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        if np.ndim(shape) or np.ndim(scale) or not _LEAST_SHAPE <= shape <= _MOST_SHAPE:
            return super().gamma(shape, scale, size)
        return self._with_paired_sums(super().gamma(shape, 1.0, size), shape) * scale

    def standard_normal(self, *shape: Any, **options: Any) -> Any:
        rows, chances = self._rows(draws := super().standard_normal(*shape, **options))
        rows += (ndtri(chances) / np.sqrt(_TOGETHER) - rows.mean(axis=1))[:, None]
        return draws

    def _with_paired_sums(self, draws: Floats, shape: float) -> Floats:
        rows, chances = self._rows(draws)
        rows *= (gammaincinv(_TOGETHER * shape, chances) / rows.sum(axis=1))[:, None]
        return draws

    def _rows(self, draws: Floats) -> tuple[Floats, Floats]:
        """A view of the draws that fill whole rows, and each row's u, which is never 0 or 1."""
        count = np.size(draws) // _TOGETHER
        chances = (np.floor(self._quantiles.random(count) * _STEPS) + 0.5) / _STEPS
        rows = np.ravel(draws)[: count * _TOGETHER].reshape(count, _TOGETHER)
        return rows, 1 - chances if self._is_second else chances
