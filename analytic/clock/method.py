"""M_t/PH/c_t + M and its relatives: the forward equations, interval by interval.

Within an interval the rates are constant, so uniformization follows the distribution to rounding
(Ingolfsson and others, "A survey and experimental comparison of service-level-approximation
methods for nonstationary M(t)/M/s(t) queueing systems with exhaustive discipline").
"""

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.theory.lists import NEGLIGIBLE_TAIL, to_length, transient_answer
from queuetwin.analytic.theory.measures import sd_count
from queuetwin.common.arrays import added, resized
from queuetwin.model import Floats, NoExactMethodError, Station
from queuetwin.model.measures import describe, is_transient, parse_name
from queuetwin.model.systems.features import ANY_BATCH, EXPONENTIAL, PHASE_TYPE

from .busyness import Draws, over_busyness
from .cycle import settled_day
from .day import Day, SolutionCache
from .distribution import Distribution
from .handled import CLOCK, RATES
from .measures import DayMeasures, count_lists, imbalance, stranded_note
from .model import ClockModel

_HANDLES = CLOCK | RATES | keys.plain("initial", "shifts", "capacity", "waiting_room", "join")
_HANDLES |= {"arrivals": ["by-interval", *keys.MARKOVIAN], "batch": [ANY_BATCH]}
_HANDLES |= {"service": [PHASE_TYPE], "patience": [EXPONENTIAL], "servers": ["plain", "unlimited"]}
_FLOOR = (
    1e-12  # The cut, the states dropped and the end of the cycles each leave an absolute error.
)


def _condition(station: Station) -> str | None:
    if station.lists_servers():
        return "a list of services under 'service' is not supported with a clock"
    if station.is_unlimited() and station.most_in_system() is None:
        return "'servers' = unlimited with a clock needs single Poisson arrivals who all join"
    return None


def shifts_of(station: Station) -> list[int]:
    servers = station.most_in_system() if station.is_unlimited() else station.server_count()
    return list(station.shifts or [servers or 1] * station.interval_count())


def exact_day(
    cache: SolutionCache, shifts: list[int], guess: Distribution | None = None
) -> tuple[Day, float]:
    """The day, and the error in its mean over busyness."""
    model, days = cache.model, list[Day]()

    def find(draws: Draws) -> tuple[Day, list[Floats]]:
        expect_work(model, shifts, len(draws.factors))
        days.append(day := settled_day(cache, shifts, draws, days[-1].start if days else guess))
        if not model.busyness:
            return day, []
        every = range(model.count)
        busy = np.array([[day.total(i, "all_busy") / model.interval] for i in every])
        waiting = np.array([[day.total(i, "waiting") / model.interval] for i in every])
        return day, [busy, np.log1p(waiting), count_lists(day)["in_system"]]

    return over_busyness(model.busyness, find)


def expect_work(model: ClockModel, shifts: list[int], passes: float) -> None:
    """Refuse at once what is sure to be too much: every occupancy of a shift, at every step."""
    on_duty, first = np.array(shifts), model.parameters.occupancies.first
    steps = model.interval * (
        model.levels * model.epoch_rates.max() + on_duty * model.fastest_phase
    )
    model.budget.expect(
        passes * float(steps @ (first[on_duty + 1] + 100)) * model.parameters.occupancies.order
    )


def _solve(station: Station) -> Answer:
    shifts = shifts_of(station)
    return answer_from(station, *exact_day(SolutionCache(ClockModel(station, max(shifts))), shifts))


def answer_from(station: Station, day: Day, error: float) -> Answer:
    lists, found = count_lists(day), DayMeasures(day)
    measures: Measures = {n: to_length(v, station.largest_count(n)) for n, v in lists.items()}
    measures["sd_in_queue"] = sd_count(lists["in_queue"])
    names = [n for n in station.measure_names() if n not in measures and not is_transient(n)]
    missing = {}
    for name in sorted(names, key=lambda name: "_quantile" in name):  # The dearest come last.
        try:
            measures[name] = _measure(found, name)
        except NoExactMethodError as reason:
            if not describe(parse_name(name).stem).axes:
                raise
            missing[name] = str(reason)
    for name in names:
        if not parse_name(name).by_interval and np.isnan(measures.get(name, 0.0)).any():
            missing[name] = "nobody is served"
            del measures[name]
    every = range(day.model.count)
    cut = sum(day.total(i, "overflow") for i in every) + NEGLIGIBLE_TAIL
    stranded = sum(found.cohorts.stranded(i)[0] for i in every)
    notes = (stranded_note(stranded),) * (stranded > 1e-12)
    return Answer(measures, max(imbalance(day), error), cut, missing, notes)


def _measure(found: DayMeasures, name: str) -> float | Floats:
    _, by_interval, stem, _ = parse_name(name)
    station, axes = found.day.model.station, describe(stem).axes
    every = range(station.interval_count())
    groups = [[interval] for interval in every] if by_interval else [list(every)]
    points = station.ask.points(axes[0]) if axes else [0.0]
    values = np.array([[found.value(stem, point, group) for group in groups] for point in points])
    return values.reshape([size or 0 for size in station.shape_of(name)])[()]


def _solve_transient(station: Station) -> Answer:
    shifts = shifts_of(station)
    cache = SolutionCache(ClockModel(station, max(shifts)))

    def find(draws: Draws) -> tuple[Floats, list[Floats]]:
        rows = _present_at(cache, shifts, draws, station.ask.points("times"))
        lists = np.array([resized(row, max(map(len, rows))) for row in rows])
        return lists, [lists]

    lists, error = over_busyness(cache.model.busyness, find)
    return transient_answer(lists, station.most_in_system(), max(error, NEGLIGIBLE_TAIL))


def _present_at(
    cache: SolutionCache, shifts: list[int], draws: Draws, times: tuple[float, ...]
) -> list[Floats]:
    """The distribution of the number present at each time after the start."""
    model, rows = cache.model, {}
    cycle, passes = model.count * model.interval, 0
    expect_work(model, shifts, len(draws.factors) * (1 + model.repeats * max(times) // cycle))
    day = Day(cache, shifts, model.start(model.station.initial), draws)
    for time in sorted(set(times)):
        while model.repeats and time >= (passes + 1) * cycle:
            model.budget.spend(1e6 * model.count)
            end = day.end(model.count - 1)
            day, passes = Day(cache, shifts, end.times(1 / end.mass.sum()), draws), passes + 1
        interval = min(int((time - passes * cycle) // model.interval), model.count - 1)
        into = max(time - passes * cycle - interval * model.interval, 0.0)
        rows[time] = np.zeros(1)
        for solution in day.solutions(interval):
            states = solution.states
            mass = solution.at(np.array([into]))[0].reshape(states.size, -1).sum(axis=1)
            rows[time] = added(rows[time], draws.scale * np.bincount(states.present, mass))
    return [rows[time] for time in times]


_NAME = "forward equations through the clock's intervals"
METHOD: Method[Station] = Method(_NAME, _solve, {"station": _HANDLES}, _condition, floor=_FLOOR)
TRANSIENT: Method[Station] = Method(
    f"{_NAME}, from the start", _solve_transient, {"station": _HANDLES}, _condition, floor=_FLOOR
)
