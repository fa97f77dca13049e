"""What a result says, apart from how it is shown.

A document has two forms. The full one is a report, in HTML or Markdown. The short one, for a
terminal or a notebook, has no plots and no code that only repeats the input. A block is in both
unless its `only` names one. All text is plain: each writer escapes it, so a page never does.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from queuetwin.logs.cells import WARNING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from queuetwin.model import System

Form = Literal["short", "full"]
Tone = Literal["good", "bad", "unsure", "plain"]

VERDICT_TONES: dict[str, Tone] = {
    "agrees": "good",
    "disagrees": "bad",
    "inconclusive": "unsure",
    "simulated only": "plain",
}
# Control characters, those that reorder or break a line, and what UTF-8 or XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class Cell(NamedTuple):
    """A table's text with a `tone`, or with the `name` that files and code use for it."""

    text: str
    tone: Tone = "plain"
    name: str = ""


@dataclass(frozen=True)
class Block:
    _: KW_ONLY
    only: Form | None = None


@dataclass(frozen=True)
class Paragraph(Block):
    text: str


@dataclass(frozen=True)
class Bullets(Block):
    items: Sequence[str]


@dataclass(frozen=True)
class Code(Block):
    """Text to be copied, and so never wrapped."""

    text: str
    language: str = "text"

    def printable(self) -> str:
        return "\n".join(map(printable, self.text.rstrip("\n").split("\n")))


@dataclass(frozen=True)
class Table(Block):
    """`align` has a letter for each column: `l` for words, which may wrap, or `r` for numbers.

    Columns past its end hold numbers. The `caption` stands below the table. Where plain text is too
    narrow it drops the column headed `spare`, then splits the table, repeating the first `keys`.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    align: str = "l"
    caption: str = ""
    spare: str | None = None
    keys: int = 1

    def cells(self) -> list[list[Cell]]:
        return [[Cell(c) if isinstance(c, str) else c for c in row] for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return self.align[column : column + 1] != "l"


@dataclass(frozen=True)
class Plot(Block):
    """One pair of axes, drawn only when it is shown. `height` is in inches.

    `draw` labels the axes and each series; the style and the legend are added for it.
    """

    title: str
    draw: Callable[["Axes"], None]
    caption: str = ""
    height: float = 3.5
    _: KW_ONLY
    only: Form | None = "full"


@dataclass(frozen=True)
class Section(Block):
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Origin:
    """What it takes to repeat a result.

    `command` stands in when the result was made in Python, and `remark` says how to use it. The
    scenarios go by the file names that it uses. `seed` is None if nothing was random.
    """

    command: Sequence[str] | str
    remark: str = ""
    scenarios: Sequence[tuple[str, "System"]] = ()
    seed: int | None = None


@dataclass(frozen=True)
class Document:
    """`verdict` says the outcome in plain words, and is shown first."""

    title: str
    verdict: str
    tone: Tone
    blocks: Sequence[Block]
    notes: Sequence[str]
    origin: Origin
    files: Mapping[str, str] = field(default_factory=dict)  # for a report's folder, by name

    def warning_first(self, *, after_verdict: bool = False) -> "Document":
        """A doubt about how the input was taken comes before anything that rests on it."""
        warnings = [note for note in self.notes if note.startswith(WARNING)]
        notes = [note for note in self.notes if note not in warnings]
        verdict = " ".join(
            [self.verdict, *warnings] if after_verdict else [*warnings, self.verdict]
        )
        tone = "unsure" if warnings and self.tone != "bad" else self.tone
        return replace(self, verdict=verdict, tone=tone, notes=notes)

    def body(self, form: Form) -> list[Block]:
        """The blocks of one form, with the notes last and no section left empty."""
        notes = [Section("Notes", [Bullets(self.notes)])] if self.notes else []
        return _in_form([*self.blocks, *notes], form)

    def plots(self) -> Iterator[tuple[Plot, str]]:
        """Each plot, with the title of the section that holds it."""
        return _plots(self.body("full"), "")


def _in_form(blocks: Sequence[Block], form: Form) -> list[Block]:
    kept: list[Block] = []
    for block in blocks:
        if block.only not in (None, form) or (isinstance(block, Table) and not block.rows):
            continue
        if not isinstance(block, Section):
            kept.append(block)
        elif inner := _in_form(block.blocks, form):
            kept.append(Section(block.title, inner))
    return kept


def _plots(blocks: Sequence[Block], section: str) -> Iterator[tuple[Plot, str]]:
    for block in blocks:
        if isinstance(block, Plot):
            yield block, section
        elif isinstance(block, Section):
            yield from _plots(block.blocks, block.title)


def verdict_cell(verdict: str) -> Cell:
    return Cell(verdict, VERDICT_TONES[verdict])


def printable(text: str) -> str:
    """One line of text, with anything that would act on a terminal or a file spelt out."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
