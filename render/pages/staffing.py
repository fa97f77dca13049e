"""What a plan of shifts shows."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from queuetwin.common.schema.units import seconds_in
from queuetwin.decisions.staffing.closing import closing_notes
from queuetwin.decisions.staffing.judges import required_values
from queuetwin.decisions.staffing.result import Staffing
from queuetwin.model import Floats, InputError
from queuetwin.model.files.toml_text import toml_text
from queuetwin.model.measures import parse_name, split_entry
from queuetwin.render.blocks import day_tables
from queuetwin.render.blocks.measure_tables import measure_tables
from queuetwin.render.blocks.provenance import origin_of
from queuetwin.render.blocks.roster import roster_csv, roster_plots, roster_table
from queuetwin.render.document import (
    Block,
    Cell,
    Document,
    Form,
    Origin,
    Paragraph,
    Plot,
    Section,
    Table,
    Tone,
)
from queuetwin.render.plots import drawing
from queuetwin.render.plots.clock import demand_plot, measure_plot
from queuetwin.render.readings.day_figures import list_cell
from queuetwin.render.readings.values import Source
from queuetwin.render.text.requirements import requirement_phrase
from queuetwin.render.text.system_sentence import system_sentence
from queuetwin.render.text.wording import counted, listing, number, percent
from queuetwin.render.writers.folder import CSV_FILE, PLAN_FILE, ROSTER_FILE
from queuetwin.sim.statistics.evidence import is_over_counts

from .simulation import run_phrase

_ERLANG_C = {"color": drawing.GREEN, "linestyle": "--", "linewidth": 1}
_TRUE_WHEN_CLOSED = ("all_idle", "all_busy")  # With nobody on duty, both hold at once.


def document(plan: Staffing) -> Document:
    problem, system = plan.problem, plan.system
    closing = closing_notes(problem, plan.shifts)
    blocks: list[Block] = [*map(Paragraph, closing)]
    if plan.roster:
        blocks += [roster_table(plan), *roster_plots(plan)]
    if problem.has_clock:
        blocks += [*_plots(plan), _table(plan, "short"), _table(plan, "full")]
    blocks += [_totals(plan), Paragraph(_against_erlang_c(plan))]
    if plan.simulation is not None:
        run = f"Simulated {run_phrase(plan.simulation)}. Seed {plan.simulation.seed}."
        blocks.append(Paragraph(run, only="full" if plan.solution is not None else None))
    files = {}
    with suppress(InputError):  # No file can hold a scipy.stats time.
        files[PLAN_FILE] = toml_text(system.to_dict())
    where = (
        f"{CSV_FILE} has the plan for a spreadsheet"
        + f", and {PLAN_FILE} as a scenario" * bool(files)
    )
    if plan.roster:
        files[ROSTER_FILE] = roster_csv(plan)
        where += f". {ROSTER_FILE} has the roster"
    blocks.append(Paragraph(f"{where}.", only="full"))
    blocks.append(Section("What the plan delivers", list(_delivered(plan)), only="full"))
    blocks.append(Section("The model", [Paragraph(system_sentence(system))], only="full"))
    title = f"Staffing: {system.name}" if system.name else "Staffing"
    tone: Tone = "unsure" if plan.confidence is None else "good"
    notes = [note for note in plan.notes if note not in closing]
    return Document(title, _verdict(plan), tone, blocks, notes, _origin(plan), files)


def _delivered(plan: Staffing) -> Iterator[Block]:
    routing = plan.system.routing()
    closes = any(0 in routing.shifts_of(name) for name in (*routing.stations, *routing.pools))
    numbers = {
        name: value
        for name, value in plan.measures.items()
        if not (is_over_counts(name) or (closes and parse_name(name).stem in _TRUE_WHEN_CLOSED))
    }
    yield from measure_tables(plan.system, numbers)
    if closes:
        yield Paragraph("The overall throughput and mean numbers include the time spent closed.")


def _verdict(plan: Staffing) -> str:
    words, fewer = _what_it_takes(plan)
    if plan.confidence is None:
        return f"Not confirmed. The best plan found so far: {words[0].lower()}{words[1:]}."
    if plan.solution is None:
        sure = f"with {percent(plan.confidence)} confidence"
        return f"{words}, {sure}. {fewer}, as far as the simulation can tell.{_spread(plan)}"
    return f"{words}. {fewer}.{_spread(plan) or ' This is exact.'}"


def _what_it_takes(plan: Staffing) -> tuple[str, str]:
    """What meets the requirements, and that nothing less does."""
    problem, shifts = plan.problem, plan.shifts
    phrases = [
        requirement_phrase(
            plan.system,
            split_entry(each.subject)[0],
            problem.point(each),
            each.relation,
            each.bound,
        )
        for each in problem.conditions
    ]
    required, staffed = listing(phrases, 9), problem.staffed
    at = f" {'in the pool' if staffed.is_pool else 'at'} {staffed.name}" * bool(staffed.name)
    if not problem.has_clock:
        give = "gives" if shifts[0] == 1 else "give"
        return f"{counted(shifts[0], staffed.noun)}{at} {give} {required}", "Fewer are not enough"
    if plan.roster:
        people = counted(sum(shift["count"] for shift in plan.roster), "shift")
        words = f"A roster of {people}{at} gives {required} in every interval"
        return words, "No shift can be dropped"
    peak = (
        f"{counted(max(shifts), staffed.noun)}{at}, from {problem.labels()[int(np.argmax(shifts))]}"
    )
    words = f"Shifts that peak at {peak}, give {required} in every interval"
    return words, f"No interval can lose a {staffed.noun}"


def _spread(plan: Staffing) -> str:
    if not (scv := plan.problem.interval_scv):
        return ""
    return (
        " In the log, single intervals varied more than Poisson arrivals do. The plan allows for "
        f"that, a further {percent(math.sqrt(scv))} either way. A freak hour can still miss the "
        "target, so replay the log against the plan too."
    )


def _plots(plan: Staffing) -> Iterator[Plot]:
    problem, system = plan.problem, plan.system
    others = {} if plan.erlang_c is None else {"Erlang C": plan.erlang_c}
    others |= {"Needed": plan.needed} if plan.needed else {}
    others |= {"Rostered": plan.rostered} if plan.shrinkage else {}
    yield demand_plot(system, problem.staffed.name, others)
    results = (("Exact", plan.solution), ("Simulated", plan.simulation))
    sources = [
        Source(label, system, found.measures) for label, found in results if found is not None
    ]
    sources.append(Source("With Erlang C's plan", system, plan.erlang_c_measures, _ERLANG_C))
    for condition in problem.conditions:
        name, index = problem.entry(condition)
        having = [source for source in sources if name in source.measures]
        yield measure_plot(system, name, index, having, condition.bound)


def _judged(plan: Staffing, *, usual: bool) -> Iterator[tuple[str, tuple[int, ...], list[Cell]]]:
    """Each required measure by interval, for the plan or for Erlang C's, with misses marked."""
    problem = plan.problem
    values = required_values(problem, plan.erlang_c_measures if usual else plan.measures)
    margins = problem.margins(values[0], np.array(plan.erlang_c if usual else plan.shifts))
    for row, condition in enumerate(problem.conditions):
        texts = map(day_tables.figure, values[:, row].T)
        cells = [
            Cell(text, "bad" if m < 0 else "plain")
            for text, m in zip(texts, margins[row], strict=True)
        ]
        yield *problem.entry(condition), cells


