"""The normalising constants of closed chains, by convolution of logarithms.

A centre that holds k[r] customers of each chain r has the weight F(|k|) |k|! ∏ D[r]^k[r] / k[r]!.
G(n) sums the product of these over all ways to place n customers (Buzen, "Computational algorithms
for closed queueing networks with exponential servers"; Reiser and Kobayashi, "Queuing networks with
multiple closed chains: theory and computational algorithms"). A centre's marginal needs G without
that centre. This is built afresh, since taking a centre out subtracts, and that is how mean value
analysis loses its digits with many servers. So only positive terms are ever added.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from queuetwin.analytic.birth_death.counts import log_weights
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.model import Floats

_MOST_POPULATIONS = 5e6
_MOST_TERMS = 2e9
_TERMS_PER_CALL = 300  # what one call of NumPy costs


class Centre(NamedTuple):
    """The work that a trip of each chain brings, and F(k) / F(k + 1) for each k from 0.

    The last of those `speeds` holds beyond. With none it is a pure delay, where F(k) = 1 / k!.
    """

    demands: Floats
    speeds: Floats | None


class Marginal(NamedTuple):
    """For each total k at a centre: its probability, and for each chain E[k[r]; |k| = k]."""

    shares: Floats
    by_chain: Floats


def check_populations(members: Sequence[int]) -> None:
    size = math.prod(count + 1.0 for count in members)
    check_size("the product form", size, _MOST_POPULATIONS, "combinations of populations")


def marginals(centres: list[Centre], members: Sequence[int]) -> tuple[Floats, list[Marginal]]:
    """The trips per unit time of each chain, and what each centre holds."""
    shape, scales = tuple(count + 1 for count in members), _rough_throughputs(centres, members)
    centres = [Centre(centre.demands * scales, centre.speeds) for centre in centres]
    delays = [n for n, centre in enumerate(centres) if centre.speeds is None]
    queues = [n for n, centre in enumerate(centres) if centre.speeds is not None]
    _check_work([centres[n] for n in queues], len(delays), shape)

    def delay_logs(without: int | None) -> Floats:
        return _poisson(
            sum((centres[n].demands for n in delays if n != without), 0 * scales), shape
        )

    def with_all(logs: Floats, some: list[int]) -> Floats:
        return reduce(_with_queue, (centres[n] for n in some), logs)

    def others(logs: Floats, some: list[int]) -> Iterator[tuple[int, Floats]]:
        """G without each of these queues, by halves."""
        if len(some) < 2:
            yield from ((n, logs) for n in some)
            return
        first, second = some[: len(some) // 2], some[len(some) // 2 :]
        yield from others(with_all(logs, second), first)
        yield from others(with_all(logs, first), second)

    found = {n: _marginal(centres[n], rest) for n, rest in others(delay_logs(None), queues)}
    found |= {n: _marginal(centres[n], with_all(delay_logs(n), queues)) for n in delays}
    whole, top = with_all(delay_logs(None), queues), np.array(members)
    one_less = [whole[tuple(top - unit)] for unit in np.eye(len(top), dtype=int)]
    return scales * np.exp(one_less - whole[tuple(top)]), [found[n] for n in range(len(centres))]


def _rough_throughputs(centres: list[Centre], members: Sequence[int]) -> Floats:
    """With demands scaled by these, the logarithms that matter are small, and so is rounding."""
    demands = np.array([centre.demands for centre in centres])
    tops = np.array([math.inf if c.speeds is None else c.speeds.max() for c in centres])
    rates = 1 / np.maximum(demands.sum(axis=0) / members, (demands.T / tops).max(axis=1))
    return np.asarray(rates / np.maximum((demands > 0).T * (demands @ rates / tops), 1).max(axis=1))


def _check_work(queues: list[Centre], delays: int, shape: tuple[int, ...]) -> None:
    size = math.prod(shape)
    steps = sum(len(queue.speeds) for queue in queues if queue.speeds is not None) * len(shape)
    once = steps * (size + _TERMS_PER_CALL) + len(queues) * size / shape[-1] * 2 * _TERMS_PER_CALL
    work = once * (math.log2(len(queues) or 1) + delays + 1)
    check_size("the product form", work, _MOST_TERMS, "terms")


def _poisson(demands: Floats, shape: tuple[int, ...]) -> Floats:
    def one(demand: float, size: int) -> Floats:
        nobody = np.append(0.0, np.full(size - 1, -np.inf))
        return log_weights(demand / np.arange(1, size)) if demand else nobody

    return np.asarray(reduce(np.add.outer, map(one, demands.tolist(), shape)))


def _with_queue(logs: Floats, centre: Centre) -> Floats:
    """G times the sum of F(k) y^k by Horner's rule, where y adds one customer of any chain."""
    assert centre.speeds is not None
    steps, own = xlogy(1, centre.demands), log_weights(1 / centre.speeds[:-1])
    total = _geometric(logs, steps - math.log(centre.speeds[-1])) + own[-1]
    for weight in own[-2::-1]:
        fewer, total = total, logs + weight
        for axis in np.flatnonzero(centre.demands).tolist():
            more = total.swapaxes(0, axis)[1:]
            np.logaddexp(more, fewer.swapaxes(0, axis)[:-1] + steps[axis], out=more)
    return np.asarray(total - total.max())


def _geometric(logs: Floats, steps: Floats) -> Floats:
    """G / (1 - y), which solves H(n) = G(n) + the sum over r of exp(steps[r]) H(n - e[r])."""
    if not np.isfinite(steps).any():
        return logs
    if logs.ndim == 1:
        tilt = steps[0] * np.arange(len(logs))
        return np.asarray(np.logaddexp.accumulate(logs - tilt) + tilt)
    total, fewer = np.empty_like(logs), -np.inf
    for count, row in enumerate(logs):
        total[count] = fewer = _geometric(np.logaddexp(row, fewer + steps[0]), steps[1:])  # type: ignore[assignment]
    return total


def _marginal(centre: Centre, others: Floats) -> Marginal:
    counts: Sequence[Any] = np.indices(others.shape, sparse=True)
    totals = np.asarray(sum(counts))
    if centre.speeds is None:
        logs = _poisson(centre.demands, others.shape)
    else:
        own = log_weights(1 / centre.speeds.take(np.arange(totals.max()), mode="clip"))
        orders = gammaln(totals + 1) - sum(gammaln(count + 1) for count in counts)
        logs = orders + sum(map(xlogy, counts, centre.demands)) + own[totals]
    logs = logs + np.flip(others)
    shares = np.exp(logs - logs.max())
    shares /= shares.sum()
    sums = [np.bincount(totals.ravel(), (shares * each).ravel()) for each in (1, *counts)]
    return Marginal(np.asarray(sums[0], float), np.array(sums[1:]))
