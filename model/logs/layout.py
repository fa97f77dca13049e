"""Where the header and the data of a table lie, and which column is meant."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from queuetwin.model.errors import InputError
from queuetwin.model.schema.fields import shown
from queuetwin.model.schema.spec import folded, suggestion

from .cells import plain
from .dates import has_clock
from .kinds import epoch_unit, names_timestamps
from .options import LogOptions, setting
from .rows import Row, cell_type

_MISSING = re.compile(r"(?i)#.*[!?]|#?n/?a|na[nt]|null|none|-?inf")
_FIGURE = re.compile(r"^[-+]?\d+\b|\s\d+[.,]\d+(\s|$)")


@dataclass(frozen=True)
class Layout:
    """The first rows of a table, taken apart."""

    above: list[Row]  # titles, the header and units
    header: Row | None
    body: list[Row]
    types: list[str]  # each column's usual `cell_type`

    def name(self, position: int) -> str:
        return _cell(self.header, position).lstrip("# ") if self.header else ""

    def texts(self, position: int) -> list[str]:
        return [text for row in self.body if (text := _cell(row, position))]

    def label(self, position: int) -> str:
        return shown(self.name(position)) if self.name(position) else str(position + 1)


def _cell(row: Row, position: int) -> str:
    return row[1][position] if position < len(row[1]) else ""


def name_key(name: str) -> str:
    return folded(plain(name).lstrip("# ")).casefold()


def find_layout(sample: Sequence[Row], column: str | None) -> Layout:
    rows = [(number, [plain(cell) for cell in cells]) for number, cells in sample]
    typed = [[cell_type(cell) for cell in cells] for _, cells in rows]
    if rows and rows[0][1] == ["", *map(str, range(len(typed[0]) - 1))]:
        typed[0] = []  # the header that pandas writes over unnamed columns
    types = _usual_types(rows, typed)
    if not any(types):
        found = f"; it begins with {shown(' '.join(rows[0][1]))}" if rows else ": it is empty"
        raise InputError(f"has no column of numbers or dates{found}")
    matches = [sum(a == b != "" for a, b in zip(row, types, strict=False)) for row in typed]
    named = [
        index
        for index, (_, cells) in enumerate(rows[:-1])
        if column and not matches[index] and name_key(column) in map(name_key, cells)
    ]
    earliest = named[0] + 1 if named and sum(map(bool, matches[: named[0]])) < 10 else 0
    start = matches.index(max(matches[earliest:]), earliest)
    while start > earliest and _is_data(rows, matches, start - 1):
        start -= 1
    header = rows[earliest - 1] if earliest else _likeliest_header(rows[:start], len(types))
    return Layout(rows[:start], header, rows[start:], types)


def _usual_types(rows: list[Row], typed: list[list[str]]) -> list[str]:
    with_values = [(cells, row) for (_, cells), row in zip(rows, typed, strict=True) if any(row)]
    types = []
    for position in range(max((len(cells) for cells, _ in with_values), default=0)):
        found = Counter(row[position] for cells, row in with_values if any(cells[position:][:1]))
        types.append(found.most_common(1)[0][0] if found else "")
    return types


def _is_data(rows: list[Row], matches: list[int], index: int) -> bool:
    """A row with a gap or a bad value is still data, so that it is reported and not passed over."""
    texts = [cell for cell in rows[index][1] if cell]
    if matches[index] or all(map(_MISSING.fullmatch, texts)):
        return True
    has_header = index > 0 and len(rows[index - 1][1]) >= len(rows[index][1])
    return has_header and all(_FIGURE.search(text) or _MISSING.fullmatch(text) for text in texts)


def _likeliest_header(above: list[Row], width: int) -> Row | None:
    """The last of the rows with the most names: titles and rows of units have fewer."""

    def names(row: Row) -> int:
        return sum(cell[:1] not in ("", "(", "[", "-") for cell in row[1])

    return max(
        reversed([row for row in above if len(row[1]) > 1 or width == 1]), key=names, default=None
    )


def choose_columns(layout: Layout, options: LogOptions, *, as_durations: bool) -> list[int]:
    """The position of the column to read, or of a date and of its time of day."""
    filled = [position for position in range(len(layout.types)) if layout.texts(position)]
    if options.column is not None:
        chosen = _named(layout, options.column)
        return [chosen] if options.kind == "durations" else _with_partner(layout, chosen)
    if len(filled) == 1:
        return filled
    stamps = {tuple(_with_partner(layout, p)) for p in filled if _holds_timestamps(layout, p)}
    if len(stamps) == 1 and not as_durations:
        return list(stamps.pop())
    choices = ", ".join(map(layout.label, filled))
    raise InputError(f"has several columns; {setting('column')} to one of: {choices}")


def _named(layout: Layout, column: str) -> int:
    width = max(len(layout.types), len(layout.header[1]) if layout.header else 0)
    names = [layout.name(position) for position in range(width)]
    found = [position for position, name in enumerate(names) if name == column] or [
        position for position, name in enumerate(names) if name_key(name) == name_key(column)
    ]
    if len(found) > 1:
        positions = " or ".join(str(position + 1) for position in found)
        raise InputError(f"has several columns {shown(column)}; {setting('column')} to {positions}")
    if found:
        return found[0]
    if column in map(str, range(1, width + 1)):
        return int(column) - 1
    mend = suggestion(column, filter(None, names)) if any(names) else "it has no header."
    raise InputError(
        f"has no column {shown(column)}; {mend} (a position from 1 to {width} serves too)"
    )


def _holds_timestamps(layout: Layout, position: int) -> bool:
    if layout.types[position] != "number":
        return layout.types[position] == "date"
    wholes = [re.split("[.,]", text)[0] for text in layout.texts(position)]
    sizes = [float(whole) if whole.isdecimal() else 0.0 for whole in wholes]
    is_epoch = epoch_unit(min(sizes), max(sizes)) is not None
    is_label = re.search(r"(?i:(^|[\W_])id$)|[a-z]I[dD]$", layout.name(position)) is not None
    return (is_epoch and not is_label) or names_timestamps(layout.name(position))


def _with_partner(layout: Layout, position: int) -> list[int]:
    """A date without a clock goes with the next column, if that holds times of day in order."""
    for day in (position, position - 1):
        if 0 <= day < len(layout.types) - 1 and layout.types[day] == "date":
            clocks = layout.texts(day + 1)
            are_clocks = clocks and _holds_times_of_day(layout, day + 1)
            if are_clocks and not any(map(has_clock, layout.texts(day))):
                return [day, day + 1]
    return [position]


def _holds_times_of_day(layout: Layout, position: int) -> bool:
    texts = layout.texts(position)
    if layout.types[position] == "date" or not has_clock(texts[0]):
        return False
    steps = list(pairwise(text.zfill(len(max(texts, key=len))) for text in texts))
    in_order = max(sum(a <= b for a, b in steps), sum(a >= b for a, b in steps))
    return name_key(layout.name(position)) == "time" or in_order >= 0.8 * len(steps)
