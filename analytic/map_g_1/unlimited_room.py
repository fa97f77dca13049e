"""MAP/G/1 with no capacity: how far to list the counts, and the means that no list decides."""

import math
from typing import NamedTuple

import numpy as np

from queuetwin.analytic.method import Answer
from queuetwin.analytic.numerics.gth import Deviation
from queuetwin.analytic.theory.conditioning import PROMISED
from queuetwin.analytic.theory.lists import LONGEST_LIST
from queuetwin.analytic.theory.measures import queue_measures
from queuetwin.model import AccuracyError, Floats, Time
from queuetwin.model.distributions.generators import stationary_vector

from .departure_chain import DepartureCycle, without_capacity
from .g_matrix import g_matrix
from .queue_moments import Moment, waiting_moments
from .service_blocks import Bmap, check_steps, check_work, service_blocks
from .uniformized_service import UniformizedService

_LIST_WORK = 2e9  # A list is not made longer at more than this cost, a second or two.
_ROUNDING = 1e-15


class Formulas(NamedTuple):
    """What is known of the queue without its list.

    `reach` is about the longest queue that a slow phase or a long service can bring, however rare.
    """

    load: float
    mean: Moment
    square: Moment
    reach: float


def unlimited_cycle(
    bmap: Bmap, service: Time, rate: float, places: int
) -> tuple[DepartureCycle, Formulas]:
    """Lengthen the list past `places` until its end is negligible, or that would cost too much."""
    uniformized, phases = bmap.uniformized(service), len(bmap.silent)
    length, blocks, negligible = 2 * places + 126, None, 0.0
    check_steps(bmap, uniformized, length)
    descent = g_matrix(bmap, uniformized)
    idle = (1 - rate * service.expected()) * stationary_vector(descent)
    moments = waiting_moments(bmap, uniformized, idle)
    formulas = Formulas(rate * service.expected(), *moments, _reach(bmap, uniformized))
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
            _is_sure(moment, 1e-10) for moment in _best_moments(in_system, formulas, places)
        )
        if ended or 2 * length > LONGEST_LIST + places or 3 * work > _LIST_WORK:
            return cycle, formulas
        length, negligible = 2 * length, 1e-30 * past_places


def _reach(bmap: Bmap, uniformized: UniformizedService) -> float:
    quiet, arrive = bmap.steps(uniformized)
    moments = [m for order in range(4) if (m := uniformized.service.moment(order)) < math.inf]
    steps = Deviation(quiet + arrive).longest + uniformized.rate * moments[-1] / moments[-2]
    return steps * float(arrive.sum(axis=1).max()) * len(bmap.sizes)


def with_rest(entries: Floats) -> Floats:
    """The first entries of a distribution, and then all its remaining mass."""
    rest = 1 - float(entries.sum())
    has_ended = _last_quarter(entries) <= 1e-16 and rest < 1e-12
    return np.append(entries, 0.0 if has_ended else max(rest, 0.0))


def unlimited_answer(
    listed: Answer, in_system: Floats, formulas: Formulas, rate: float, tokens: int
) -> Answer:
    """`listed`, with each mean from the list or its formula, whichever is more accurate."""
    load, (mean, square, no_token, awaiting) = (
        formulas.load,
        _best_moments(in_system, formulas, tokens),
    )
    if not _is_sure(mean):
        raise AccuracyError(_lost_digits("mean_in_queue"))
    variance = square.value - mean.value**2 if square.value < math.inf else math.inf
    exact = queue_measures(mean.value, max(variance, 0.0), load, rate)
    exact |= {"utilization": load, "all_busy": load, "no_token": no_token.value}
    exact["mean_awaiting_token"] = awaiting.value
    exact["mean_tokens_held"] = np.arange(tokens) @ in_system[:tokens] + tokens * no_token.value
    unsure = {
        "sd_in_queue": Moment(variance, square.noise),
        "no_token": no_token,
        "mean_awaiting_token": awaiting,
    }
    missing = {name: _lost_digits(name) for name, found in unsure.items() if not _is_sure(found)}
    measures = {n: exact.get(n, value) for n, value in listed.measures.items() if n not in missing}
    return Answer(measures, listed.residual, missing=missing, notes=_infinite_notes(mean, square))


def _is_sure(moment: Moment, within: float = PROMISED) -> bool:
    return moment.noise <= within * moment.value


def _lost_digits(name: str) -> str:
    return (
        f"the formula for {name} cancels to fewer than 8 digits, and the tail of the queue is too "
        "long to sum instead"
    )


def _infinite_notes(mean: Moment, square: Moment) -> tuple[str, ...]:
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
    return tuple(notes)


def _last_quarter(terms: Floats) -> float:
    return float(terms[-(len(terms) // 4) :].sum())


def _power_tail(terms: Floats) -> float:
    """Twice what follows, if each doubling of the list adds the same share of the one before."""
    before, last = (float(terms[len(terms) // (2 * k) : len(terms) // k].sum()) for k in (2, 1))
    return last and (2 * last * (last / (before - last)) if last < before else math.inf)


def _best_moments(in_system: Floats, formulas: Formulas, tokens: int) -> list[Moment]:
    """The number waiting and its square, then the chance of no token and those who await one."""
    load, mean, square, reach = formulas
    counts, further = np.arange(len(in_system), dtype=float), 1 + reach / len(in_system)
    waiting, awaiting = np.maximum(counts - 1, 0), np.maximum(counts - tokens, 0)
    mean = _best(in_system * waiting, mean, further**2)
    no_token = Moment(load - float(in_system[1:tokens].sum()), _ROUNDING * load)
    no_token = _best(in_system * (counts >= tokens), no_token, further)
    held = float(waiting[:tokens] @ in_system[:tokens]) + (tokens - 1) * no_token.value
    noise = mean.noise + _ROUNDING * held + (tokens - 1) * no_token.noise
    return [
        mean,
        _best(in_system * waiting**2, square, further**3),
        no_token,
        _best(in_system * awaiting, Moment(mean.value - held, noise), further**2),
    ]


def _best(terms: Floats, formula: Moment, growth: float) -> Moment:
    """The sum of a series whose first `terms` are listed, and for which there is a `formula`.

    The formula subtracts, so a tiny sum is better taken from terms that have run their course.
    Those not listed may add up to `growth` times the last ones.
    """
    listed, unlisted = float(terms.sum()), max(_last_quarter(terms) * growth, _power_tail(terms))
    if unlisted <= formula.noise and formula.value < math.inf:
        return Moment(listed, max(unlisted, formula.value - listed - 100 * formula.noise))
    return Moment(max(formula.value, listed), formula.noise)
