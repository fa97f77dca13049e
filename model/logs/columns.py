"""Taking one column out of a log file, with a note of whatever is left out."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from queuetwin.model.errors import InputError
from queuetwin.model.files.text import decode, read_bytes
from queuetwin.model.schema.fields import shown
from queuetwin.model.schema.limits import MAX_LOG_BYTES, MAX_LOG_ROWS
from queuetwin.model.schema.spec import suggestion

from .cells import Cells, plain
from .layout import Layout, choose_columns, find_layout, name_key
from .options import LogOptions, setting
from .rows import SAMPLE_ROWS, Row, find_delimiter, text_rows, workbook_rows

_SUMMARY = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|mean|average|count)\b.{0,12}")
_FOOTER_ROWS = 5
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an xls or a locked workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"PAR1": "is a Parquet file; save the column as CSV",
}


class _Table(NamedTuple):
    layout: Layout
    positions: list[int]
    rest: Iterator[Row]


def read_column(path: Path, options: LogOptions, *, as_durations: bool) -> Cells:
    content = read_bytes(path, MAX_LOG_BYTES)
    for mark, problem in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(problem)
    if content.startswith(b"PK\x03\x04"):
        table, notes = _choose_sheet(workbook_rows(content), options, as_durations)
        cells = _collect(table, path.name, None)
    else:
        if options.sheet is not None:
            raise InputError("is not an xlsx workbook, so it has no sheets; remove 'sheet'")
        text, notes = decode(content, path)
        delimiter = find_delimiter(text, options)
        table = _open(text_rows(text, delimiter), options, as_durations)
        cells = _collect(table, path.name, delimiter)
    return replace(cells, notes=(*notes, *cells.notes))


def _open(rows: Iterator[Row], options: LogOptions, as_durations: bool) -> _Table:
    layout = find_layout(list(islice(rows, SAMPLE_ROWS)), options.column)
    return _Table(layout, choose_columns(layout, options, as_durations=as_durations), rows)


def _choose_sheet(
    sheets: dict[str, Iterator[Row]], options: LogOptions, as_durations: bool
) -> tuple[_Table, list[str]]:
    """The sheet that is named, or else the only one that has such a column."""
    titles = list(sheets) if options.sheet is None else [_named_sheet(list(sheets), options.sheet)]
    tables, problems = {}, []
    for title in titles:
        try:
            tables[title] = _open(sheets[title], options, as_durations)
        except InputError as error:
            problems.append(f"sheet {shown(title)} {error.problem}")
    if not tables:
        raise InputError("; ".join(problems) or "has no sheets")
    usable = [title for title, table in tables.items() if len(table.layout.body) > 1] or [*tables]
    if len(usable) > 1:
        raise InputError(f"has data on several sheets; {setting('sheet', *usable)}")
    notes = [f"Of {len(titles)} sheets, {shown(usable[0])} was read."] if len(titles) > 1 else []
    return tables[usable[0]], notes


def _named_sheet(titles: list[str], sheet: str) -> str:
    known = {str(position): title for position, title in enumerate(titles, start=1)}
    known |= {name_key(title): title for title in titles}
    if name_key(sheet) not in known:
        raise InputError(f"has no sheet {shown(sheet)}; {suggestion(sheet, titles)}")
    return known[name_key(sheet)]


def _collect(table: _Table, file_name: str, delimiter: str | None) -> Cells:
    """The chosen cells of a text with this delimiter, or of a sheet."""
    layout, positions, rest = table
    first, last = positions[0], positions[-1]
    texts, places, empty, summaries = [], array("q"), array("q"), list[int]()
    rows = _without_footer(chain(layout.body, rest), layout, summaries)
    # A stray delimiter shifts the cells after it, and can split a number; a leading date is safe.
    if delimiter and not (first == 0 and layout.types[0] == "date"):
        rows = _aligned(rows, layout, delimiter)
    for number, row in rows:
        text = plain(row[last]) if last < len(row) else ""
        if text and first < last:
            text = (day := plain(row[first])) and f"{day} {text}"
        if not text:
            empty.append(number)
            continue
        texts.append(text)
        places.append(number)
        if len(texts) > MAX_LOG_ROWS:
            raise InputError(f"has more than the limit of {MAX_LOG_ROWS:,} rows")
    word = "line" if delimiter else "row"
    left_out: dict[str, Sequence[int]] = {
        "above the data": [row[0] for row in layout.above if row is not layout.header],
        "with an empty cell": empty,
        "of totals": summaries,
    }
    notes = [_omission(file_name, word, why, found) for why, found in left_out.items() if found]
    return Cells(texts, places, word, " ".join(map(layout.name, positions)).strip(), tuple(notes))


def _omission(file_name: str, word: str, why: str, numbers: Sequence[int]) -> str:
    what = f"1 {word} {why} was" if len(numbers) == 1 else f"{len(numbers):,} {word}s {why} were"
    listed = ", ".join(map(str, numbers[:5])) + (" and more" if len(numbers) > 5 else "")
    return f"In {file_name}, {what} left out: {listed}."


def _aligned(rows: Iterator[Row], layout: Layout, delimiter: str) -> Iterator[Row]:
    """Empty cells may be added or dropped at a row's end, except where spaces could hide one."""
    width = len(layout.header[1]) if layout.header else mode(len(row) for _, row in layout.body)
    for number, row in rows:
        if len(row) != width and (delimiter == " " or "".join(row[width:]).strip()):
            raise InputError(
                f"line {number} has {len(row)} cells where {width} are expected; "
                "save the log as CSV, with quotes round any value that holds the delimiter"
            )
        yield number, row


def _without_footer(rows: Iterator[Row], layout: Layout, summaries: list[int]) -> Iterator[Row]:
    """All rows but closing ones with a label such as Total, whose numbers go to `summaries`."""
    last = list(islice(rows, _FOOTER_ROWS))
    for row in rows:
        last.append(row)
        yield last.pop(0)
    ordinary = {cell for number, cells in layout.body if number < last[0][0] for cell in cells}
    while last and any(
        _SUMMARY.fullmatch(cell) and cell not in ordinary for cell in map(plain, last[-1][1])
    ):
        summaries.insert(0, last.pop()[0])
    yield from last
