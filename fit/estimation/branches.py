"""The family that is fitted: Erlang branches, chosen independently or by a Markov chain.

Each time is Erlang with the stages and the mean of one branch. With independent choices this is a
hyper-Erlang time, and such times come arbitrarily close to any distribution. If the next branch
depends on the last, the times are the gaps of a MAP.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincc, poch

from queuetwin.model import Floats, Integers
from queuetwin.model.distributions.generators import stationary_vector


@dataclass(frozen=True, eq=False)
class Branches:
    """`moves[i, j]` is the chance of branch j after branch i; one row serves for all if renewal."""

    stages: Integers
    means: Floats
    moves: Floats

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def is_renewal(self) -> bool:
        return len(self.moves) == 1

    @property
    def phases(self) -> int:
        return int(self.stages.sum())

    @property
    def rates(self) -> Floats:
        return self.stages / self.means

    def chain(self) -> Floats:
        """`moves` as a square matrix."""
        return np.broadcast_to(self.moves, (len(self), len(self)))

    @cached_property
    def shares(self) -> Floats:
        """How often each branch is taken."""
        return self.moves[0] if self.is_renewal else stationary_vector(self.moves)

    def moment(self, order: int) -> float:
        return float(self.shares @ (poch(self.stages, order) / self.rates**order))

    def scv(self) -> float:
        return self.moment(2) / self.moment(1) ** 2 - 1

    def survival(self, times: Floats) -> Floats:
        return np.asarray(gammaincc(self.stages, np.outer(times, self.rates)) @ self.shares)

    def autocorrelation(self, lag: int) -> float:
        if self.is_renewal:
            return 0.0
        deviations = self.means / self.moment(1) - 1
        later = np.linalg.matrix_power(self.moves, lag) @ deviations
        return float((self.shares * deviations) @ later) / self.scv()

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Successive times, from a stationary start."""
        if self.is_renewal:
            taken = rng.choice(len(self), count, p=self.shares)
        else:
            from .hidden_chain import walk

            first = int(rng.choice(len(self), p=self.shares))
            taken = walk(first, self.moves.cumsum(axis=1), rng.random(count))
        return rng.gamma(self.stages[taken], 1 / self.rates[taken])

    def with_mean(self, mean: float) -> "Branches":
        return Branches(self.stages, self.means * (mean / self.moment(1)), self.moves)

    def first_phases(self) -> Integers:
        return np.cumsum(self.stages) - self.stages

    def matrices(self) -> tuple[Floats, Floats]:
        """(D0, D1), with a phase for each stage of each branch."""
        rates, first = np.repeat(self.rates, self.stages), self.first_phases()
        last = first + self.stages - 1
        onward = rates.copy()
        onward[last] = 0
        arriving = np.zeros((self.phases, self.phases))
        arriving[np.ix_(last, first)] = self.rates[:, None] * self.moves
        return np.diag(onward[:-1], k=1) - np.diag(rates), arriving


def erlang(stages: int, mean: float) -> Branches:
    return Branches(np.array([stages]), np.array([mean]), np.ones((1, 1)))
