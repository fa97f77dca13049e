"""The full form of a document as Markdown."""

import re
from collections.abc import Iterator, Sequence

from queuetwin.render import document as doc
from queuetwin.render.document import Block, Cell, Document, Table, printable

# Markup anywhere (an underscore within a word is none), and what would turn into a link.
_INLINE = re.compile(r"[\\`*\[\]<>|#$&~@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.")
_LINE_START = re.compile(r"^(\d*)((?<=\d)[.)](?= |$)|(?<!\d)[-+=])")


def markdown_of(document: Document, figure_files: Sequence[str]) -> str:
    """`figure_files` has a path for each plot, in order."""
    opening = [f"# {_escaped(document.title)}", f"**{_escaped(document.verdict)}**"]
    return "\n\n".join([*opening, *_chunks(document.body("full"), 2, iter(figure_files))]) + "\n"


def _chunks(blocks: Sequence[Block], level: int, files: Iterator[str]) -> Iterator[str]:
    for block in blocks:
        match block:
            case doc.Section():
                yield f"{'#' * level} {_escaped(block.title)}"
                yield from _chunks(block.blocks, level + 1, files)
            case doc.Paragraph():
                yield _paragraph(block.text)
            case doc.Bullets():
                yield "\n".join(f"- {_paragraph(item)}" for item in block.items)
            case doc.Code():
                fence = "`" + max(["``", *re.findall("`+", block.text)], key=len)
                yield f"{fence}{block.language}\n{block.printable()}\n{fence}"
            case doc.Table():
                yield _table(block)
                yield from [_paragraph(block.caption)] if block.caption else []
            case doc.Plot():
                yield f"![{_escaped(block.title)}]({next(files)})"
                yield f"**{_escaped(block.title)}.** {_escaped(block.caption)}".rstrip()


def _table(table: Table) -> str:
    rules = ["--:" if table.is_numeric(place) else ":--" for place in range(len(table.columns))]
    rows = [map(_escaped, table.columns), rules, *(map(_cell, row) for row in table.cells())]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cell(cell: Cell) -> str:
    text = f"**{_escaped(cell.text)}**" if cell.tone == "bad" else _escaped(cell.text)
    return f"{text} ({_escaped(cell.name)})" if cell.name else text


def _paragraph(text: str) -> str:
    return _LINE_START.sub(r"\1\\\2", _escaped(text))


def _escaped(text: str) -> str:
    return _INLINE.sub(r"\\\g<0>", printable(text).strip())
