"""What a sweep shows."""

import re

from queuetwin.common.schema.changes import key_dimension
from queuetwin.common.schema.spec import plain
from queuetwin.common.schema.units import symbol
from queuetwin.decisions.sweep.grid import chosen_key
from queuetwin.decisions.sweep.result import BestFor, Sweep, SweepRow
from queuetwin.model.claims import dimension_of_measure
from queuetwin.model.files.toml_text import toml_value
from queuetwin.model.systems.own_model import OwnModel
from queuetwin.render.blocks.measure_tables import WHERE_ALL_ARE
from queuetwin.render.blocks.provenance import log_flags, origin_of, python_origin
from queuetwin.render.blocks.sweep_rows import shown_rows
from queuetwin.render.document import Cell, Document, Form, Origin, Paragraph, Table, Tone
from queuetwin.render.plots.sweep import sweep_plots
from queuetwin.render.readings.sweep_figures import (
    asked_entries,
    figure_at,
    named_entries,
    shown_entries,
    subject_cell,
    value_label,
)
from queuetwin.render.readings.values import value_text
from queuetwin.render.text.labels import evenly_spaced, unit_suffix
from queuetwin.render.text.system_sentence import system_sentence
from queuetwin.render.text.wording import counted, listing, number, with_interval

_MOST_ROWS: dict[Form, int] = {"short": 40, "full": 120}
_MOST_MEASURES: dict[Form, int] = {"short": 3, "full": 6}
_MOST_IN_WORDS = 8


def document(sweep: Sweep) -> Document:
    blocks = [
        Paragraph(f"The model, apart from what is varied: {system_sentence(sweep.system)}"),
        *sweep_plots(sweep),
        *(_points_table(sweep, form) for form in _MOST_ROWS),
    ]
    if sweep.best and sweep.best_for_each:
        blocks += [_best_table(sweep, form) for form in _MOST_ROWS]
    methods = list(dict.fromkeys(row.method for row in sweep.rows if row.method))
    seed = None if all(row.exact or not row.measures for row in sweep.rows) else sweep.seed
    if methods:
        how = f"Method: {'; '.join(methods)}."
        blocks.append(Paragraph(how if seed is None else f"{how} Seed {seed}."))
    title = f"{sweep.system.name or 'Sweep'}: varying {listing(list(sweep.axes))}"
    return Document(title, *_verdict(sweep), blocks, _notes(sweep), _origin(sweep, seed))


def _notes(sweep: Sweep) -> list[str]:
    """Of many notes that differ only in their numbers, the first stands for the rest."""
    alike: dict[str, list[str]] = {}
    for note in sweep.notes:
        alike.setdefault(re.sub(r"\d[\d.,e+-]*", "", note), []).append(note)
    notes = []
    for first, *others in alike.values():
        more = f"{first} (The JSON has {len(others):,} more like this.)"
        notes += [more] if len(others) > 2 else [first, *others]
    return notes


def _name(sweep: Sweep, subject: str) -> str:
    cell = subject_cell(sweep, subject)
    return cell.name or cell.text


def _words(sweep: Sweep, subject: str) -> str:
    return sweep.written(_name(sweep, subject))


def _unit(sweep: Sweep, subject: str) -> str:
    """What follows a number of this measure or key."""
    if subject in sweep.axes:
        dimension = key_dimension(sweep.system, subject, sweep.axes[subject][0])
    else:
        dimension = dimension_of_measure(subject)
    return f" {symbol(sweep.system.unit, dimension)}".rstrip()


def _point(row: SweepRow) -> str:
    return ", ".join(f"{key} = {value_label(value)}" for key, value in row.values.items())


def _verdict(sweep: Sweep) -> tuple[str, Tone]:
    required = listing(
        [
            f"{_words(sweep, c.subject)} {c.relation} {number(c.bound)}{_unit(sweep, c.subject)}"
            for c in sweep.conditions
        ],
        9,
    )
    total, tone = counted(len(sweep.rows), "point"), _tone(sweep)
    if sweep.best is not None:
        words = _best_words(sweep, sweep.best, required)
        words += _best_for_each_words(sweep) if sweep.best_for_each else ""
    elif required:
        meeting = sum(row.feasible is True for row in sweep.rows)
        words = f"Of {total}, {meeting or 'none'} can be shown to meet {required}."
    else:
        words = f"Evaluated {total}." + " None could be ranked." * bool(sweep.objective)
    if unranked := [row for row in sweep.rows if row.error and row.measures]:
        words += (
            f" But {listing(list(map(_point, unranked)), 3)} could not be ranked; see the notes."
        )
        tone = "unsure"
    if bad := sum(row.error is not None and not row.measures for row in sweep.rows):
        words += f" {counted(bad, 'point')} gave no result."
    if unfinished := sum(not row.converged and row.error is None for row in sweep.rows):
        words += f" {counted(unfinished, 'point')} did not converge."
    return words, tone


def _tone(sweep: Sweep) -> Tone:
    if (sweep.objective or sweep.conditions) and all(r.feasible is False for r in sweep.rows):
        return "bad"
    if sweep.best is None:
        return "plain"
    return "good" if sweep.best.feasible and sweep.best.converged and not sweep.ties else "unsure"


