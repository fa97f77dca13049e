"""Dividing a scenario's false-alarm rate among its checks, and among the looks at them."""

from itertools import count
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri

from queuetwin.model import Floats, Integers
from queuetwin.sim.statistics.evidence import Evidence

# This share is spread evenly over all checks. The rest goes to the few that set the run's length.
EVEN_SHARE = 0.2
# All chances to stop early on a plain disagreement together add this share to the rate.
EARLY_SHARE = 0.005


def favoured_checks(widths: Floats, alpha: float) -> tuple[Integers, float]:
    """The checks whose intervals are to be narrower than the others', and the level of each.

    `widths` are the intervals' widths at the even level, in tolerances. The widest are favoured,
    as many of them as makes the widest of all as narrow as can be. The levels add up to `alpha`.
    """
    order, even = np.argsort(-widths, kind="stable"), EVEN_SHARE * alpha / len(widths)
    levels = even + (1 - EVEN_SHARE) * alpha / np.arange(1, len(widths) + 1)
    widest_favoured = widths[order[0]] * ndtri(levels / 2) / ndtri(even / 2)
    last = int(np.maximum(widest_favoured, np.append(widths[order[1:]], 0)).argmin())
    return order[: last + 1], float(levels[last])


class EarlyLooks:
    """Look k gets 1 / (k (k + 1)) of `EARLY_SHARE`, so that no number of looks overspends it."""

    def __init__(self) -> None:
        self._numbers = count(1)
        self._shares: WeakKeyDictionary[Evidence, float] = WeakKeyDictionary()

    def share_for(self, evidence: Evidence) -> float:
        if evidence not in self._shares:
            number = next(self._numbers)
            self._shares[evidence] = EARLY_SHARE / (number * (number + 1))
        return self._shares[evidence]
