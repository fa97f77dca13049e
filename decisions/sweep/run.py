"""Evaluating a scenario over a grid of values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from queuetwin.common.schema.changes import key_number
from queuetwin.common.schema.names import suggestion
from queuetwin.model import InputError, System
from queuetwin.model.files.scenarios import Scenario, with_changes
from queuetwin.model.measures import is_measure, split_entry
from queuetwin.model.systems.own_model import WithCode
from queuetwin.sim.core.variant import Subclasses
from queuetwin.sim.experiments.custom import Simulator
from queuetwin.sim.own_models import model_of
from queuetwin.sim.parallel.workers import Workers, open_workers
from queuetwin.sim.settings import Settings, settings_with

from .advice import why_none
from .criteria import CriteriaParser, fixed_parameters, patience_notes
from .evaluation import Evaluator, Place
from .grid import chosen_key, grid_axes, grid_points, lines_of
from .result import BestFor, Sweep, SweepRow
from .selection import Point, choose_best, tie_notes

# All decisions of one sweep, on conditions and on the winner, hold together at this level.
_ALPHA = 0.05


@dataclass(frozen=True)
class SweepRequest:
    """What to vary and what to look for, as the user wrote it."""

    vary: Mapping[str, str | Iterable[Any]]
    minimize: str | None = None
    maximize: str | None = None
    require: str | Sequence[str] = ()


def sweep(
    scenario: Scenario | Simulator,
    vary: Mapping[str, str | Iterable[Any]],
    *,
    simulator: Subclasses | None = None,
    parameters: Mapping[str, Any] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    require: str | Sequence[str] = (),
    seed: int | None = None,
    engine: str = "fast",
    precision: float | None = None,
    arrivals: int | None = None,
    max_seconds: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Sweep:
    """Evaluate a scenario at every combination of one or two parameters, and find the best.

    Points with no exact method are simulated, and a small probability that is named is then
    estimated by rare-event simulation (splitting).

    Args:
        scenario: A system, a file or a dictionary. A `MarkovModel` or a simulator function will do
            too.
        vary: The values of each key, by dotted path: a list or a range, or text such as
            "1..15", "0.5..2:0.25" or "1,2,5". A parameter of your own code is "parameters.NAME".
        simulator: A subclass of `StationSimulator`, or a dictionary of them by station.
        parameters: The values of those parameters of your own code that are not varied.
        minimize: What the best point has least of: a measure, a varied key, or arithmetic on them
            such as "17*servers + 2450*loss_probability". Arithmetic is the measure "cost" of a row.
        maximize: What the best point has most of. Give at most one of the two.
        require: A condition that the best point must meet, such as "wait_cdf(2) >= 0.99", or a
            list of them.
        seed: Repeats a run. By default a fresh seed, which the result holds.
        engine: "fast", the compiled engine, or "simpy".
        precision: How narrow the 95% intervals must be. The default, 0.01, means ±1%.
        arrivals: Run for this many arrivals instead, warm-up included. A batch counts as one.
        max_seconds: The time allowed for all simulation. By default 300 for each point, or no
            limit with `arrivals`.
        workers: The cores to use; all by default. The result does not depend on it.
        scheduler: The address or the client of a Dask cluster to run on.

    Returns:
        A `Sweep`, with its `rows`, the `best` of them and any `ties`; with two keys, also the
        `best_for_each` value of one.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> table = qt.sweep(desk, {"servers": "1..3"}, minimize="servers", require="mean_wait<0.1")
        >>> table.best.values
        {'servers': 2}
    """
    settings = settings_with(
        seed, engine=engine, precision=precision, arrivals=arrivals, max_seconds=max_seconds
    )
    request = SweepRequest(vary, minimize, maximize, require)
    with open_workers(workers, scheduler) as pool:
        return sweep_on(pool, model_of(scenario, simulator, parameters), request, settings)


def sweep_on(workers: Workers, base: System, request: SweepRequest, settings: Settings) -> Sweep:
    if request.minimize and request.maximize:
        raise InputError("give 'minimize' or 'maximize', not both", "maximize")
    axes = grid_axes(request.vary)
    base = base.replace(claims=None).noting(base.remarks())  # They are about the base alone.
    parser, aim = CriteriaParser(base, axes), request.minimize or request.maximize
    objective = parser.read(aim, "minimize") if aim else None
    required = [request.require] if isinstance(request.require, str) else request.require
    conditions = tuple(parser.condition(text) for text in required)
    named = [*([objective] if objective else []), *(c.subject for c in conditions)]
    grid = [(values, _scenario_at(parser.system, values)) for values in grid_points(axes)]
    alpha, maximize = _ALPHA / len(grid) / max(len(named), 1), bool(request.maximize)
    system, arithmetic = parser.system, parser.arithmetic
    evaluator = Evaluator(workers, settings, conditions, named, alpha, system, arithmetic)
    aimed_at = arithmetic[objective].terms if objective in arithmetic else [objective]
    options = {term: "minimize" if term in aimed_at else "require" for term in evaluator.terms()}
    _check_request(grid, axes, options)
    points = workers.each(evaluator.evaluate, grid, settings.seconds_for(len(grid)))
    rows, texts = tuple(point.row for point in points), {n: a.text for n, a in arithmetic.items()}
    notes = tuple(f"{name} stands for {text}." for name, text in texts.items())
    keys = {*axes, *fixed_parameters(system)}
    notes += _never_given(system, rows, [term for term in options if term not in keys])
    sweep = Sweep(
        system,
        axes,
        rows,
        objective,
        maximize,
        conditions,
        None,
        (),
        settings.seed,
        notes,
        (),
        texts,
        terms=tuple(t for each in arithmetic.values() for t in each.terms if t not in keys),
        options=settings.stopping_options(),
    )
    return workers.finish(_decided(sweep, points))


def _never_given(system: System, rows: Sequence[SweepRow], terms: list[str]) -> tuple[str, ...]:
    """What measures the user's own code has is known only once it has run."""
    given = list(dict.fromkeys(name for row in rows for name in row.measures))
    names = [split_entry(term)[0] for term in terms] if isinstance(system, WithCode) else []
    return tuple(
        f"No point has a measure '{name}'; {suggestion(name, given)}"
        for name in names
        if given and name not in given and not is_measure(name)
    )