def _best_words(sweep: Sweep, best: SweepRow, required: str) -> str:
    assert sweep.objective is not None
    aim = f"{'largest' if sweep.maximize else 'smallest'} {_words(sweep, sweep.objective)}"
    words = f"Best: {_point(best)}, for the {aim}{f' with {required}' if required else ''}."
    values = []
    for entry in named_entries(sweep):
        if (figure := figure_at(best, entry)) is not None:
            interval = "" if best.exact else f" ({with_interval(*figure)[1]})"
            values.append(
                f"{_name(sweep, entry)} is {value_text(figure)}{_unit(sweep, entry)}{interval}"
            )
    words += f" There {listing(values, 9)}." if values else ""
    if best.feasible is None:
        words += " The simulation cannot tell whether it meets the conditions."
    if sweep.ties:
        others = [f"({_point(row)})" if len(sweep.axes) > 1 else _point(row) for row in sweep.ties]
        words += f" It is a tie with {listing(others, 3)}."
    return words


def _best_for_each_words(sweep: Sweep) -> str:
    key, (other,) = chosen_key(sweep.axes, sweep.objective), sweep.best_for_each[0].given
    answers = [
        f"{value_label(each.best.values[key]) if each.best else 'nothing'} at "
        f"{value_label(each.given[other])}"
        for each in sweep.best_for_each
    ]
    return f" The best {key} for each {other}: {listing(answers, _MOST_IN_WORDS)}."


def _points_table(sweep: Sweep, form: Form) -> Table:
    shown, caption = shown_rows(sweep, _MOST_ROWS[form])
    if not set(asked_entries(sweep)) <= set(shown_entries(sweep, _MOST_MEASURES[form])):
        caption += "Only some of the measures under [ask] are shown. "
    return _table(sweep, form, shown, caption)


def _best_table(sweep: Sweep, form: Form) -> Table:
    """After the points, since in a terminal the end is what stays in view."""
    (other,), bests = sweep.best_for_each[0].given, [e.best for e in sweep.best_for_each if e.best]
    shown = evenly_spaced(bests, _MOST_ROWS[form])
    caption = f"The best point for each {other}"
    caption += " that has one" * (len(bests) < len(sweep.best_for_each))
    caption += f": {len(shown)} of {len(bests):,}" * (len(shown) < len(bests))
    return _table(sweep, form, shown, f"{caption}. ")


def _table(sweep: Sweep, form: Form, shown: list[SweepRow], caption: str) -> Table:
    entries, ranks = shown_entries(sweep, _MOST_MEASURES[form]), _ranks(sweep)
    remarks = [_remark(sweep, row, ranks.get(row)) for row in shown]
    has_remarks = any(remark.text for remark in remarks)
    rows = [
        [
            *(Cell(value_label(value)) for value in row.values.values()),
            *[remark] * has_remarks,
            *(Cell(_figure_text(row, entry)) for entry in entries),
        ]
        for row, remark in zip(shown, remarks, strict=True)
    ]
    names = [
        _name(sweep, e) + unit_suffix(sweep.system, dimension_of_measure(e))
        if form == "short"
        else subject_cell(sweep, e).text
        for e in entries
    ]
    if any(row.measures and not row.exact for row in shown):
        caption += "Simulated values have their 95% interval in brackets. "
    columns = [*sweep.axes, *["Remark"] * has_remarks, *names]
    align = "l" * (len(sweep.axes) + has_remarks)
    wanted = [*named_entries(sweep), *sweep.terms, *asked_entries(sweep)]
    is_unasked = len(entries) > 1 and entries[-1] not in wanted
    spare, caption = names[-1] if is_unasked else "", caption + WHERE_ALL_ARE[form]
    return Table(columns, rows, align, caption, spare, keys=len(sweep.axes), only=form)


def _figure_text(row: SweepRow, entry: str) -> str:
    figure = figure_at(row, entry)
    if figure is None:
        return "-"
    return number(figure[0]) if row.exact else "{} ({})".format(*with_interval(*figure))


def _ranks(sweep: Sweep) -> dict[SweepRow, str]:
    """With two keys, the best for each value of one."""
    ranks: dict[SweepRow, str] = {}
    for each in sweep.best_for_each or [BestFor({}, sweep.best, sweep.ties)]:
        ranks |= dict.fromkeys(each.ties, "tie") | ({each.best: "best"} if each.best else {})
    if sweep.best and sweep.best_for_each and sweep.objective not in sweep.axes:
        ranks[sweep.best] = "best of all"
    return ranks


def _remark(sweep: Sweep, row: SweepRow, rank: str | None) -> Cell:
    if row.error is not None:
        return Cell("not ranked" if row.measures else "no result", "bad")
    if rank and not row.converged:
        return Cell(f"{rank}, not converged", "unsure")
    if rank:
        return Cell(rank, "good") if row.feasible else Cell(f"{rank}, may meet", "unsure")
    if not row.converged:
        return Cell("not converged", "unsure")
    if not sweep.conditions:
        return Cell("")
    if row.feasible is None:
        return Cell("may meet", "unsure")
    return Cell("meets" if row.feasible else "fails")


def _origin(sweep: Sweep, seed: int | None) -> Origin:
    aim, stopping = (
        "maximize" if sweep.maximize else "minimize",
        {} if seed is None else sweep.options,
    )
    objective = sweep.objective and sweep.written(sweep.objective)
    required = [f"{sweep.written(c.subject)}{c.relation}{c.bound!r}" for c in sweep.conditions]
    if isinstance(sweep.system, OwnModel):
        arguments = {"vary": sweep.axes, aim: objective, "require": required or None}
        return python_origin("sweep", [sweep.system], arguments | stopping, seed)
    options = []
    for key, values in sweep.axes.items():
        listed = ",".join("none" if value is None else toml_value(plain(value)) for value in values)
        options += ["--vary", f"{key}={listed}"]
    options += [f"--{aim}", objective] if objective else []
    options += [word for condition in required for word in ("--require", condition)]
    return origin_of("sweep", [sweep.system], [*options, *log_flags(stopping)], seed)
