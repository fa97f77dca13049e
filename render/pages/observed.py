"""What a validation against a log of visits shows."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from queuetwin.common.schema.units import Dimension
from queuetwin.model import System
from queuetwin.model.measures import is_measure, parse_name, split_entry
from queuetwin.render.blocks.checks import SEVERITY, tolerance_plot
from queuetwin.render.blocks.provenance import log_flags, origin_of
from queuetwin.render.document import (
    VERDICT_TONES,
    Block,
    Cell,
    Document,
    Paragraph,
    Plot,
    Section,
    Table,
    verdict_cell,
)
from queuetwin.render.plots import drawing
from queuetwin.render.plots.clock import draw_steps, time_axis
from queuetwin.render.plots.forest import Mark
from queuetwin.render.readings.day_figures import list_cell
from queuetwin.render.text.labels import entry_cell, unit_suffix
from queuetwin.render.text.wording import counted, listing, number, percent, with_interval
from queuetwin.validate.verdicts.observed.checks import ObservedCheck
from queuetwin.validate.verdicts.observed.result import (
    ObservedScenario,
    ObservedValidation,
    is_overall,
)

_BY_INTERVAL = ("service_level", "mean_wait", "abandon_probability", "arrivals", "servers")
_INPUTS = {
    "arrivals": ("Arrival rate", Dimension.RATE),
    "service": ("Mean service", Dimension.TIME),
    "patience": ("Number who gave up / number expected", None),
    "servers": ("Servers at work", None),
}
_SHORT_ROWS, _MOST_PLOTS = 12, 12
_METHOD = (
    "The log's figures have 98% intervals, from {blocks}. A check agrees if the difference is "
    "surely within the tolerance, and disagrees if it is surely beyond. The verdict agrees if "
    "all overall measures do, and nothing disagrees."
)


def document(validation: ObservedValidation) -> Document:
    scenarios, blocks = validation.scenarios, list[Block]()
    for scenario in scenarios:
        own = list(_blocks(scenario))
        blocks += [Section(f"{scenario.name}: {scenario.verdict}", own)] if scenarios[1:] else own
    closing = f"Verdict: {validation.verdict}. Seed {validation.seed}."
    blocks.append(Paragraph(closing, only="short"))
    options = ["--observed", validation.source or "VISITS", *log_flags(validation.options)]
    options += ["--tolerance", repr(validation.tolerance)]
    origin = origin_of("validate", [each.system for each in scenarios], options, validation.seed)
    title = "Scenarios" if scenarios[1:] else scenarios[0].name
    words = " ".join([f"{validation.verdict.capitalize()}.", *_sentences(validation)])
    tone = VERDICT_TONES[validation.verdict]
    return Document(f"{title}, against the log", words, tone, blocks, validation.notes, origin)


def _sentences(validation: ObservedValidation) -> Iterator[str]:
    scenario = next(each for each in validation.scenarios if each.verdict == validation.verdict)
    verdict, tolerance = scenario.verdict, percent(validation.tolerance)
    subject = f'"{scenario.name}"' if validation.scenarios[1:] else "the scenario"
    checks = [*filter(is_overall, scenario.checks)] if verdict != "disagrees" else scenario.checks
    names = [split_entry(c.measure)[0] for c in checks if c.verdict == verdict]
    named = listing(list(dict.fromkeys(names)))
    if verdict == "agrees":
        yield f"Overall, {subject} is within {tolerance} of the log's {scenario.visits:,} visits."
        if unsure := sum(check.verdict != "agrees" for check in scenario.checks):
            yield (
                f"The log is too short to settle {counted(unsure, 'check')} of single intervals, "
                "classes or stations."
            )
    elif verdict == "disagrees":
        where = f" for {named}" * bool(named)
        yield f"The log and {subject} differ by more than {tolerance}{where}."
    else:
        where = f" for {named}" * bool(named)
        yield f"The log neither shows nor rules out a difference of {tolerance}{where}."
    if scenario.inputs_off and verdict != "agrees":
        yield f"These inputs differ from the log: {listing(scenario.inputs_off)}."
    if scenario.in_sample:
        yield "It was calibrated on some of these same visits."


def _blocks(scenario: ObservedScenario) -> Iterator[Block]:
    system = scenario.system
    overall = [*filter(is_overall, scenario.checks)]
    lists = _lists([*scenario.checks, *scenario.inputs])
    listed = {check.measure for checks in lists.values() for check in checks.values()}
    parts = [c for c in scenario.checks if not (is_overall(c) or c.measure in listed)]
    if scenario.verdict == "inconclusive" and scenario.checks:
        yield Paragraph(_next_step(scenario))
    if overall:
        caption = "The band is the difference that is allowed."
        marks = [_mark(system, check) for check in overall]
        yield tolerance_plot("Deviations", marks, "observed", caption)
    yield _table(system, "Measure", overall)
    for title, checks in (
        ("Input", [c for c in scenario.inputs if c.measure not in listed]),
        ("Class or station", parts),
    ):
        yield _table(system, title, checks, is_short=False)
        yield _table(system, title, checks, is_short=True)
    shown = [key for stem in _BY_INTERVAL for key in lists if parse_name(key[0]).stem == stem]
    shown.sort(key=lambda key: key[0].count("."))
    for name, index in shown[:_MOST_PLOTS]:
        label, caption = _label(system, name, index), "The band is the log's 98% interval."
        yield Plot(
            f"{label}, by interval", partial(_draw, system, label, lists[name, index]), caption
        )
    yield _interval_table(system, {key: lists[key] for key in shown[:3]})
    yield Paragraph(_METHOD.format(blocks=scenario.blocks))


def _next_step(scenario: ObservedScenario) -> str:
    meaning = (
        "The scenario is neither confirmed nor shown to be wrong. Use it as a rough guide, and "
        "leave a margin in any plan."
    )
    if scenario.times_to_settle is None:
        return (
            f"{meaning} More of the same log is unlikely to settle it. Either a difference is "
            "close to the tolerance, so try another --tolerance, or the log lacks the waits or "
            "the days to judge by."
        )
    count, word = scenario.blocks.split()
    times = scenario.times_to_settle
    more = f"{(times - 1) * int(count):,} more days" if word == "days" else f"{times} times as much"
    return f"{meaning} Roughly {more} would settle it, if the log goes on like this."


def _lists(
    checks: Sequence[ObservedCheck],
) -> dict[tuple[str, tuple[int, ...]], dict[int, ObservedCheck]]:
    """The checks by interval: by name and any asked point, and then by interval."""
    lists: dict[tuple[str, tuple[int, ...]], dict[int, ObservedCheck]] = {}
    for check in checks:
        name, index = split_entry(check.measure)
        if index and (parse_name(name).by_interval or not is_measure(name)):
            lists.setdefault((name, index[:-1]), {})[index[-1]] = check
    return lists


def _label(system: System, name: str, index: tuple[int, ...]) -> str:
    if is_measure(name):
        return list_cell(system, name, index).text
    *part, key = name.split(".")
    label, dimension = _INPUTS[key]
    return ", ".join([label, *part]) + unit_suffix(system, dimension)


def _name_cell(system: System, entry: str) -> Cell:
    name, index = split_entry(entry)
    if is_measure(name):
        return entry_cell(system, entry)
    return Cell(_label(system, name, index), name=entry)


def _table(
    system: System, title: str, checks: Sequence[ObservedCheck], *, is_short: bool | None = None
) -> Table:
    """A long one has only its worst rows in the short form."""
    caption = ""
    if is_short and len(checks) > _SHORT_ROWS:
        caption = f"The worst {_SHORT_ROWS} of {len(checks):,}; a report has all."
        checks = sorted(checks, key=lambda c: (-SEVERITY[c.verdict], -abs(c.error())))[:_SHORT_ROWS]
    rows = [
        [
            _name_cell(system, check.measure),
            verdict_cell(check.verdict),
            Cell(number(check.observed, 4)),
            Cell(with_interval(check.observed, check.observed_low, check.observed_high)[1]),
            Cell(number(check.estimate, 4)),
            Cell(percent(round(check.error(), 3), signed=True) if check.observed else ""),
        ]
        for check in checks
    ]
    columns = [title, "Verdict", "Log", "Interval", "Scenario", "Error"]
    only = None if is_short is None else "short" if is_short else "full"
    return Table(columns, rows, "ll", caption, "Interval", only=only)  # type: ignore[arg-type]


def _interval_table(
    system: System, lists: dict[tuple[str, tuple[int, ...]], dict[int, ObservedCheck]]
) -> Table:
    clock = system.timetable()
    starts = clock.labels(system.interval_count(), system.unit) if clock else []

    def cell(check: ObservedCheck | None) -> Cell:
        if check is None:
            return Cell("")
        text = f"{number(check.observed, 3)} / {number(check.estimate, 3)}"
        return Cell(f"{text} !", "bad") if check.verdict == "disagrees" else Cell(text)

    slots = sorted({slot for checks in lists.values() for slot in checks})
    rows = [[Cell(starts[n]), *(cell(checks.get(n)) for checks in lists.values())] for n in slots]
    return Table(
        ["From", *(_label(system, *key) for key in lists)],
        rows,
        caption="A cell has the log's figure, then the scenario's. A ! marks one that disagrees.",
        only="full" if len(rows) > 4 * _SHORT_ROWS else None,
    )


def _mark(system: System, check: ObservedCheck) -> Mark:
    ends = (check.observed, check.observed_high, check.observed_low)
    value, low, high = ((check.estimate - end) / (check.tolerance or 1e-300) for end in ends)
    label = entry_cell(system, check.measure).text
    return Mark(label, value, low, high, VERDICT_TONES[check.verdict], check.verdict.capitalize())


def _draw(system: System, label: str, checks: dict[int, ObservedCheck], axes: drawing.Axes) -> None:
    figures = np.full((system.interval_count(), 4), np.nan)
    for slot, check in checks.items():
        figures[slot] = check.observed, check.observed_low, check.observed_high, check.estimate
    observed, low, high, model = figures.T
    top = 1.25 * max(np.nanmax(observed), np.nanmax(model)) or 1.0
    edges = np.arange(len(figures) + 1).repeat(2)[1:-1]
    band = low.repeat(2), np.minimum(high, top).repeat(2)
    axes.fill_between(edges, *band, color=drawing.BLUE, alpha=0.15, lw=0)
    draw_steps(axes, observed, "Log", color=drawing.BLUE)
    draw_steps(axes, model, "Scenario", color=drawing.VERMILION, linestyle="--")
    if missed := [slot for slot, check in checks.items() if check.verdict == "disagrees"]:
        marks = drawing.TONE_MARKS["bad"]
        axes.plot(np.add(missed, 0.5), model[missed], ls="", label="Disagrees", **marks)
    axes.set(
        ylabel=drawing.literal(label, 36), ylim=(0, min(top, 1.02) if np.nanmax(high) == 1 else top)
    )
    time_axis(axes, system)