def _table(plan: Staffing, form: Form) -> Table:
    system = plan.system
    columns: dict[str, Sequence[str | Cell]] = {
        **day_tables.given_columns(system, plan.problem.staffed.name)
    }
    meanings = ['"Shift" is the number on duty.']
    if plan.needed:
        columns["Needed"] = list(map(str, plan.needed))
        meanings.append('"Needed" would be enough if people could work for single intervals.')
    if plan.shrinkage:
        columns["Rostered"] = list(map(str, plan.rostered))
        meanings.append('"Rostered" adds those who are on a break or absent.')
    for name, index, cells in _judged(plan, usual=False):
        columns[day_tables.heading(system, name, index, form)] = cells
    if plan.erlang_c is not None:
        columns["Erlang C"] = list(map(str, plan.erlang_c))
        name, index, columns["Its result"] = next(_judged(plan, usual=True))
        meanings.append(
            '"Erlang C" is the number that the usual formula asks for. "Its result" is the column '
            f'"{day_tables.heading(system, name, index, form)}" with that number on duty.'
        )
    return day_tables.table_by_time(system, columns, " ".join(meanings), form)


def _totals(plan: Staffing) -> Table:
    system, clock = plan.system, plan.system.timetable()
    noun = plan.problem.staffed.noun.title()
    plans = {"This plan": plan.shifts} | (
        {} if plan.erlang_c is None else {"Erlang C": plan.erlang_c}
    )
    if clock is None:
        rows: list[list[str | Cell]] = [[f"{noun}s", *(str(each[0]) for each in plans.values())]]
        judged = [list(_judged(plan, usual=usual)) for usual in (False, True)[: len(plans)]]
        for both in zip(*judged, strict=True):
            rows.append([list_cell(system, *both[0][:2]), *(cells[0] for *_, cells in both)])
        amount, weight = f"{noun}s", 1.0
    else:
        amount = f"{noun} hours" if system.unit else f"{noun} time"
        weight = clock.interval * (seconds_in(system.unit) / 3600 if system.unit else 1)
        rows = [[amount, *(number(sum(each) * weight) for each in plans.values())]]
        rows.append(["Most on duty", *(f"{max(each):,}" for each in plans.values())])
    if plan.shrinkage:
        label = f"{amount} rostered, with {percent(plan.shrinkage)} shrinkage"
        rows.append([label, number(sum(plan.rostered) * weight), *[""] * (len(plans) - 1)])
    if plan.cost is not None:
        label = (
            "Cost"
            if "--shift-costs" in plan.shift_options
            else "Paid hours"
            if system.unit
            else "Paid time"
        )
        rows.append([label, number(plan.cost), *[""] * (len(plans) - 1)])
    return Table(["", *plans], rows)


