"""The wait and the sojourn under group service, from the stationary distribution.

`state` is indexed [waiting, index 1, index 2, phase], as in `group_starts`.
"""

from typing import Any

import numpy as np

from ..model import Floats
from .group_starts import GroupQueue
from .gth import stationary_vector
from .markovian import MOST_TAGGED_STATES, check_size
from .uniformization import Trajectory
from .waiting import PhaseTime


class Wait:
    """The `Tails` of the wait: Theorem 1 of Chakravarthy and Alfa, with the mass at zero.

    A customer waits for the later of two independent times: until enough others arrive to reach
    the threshold, and, if every server is busy, until one comes free. The first is needed from
    every phase. One run of the arrival process backward in time gives all of them, since that
    ends in a phase as often as the forward process starts from it.
    """

    def __init__(self, queue: GroupQueue, state: Floats) -> None:
        from scipy import sparse

        needed, phases = queue.threshold - 1, len(queue.silent)
        admitted = (state[:-1] @ queue.arriving).reshape(queue.room, -1, phases)
        admitted /= admitted.sum()
        self._blocked = queue.all_busy.ravel()
        self._ending = queue.ending.ravel()
        self._complete = admitted[needed:].sum(axis=(0, 2))
        self._lacking = admitted[:needed][::-1]  # Row r lacks r + 1 arrivals.

        self._phase = stationary_vector(queue.silent + queue.arriving)
        reverse = self._phase / self._phase[:, None]
        counted = _one_more(queue.threshold)
        rates = sparse.kron(counted, queue.arriving.T * reverse, format="csr") + sparse.kron(
            sparse.eye_array(queue.threshold), queue.silent.T * reverse, format="csr"
        )
        start = np.pad(self._phase, (0, needed * phases))
        self._counts = Trajectory(start, rates, limit=np.roll(start, -phases))

    def __call__(self, time: float) -> tuple[float, float]:
        counts = self._counts.at([time]).reshape(-1, len(self._phase)) / self._phase
        enough, too_few = counts[::-1].cumsum(axis=0)[::-1][1:], counts.cumsum(axis=0)[:-1]
        formed = self._complete + np.einsum("rpk,rk->p", self._lacking, enough)
        forming = np.einsum("rpk,rk->", self._lacking, too_few)
        free = 1 - self._blocked - self._blocked * np.expm1(-self._ending * time)
        blocked = self._blocked * np.exp(-self._ending * time)
        return float(formed @ free), float(forming + formed @ blocked)

    @property
    def truncated_mass(self) -> float:
        return self._counts.truncated_mass


def _one_more(size: int) -> Any:
    """The sparse matrix that adds one to a count, up to `size - 1`."""
    from scipy import sparse

    counts = np.arange(size)
    return sparse.coo_array((np.ones(size), (counts, np.minimum(counts + 1, size - 1))))


def sojourn(queue: GroupQueue, state: Floats) -> PhaseTime:
    """The sojourn, which also depends on who takes the customer's group and on its final size.

    The chain follows the system until the next start, and then has one state for each server and
    size.
    """
    from scipy import sparse

    check_size("following one customer", state.size, MOST_TAGGED_STATES, "states")
    lengths, count_1, count_2, phases = state.shape
    places = lengths * count_1 * count_2
    source = np.arange(places)
    waiting, index_1, index_2 = np.unravel_index(source, state.shape[:3])
    blocked = waiting >= queue.threshold

    def moves(weights: Any, targets: Any, size: int = places) -> Any:
        used = np.flatnonzero(weights)
        return sparse.csr_array((weights[used], (used, targets[used])), shape=(places, size))

    # Where an arrival or a completion leads: within the queue, or into the customer's service.
    services = count_1 + count_2
    taken = queue.starters()[:, index_1, index_2] * (waiting == queue.threshold - 1)
    joins = (waiting != queue.threshold - 1) | (queue.all_busy[index_1, index_2] > 0)
    longer = moves(joins * 1.0, source + count_1 * count_2 * (waiting < queue.room))
    freed, by_arrival, by_completion = [], [], []
    for offset, share, server, index, stride in (
        (0, taken[0], queue.first, index_1, count_2),
        (count_1, taken[1], queue.second, index_2, 1),
    ):
        ending, size = server.rates[index], waiting - queue.threshold + 1
        freed.append(moves(ending * ~blocked, source - index * stride))
        by_arrival.append(moves(share, np.full(places, offset + 1), services))
        by_completion.append(moves(ending * blocked, offset + size, services))

    def by_phase(outer: Any, inner: Floats) -> Any:
        return sparse.kron(outer, sparse.csr_array(inner), format="csr")

    joining = by_phase(longer, queue.arriving)
    starting = by_phase(sum(by_arrival), queue.arriving.sum(axis=1, keepdims=True))
    queueing = joining + by_phase(sum(freed), np.eye(phases))
    queueing += by_phase(sparse.eye_array(places), queue.silent)
    rates = sparse.hstack([queueing, starting + by_phase(sum(by_completion), np.ones((phases, 1)))])
    rates.resize((state.size + services,) * 2)
    admitted = np.append(state[:-1], np.zeros_like(state[-1]))
    exits = np.concatenate([np.zeros(state.size), queue.first.rates, queue.second.rates])
    return PhaseTime(np.append(admitted @ joining, admitted @ starting), rates, exits)
