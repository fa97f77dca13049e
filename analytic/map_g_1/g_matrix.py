"""G of MAP/G/1: the arrival phase when the count first falls by one.

It is the one stochastic solution of G = E exp((D0 + D1 G) X), with G raised to the size of a batch
(Lucantoni, "New results on the single server queue with a batch Markovian arrival process").
Iterating from a stochastic matrix is fast however near the load is to 1. It is slow if phases last
for many services, and then a Newton-like method takes over.
"""

from collections.abc import Callable

import numpy as np

from queuetwin.analytic.numerics.gth import Deviation
from queuetwin.analytic.numerics.matrix_series import stochastic
from queuetwin.analytic.numerics.uniformization import SMALLEST
from queuetwin.analytic.progress import report
from queuetwin.model import AccuracyError, Floats

from .service_blocks import Bmap
from .uniformized_service import UniformizedService

_PLAIN_ROUNDS = 40  # and one more for each entry, which is what a Jacobian would cost
_ATTEMPTS = 20
_MOST_NEWTON_PHASES = 30
_SETTLED = 1e-15
_ROUNDING = 1e-13
_NEGLIGIBLE = 1e-200
_SLOW_MIXING = 1e4  # services
_SAME = 1e-9


def g_matrix(bmap: Bmap, uniformized: UniformizedService) -> Floats:
    quiet, arrive = bmap.steps(uniformized)
    phases = len(quiet)

    def improved(descent: Floats) -> Floats:
        report("Finding the arrival phase after a busy period")
        return stochastic(uniformized.run(quiet + arrive @ bmap.overshoots(descent)[0])[0])

    mixing = Deviation(quiet + arrive)
    descent = _settled(improved, np.tile(mixing.shares, (phases, 1)))
    # Where phases outlast many services, a round can change nothing though G is still far off.
    if mixing.longest > _SLOW_MIXING * uniformized.rate * uniformized.service.expected():
        other = _settled(improved, stochastic(np.eye(phases) + 1 / phases))
        if not np.allclose(descent, other, rtol=_SAME, atol=_NEGLIGIBLE / _SAME):
            raise AccuracyError(
                "the arrival phases outlast so many services that rounding hides the phase after "
                "a busy period; use simulate"
            )
    return descent


def _settled(improved: Callable[[Floats], Floats], descent: Floats) -> Floats:
    phases = len(descent)
    for attempt in range(_ATTEMPTS):
        if attempt and phases <= _MOST_NEWTON_PHASES:
            descent = _newton(improved, descent)
        for _ in range(_PLAIN_ROUNDS + min(phases, _MOST_NEWTON_PHASES) ** 2):
            previous, descent = descent, improved(descent)
            change = (np.abs(descent - previous) / (descent + _NEGLIGIBLE)).max()
            if change <= _SETTLED:
                return descent
        if attempt and change <= _ROUNDING:
            return descent
    raise AccuracyError(
        f"the arrival phase after a busy period still changes by {change:.1e} in a round; "
        "use simulate"
    )


def _newton(improved: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Powell's hybrid method on the logarithms of the entries, each against its row's largest.

    In those terms every trial is stochastic, so no other solution of the equation can be found.
    """
    from scipy.optimize import fsolve

    largest = np.arange(len(start)) == start.argmax(axis=1, keepdims=True)
    free = ~largest & (start > _NEGLIGIBLE)

    def to_logs(descent: Floats) -> Floats:
        logs: Floats = np.log((descent / descent[largest][:, None])[free] + SMALLEST)
        return logs

    def from_shifts(shifts: Floats) -> Floats:
        descent = start.copy()
        descent[free] *= np.exp(np.clip(shifts - 1, -100, 100))
        return stochastic(descent)

    def miss(shifts: Floats) -> Floats:
        descent = from_shifts(shifts)
        return to_logs(improved(descent)) - to_logs(descent)

    # The shifts are counted from 1, since the method's steps and tolerance are relative to them.
    ones = np.ones(free.sum())
    found = fsolve(miss, ones, full_output=True, xtol=1e-14, epsfcn=1e-13, factor=1.0, diag=ones)
    return from_shifts(found[0])
