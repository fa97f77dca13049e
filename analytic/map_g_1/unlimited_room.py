"""MAP/G/1 with no capacity: how far to list the counts, and the means that no list decides."""

import math

import numpy as np

from queuetwin.analytic.method import Measures
from queuetwin.analytic.theory.lists import LONGEST_LIST
from queuetwin.analytic.theory.measures import mean_count, queue_measures, within
from queuetwin.model import Floats, Time

from .departure_chain import DepartureCycle, steady_vector, without_capacity
from .g_matrix import g_matrix
from .queue_moments import Moment, Moments, waiting_moments
from .service_blocks import Bmap, check_work, service_blocks

_LIST_WORK = 2e9  # A list is not made longer at more than this cost, a second or two.
_PROMISED = 1e-8


def unlimited_cycle(
    bmap: Bmap, service: Time, rate: float, places: int
) -> tuple[DepartureCycle, Moments]:
    """Lengthen the list past `places` until its end is negligible, or that would cost too much."""
    uniformized, phases = bmap.uniformized(service), len(bmap.silent)
    descent = g_matrix(bmap, uniformized)
    idle = (1 - rate * service.expected()) * steady_vector(descent)
    moments = waiting_moments(bmap, uniformized, idle)
    length, blocks, negligible = 2 * places + 126, None, 0.0
    while True:
        work = 0.0
        if blocks is None or blocks.ends[-1].max() > negligible:
            blocks = service_blocks(bmap, uniformized, length + 1, descent)
            work = blocks.work
        work += length * len(blocks.ends) * phases * (phases + 2) / 4
        check_work(work, 0.0, length, phases)
        cycle = without_capacity(bmap, blocks, descent, idle / rate, length)
        in_system = cycle.busy[:, 0] * rate
        past_places = float(in_system[places + 1 :].sum())
        ended = _last_quarter(in_system) <= min(1e-17, 1e-14 * past_places) and all(
            moment.noise <= 1e-12 * moment.value for moment in _best_moments(in_system, moments)
        )
        if ended or 2 * length > LONGEST_LIST + places or 3 * work > _LIST_WORK:
            return cycle, moments
        length, negligible = 2 * length, 1e-30 * past_places


def with_rest(entries: Floats) -> Floats:
    """The first entries of a distribution, and then all its remaining mass."""
    rest = 1 - entries.sum() if _last_quarter(entries) > 1e-16 else 0.0
    return np.append(entries, max(rest, 0.0))


def unlimited_measures(
    in_system: Floats, moments: Moments, load: float, rate: float, tokens: int
) -> tuple[Measures, tuple[str, ...]]:
    """The means and the deviation, and notes on them. `in_system` comes from `with_rest`."""
    mean, square = _best_moments(in_system[:-1], moments)
    variance = square.value - mean.value**2 if square.value < math.inf else math.inf
    awaiting = mean.value + load - mean_count(within(in_system, tokens))
    terms = in_system[:-1] * np.maximum(np.arange(len(in_system) - 1) - tokens, 0)
    measures = queue_measures(mean.value, variance, load, rate)
    measures["mean_awaiting_token"] = _best(terms, Moment(awaiting, moments[0].noise)).value
    notes = []
    if mean.value == math.inf:
        notes.append(
            "The service time has an infinite variance, so the mean wait, the mean sojourn and "
            "the moments of the number waiting are infinite."
        )
    elif square.value == math.inf:
        notes.append(
            "The service time has an infinite third moment, so the standard deviation of the "
            "number waiting is infinite."
        )
    for name, moment in (("mean", mean), ("standard deviation", square)):
        if moment.noise > _PROMISED * moment.value:
            notes.append(
                f"Under so light a load and so heavy a tail, the {name} of the number waiting has "
                f"a relative error of up to about {moment.noise / moment.value:.0e}."
            )
    return measures, tuple(notes)


def _last_quarter(terms: Floats) -> float:
    return float(terms[-(len(terms) // 4) :].sum())


def _best_moments(in_system: Floats, formulas: Moments) -> Moments:
    waiting = np.maximum(np.arange(len(in_system)) - 1.0, 0.0)
    return _best(in_system * waiting, formulas[0]), _best(in_system * waiting**2, formulas[1])


def _best(terms: Floats, formula: Moment) -> Moment:
    """The sum of a series whose first `terms` are listed, and for which there is a `formula`.

    The formula subtracts, so a tiny sum is better taken from terms that have run their course.
    """
    listed, unlisted = float(terms.sum()), _last_quarter(terms)
    if unlisted <= formula.noise and formula.value < math.inf:
        return Moment(listed, unlisted)
    return Moment(max(formula.value, listed), formula.noise)
