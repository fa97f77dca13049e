"""The wait and the sojourn under group service, from the stationary distribution.

`state` is indexed [waiting, index 1, index 2, phase], as in `starts`.
"""

from typing import Any

import numpy as np
from scipy import sparse

from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.recurrences import sums_from
from queuetwin.analytic.numerics.sparse import Sparse, kron, sparse_moves
from queuetwin.analytic.numerics.uniformization import Trajectory
from queuetwin.analytic.theory.waiting import MOST_TAGGED_STATES, AbsorptionTime, TimeDistribution
from queuetwin.model import Floats
from queuetwin.model.distributions.generators import stationary_vector

from .starts import GroupQueue


class Wait(TimeDistribution):
    """The wait: Theorem 1 of Chakravarthy and Alfa, with the mass at zero.

    A customer waits for the later of two independent times: until enough others arrive to reach
    the threshold, and, if every server is busy, until one comes free. The first is needed from
    every phase. One run of the arrival process backward in time gives all of them, since that
    ends in a phase as often as the forward process starts from it.
    """

    def __init__(self, queue: GroupQueue, state: Floats) -> None:
        needed, phases = queue.threshold - 1, len(queue.silent)
        admitted = (state[:-1] @ queue.arriving).reshape(queue.room, -1, phases)
        admitted /= admitted.sum()
        self._blocked = queue.all_busy.ravel()
        self._ending = queue.ending.ravel()
        self._complete = admitted[needed:].sum(axis=(0, 2))
        self._lacking = admitted[:needed][::-1]  # Row r lacks r + 1 arrivals.

        self._phase = stationary_vector(queue.silent + queue.arriving)
        reverse = self._phase / self._phase[:, None]
        counts = np.arange(queue.threshold)
        one_more = sparse_moves(1, np.minimum(counts + 1, needed))
        silent = kron(sparse_moves(1, counts), queue.silent.T * reverse)
        rates = kron(one_more, queue.arriving.T * reverse) + silent
        start = np.pad(self._phase, (0, needed * phases))
        self._counts = Trajectory(start, rates, limit=np.roll(start, -phases))

    def tails(self, time: float) -> tuple[float, float]:
        counts = self._counts.at([time]).reshape(-1, len(self._phase)) / self._phase
        enough, too_few = sums_from(counts)[1:], counts.cumsum(axis=0)[:-1]
        formed = self._complete + np.einsum("rpk,rk->p", self._lacking, enough)
        forming = np.einsum("rpk,rk->", self._lacking, too_few)
        free = 1 - self._blocked - self._blocked * np.expm1(-self._ending * time)
        blocked = self._blocked * np.exp(-self._ending * time)
        self.truncated_mass = self._counts.truncated_mass
        return float(formed @ free), float(forming + formed @ blocked)


def sojourn(queue: GroupQueue, state: Floats) -> AbsorptionTime:
    """The sojourn, which also depends on who takes the customer's group and on its final size.

    The chain follows the system until the next start, and then has one state for each server and
    size.
    """
    check_size("following one customer", state.size, MOST_TAGGED_STATES, "states")
    rates = _on_arrival(queue, state.shape)
    start = state[:-1].ravel() @ rates[: state[:-1].size]
    rates += _between_arrivals(queue, state.shape)
    rates.resize((len(start), len(start)))
    exits = np.concatenate([np.zeros(state.size), queue.first.rates, queue.second.rates])
    return AbsorptionTime(start, rates, exits)


def _on_arrival(queue: GroupQueue, shape: tuple[int, ...]) -> Any:
    """An arrival joins the queue, is lost, or completes a group that an idle server takes."""
    waiting, index_1, index_2 = np.indices(shape[:3]).reshape(3, -1)
    completes, services = waiting == queue.threshold - 1, shape[1] + shape[2]
    stays = ~completes | (queue.all_busy[index_1, index_2] > 0)
    longer = np.arange(len(waiting)) + shape[1] * shape[2] * (waiting < queue.room)
    by_1, by_2 = queue.starters()[:, index_1, index_2] * completes
    taken = sparse_moves(by_1, 1, services) + sparse_moves(by_2, shape[1] + 1, services)
    return _side_by_side(sparse_moves(stays, longer), taken, queue.arriving)


def _between_arrivals(queue: GroupQueue, shape: tuple[int, ...]) -> Any:
    """The phase moves, or a server finishes and then stands idle or takes everyone waiting."""
    waiting, index_1, index_2 = np.indices(shape[:3]).reshape(3, -1)
    source, services = np.arange(len(waiting)), shape[1] + shape[2]
    rate_1, rate_2 = queue.first.rates[index_1], queue.second.rates[index_2]
    enough, size = waiting >= queue.threshold, waiting - queue.threshold + 1
    idles: Any = sparse_moves(rate_1 * ~enough, source - index_1 * shape[2])
    idles += sparse_moves(rate_2 * ~enough, source - index_2)
    taken: Any = sparse_moves(rate_1 * enough, size, services)
    taken += sparse_moves(rate_2 * enough, shape[1] + size, services)
    completions = _side_by_side(idles, taken, np.eye(shape[3]))
    silent: Any = kron(sparse_moves(1, source), queue.silent)
    silent.resize(completions.shape)
    return completions + silent


def _side_by_side(queueing: Sparse, taken: Sparse, phase_moves: Floats) -> Any:
    """The rates into the queue's states and then the services', where the phase is dropped."""
    dropped = phase_moves.sum(axis=1, keepdims=True)
    return sparse.hstack([kron(queueing, phase_moves), kron(taken, dropped)], "csr")
