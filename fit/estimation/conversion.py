"""Fitted branches as the simplest class of the model, in numbers short enough to paste."""

import math

import numpy as np

from queuetwin.model import (
    Coxian,
    Erlang,
    Exponential,
    Floats,
    Hyperexponential,
    Map,
    PhaseType,
    Time,
)
from queuetwin.model.distributions.generators import off_diagonal

from .branches import Branches


def rounded(value: float, digits: int = 7) -> float:
    return float(f"{value:.{digits}g}")


def _all_rounded(values: Floats) -> Floats:
    return np.reshape([rounded(value) for value in values.flat], values.shape)


def as_map(branches: Branches) -> Map:
    """The diagonal is worked out after rounding, so that no row needs repair when it is read."""
    silent, arriving = map(_all_rounded, branches.matrices())
    silent = off_diagonal(silent)
    np.fill_diagonal(
        silent, [-rounded(math.fsum(row), 14) for row in np.hstack([silent, arriving])]
    )
    return Map.model_validate({"D0": silent, "D1": arriving})


def as_time(branches: Branches) -> Time:
    stages, rates = branches.stages.tolist(), _all_rounded(branches.rates).tolist()
    if len(branches) == 1:
        mean = rounded(branches.moment(1))
        return Exponential(mean=mean) if stages == [1] else Erlang(stages=stages[0], mean=mean)
    shares = _all_rounded(branches.shares)
    shares[shares.argmax()] = rounded(1 - math.fsum(np.delete(shares, shares.argmax())), 12)
    if max(stages) == 1:
        return Hyperexponential(probabilities=tuple(shares), rates=tuple(rates))
    if len(stages) == 2 and stages[1] == stages[0] + 1 and rates[0] == rates[1]:
        # The two branches can share their phases.
        proceed = (1.0,) * (stages[0] - 1) + (shares[1],)
        return Coxian(rates=(rates[0],) * stages[1], proceed=proceed)
    alpha = np.zeros(branches.phases)
    alpha[branches.first_phases()] = shares
    return PhaseType.model_validate({"alpha": alpha, "T": _all_rounded(branches.matrices()[0])})