def _against_erlang_c(plan: Staffing) -> str:
    problem = plan.problem
    if plan.erlang_c is None:
        return "Erlang C has no plan for this scenario and these requirements."
    blind = (
        "Erlang C treats each interval as a steady queue"
        if problem.has_clock
        else "Erlang C assumes a queue"
    )
    blind += (
        " with Poisson arrivals and exponential service, in which nobody gives up or is refused."
    )
    if not plan.erlang_c_measures:
        return f"{blind} With its plan the queue would grow without end."
    values: Floats = required_values(problem, plan.erlang_c_measures)[0]
    misses = int((problem.margins(values, np.array(plan.erlang_c)).min(axis=0) < 0).sum())
    change = sum(plan.erlang_c) / sum(plan.shifts) - 1
    size = f"{percent(abs(change))} {'more' if change > 0 else 'fewer'}" if change else "as many"
    where = f" in {counted(misses, 'interval')}" * problem.has_clock
    outcome = f"would miss a requirement{where}" if misses else "would meet the requirements"
    unlike = (
        ' It ignores shift lengths, so compare it with the column "Needed", not with the roster.'
    )
    words = f"{blind} Its plan has {size} {problem.staffed.noun}s, and {outcome}."
    return words + unlike * bool(plan.roster)


def _origin(plan: Staffing) -> Origin:
    problem, name = plan.problem, plan.problem.staffed.name
    options = [word for c in problem.conditions for word in ("--require", problem.wording(c))]
    options += ["--shrinkage", repr(plan.shrinkage)] * bool(plan.shrinkage)
    options += ["--pool" if problem.staffed.is_pool else "--station", name] * bool(name)
    options += plan.shift_options
    seed = None if plan.simulation is None else plan.simulation.seed
    return origin_of("staff", [problem.system], options, seed)
