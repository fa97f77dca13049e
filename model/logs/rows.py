"""The rows of a delimited text or of a workbook's sheets."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from queuetwin.model.errors import InputError
from queuetwin.model.schema.fields import shown
from queuetwin.model.schema.limits import MAX_LOG_BYTES
from queuetwin.model.schema.spec import folded

from .cells import cell_text, plain
from .dates import is_date
from .numbers import is_number, is_span
from .options import LogOptions, setting

Row = tuple[int, list[str]]  # its number from 1, and its cells
SAMPLE_ROWS = 200  # The layout of a log is decided from this many rows.

_DELIMITERS = "\t;|,"  # On a tie the comma loses, since it is a decimal mark too.
_SAMPLE_CHARACTERS = 1_000_000
_FENCE = re.compile(r"(?m)^```.*")
_WORD = re.compile(r"(?:\d+[-/.]\d+[-/.]\d+ (?=\d+:))?\S+")  # A date keeps its time.


def cell_type(text: str) -> str:
    """One of date, span and number; empty for any other text."""
    return "date" if is_date(text) else "span" if is_span(text) else "number" * is_number(text)


def text_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank. A space stands for any run of white space."""
    unfenced = _FENCE.sub("", text) if "```" in text else text
    lines = io.TextIOWrapper(
        io.BytesIO(unfenced.encode()), "utf-8"
    )  # StringIO is 4 times the size.
    if delimiter == " ":
        words = enumerate((_WORD.findall(line.lstrip("#")) for line in lines), start=1)
        yield from (row for row in words if row[1])
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number} cannot be split ({error}); check its quotes") from None


def _sample(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):  # Quotes that are sound under one delimiter are not under another.
        rows.extend(islice(text_rows(text[:_SAMPLE_CHARACTERS], delimiter), SAMPLE_ROWS))
    return rows


def find_delimiter(text: str, options: LogOptions) -> str:
    """The delimiter under which most rows are equally wide; a tab for a single column."""
    lines = _sample(text, "\t")
    values = [len(cells) == 1 and bool(cell_type(plain(cells[0]))) for _, cells in lines]
    if sum(values) > len(lines) / 2:
        return _delimiter_within_values(lines, values, options)
    scores = {delimiter: _even_rows(_sample(text, delimiter)) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    spaced = _even_rows(_sample(text, " "))
    return " " if spaced > 2 * scores[best] and spaced > sum(values) else best


def _delimiter_within_values(lines: list[Row], values: list[bool], options: LogOptions) -> str:
    """Lines such as 12,5 or 1 500 could each be one value, or two columns."""
    first = values.index(True)
    header = lines[first - 1][1][0].strip() if first else None
    body = [row[0].strip() for (_, row), is_value in zip(lines, values, strict=True) if is_value]
    if options.decimal == "comma" or (header and folded(header) == folded(options.column)):
        return "\t"
    if all(" " in line and is_number(line) for line in body):
        return "\t" if header and " " not in header else " "
    if not all(re.search(r",\S", line) for line in body) or (header and "," not in header):
        return "\t"
    if header is None and options.decimal is None and options.column is None:
        raise InputError(
            f"line {lines[0][0]} holds {shown(body[0])}, which could be one value or several "
            f"columns; {setting('decimal', 'comma')}, or {setting('column')} to a position from 1"
        )
    return ","


def _even_rows(rows: list[Row]) -> int:
    """How many rows have the usual width of those with values; a header counts as one more."""
    shapes = Counter((len(row), any(cell_type(plain(cell)) for cell in row)) for _, row in rows)
    count, width = max(
        ((n, w) for (w, has_values), n in shapes.items() if has_values), default=(0, 1)
    )
    return 0 if width == 1 else count + (shapes[width, False] > 0)


def workbook_rows(content: bytes) -> dict[str, Iterator[Row]]:
    """The rows that are not blank of each sheet of an xlsx file."""
    import openpyxl

    with _as_workbook():
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_LOG_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_LOG_BYTES // 10**6} MB")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the rows short.
    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
    while True:
        with _as_workbook():
            block = [(number, list(map(cell_text, row))) for number, row in islice(rows, 1000)]
        if not block:
            return
        yield from (row for row in block if "".join(row[1]).strip())


@contextmanager
def _as_workbook() -> Iterator[None]:
    """Turn openpyxl's failures into one message, and hide its warnings about styles."""
    damage = (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        OSError,
        SyntaxError,
        TypeError,
        ValueError,
    )
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except InputError:
        raise
    except damage:
        raise InputError("is not a readable xlsx workbook; save it again as xlsx or CSV") from None
