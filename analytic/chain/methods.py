"""The general exact methods: any system whose times are all phase-type, as a Markov chain.

The rules of queueing (`queue_rules`) give the generator Q, state by state. The long run solves
x Q = 0 with x summing to 1:

- With a limit, by block elimination without subtraction (Grassmann, Taksar and Heyman,
  "Regenerative analysis and steady state distributions for Markov chains"), or by aggregation.
- With an unlimited queue whose levels repeat, as x(k) = x(0) R^k (Neuts, "Matrix-geometric
  solutions in stochastic models").
- Otherwise with the queue cut where next to nothing reaches it.

Over time, x(t) = x(0) exp(Q t) by uniformization (Jensen, "Markoff chains as an aid in the study of
Markoff processes"). A wait or a sojourn is the time to absorption of a tagged customer's chain.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Method, refusals
from queuetwin.analytic.numerics.uniformization import Trajectory
from queuetwin.analytic.theory.conditioning import stiffness
from queuetwin.analytic.theory.lists import NEGLIGIBLE_TAIL, transient_answer
from queuetwin.analytic.theory.waiting import (
    AbsorptionTime,
    TimeDistribution,
    WaitOfTwoChains,
    with_asked_times,
)
from queuetwin.model import Ask, Floats, System
from queuetwin.model.measures import describe

from .long_run import LongRun
from .matrix_geometric import solve_repeating
from .part_states import chain_of_parts
from .parts import PartRules
from .rules import RepeatingLevels, Rules
from .states import Chain, check_rules, explored, steps_of
from .stationary import stationary, trajectory
from .stretching import spare_levels, stretched
from .systems.network.answer import is_worth, network_answer
from .systems.network.pool_deadlock import check_all_move_on
from .systems.network.system import NetworkRules
from .systems.station import LoneStationRules
from .systems.token_line import LineRules
from .systems.two_buffer import TwoBufferRules
from .tagged import TaggedChain
from .truncation import (
    MOST_LOST,
    capped,
    overload_shows_from,
    past_every_peak,
    too_long,
    with_enough_room,
    without_traps,
)

_LONG_ROOM, _NARROW = 5_000, 6  # places, and states for each
_SUM_ROUNDING = 1e-11
_DEVIATIONS = 20  # A geometric tail must be cut some 35 standard deviations out.


_RULES: dict[str, type[Rules[Any]]] = {
    "station": LoneStationRules,
    "token-line": LineRules,
    "two-buffer": TwoBufferRules,
    "network": NetworkRules,
}


def _rules_class(system: System) -> type[Rules[Any]]:
    """A station with classes, or any other key of theirs, is a network of one."""
    if system.tag == "station" and refusals(system, LoneStationRules.handles):
        return NetworkRules
    return _RULES[system.tag]


def rules_for(system: System, *, long_run: bool = True) -> Rules[Any]:
    return _rules_class(system)(system, long_run=long_run)


def _is_finite(system: System) -> bool:
    return _rules_class(system).is_finite(system)


def _if_markov(system: System) -> str | None:
    return _rules_class(system).condition(system)


def _if_finite(system: System) -> str | None:
    return _if_markov(system) or (None if _is_finite(system) else "the queue has no limit")


def _if_long(system: System) -> str | None:
    """Whether the chain beats a method that takes a step of Python for each place in the room."""
    if system.ask == Ask() and (system.largest_count("in_system") or _LONG_ROOM) >= _LONG_ROOM:
        rules = rules_for(system)
        places = rules.unhindered_backlog()
        if places >= _LONG_ROOM and rules.count(0) * rules.arrival_order <= _NARROW * places:
            return None
    return "the room is not long and narrow, or waits are asked for"


def _if_unlimited(system: System) -> str | None:
    return _if_markov(system) or ("the queue has a limit" if _is_finite(system) else None)


def _if_repeating(system: System) -> str | None:
    repetition = _if_unlimited(system) or rules_for(system).repetition()
    return repetition if isinstance(repetition, str) else None


def _is_worth(system: System, names: list[str], _known: Mapping[str, Any]) -> bool:
    return _rules_class(system) is not NetworkRules or is_worth(system, names)  # type: ignore[arg-type]


def _is_worth_cutting(system: System, names: list[str], known: Mapping[str, Any]) -> bool:
    """A queue that is known to be too long would take minutes of growing chains to refuse."""
    reach = known.get("mean_in_queue", 0) + _DEVIATIONS * known.get("sd_in_queue", 0)
    is_too_long = 0 < reach < math.inf and too_long(rules_for(system), int(reach))
    return not is_too_long and _is_worth(system, names, known)


def _built(rules: Rules[Any], cut: int | None) -> Chain[Any]:
    check_rules(rules, cut or 0)
    if spare := spare_levels(rules):
        repetition, copies = spare
        short = _built(rules.with_less_room(copies * repetition.block), None)
        if chain := stretched(short, rules, repetition, copies):
            return chain
    if isinstance(rules, NetworkRules):
        rules.check_queues(cut or 0)
    if isinstance(rules, PartRules):
        chain = chain_of_parts(rules, cut)
        rules.check(chain.configs)
        if isinstance(rules, NetworkRules) and rules.routing.pools:
            check_all_move_on(rules, chain, cut)
        return chain
    steps = steps_of(rules.moves, rules.arrive, rules.arrivals)
    steps = steps if cut is None else capped(steps, rules, cut)
    return explored(rules.start(), rules.arrivals, steps)


def _long_run(chain: Chain[Any]) -> LongRun[Any]:
    vector, residual, notes = stationary(chain.links[0].inside, chain.start)
    return LongRun(chain.configs, chain.arrivals, vector, residual, notes=notes)


def _solve_finite(system: System) -> Answer:
    rules = rules_for(system)
    return _answer(system, rules, _long_run(_built(rules, None)))


def _solve_repeating(system: System) -> Answer:
    rules = rules_for(system)
    repetition = rules.repetition()
    assert isinstance(repetition, RepeatingLevels)
    if isinstance(rules, NetworkRules):  # A deadlock would pass for an overload.
        _built(rules, repetition.floor + 2 * repetition.block + rules.bounds.enough_for_deadlock())
    answer = _answer(system, rules, solve_repeating(rules, repetition))
    lists = [v for name, v in answer.measures.items() if describe(name).axes == ("count",)]
    beyond = max(1 - float(np.sum(entries)) for entries in lists)
    note = f"The lists over counts stop short, with up to {beyond:.2g} beyond them."
    return _noting(answer, beyond, note) if beyond > _SUM_ROUNDING else _noting(answer, 0.0, None)


def _solve_cut(system: System) -> Answer:
    rules = rules_for(system)

    def attempt(cut: int) -> tuple[LongRun[Any], float]:
        """Measured against the chance of any backlog, so that a rare one is still accurate."""
        chain = _built(rules, cut)
        backlog = rules.backlogs(chain.configs)
        is_near = backlog > cut - max(cut // 8, rules.largest_jump())
        if isinstance(rules, NetworkRules) and rules.routing.pools:
            chain, loses_step = without_traps(chain, backlog <= cut // 8)
            is_near |= loses_step
        long_run = _long_run(chain)
        near_cut = long_run.mean(is_near)
        return long_run, near_cut and near_cut / long_run.mean(backlog > 0)

    # What is rare in a stiff system may be a queue so long that it decides the variance.
    most_lost = MOST_LOST / min(stiffness(system), 1e60) ** 2
    least, overload = past_every_peak(system), overload_shows_from(system)
    long_run, cut, lost = with_enough_room(rules, attempt, math.inf, most_lost, least, overload)
    answer = _answer(system, rules, long_run, cut)
    has_orbit = isinstance(rules, NetworkRules) and rules.bounds.orbits
    what = "The orbit, and any unlimited queue," if has_orbit else "The queue"
    note = f"{what} was cut at {cut:,}; the probability near the cut is below {MOST_LOST:g}."
    return _noting(answer, lost, note)


def _noting(answer: Answer, lost: float, note: str | None) -> Answer:
    """The answer for an unlimited queue, whose lists all end somewhere."""
    truncated = answer.truncated_mass + lost + NEGLIGIBLE_TAIL
    return replace(answer, truncated_mass=truncated, notes=(*answer.notes, *filter(None, [note])))


def _answer(
    system: System, rules: Rules[Any], long_run: LongRun[Any], cut: int | None = None
) -> Answer:
    """The standard measures, and those of the waits and sojourns that are asked for."""
    if isinstance(rules, NetworkRules):
        return network_answer(rules, long_run, cut)
    measures = rules.measures(long_run)
    unused = [n for n in system.measure_names() if n.startswith("mean_group") and n not in measures]
    missing = dict.fromkeys(unused, "that server is never, or next to never, busy")
    answer = Answer(measures, long_run.residual, rules.batch_tail, missing, long_run.notes)

    def time(mark: int, to_departure: bool) -> AbsorptionTime:
        return TaggedChain(rules, long_run, mark, to_departure=to_departure).time(cut)

    def wait_of(mark: int) -> TimeDistribution:
        if "abandon_probability" not in measures:
            return time(mark, False)
        served = partial(TaggedChain(rules, long_run, mark, to_departure=False).until_served, cut)
        return WaitOfTwoChains(time(mark, False), served, float(measures["mean_wait"]))

    for mark, suffix in enumerate(system.customer_suffixes()):
        wait, sojourn = partial(wait_of, mark), partial(time, mark, True)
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
        truncated += lost + min(epochs * rules.batch_tail, 1.0)
    return transient_answer(rows[:, :-1], system.largest_count("transient_in_system"), truncated)


def _path(rules: Rules[Any], chain: Chain[Any], horizon: float) -> Trajectory:
    """The distribution of the number in the system over time, then the mass that passed the cut."""
    rates, exits, phases = chain.links[0].inside, chain.links[0].exits, len(chain.arrivals.start)
    counts = rules.counts_in_system(chain.configs).repeat(phases)
    places = np.append(counts, counts.max() + 1)

    def by_count(vector: Floats) -> Floats:
        return np.bincount(places[: len(vector)], vector, places[-1] + 1).astype(float)

    return trajectory(chain.start, rates, exits, by_count, horizon)


_KEYS = {model: rules.handles for model, rules in _RULES.items()}
_KEYS["station"] = keys.either(LoneStationRules.handles, NetworkRules.handles_alone)
FINITE_CHAIN = Method("Markov chain", _solve_finite, _KEYS, _if_finite, _is_worth)
MATRIX_GEOMETRIC = Method("matrix-geometric", _solve_repeating, _KEYS, _if_repeating, _is_worth)
LONG_CHAIN = FINITE_CHAIN.only(_if_long)
CUT_CHAIN = Method(
    "Markov chain with a cut queue", _solve_cut, _KEYS, _if_unlimited, _is_worth_cutting
)
TRANSIENT_CHAIN = Method("Markov chain by uniformization", _solve_transient, _KEYS, _if_markov)
