"""The short form of a document as plain text. No number and no word is ever cut."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len

from queuetwin.render import document as doc
from queuetwin.render.document import Block, Cell, Document, Table, printable

# Takes a piece of text and its role: a tone, or "heading".
Paint = Callable[[str, str], str]

WIDTH = 80
_GAP = "  "
_NARROWEST_WORDS = 24


def short_text(document: Document, width: int = WIDTH, paint: Paint = lambda text, _: text) -> str:
    opening = [paint(line, "heading") for line in _wrapped(document.title, width)]
    opening += [paint(line, document.tone) for line in _wrapped(document.verdict, width)]
    chunks = [opening, *_chunks(document.body("short"), width, paint)]
    return "\n\n".join("\n".join(lines) for lines in chunks)


def _chunks(blocks: Sequence[Block], width: int, paint: Paint) -> Iterator[list[str]]:
    """The runs of lines between blank ones."""
    for block in blocks:
        match block:
            case doc.Section():
                first, *others = _chunks(block.blocks, width, paint)
                yield [paint(line, "heading") for line in _wrapped(block.title, width)] + first
                yield from others
            case doc.Paragraph():
                yield _wrapped(block.text, width)
            case doc.Bullets():
                yield [
                    ("  " if row else "- ") + line
                    for item in block.items
                    for row, line in enumerate(_wrapped(item, width - 2))
                ]
            case doc.Code():
                yield block.printable().split("\n")
            case doc.Table():
                *parts, last = (_lines(part, paint) for part in _fitted(block, width))
                yield from parts
                yield last + (_wrapped(block.caption, width) if block.caption else [])


def _wrapped(text: str, width: int) -> list[str]:
    first, *words = printable(text).split(" ")
    lines = [first]
    for word in words:
        if cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += " " + word
        else:
            lines.append(word)
    return lines


@dataclass
class _Column:
    heading: str
    cells: list[Cell]
    is_numeric: bool

    def __post_init__(self) -> None:
        texts = [printable(cell.text) for cell in self.cells]
        self.width = self.natural = max(map(cell_len, [printable(self.heading), *texts]))
        pieces = texts if self.is_numeric else " ".join(texts).split(" ")
        self.least = max(map(cell_len, [*printable(self.heading).split(" "), *pieces]))
        if not self.is_numeric:
            self.least = max(self.least, min(self.natural, _NARROWEST_WORDS))


def _fitted(table: Table, width: int) -> list[list[_Column]]:
    """The table in as many parts as the width takes, each with the key columns.

    A cell's name is always shown, and its text too if there is room for both.
    """
    columns, meanings = [], []
    for place, cells in enumerate(zip(*table.cells(), strict=True)):
        names = [Cell(cell.name or cell.text, cell.tone) for cell in cells]
        columns.append(_Column(table.columns[place], names, table.is_numeric(place)))
        if place == 0 and any(cell.name for cell in cells):
            meanings = [_Column("Meaning", [Cell(c.text if c.name else "") for c in cells], False)]
    if _span([column.natural for column in columns + meanings]) <= width:
        return [columns + meanings]
    if _span([column.least for column in columns]) > width:
        columns = [column for column in columns if column.heading != table.spare]
    parts = [columns[: table.keys + 1]]
    for column in columns[table.keys + 1 :]:
        if _span([each.least for each in (*parts[-1], column)]) <= width:
            parts[-1].append(column)
        else:
            parts.append([*columns[: table.keys], column])
    for part in parts:
        _narrow(part, width)
    return parts


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _narrow(columns: Sequence[_Column], width: int) -> None:
    """Take space from the column with the most to spare until all fit."""
    while (excess := _span([column.width for column in columns]) - width) > 0:
        column = max(columns, key=lambda column: column.width - column.least)
        if column.width == column.least:
            return
        column.width -= max(1, min(excess, column.width - column.least) // 2)


def _lines(columns: Sequence[_Column], paint: Paint) -> list[str]:
    def row(cells: Sequence[tuple[str, str]]) -> Iterator[str]:
        stacks = [_wrapped(text, c.width) for (text, _), c in zip(cells, columns, strict=True)]
        for texts in zip_longest(*stacks, fillvalue=""):
            padded = []
            for text, (_, role), column in zip(texts, cells, columns, strict=True):
                space, shown = " " * (column.width - cell_len(text)), text and paint(text, role)
                padded.append(space + shown if column.is_numeric else shown + space)
            yield _GAP.join(padded).rstrip()

    lines = [*row([(column.heading, "heading") for column in columns])]
    lines.append(_GAP.join("-" * column.width for column in columns))
    for cells in zip(*(column.cells for column in columns), strict=True):
        lines += row([(cell.text, cell.tone) for cell in cells])
    return lines
