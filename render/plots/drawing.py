"""The marks that plots share. Matplotlib is not imported here, so a page may import this freely.

An exact value is a line or a filled mark; a simulated one is an open mark with its interval.
"""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from queuetwin.render.document import Tone, printable

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"
Parts = Iterable[ArrayLike]  # the estimates, and the low and high ends of their intervals

# From Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, BLACK, GREY, PALE = "#e69f00", "#56b4e9", "#222222", "#777777", "#e4e8ec"
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
_MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", "-.", ":")
TONE_MARKS: dict[Tone, dict[str, Any]] = {
    "good": {"color": BLUE, "marker": "o"},
    "bad": {"color": VERMILION, "marker": "X", "markeredgewidth": 0, "markersize": 9},
    "unsure": {"color": ORANGE, "marker": "D", "markerfacecolor": "white"},
    "plain": {"color": GREY, "marker": "s", "markerfacecolor": "white"},
}
_MOST_MARKERS = 40
_MOST_POINTS = 400


def series(index: int) -> dict[str, Any]:
    """The style of the `index`-th curve: its own colour, marker and dashes."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def literal(text: str, width: int = 48, lines: int = 2) -> str:
    """A user's text as a label that fits. Matplotlib would hide a leading `_` from a legend."""
    rows = textwrap.wrap(printable(text), width)
    shown = "\n".join(rows[:lines]) + ("…" if len(rows) > lines else "")
    return "\u200b" + shown if shown.startswith("_") else shown


def unbroken(phrase: str) -> str:
    """A phrase that `literal` keeps on one line."""
    return phrase.replace(" ", "\u00a0")


def curve(axes: Axes, x: ArrayLike, y: ArrayLike, label: str = "", **style: Any) -> None:
    """Values with no noise, joined by a line. Markers thin out as the points crowd."""
    x, y = _thinned(x, y)
    sparse = {"markevery": len(x) // 10} if len(x) > _MOST_MARKERS else {}
    axes.plot(x, y, label=literal(label), **({"color": BLUE} | sparse | style))


def estimates(axes: Axes, x: ArrayLike, parts: Parts, label: str = "", **style: Any) -> None:
    """Open marks with their intervals, to lie over an exact curve. A crowd becomes a band."""
    x, y, low, high = _thinned(x, *parts)
    style = {"color": VERMILION, "marker": "o", "markerfacecolor": "none"} | style
    if len(x) > _MOST_MARKERS:
        band(axes, x, (y, low, high), label, **(style | {"linestyle": "none"}))
        return
    reach = np.abs([y - low, high - y])
    style |= {"linestyle": "none", "markersize": 6, "elinewidth": 1, "capsize": 2}
    axes.errorbar(x, y, reach, label=literal(label), **style)


def band(axes: Axes, x: ArrayLike, parts: Parts, label: str = "", **style: Any) -> None:
    """A simulated curve within its intervals."""
    x, y, low, high = _thinned(x, *parts)
    style = {"color": VERMILION, "markerfacecolor": "white"} | style
    axes.fill_between(x, low, high, color=style["color"], alpha=0.22, linewidth=0)
    if len(x) == 1:
        axes.vlines(x, low, high, color=style["color"])
    curve(axes, x, y, label, **style)


def whole_ticks(axes: Axes) -> None:
    """Keep the ticks of a count, along x, on whole numbers."""
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def _thinned(x: ArrayLike, *columns: ArrayLike) -> list[np.ndarray]:
    """The points in order of x, with gaps for infinities.

    Of very many, each stretch keeps its lowest and highest, so that no peak is lost.
    """
    table = np.array([x, *columns], dtype=float)
    table = np.where(np.isfinite(table), table, np.nan)[:, np.argsort(table[0], kind="stable")]
    count = table.shape[1]
    if count <= _MOST_POINTS:
        return list(table)
    heights, kept = np.nan_to_num(table[1]), {0, count - 1}
    for stretch in np.array_split(np.arange(count), _MOST_POINTS // 2):
        kept |= {stretch[heights[stretch].argmin()], stretch[heights[stretch].argmax()]}
    return list(table[:, sorted(kept)])
