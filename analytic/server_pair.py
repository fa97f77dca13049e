"""The chain of M/M/2 with unequal servers, and one customer's time in it.

States are numbered: 0 empty, 1 and 2 one customer at that server, and n + 1 for n >= 2 customers.
"""

from typing import Any, NamedTuple

import numpy as np

from ..model import Floats
from .markovian import MOST_TAGGED_STATES, check_size
from .uniformization import SMALLEST, poisson_span, poisson_weights
from .waiting import PhaseTime


class ServerPair(NamedTuple):
    """The arrival rate, the two service rates, and each server's chance when both are idle."""

    arrival: float
    first: float
    second: float
    shares: tuple[float, float]
    jockeying: bool

    @property
    def load(self) -> float:
        return self.arrival / (self.first + self.second)

    def lowest_rates(self) -> Floats:
        """The rates among the four states with up to two customers."""
        rates = np.zeros((4, 4))
        rates[0, 1:3] = np.multiply(self.arrival, self.shares)
        rates[1:3, 0], rates[1:3, 3] = (self.first, self.second), self.arrival
        rates[3, 1] = self.second
        rates[3, 1 if self.jockeying else 2] += self.first
        return rates

    def rates(self, top: int) -> Any:
        """The sparse off-diagonal rates of the chain up to `top` customers."""
        from scipy import sparse

        lowest = sparse.csr_array(self.lowest_rates())
        lowest.resize((top + 2, top + 2))
        queueing = np.arange(top + 1) >= 3
        steps = [queueing * self.arrival, queueing * (self.first + self.second)]
        return lowest + sparse.diags_array(steps, offsets=[1, -1])


def by_count(state: Floats) -> Floats:
    return np.concatenate([state[:1], [state[1] + state[2]], state[3:]])


class Wait:
    """The `Tails` of the wait. Who finds n >= 2 waits for n - 1 completions, a Poisson stream."""

    truncated_mass = SMALLEST

    def __init__(self, pair: ServerPair, in_system: Floats) -> None:
        needed = np.append(in_system[:2].sum(), in_system[2:-1]) / in_system[:-1].sum()
        self._rate = pair.first + pair.second
        self._at_most = needed.cumsum()
        self._more = np.append(needed[:0:-1].cumsum()[::-1], 0.0)

    def __call__(self, time: float) -> tuple[float, float]:
        if poisson_span(self._rate * time)[0] >= len(self._more):
            return 1.0, 0.0
        first, weights = poisson_weights(self._rate * time)
        completions = np.minimum(first + np.arange(len(weights)), len(self._more) - 1)
        return float(weights @ self._at_most[completions]), float(weights @ self._more[completions])


def sojourn(pair: ServerPair, state: Floats) -> PhaseTime:
    """The sojourn, on states (place, behind), and a last one for service at server 1.

    Place 0 is service at server 2, where `behind` counts all others. A customer there moves only
    once nobody else is left, so without jockeying those behind need no counting.
    """
    from scipy import sparse

    top = len(state) - 2
    width = top if pair.jockeying else 1
    check_size("following one customer", (top - 1) * width, MOST_TAGGED_STATES, "states")
    source = np.arange((top - 1) * width)
    place, behind = np.divmod(source, width)
    at_first = len(source)
    present = np.where(place > 0, place + 2, 1) + behind
    moves = [
        (place > 1, source - width, pair.first + pair.second),
        (place == 1, np.full_like(source, at_first), pair.first),
        (place == 1, np.minimum(behind + 1, width - 1), pair.second),
        ((present < top) & pair.jockeying, source + 1, pair.arrival),
        ((place == 0) & (behind > 0), np.where(behind > 1, source - 1, at_first), pair.first),
    ]
    rates = sum(
        sparse.csr_array(
            (np.full(possible.sum(), rate), (source[possible], target[possible])),
            shape=(at_first + 1, at_first + 1),
        )
        for possible, target, rate in moves
    )
    start = np.zeros(at_first + 1)
    start[width:at_first:width] = state[3:-1]
    start[at_first] = state[0] * pair.shares[0] + state[2]
    start[0] = state[0] * pair.shares[1]
    start[min(1, width - 1)] += state[1]
    return PhaseTime(start, rates, np.append((place == 0) * pair.second, pair.first))
