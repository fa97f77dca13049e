"""A row for each measure, with a mark and its interval against zero."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from queuetwin.render.document import Tone
from queuetwin.render.text.wording import number

from . import drawing

_LABEL_WIDTH = 34


class Mark(NamedTuple):
    """Marks with one `meaning` share an entry of the legend."""

    label: str
    value: float
    low: float
    high: float
    tone: Tone
    meaning: str


def forest_height(marks: Sequence[Mark]) -> float:
    return 1.3 + 0.34 * max(len(marks), 2)


def draw_forest(axes: drawing.Axes, marks: Sequence[Mark], limit: float) -> None:
    """What lies past `limit` is drawn at the edge, with its value, to keep the rest legible."""
    for tone, meaning in dict.fromkeys((mark.tone, mark.meaning) for mark in marks):
        rows = [row for row, mark in enumerate(marks) if mark[-2:] == (tone, meaning)]
        figures = [(marks[row].value, marks[row].low, marks[row].high) for row in rows]
        values, low, high = np.array(figures).T
        style = {"markersize": 6} | drawing.TONE_MARKS[tone]
        axes.hlines(rows, *np.clip([low, high], -2 * limit, 2 * limit), color=style["color"])
        axes.plot(values.clip(-limit, limit), rows, ls="", label=meaning, **style)
    for row, mark in enumerate(marks):
        if abs(mark.value) > limit:
            _label_beyond(axes, row, mark.value, limit)
    axes.axvline(0, color=drawing.BLACK, linewidth=0.8, zorder=1)
    labels = [drawing.literal(mark.label, _LABEL_WIDTH) for mark in marks]
    axes.set_yticks(range(len(marks)), labels, linespacing=1.05)
    axes.set(xlim=(-1.08 * limit, 1.08 * limit), ylim=(len(marks) - 0.4, -0.6))
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", visible=False)


def _label_beyond(axes: drawing.Axes, row: int, value: float, limit: float) -> None:
    side = 1 if value > 0 else -1
    axes.annotate(
        f"{number(value, 3)} →" if side > 0 else f"← {number(value, 3)}",
        (side * limit, row),
        (-7 * side, 0),
        textcoords="offset points",
        ha="right" if side > 0 else "left",
        va="center",
        fontsize=8,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
    )
