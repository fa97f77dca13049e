"""The phase-type time of fewest phases with given moments."""

import math

import numpy as np

from .branches import Branches, erlang


def matched(scv: float, third_moment: float, most_phases: int) -> Branches:
    """A time of mean 1 and this `scv`, or as near to it as `most_phases` can come."""
    if most_phases == 1 or scv * most_phases <= 1:
        return erlang(most_phases, 1.0)
    return _two_exponentials(scv, third_moment) if scv > 1 else _two_erlangs(scv)


def _two_erlangs(scv: float) -> Branches:
    """Erlang times of k - 1 and of k stages at one rate, where 1/k <= scv < 1/(k - 1)."""
    k = math.ceil(1 / scv)
    shorter = (k * scv - math.sqrt(max(0.0, k * (1 + scv) - k * k * scv))) / (1 + scv)
    if not 1e-9 < shorter < 1 - 1e-9:
        return erlang(round(1 / scv), 1.0)
    stages = np.array([k - 1, k])
    return Branches(stages, stages / (k - shorter), np.array([[shorter, 1 - shorter]]))


def _two_exponentials(scv: float, third_moment: float) -> Branches:
    """The branch means form a two-point distribution with moments E[X^k] / k!.

    Two exponentials cannot have a third moment under 1.5 (1 + scv)²; it is raised to 1% above.
    """
    second = (1 + scv) / 2
    third = max(third_moment / 6, 1.01 * second**2)
    total = (third - second) / (second - 1)  # of the two means; their product is total - second
    longer = total / 2 + math.sqrt(total**2 / 4 - total + second)
    shorter = (total - second) / longer
    shares = np.array([[longer - 1, 1 - shorter]]) / (longer - shorter)
    return Branches(np.array([1, 1]), np.array([shorter, longer]), shares)
