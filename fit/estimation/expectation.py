"""The E-step: which branch each time is likely to have come from."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from queuetwin.model import Floats

from .branches import Branches

_BINS = 400


@dataclass(frozen=True)
class Expectation:
    """The log-likelihood of some branches, and the expected sufficient statistics under them."""

    log_likelihood: float
    moves: Floats  # counts, shaped as `Branches.moves`
    sums: Floats  # for each branch, a column of the count, the sum and the sum of logarithms


def _features(times: Floats) -> Floats:
    return np.column_stack([np.ones(len(times)), times, np.log(times)])


def _coefficients(branches: Branches) -> Floats:
    """An Erlang log-density is linear in 1, x and log x."""
    stages, rates = branches.stages, branches.rates
    return np.array([stages * np.log(rates) - gammaln(stages), -rates, stages - 1])


class Histogram:
    """Independent times in narrow logarithmic bins, so that a step's cost is free of their count.

    Thümmler, Buchholz and Telek, "A novel approach for phase-type fitting with the EM algorithm".
    """

    is_ordered = False

    def __init__(self, times: Floats) -> None:
        self.count = len(times)
        features = _features(times)
        logs = features[:, 2]
        even = np.linspace(logs.min(), logs.max(), _BINS)
        edges = np.union1d(even, np.quantile(logs, np.linspace(0, 1, _BINS)))
        bins = np.searchsorted(edges, logs)
        sums = np.column_stack([np.bincount(bins, column) for column in features.T])
        self._sums = sums[sums[:, 0] > 0]
        self._averages = self._sums / self._sums[:, :1]

    def expectation(self, branches: Branches) -> Expectation:
        joint = self._averages @ _coefficients(branches) + np.log(branches.moves)
        peak = joint.max(axis=1, keepdims=True)
        weights = np.exp(joint - peak)
        total = weights.sum(axis=1, keepdims=True)
        sums = self._sums.T @ (weights / total)
        return Expectation(float(self._sums[:, 0] @ (peak + np.log(total))[:, 0]), sums[:1], sums)


class Series:
    """Times in order, whose branches are the hidden states of a Markov chain."""

    is_ordered = True

    def __init__(self, times: Floats) -> None:
        self.count = len(times)
        self._features = _features(times)

    def expectation(self, branches: Branches) -> Expectation:
        from .hidden_chain import forward_backward

        weights = self._features @ _coefficients(branches)
        log_likelihood, moves = forward_backward(weights, branches.shares, branches.chain().copy())
        # Joining the end to the start balances the moves. Without it, a rate that steps up once
        # would make the earlier branch transient, and the fit would forget that part of the log.
        moves += np.outer(weights[-1], weights[0])
        return Expectation(log_likelihood, moves, self._features.T @ weights)


Sample = Histogram | Series  # Positive times, prepared for the E-step.
