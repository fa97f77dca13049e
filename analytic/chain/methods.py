"""The general exact methods: any system whose times are all phase-type, as a Markov chain."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from queuetwin.analytic.method import NEGLIGIBLE_TAIL, Answer, Method
from queuetwin.analytic.numerics.uniformization import Trajectory
from queuetwin.analytic.theory.summaries import Measures
from queuetwin.analytic.theory.unlimited_lists import LONGEST_LIST, to_length
from queuetwin.analytic.theory.waiting import PhaseTime, with_asked_times
from queuetwin.model import Floats, Station, System, TokenLine, TwoBuffer

from .cut import MOST_LOST, capped, with_enough_room
from .long_run import LongRun
from .phases import not_phase_type, order
from .repeating import MAX_LEVEL_STATES, solve_repeating
from .rules import Repetition, Rules
from .states import Chain, size_error, steps_of, too_large
from .stationary import closed_classes, stationary
from .systems.station import StationRules
from .systems.token_line import LineRules
from .systems.two_buffer import TwoBufferRules
from .tagged import TaggedChain

_MANY_STEPS = 10_000  # From here on, knowing the limit may well save more steps than it costs.


def rules_for(system: System, *, long_run: bool = True) -> Rules[Any]:
    if isinstance(system, TokenLine):
        return LineRules(system)
    if isinstance(system, TwoBuffer):
        return TwoBufferRules(system, counts_held=not long_run)
    assert isinstance(system, Station)
    # Only a remainder that groups never clear away can carry the start into the long run.
    forgets = long_run and system.initial and (system.group is None or system.patience is not None)
    return StationRules(system.replace(initial=0) if forgets else system)


def _is_finite(system: System) -> bool:
    return system.largest_count("in_system") is not None


def markov_obstacle(system: System) -> str | None:
    """The feature that keeps a system from being a Markov chain that can be built."""
    if obstacle := not_phase_type(system):
        return obstacle
    if not isinstance(system, Station):
        return None
    if system.group and system.group.linger and system.group.min > 1:
        return "'group.linger' is a timer that is not phase-type"
    if system.patience and order(system.patience) > 1 and not _is_finite(system):
        return "a 'patience' of several phases needs a state for each who waits, and so a limit"
    return None


def _finite_obstacle(system: System) -> str | None:
    return markov_obstacle(system) or (None if _is_finite(system) else "the queue has no limit")


def _unlimited_obstacle(system: System) -> str | None:
    return markov_obstacle(system) or ("the queue has a limit" if _is_finite(system) else None)


def _repeating_obstacle(system: System) -> str | None:
    if obstacle := _unlimited_obstacle(system):
        return obstacle
    repetition = rules_for(system).repetition()
    return repetition if isinstance(repetition, str) else None


def _built(rules: Rules[Any], cut: int | None) -> Chain[Any]:
    if error := size_error(rules, cut or 0):
        raise error
    arrivals = rules.arrival_phases()
    steps = steps_of(rules.moves, rules.arrive, arrivals)
    steps = steps if cut is None else capped(steps, rules, cut)
    return Chain.build(rules.start(), arrivals, steps)


def _long_run(chain: Chain[Any]) -> LongRun[Any]:
    vector, residual, notes = stationary(chain.links[0].inside, chain.start)
    return LongRun(chain.configs, chain.arrivals, vector, residual, notes=notes)


def _solve_finite(system: System) -> Answer:
    rules = rules_for(system)
    return _answer(system, rules, _long_run(_built(rules, None)), lambda chain: chain.finite(None))


def _solve_repeating(system: System) -> Answer:
    rules = rules_for(system)
    repetition = rules.repetition()
    assert isinstance(repetition, Repetition)
    if error := size_error(rules, sum(repetition)):
        raise error
    level = (rules.count(sum(repetition)) - rules.count(repetition.floor)) * rules.arrival_order
    if level > MAX_LEVEL_STATES:
        raise too_large(level, "states in each repeating level", MAX_LEVEL_STATES)
    long_run = solve_repeating(rules, repetition)
    tail = long_run.tail
    assert tail is not None
    answer = _answer(system, rules, long_run, lambda chain: chain.repeating(tail, repetition))
    lists = [v for v in answer.measures.values() if isinstance(v, np.ndarray)]
    beyond = max((1 - v.sum() for v in lists if len(v) == LONGEST_LIST), default=0.0)
    note = f"The lists stop at {LONGEST_LIST:,} entries, with up to {beyond:.2g} beyond them."
    return _noting(answer, max(beyond, 0.0), note if beyond > NEGLIGIBLE_TAIL else None)


def _solve_cut(system: System) -> Answer:
    rules = rules_for(system)

    def attempt(cut: int) -> tuple[LongRun[Any], float]:
        """Measured against the chance of any backlog, so that a rare one is still accurate."""
        long_run = _long_run(_built(rules, cut))
        backlog = np.array([rules.backlog(config) for config in long_run.configs])
        near_cut = long_run.mean(backlog > cut - max(cut // 8, rules.largest_jump()))
        return long_run, near_cut and near_cut / long_run.mean(backlog > 0)

    long_run, cut, lost = with_enough_room(rules, attempt, math.inf)
    answer = _answer(system, rules, long_run, lambda chain: chain.finite(cut))
    note = f"The queue was cut at {cut:,}; the probability near the cut is below {MOST_LOST:g}."
    return _noting(answer, lost, note)


def _noting(answer: Answer, lost: float, note: str | None) -> Answer:
    """The answer for an unlimited queue, whose lists all end somewhere."""
    truncated = answer.truncated_mass + lost + NEGLIGIBLE_TAIL
    return replace(answer, truncated_mass=truncated, notes=(*answer.notes, *filter(None, [note])))


def _answer(
    system: System,
    rules: Rules[Any],
    long_run: LongRun[Any],
    time_in: Callable[[TaggedChain], PhaseTime],
) -> Answer:
    """The standard measures, and those of the waits and sojourns that are asked for."""
    measures = rules.measures(long_run)
    unused = [n for n in system.measure_names() if n.startswith("mean_group") and n not in measures]
    missing = dict.fromkeys(unused, "that server is never, or next to never, busy")
    answer = Answer(measures, long_run.residual, rules.batch_tail, missing, long_run.notes)

    def time(mark: int, to_departure: bool) -> PhaseTime:
        return time_in(TaggedChain(rules.follower(mark, to_departure=to_departure), long_run, mark))

    for mark, suffix in enumerate(system.customer_suffixes()):
        wait, sojourn = partial(time, mark, False), partial(time, mark, True)
        answer = with_asked_times(answer, system.ask, wait, sojourn, suffix)
    return answer


def _solve_transient(system: System) -> Answer:
    rules, times = rules_for(system, long_run=False), system.ask.points("times")

    def attempt(cut: int | None) -> tuple[tuple[Floats, float], float]:
        path = _path(rules, _built(rules, cut), max(times))
        rows = path.at(times)
        return (rows, path.truncated_mass), float(rows[:, -1].max())

    if _is_finite(system):
        (rows, truncated), _ = attempt(None)
    else:
        (rows, truncated), _, lost = with_enough_room(rules, attempt, max(times))
        epochs = system.customer_rate() * max(times)  # Each may bring a size that is left out.
        truncated += lost + NEGLIGIBLE_TAIL + min(epochs * rules.batch_tail, 1.0)
    lists = rows[:, :-1]
    measures: Measures = {
        "transient_mean_in_system": lists @ np.arange(lists.shape[1], dtype=float),
        "transient_in_system": to_length(lists, system.largest_count("transient_in_system")),
    }
    return Answer(measures, float(np.abs(rows.sum(axis=1) - 1).max()), truncated)


def _path(rules: Rules[Any], chain: Chain[Any], horizon: float) -> Trajectory:
    """The distribution of the number in the system over time, then the mass that passed the cut."""
    rates, exits, phases = chain.links[0].inside, chain.links[0].exits, len(chain.arrivals.start)
    counts = np.array([rules.in_system(config) for config in chain.configs]).repeat(phases)
    places = np.append(counts, counts.max() + 1)

    def by_count(vector: Floats) -> Floats:
        return np.bincount(places[: len(vector)], vector, places[-1] + 1).astype(float)

    if exits.any():
        return Trajectory(chain.start, rates, exits=exits, observe=by_count)
    limit, is_far = None, rates.sum(axis=1).max() * horizon > _MANY_STEPS
    if is_far and len(closed_classes(rates, chain.start)) == 1:
        limit = stationary(rates, chain.start).vector
    return Trajectory(chain.start, rates, observe=by_count, limit=limit)


FINITE_CHAIN = Method[Any]("Markov chain", System, _finite_obstacle, _solve_finite)
MATRIX_GEOMETRIC = Method[Any]("matrix-geometric", System, _repeating_obstacle, _solve_repeating)
CUT_CHAIN = Method[Any]("Markov chain with a cut queue", System, _unlimited_obstacle, _solve_cut)
TRANSIENT_CHAIN = Method[Any](
    "Markov chain by uniformization", System, markov_obstacle, _solve_transient
)
