"""The forward equations of the general chain, interval by interval."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from queuetwin.analytic.clock.busyness import Draws, over_busyness
from queuetwin.analytic.clock.measures import FEW, stranded_note
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.theory.lists import NEGLIGIBLE_TAIL, to_length, transient_answer
from queuetwin.analytic.theory.measures import sd_count
from queuetwin.analytic.theory.traffic import NOBODY, Routed, prefix_of
from queuetwin.common.arrays import resized
from queuetwin.model import Floats, NoExactMethodError
from queuetwin.model.measures import describe, is_transient, parse_name

from .checks import check_deadlock
from .cycle import settled_day
from .day import Day, LegCache
from .following import Mass, at_times
from .foresight import foresee
from .measures import DayMeasures
from .model import ChainModel
from .rules import Shifts
from .taken import HANDLES, obstacle
from .totals import WITH_ORBIT, number_present
from .traffic import DayTraffic

MOST_WORK = 6e10
_FLOOR = 1e-9
_TOO_DEAR = "following its customers through the clock is past the limit on work; use simulate"


def exact_day(
    cache: LegCache, plan: Sequence[Shifts], guess: Mass | None = None
) -> tuple[Day, float]:
    """The day, and the error in its mean over busyness."""
    model, days = cache.model, list[Day]()

    def find(draws: Draws) -> tuple[Day, list[Floats]]:
        days.append(day := settled_day(cache, plan, draws, days[-1].start if days else guess))
        if not model.busyness:
            return day, []
        keys: list[object] = [((name,), "all_busy") for name in model.staffed]
        keys += [(visit, "waiting") for visit in range(len(model.network.visits))]
        means = [[day.total(i, key) / model.interval] for i in range(model.count) for key in keys]
        return day, [np.log1p(means), day.count_lists()["in_system"]]

    return over_busyness(model.busyness, find)


def _solve(system: Routed) -> Answer:
    model = ChainModel(system)
    model.budget.allow(MOST_WORK)
    foresee(model, plan := model.shifts_of(system))
    return answer_from(system, *exact_day(LegCache(model), plan))


def answer_from(system: Routed, day: Day, error: float) -> Answer:
    check_deadlock(day)
    found = DayMeasures(day)
    lists = {n: v for n, v in day.count_lists().items() if not n.endswith(WITH_ORBIT)}
    measures: Measures = {n: to_length(v, system.largest_count(n)) for n, v in lists.items()}
    for name in (name for name in lists if name.endswith("in_queue")):
        measures[parse_name(name).with_stem("sd_in_queue")] = sd_count(lists[name])
    names = [n for n in system.measure_names() if n not in measures and not is_transient(n)]
    residual, missing = max(_imbalance(found.traffic), error), {}
    for name in sorted(names, key=lambda name: _cost(found, name)):
        try:
            measures[name] = _values_of(system, found, name)
        except NoExactMethodError as reason:
            missing[name] = _TOO_DEAR if "past the limit" in str(reason) else str(reason)
        if not parse_name(name).by_interval and np.isnan(measures.get(name, 0.0)).any():
            missing[name] = "nobody is served" if day.strands() else NOBODY
            del measures[name]
    every = range(day.model.count)
    lost = day.draws.scale * sum(leg.lost for interval in every for leg in day.legs(interval))
    cut = lost + day.model.network.batch_tail + NEGLIGIBLE_TAIL
    return Answer(
        measures, max(residual, _against_little(found.traffic)), cut, missing, _notes(found)
    )


def _cost(found: DayMeasures, name: str) -> tuple[bool, ...]:
    """The dearest come last, since the work is limited."""
    prefix, by_interval, stem, _ = parse_name(name)
    is_asked, part = bool(describe(stem).axes), found.traffic.parts[prefix_of(prefix)]
    is_trip = part.trip is not None
    return by_interval or is_asked or part.is_class, "quantile" in stem, is_trip, is_asked


def _values_of(system: Routed, found: DayMeasures, name: str) -> float | Floats:
    prefix, by_interval, stem, suffix = parse_name(name)
    axes, every = describe(stem).axes, range(system.interval_count())
    groups = [[interval] for interval in every] if by_interval else [list(every)]
    points = system.ask.points(axes[0]) if axes else [0.0]
    values = [[found.value(prefix_of(prefix), stem + suffix, p, g) for g in groups] for p in points]
    return np.reshape(values, [size or 0 for size in system.shape_of(name)])[()]


def _imbalance(found: DayTraffic) -> float:
    """How far the customers in and out of the stations miss the change in those present."""
    day, model = found.day, found.model
    every, whole = range(model.count), found.parts[""]._replace(trip=None)
    before, after = (mass.whole() @ number_present(mass.states) for mass in (day.start, day.end()))
    gained = found.total(whole, "admitted", every) + before * model.repeats
    lost = after + found.total(whole, "served", every) + found.total(whole, "gave_up", every)
    elapsed = sum(day.total(i, (None, "time")) for i in every) / (model.count * model.interval)
    return max(day.mismatch, float(abs(gained - lost) / max(gained, 1.0)), abs(elapsed - 1))


def _against_little(found: DayTraffic) -> float:
    """How far the stays of the tagged customers miss the time that all were present."""
    day, model, worst = found.day, found.model, 0.0
    for present, stayed in () if day.strands() else found.stays():
        worst = max(worst, abs(stayed - present) / (present + model.count * model.interval))
    return worst


def _notes(found: DayMeasures) -> tuple[str, ...]:
    day, notes = found.day, [FEW] * found.has_few
    if day.strands():
        end = day.mixed([leg.end for leg in day.legs(day.stretch(day.model.count - 1)[-1])])
        if (stranded := end.vector @ number_present(end.states)) > 1e-9:
            notes.append(stranded_note(stranded))
    return tuple(notes)


def _solve_transient(system: Routed) -> Answer:
    model, times = ChainModel(system), system.ask.points("times")
    cache, plan = LegCache(model), model.shifts_of(system)
    model.budget.allow(MOST_WORK)
    foresee(model, plan[: int(max(times) // model.interval)])

    def find(draws: Draws) -> tuple[Floats, list[Floats]]:
        rows = _present_at(Day(cache, plan, model.start(plan[0]), draws), times)
        lists = np.array([resized(row, max(map(len, rows))) for row in rows])
        return lists, [lists]

    lists, error = over_busyness(model.busyness, find)
    return transient_answer(lists, system.largest_count("transient_in_system"), max(error, 1e-12))


def _present_at(day: Day, times: tuple[float, ...]) -> list[Floats]:
    """The distribution of the number present at each time after the start."""
    model, rows = day.model, {}
    cycle, passes = model.count * model.interval, 0
    for time in sorted(set(times)):
        while model.repeats and time >= (passes + 1) * cycle:
            model.budget.spend(1e6 * model.count)
            day, passes = Day(day.cache, day.plan, day.end(), day.draws), passes + 1
        interval = min(int((time - passes * cycle) // model.interval), model.count - 1)
        into = np.array([max(time - passes * cycle - interval * model.interval, 0.0)])
        legs = day.legs(interval)
        mass = day.mixed([Mass(g.states, at_times(g.start, g.levels, into)[0][0]) for g in legs])
        rows[time] = np.bincount(number_present(mass.states), mass.vector).astype(float)
    return [rows[time] for time in times]


_NAME = "Markov chain through the clock's intervals"
# It is too dear to run for the odd measure that another method has left out.
METHOD: Method[Routed] = Method(
    _NAME, _solve, HANDLES, obstacle, lambda *_: False, _FLOOR, beside="a 'clock'"
)
TRANSIENT = replace(METHOD, name=f"{_NAME}, from the start", solve=_solve_transient)
