"""What a comparison shows."""

import math
from collections.abc import Iterator, Mapping, Sequence

from queuetwin.analytic.solution import Solution
from queuetwin.decisions.compare.result import Comparison, Difference
from queuetwin.model import System
from queuetwin.model.measures import ASKED, parse_name
from queuetwin.model.systems.own_model import OwnModel
from queuetwin.render.blocks.measure_tables import MOST_ENTRIES, WHERE_ALL_ARE, thinning_caption
from queuetwin.render.blocks.overview import overview_words
from queuetwin.render.blocks.part_tables import part_of
from queuetwin.render.blocks.provenance import engine_options, log_flags, origin_of, python_origin
from queuetwin.render.document import (
    Block,
    Bullets,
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
from queuetwin.render.plots.forest import Mark, draw_forest, forest_height
from queuetwin.render.plots.measures import list_plots
from queuetwin.render.readings.values import Source, parts_of, value_text
from queuetwin.render.text.labels import entry_cell, evenly_spaced, families
from queuetwin.render.text.wording import counted, listing, number, percent, with_interval
from queuetwin.sim.result import Simulation
from queuetwin.validate.entries import Entry, as_interval, entries_of
from queuetwin.validate.verdicts.checks import FALSE_ALARM_RATE

from .simulation import run_phrase

_MOST_PLOTTED = 7
_LONGEST_NAMES = 64  # letters, in a title
_MOST_MARKS_OF_A_LIST = 4
_MOST_OF_PARTS: dict[Form, int] = {"short": 12, "full": 40}
_LEADING = ("mean_wait", "utilization", "loss_probability", "abandon_probability", *ASKED)
_WIDEST_VIEW = 100.0  # per cent to either side


def document(comparison: Comparison) -> Document:
    results = comparison.alternatives
    baseline, *others = results
    systems = {name: result.system for name, result in results.items() if result.system}
    figures = {name: entries_of(result.measures) for name, result in results.items()}
    blocks: list[Block] = [
        Bullets(
            [f"{n}: {overview_words(systems[n], r.measures)} {_how(r)}" for n, r in results.items()]
        )
    ]
    sources = [
        Source(name, systems[name], results[name].measures, drawing.series(order))
        for order, name in enumerate(list(results)[:_MOST_PLOTTED])
    ]
    blocks += list_plots(sources, brief=True)
    ranked = _ranked_parts(systems[baseline], comparison, figures)
    hidden = {form: set(ranked[most:]) for form, most in _MOST_OF_PARTS.items()}
    for form, most in _MOST_OF_PARTS.items():
        kept = {
            name: {e: figure for e, figure in entries.items() if e not in hidden[form]}
            for name, entries in figures.items()
        }
        blocks.append(_side_by_side(systems, kept, form))
        if hidden[form]:
            words = f"Of {len(ranked):,} figures of stations and classes, {most} are shown: "
            words += f"first the leading ones that change most. {WHERE_ALL_ARE[form]}"
            blocks.append(Paragraph(words, only=form))
    for order, name in enumerate(others, start=1):
        differences = [each for each in comparison.differences if each.scenario == name]
        shown = {f: [d for d in differences if d.measure not in hidden[f]] for f in hidden}
        inner: list[Block] = []
        if order < _MOST_PLOTTED:
            inner += _change_plots(systems[name], shown["short"], figures[baseline])
        inner += [
            _differences(systems[name], shown[form], figures[baseline], form)
            for form in MOST_ENTRIES
        ]
        blocks.append(Section(f"{name}, against {baseline}", inner))
    runs = [result for result in results.values() if isinstance(result, Simulation)]
    if runs:
        chance = f"Noise is called a real difference in at most {percent(FALSE_ALARM_RATE)} of runs"
        blocks.append(Paragraph(f"{chance}. Seed {comparison.seed}."))
    names = f"{listing(others, 3)} against {baseline}"
    is_brief = len(names) <= _LONGEST_NAMES
    title = f"Comparison: {names}" if is_brief else f"Comparison of {len(results)} alternatives"
    origin = _origin(comparison, list(systems.values()), runs)
    return Document(title, *_verdict(comparison, runs), blocks, comparison.notes, origin)


def _origin(comparison: Comparison, systems: list[System], runs: Sequence[Simulation]) -> Origin:
    seed, stopping = (comparison.seed, comparison.options) if runs else (None, {})
    codes = [system.own_code() for system in systems if system.own_code()]
    if any(isinstance(s, OwnModel) for s in systems) or any(code != codes[0] for code in codes):
        engine = {"engine": "simpy"} if any(run.engine == "simpy" for run in runs) else {}
        return python_origin("compare", systems, engine | stopping, seed)
    options = [*engine_options(runs[0].engine), *log_flags(stopping)] if runs else []
    return origin_of("compare", systems, options, seed)


def _ranked_parts(
    system: System, comparison: Comparison, figures: Mapping[str, Mapping[str, Entry]]
) -> list[str]:
    """The entries of stations and classes, with those most worth a row first."""
    base, changes = next(iter(figures.values())), dict[str, float]()
    for each in comparison.differences:
        if each.real:
            size = abs(as_interval(base[each.measure]).estimate) + abs(each.difference)
            change = abs(each.difference) / size if size else 0.0
            changes[each.measure] = max(change, changes.get(each.measure, 0.0))

    def rank(entry: str) -> tuple[bool, bool, bool, float]:
        name = parse_name(entry.partition("[")[0])
        is_minor = name.stem not in _LEADING or not (entry in changes or float(base.get(entry, 1)))
        return name.by_interval, entry not in changes, is_minor, -changes.get(entry, 0.0)

    entries = dict.fromkeys(entry for each in figures.values() for entry in each)
    return sorted((entry for entry in entries if part_of(system, entry)), key=rank)


def _how(result: Solution | Simulation) -> str:
    if isinstance(result, Solution):
        return f"Method: {result.method}."
    return f"Simulated {run_phrase(result)}{'' if result.converged else '; not converged'}."


def _verdict(comparison: Comparison, runs: Sequence[Simulation]) -> tuple[str, Tone]:
    baseline, *others = comparison.alternatives
    sentences = []
    if len(others) > 3:
        differing = {each.scenario for each in comparison.differences if each.real}
        sentences.append(f'{len(differing)} of {len(others)} differ from "{baseline}".')
    else:
        for name in others:
            differences = [each for each in comparison.differences if each.scenario == name]
            sentences.append(f'"{name}" {_standing(differences, baseline)}.')
    if all(run.converged for run in runs):
        return " ".join(sentences), "plain"
    sentences.append("Not every run converged, so differences may be missed.")
    return " ".join(sentences), "unsure"


def _standing(differences: Sequence[Difference], baseline: str) -> str:
    if not differences:
        return f'has no measure in common with "{baseline}"'
    real = [each for each in differences if each.real]
    if not real:
        is_exact = all(each.exact for each in differences)
        return f'{"does not differ" if is_exact else "cannot be told apart"} from "{baseline}"'
    names = listing(list(families((each.measure, each) for each in real)))
    return f'differs from "{baseline}" in {len(real):,} of {len(differences):,} figures: {names}'


def _side_by_side(
    systems: Mapping[str, System], figures: Mapping[str, Mapping[str, Entry]], form: Form
) -> Table:
    """Rows go by label, since an entry of a list may be for a different time in each scenario."""
    values: dict[Cell, dict[str, str]] = {}
    for scenario, entries in figures.items():
        for entry, figure in entries.items():
            row = values.setdefault(entry_cell(systems[scenario], entry), {})
            row[scenario] = value_text(parts_of(figure))
    grouped = families((cell.name.partition("(")[0], cell) for cell in values)
    rows = [
        [cell, *(Cell(values[cell].get(scenario, "-")) for scenario in figures)]
        for cells in grouped.values()
        for cell in evenly_spaced(cells, MOST_ENTRIES[form])
    ]
    return Table(["Measure", *figures], rows, caption=thinning_caption(grouped, form), only=form)


def _differences(
    system: System, differences: Sequence[Difference], base: Mapping[str, Entry], form: Form
) -> Table:
    grouped = families((each.measure, each) for each in differences)
    is_exact = all(each.exact for each in differences)
    rows = []
    for each in (
        each for group in grouped.values() for each in evenly_spaced(group, MOST_ENTRIES[form])
    ):
        size = as_interval(base[each.measure]).estimate
        change = _change_text(each, size) if size and each.real else ""
        figures = with_interval(each.difference, each.low, each.high)
        texts = [number(each.difference) if each.real else "0"] if is_exact else figures
        cells = [entry_cell(system, each.measure), Cell(_meaning(each), _tone(each))]
        rows.append([*cells, *map(Cell, texts), Cell(change)])
    columns = ["Measure", "Real?", "Difference", *([] if is_exact else ["Interval"]), "Change"]
    return Table(columns, rows, "ll", thinning_caption(grouped, form), "Change", only=form)


def _change_text(each: Difference, size: float) -> str:
    if each.exact:
        return percent(each.difference / size, signed=True)
    change = with_interval(*(100 * v / size for v in (each.difference, each.low, each.high)))[0]
    return f"{'+' * (each.difference > 0)}{change}%"


def _meaning(difference: Difference) -> str:
    return "real" if difference.real else "equal" if difference.exact else "unclear"


def _tone(difference: Difference) -> Tone:
    return "good" if difference.real else "plain"


def _change_plots(
    system: System, differences: Sequence[Difference], base: Mapping[str, Entry]
) -> Iterator[Plot]:
    marks, zeros = [], 0
    for group in families((each.measure, each) for each in differences).values():
        for each in evenly_spaced(group, _MOST_MARKS_OF_A_LIST):
            size = as_interval(base[each.measure]).estimate
            if not size or not math.isfinite(100 / size):
                zeros += 1
                continue
            value, low, high = (100 * v / size for v in (each.difference, each.low, each.high))
            label, meaning = entry_cell(system, each.measure).text, _meaning(each).capitalize()
            marks.append(Mark(label, value, low, high, _tone(each), meaning))

    def draw(axes: drawing.Axes) -> None:
        reach = max(max(-mark.low, mark.high) for mark in marks)
        draw_forest(axes, marks, min(max(reach, 0.01), _WIDEST_VIEW))
        start, end = map(drawing.unbroken, (differences[0].baseline, differences[0].scenario))
        axes.set_xlabel(drawing.literal(f"Change (%) from {start} to {end}", 44, 3))

    caption = "A difference is real if it is exact, or if its interval misses zero."
    caption += f" Left out: {counted(zeros, 'measure')} with a baseline of 0." if zeros else ""
    if marks:
        yield Plot("Differences", draw, caption, forest_height(marks))