def _decided(sweep: Sweep, points: Sequence[Point]) -> Sweep:
    """The sweep with its best points, and its notes."""
    objective, key, notes = sweep.objective, chosen_key(sweep.axes, sweep.objective), [*sweep.notes]
    best, ties = choose_best(points, objective, sweep.maximize) if objective else (None, ())
    if best:
        notes += tie_notes(best, ties)
    elif objective or (sweep.conditions and all(row.feasible is False for row in sweep.rows)):
        notes.append(f"No point qualifies. {why_none(sweep, points, list(sweep.axes))}")
    best_for_each = []
    for places in lines_of(sweep.axes, objective) if len(sweep.axes) > 1 else ():
        line = [points[place] for place in places]
        given = {k: value for k, value in line[0].row.values.items() if k != key}
        if objective:
            best_for_each.append(
                each := BestFor(given, *choose_best(line, objective, sweep.maximize))
            )
            if best and not each.best:
                where = SweepRow(given).label()
                notes.append(f"At {where}, no point qualifies. {why_none(sweep, line, [key])}")
    notes += _row_notes(sweep.rows) + patience_notes(sweep.system, sweep.conditions)
    return replace(
        sweep, best=best, ties=ties, notes=tuple(notes), best_for_each=tuple(best_for_each)
    )


def _scenario_at(base: System, values: dict[str, Any]) -> System | InputError:
    try:
        return with_changes(base, values).noting(base.remarks())
    except InputError as error:
        return error


def _check_request(
    grid: list[Place], axes: dict[str, list[Any]], options: Mapping[str, str]
) -> None:
    """Refuse a sweep with no valid point, or one that names what no point has."""
    systems = [system for _, system in grid if isinstance(system, System)]
    if not systems:
        raise next(error for _, error in grid if isinstance(error, InputError))
    for subject, option in options.items():
        if subject not in axes:
            having = [s for s in systems if split_entry(subject)[0] in s.measure_names()]
            (having or systems)[-1].check_entry(subject, option)
            continue
        try:
            [key_number(systems[0], subject, value) for value in axes[subject]]
        except ValueError as error:
            raise InputError(f"each value of {subject} {error}", option) from None


def _row_notes(rows: Sequence[SweepRow]) -> list[str]:
    """Each note once, with the points that it is about."""
    places: dict[str, list[SweepRow]] = {}
    for row in rows:
        for note in (*row.notes, *([row.error] if row.error else [])):
            places.setdefault(note, []).append(row)
    notes = []
    for note, about in places.items():
        where = about[0].label() + (f" and {len(about) - 1} more" if len(about) > 1 else "")
        notes.append(note if len(about) == len(rows) else f"At {where}: {note}")
    return notes
