"""The chain of M/M/2 with unequal servers, and one customer's time in it.

States are numbered: 0 empty, 1 and 2 one customer at that server, and n + 1 for n >= 2 customers.
"""

from typing import NamedTuple

import numpy as np

from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.sparse import Sparse, sparse_moves
from queuetwin.analytic.numerics.uniformization import SMALLEST
from queuetwin.analytic.theory.measures import beyond
from queuetwin.analytic.theory.waiting import MOST_TAGGED_STATES, AbsorptionTime, ErlangMixture
from queuetwin.model import Floats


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

    def rates(self, top: int) -> Sparse:
        """The sparse off-diagonal rates of the chain up to `top` customers."""
        lowest, lower = self.lowest_rates(), np.arange(3, top + 1)
        sources, targets = np.nonzero(lowest)
        steps = np.repeat([self.arrival, self.first + self.second], len(lower))
        places = np.r_[sources, lower, lower + 1], np.r_[targets, lower + 1, lower]
        return Sparse((np.append(lowest[sources, targets], steps), places))


def by_count(state: Floats) -> Floats:
    return np.concatenate([state[:1], [state[1] + state[2]], state[3:]])


def wait(pair: ServerPair, in_system: Floats) -> ErlangMixture:
    """Who finds n >= 2 waits for n - 1 completions, which are a Poisson stream."""
    needed = beyond(in_system[:-1], 1) / in_system[:-1].sum()
    law = ErlangMixture(pair.first + pair.second, needed)
    law.truncated_mass = SMALLEST
    return law


def unlimited_sojourn(pair: ServerPair, state: Floats) -> AbsorptionTime:
    """With no limit and no jockeying: an exponential wait, if any, and then one of the servers."""
    servers = np.array([pair.first, pair.second])
    rates = np.zeros((3, 3))
    rates[2, :2] = servers * (1 - pair.load)
    at_once = state[0] * np.array(pair.shares) + state[[2, 1]]
    return AbsorptionTime(np.append(at_once, state[3:].sum()), rates, np.append(servers, 0.0))


def sojourn(pair: ServerPair, state: Floats) -> AbsorptionTime:
    """The sojourn, on states (place, behind), and a last one for service at server 1.

    Place 0 is service at server 2, where `behind` counts all others. A customer there moves only
    once nobody else is left, so without jockeying those behind need no counting.
    """
    top = len(state) - 2
    width = top if pair.jockeying else 1
    check_size("following one customer", (top - 1) * width, MOST_TAGGED_STATES, "states")
    at_first = (top - 1) * width
    source = np.arange(at_first + 1)
    place, behind = np.divmod(source, width)
    place[at_first] = -1
    present = np.select([place > 0, place == 0], [place + 2 + behind, 1 + behind], top)
    moving = (place == 0) & (behind > 0)
    completion = pair.first + pair.second
    rates = (
        sparse_moves((place > 1) * completion, source - width)
        + sparse_moves((place == 1) * pair.first, at_first)
        + sparse_moves((place == 1) * pair.second, np.minimum(behind + 1, width - 1))
        + sparse_moves(((present < top) & pair.jockeying) * pair.arrival, source + 1)
        + sparse_moves(moving * pair.first, np.where(behind > 1, source - 1, at_first))
    )
    start = np.zeros(at_first + 1)
    start[width:at_first:width] = state[3:-1]
    start[at_first] = state[0] * pair.shares[0] + state[2]
    start[0] = state[0] * pair.shares[1]
    start[min(1, width - 1)] += state[1]
    return AbsorptionTime(start, rates, (place == 0) * pair.second + (place < 0) * pair.first)
