"""Maximum likelihood by EM, adding one branch at a time while the data pay for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from queuetwin.model import Floats, Integers
from queuetwin.model.distributions.generators import reachable

from .branches import Branches, erlang
from .expectation import Expectation, Sample

MOST_BRANCHES = 8
# In log-likelihood per time. With a million times BIC alone would buy detail that no queue feels.
_BRANCH_PRICE, _STAGE_PRICE = 5e-4, 2e-4
_LEAST_COUNT = 1e-6  # No move dies out, so the likelihood stays finite.
_UNSEEN_COUNT = 0.01
_TRIAL_STEPS, _FINAL_STEPS = 12, 100


@dataclass(frozen=True, eq=False)
class Estimate:
    branches: Branches
    expected: Expectation

    def pruned(self) -> "Estimate":
        """Without the moves that were never seen, if every branch can still be reached."""
        moves = np.where(self.expected.moves > _UNSEEN_COUNT, self.branches.moves, 0.0)
        first = np.arange(len(moves)) == 0
        if not (reachable(moves, first) & reachable(moves.T, first)).all():
            return self
        moves /= moves.sum(axis=1, keepdims=True)
        return Estimate(replace(self.branches, moves=moves), self.expected)


@dataclass(frozen=True)
class Search:
    """A search among branches with at most `phases` in all, or if `exactly`, with that many."""

    sample: Sample
    phases: int
    exactly: bool

    def best(self) -> Estimate:
        """The best score on a path from one branch that ends once two additions in a row fail."""
        path = [self.iterate(erlang(1, 1.0), _FINAL_STEPS)]
        while trials := [self.iterate(grown, _TRIAL_STEPS) for grown in self._grown(path[-1])]:
            path.append(self.iterate(max(trials, key=self._score).branches, _FINAL_STEPS))
            if not self.exactly and max(path, key=self._score) not in path[-2:]:
                break
        return max(path, key=lambda e: (self.exactly * e.branches.phases, self._score(e)))

    def iterate(self, branches: Branches, steps: int) -> Estimate:
        """EM steps until the likelihood stalls. A histogram's steps are cheap, so it gets more."""
        expected = self.sample.expectation(branches)
        for _ in range(steps if self.sample.is_ordered else 4 * steps):
            branches, before = self._maximized(expected), expected.log_likelihood
            expected = self.sample.expectation(branches)
            if abs(expected.log_likelihood - before) < max(1e-3, 3e-7 * self.sample.count):
                break
        return Estimate(branches, expected)

    def _stage_price(self) -> float:
        return 0.0 if self.exactly else max(0.5, _STAGE_PRICE * self.sample.count)

    def _score(self, estimate: Estimate) -> float:
        """The log-likelihood less the BIC penalty on the parameters in use, and less the prices."""
        branches, count = estimate.branches, self.sample.count
        moves, shapes = np.sum(estimate.expected.moves > 0.5), np.sum(branches.stages > 1)
        # Each branch adds a mean, and each row of moves a constraint.
        parameters = int(moves + shapes) + len(branches) - len(branches.moves)
        price = _BRANCH_PRICE * count * len(branches) + self._stage_price() * branches.phases
        return estimate.expected.log_likelihood - parameters * math.log(count) / 2 - price

    def _maximized(self, expected: Expectation) -> Branches:
        counts, sums, log_sums = expected.sums + _LEAST_COUNT * np.array([[1], [1], [0]])
        means = sums / counts
        moves = expected.moves + _LEAST_COUNT
        stages = self._stages(counts, np.log(means) - log_sums / counts)
        return Branches(stages, means, moves / moves.sum(axis=1, keepdims=True))

    def _stages(self, counts: Floats, spreads: Floats) -> Integers:
        """Spare phases go where they gain most; the gains fall with each stage, so this is best."""
        stages = np.arange(1, self.phases + 1)
        shape_terms = np.diff(stages * np.log(stages) - stages - gammaln(stages))
        gains = counts[:, None] * (shape_terms - spreads[:, None])
        ranked = np.argsort(-gains, axis=None, kind="stable")[: self.phases - len(counts)]
        price = self._stage_price() if len(counts) > 1 else 0.5  # A lone Erlang time stays simple.
        bought = ranked[gains.ravel()[ranked] > price]
        return 1 + np.bincount(bought // max(1, self.phases - 1), minlength=len(counts))

    def _grown(self, estimate: Estimate) -> Iterator[Branches]:
        """Each branch split in a faster and a slower one; in a chain, also into lasting spells."""
        branches = estimate.branches
        room = min(MOST_BRANCHES, self.phases) - len(branches)
        if room < 1:
            return
        for branch in range(len(branches)):
            yield _split(branches, [branch], None, self.sample.is_ordered)
            if self.sample.is_ordered:
                yield _split(branches, [branch], 0.02, True)
        if self.sample.is_ordered and len(branches) <= room:
            yield _split(branches, list(range(len(branches))), 0.002, True)


def _split(branches: Branches, chosen: list[int], switching: float | None, chain: bool) -> Branches:
    """With `switching`, a move among the chosen changes sides with that chance, not one half."""
    parents = np.concatenate([np.arange(len(branches)), chosen])
    sides = np.concatenate([np.isin(np.arange(len(branches)), chosen), -np.ones(len(chosen))])
    factor = (2.0 if switching is None else 1.3) ** (sides / np.sqrt(branches.stages[parents]))
    lasting = 0.0 if switching is None else 1 - 2 * switching
    moves = branches.chain()[np.ix_(parents, parents)] * np.where(sides, 0.5, 1.0)
    moves *= 1 + lasting * np.outer(sides, sides)
    return Branches(
        branches.stages[parents], branches.means[parents] * factor, moves if chain else moves[:1]
    )
