"""Choosing a warm-up and batches that are long enough to count as independent."""

from typing import NamedTuple

import numpy as np

from .scales import steers_run
from .slices import Slices, deviations
from .warm_up import level_paths, settling_point

# Batches pass the test at this lag-1 correlation; those then used are _SAFETY times as long.
_MOST_CORRELATION = 0.2
_SAFETY = 4
_BEYOND_NOISE = 3.5  # standard errors of a correlation
_FEWEST_TESTED = 100
_FEWEST_USED = 24
_BATCHES_IN_DOUBT = 8
# A measure that moves in fewer batches than this says nothing about correlation.
_FEWEST_ACTIVE = 0.1


class Batching(NamedTuple):
    """Slices dropped and slices per batch; the factor on the variance for correlation left over.

    `doubt` says why the run is too short to trust, if it is.
    """

    warm_up: int
    size: int
    inflation: float
    doubt: str | None


def choose_batching(slices: Slices, negligible: float, pairs: Slices | None = None) -> Batching:
    """Variation below the share `negligible` of a measure is not tested for correlation.

    Antithetic paths are also tested as `pairs`, where a weak, slow noise may be all that is left.
    """
    if pairs is None:
        return _chosen(slices, negligible, 1)
    paths, sums = _chosen(slices, negligible, 2), _chosen(pairs, negligible, 1)
    warm_up = max(paths.warm_up, sums.warm_up)
    if doubt := paths.doubt or sums.doubt:
        return _in_doubt(slices, warm_up, doubt)
    return Batching(warm_up, max(paths.size, sums.size), max(paths.inflation, sums.inflation), None)


def _chosen(slices: Slices, negligible: float, alike: int) -> Batching:
    """So many replications are `alike`: they mirror each other, and share chance correlations."""
    slices, length = slices.scalars(), int(slices.lengths.max())
    settled = max(settling_point(path) for path in level_paths(slices, with_own=True).values())
    skip = min(2 * settled, length // 2)
    if 3 * settled > length:
        doubt = "the queue was still moving away from its starting state"
        return _in_doubt(slices, skip, doubt)
    chosen, size = None, 1
    # Among the many measures of a network, some correlations are large by chance.
    of_parts = sum("." in name and steers_run(name) for name in slices.ratios)
    beyond_noise = max(_BEYOND_NOISE, np.sqrt(2 * np.log(of_parts + 1)) + 1) * np.sqrt(alike)
    while len(merged := slices.batched(skip, size)) >= _FEWEST_USED and 4 * size <= length:
        correlation = _largest_correlation(merged, negligible)
        if chosen is None and len(merged) >= _FEWEST_TESTED and correlation <= _MOST_CORRELATION:
            # Correlation between neighbours falls in proportion to their length.
            inflation = 1 + 2 * max(correlation, 0) / _SAFETY
            chosen = Batching(min(skip + 2 * size, length - 1), _SAFETY * size, inflation, None)
        elif correlation > max(_MOST_CORRELATION, beyond_noise / np.sqrt(len(merged))):
            chosen = None  # A weak but long memory shows only in long batches.
        size *= 2
    return chosen or _in_doubt(
        slices, skip, "the queue changes too slowly for a run of this length to average it out"
    )


def _in_doubt(slices: Slices, skip: int, doubt: str) -> Batching:
    skip = max(skip, int(slices.lengths.max()) // 10)
    kept = int(np.maximum(slices.lengths - skip, 0).sum())
    return Batching(skip, max(kept // _BATCHES_IN_DOUBT, 1), 1.5, doubt)


def _largest_correlation(batches: Slices, negligible: float) -> float:
    """The largest lag-1 correlation of any measure, between neighbours in one replication."""
    follows = batches.positions()[1:] > 0
    largest = -1.0
    for ratio in (ratio for name, ratio in batches.ratios.items() if steers_run(name)):
        if not ratio.bottom.all():
            continue
        estimate, errors = deviations(ratio)
        means, least = ratio.top / ratio.bottom, negligible * abs(estimate)
        if np.mean(np.abs(means - np.median(means)) > least) >= _FEWEST_ACTIVE:
            errors /= np.abs(errors).max()
            products = (errors[1:] * errors[:-1])[follows]
            largest = max(largest, float(products.mean() / np.mean(errors**2)))
    return largest
