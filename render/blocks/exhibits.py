"""The tables and curves of a reproduced paper, as blocks of a document."""

from collections.abc import Sequence
from functools import partial

from queuetwin.render.document import Cell, Plot, Table, Tone
from queuetwin.render.plots import drawing
from queuetwin.render.text.wording import number, with_interval
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.validate.papers import exhibits
from queuetwin.validate.papers.exhibits import Chart, Curve, Entry
from queuetwin.validate.papers.result import Figure

_HEIGHT = 3.9  # inches, with room for three rows of legend
_FIGURE_TONES: dict[str, Tone] = {"agrees": "good", "corrected": "unsure", "disagrees": "bad"}


def block_of(exhibit: exhibits.Table | Chart) -> Table | Plot:
    if isinstance(exhibit, Chart):
        return Plot(exhibit.title, partial(_draw, exhibit), exhibit.caption, _HEIGHT)
    rows = [[_cell(entry, exhibit.digits) for entry in row] for row in exhibit.rows]
    align = "".join("l" if _is_words(entry) else "r" for row in exhibit.rows[:1] for entry in row)
    caption = f"{exhibit.title}. {exhibit.caption}".rstrip()
    return Table(exhibit.columns, rows, align, caption, only="full")


def _is_words(entry: Entry) -> bool:
    return isinstance(entry, bool) or (isinstance(entry, str) and any(map(str.isalpha, entry)))


def _cell(entry: Entry, digits: int = 6) -> Cell:
    match entry:
        case None:
            return Cell("–")
        case bool():
            return Cell("holds", "good") if entry else Cell("fails", "unsure")
        case str():
            return Cell(entry)
        case int():
            return Cell(f"{entry:,}")
        case Estimate():
            return Cell(with_interval(*entry.parts())[1])
    return Cell(number(entry, digits) if abs(entry) < 1e5 else f"{entry:.1e}")


def figures_table(figures: Sequence[Figure]) -> Table:
    rows = [
        [
            Cell(f"{figure.printed.column}, {figure.printed.row}"),
            Cell(figure.printed.claim.printed),
            Cell(_beside_printed(figure)),
            _cell(figure.simulated),
            Cell(figure.verdict, _FIGURE_TONES[figure.verdict]),
        ]
        for figure in figures
    ]
    columns = ["Figure", "Printed", "Exact", "Simulated", "Verdict"]
    return Table(columns, rows, "lrrrl", only="full")


def _beside_printed(figure: Figure) -> str:
    """The exact value, to one more decimal than was printed."""
    decimals = len(figure.printed.claim.printed.partition(".")[2])
    return f"{figure.exact:.{decimals + 1 if decimals else 0}f}"


def _draw(chart: Chart, axes: drawing.Axes) -> None:
    for index, curve in enumerate(chart.curves):
        _draw_curve(axes, curve, index)
    # One legend entry for each kind of mark, whatever its colour.
    if any(curve.simulated for curve in chart.curves):
        axes.plot([], [], "o", color=drawing.GREY, mfc="none", markersize=6, label="Simulated")
    if any(curve.printed for curve in chart.curves):
        axes.plot([], [], "x", color=drawing.GREY, markersize=7, label="Printed")
    if all(isinstance(x, int) for curve in chart.curves for x in curve.x):
        drawing.whole_ticks(axes)
    axes.set_xlabel(chart.x_label)
    axes.set_ylabel(chart.y_label)


def _draw_curve(axes: drawing.Axes, curve: Curve, index: int) -> None:
    style = drawing.series(index)
    colour = style["color"]
    drawing.curve(axes, curve.x, curve.exact, curve.label, **(style | {"markersize": 2.5}))
    if curve.simulated:
        x, *parts = zip(*((x, *one.parts()) for x, one in curve.simulated), strict=True)
        drawing.estimates(axes, x, parts, color=colour, marker=style["marker"])
    if curve.printed:
        x, y = zip(*curve.printed, strict=True)
        axes.plot(x, y, "x", color=colour, markersize=7)
