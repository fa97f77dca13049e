"""Turning plots into Matplotlib figures and SVG, in one style and with no lasting global change."""

import io
import math
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from queuetwin.render.document import Document, Plot

from .drawing import PALE, literal

_WIDTH = 5.4  # inches: the text width of a one-column paper
_MOST_PANELS = 6
_LEGEND_LETTERS = 62
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE: dict[str, Any] = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "text.parse_math": False,  # A dollar sign is a dollar sign.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "grid.color": PALE,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.2,
    "legend.borderaxespad": 0.2,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "svg.fonttype": "none",  # Text stays text: small, searchable, and in any script.
    "svg.hashsalt": "queuetwin",  # Identifiers are otherwise random.
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


class _StyledFigure(Figure):
    """Keeps its style when it is drawn later, and shows in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with _styled():
            super().draw(renderer)

    def show(self, warn: bool = True) -> None:
        """Open a window, as `pyplot.show` does. In a script it waits until that is closed."""
        from matplotlib import pyplot

        self.hand_to_pyplot()
        pyplot.show()

    def hand_to_pyplot(self) -> None:
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda *_, **__: self)  # type: ignore[arg-type]

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def svg_of(plot: Plot) -> str:
    """The same plot always gives the same text."""
    with _styled():
        figure = Figure(figsize=(_WIDTH, plot.height), layout="tight")
        canvas, text = FigureCanvasSVG(figure), io.StringIO()
        _draw(plot, figure.add_subplot())
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        canvas.print_svg(text, metadata=blank)  # type: ignore[no-untyped-call]
    svg = text.getvalue()
    return svg[svg.index("<svg") :]  # The document type names a file on the web.


def overview(document: Document) -> Figure:
    """The document's first plots as the panels of one figure."""
    plots = list(document.plots())[:_MOST_PANELS]
    columns = 2 if len(plots) > 1 else 1
    heights = [
        max(plot.height for plot, _ in plots[start : start + columns]) + 0.4
        for start in range(0, len(plots), columns)
    ]
    with _styled():
        figure = _StyledFigure(figsize=(_WIDTH * columns, sum(heights) + 0.5), layout="constrained")
        figure.suptitle(literal(document.title + ("" if plots else ": nothing to plot")))
        grid = figure.add_gridspec(len(heights) or 1, columns, height_ratios=heights or None)
        names_sections = len({section for _, section in plots}) > 1
        for place, (plot, section) in enumerate(plots):
            panel = figure.add_subfigure(grid[divmod(place, columns)])
            title = f"{section}: {plot.title}" if section and names_sections else plot.title
            panel.suptitle(literal(title, 56), fontsize=10, fontweight="bold")
            _draw(plot, panel.add_subplot())
    if _is_script_with_pyplot():
        figure.hand_to_pyplot()
    return figure


def _is_script_with_pyplot() -> bool:
    """Whether `pyplot.show()` may follow. A notebook would show the figure twice."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and "matplotlib.pyplot" in sys.modules and "ipykernel" not in sys.modules


def _draw(plot: Plot, axes: Axes) -> None:
    plot.draw(axes)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            _label_powers(axis)
    handles, labels = axes.get_legend_handles_labels()
    if labels and axes.get_legend() is None:
        # Above the axes, a legend hides no data.
        widest = max(len(line) for label in labels for line in label.split("\n"))
        columns = max(1, _LEGEND_LETTERS // (widest + 7))
        axes.legend(handles, labels, loc="lower right", bbox_to_anchor=(1, 1.03), ncols=columns)


def _label_powers(axis: Axis) -> None:
    """Matplotlib's own labels for a logarithmic axis are formulas, which the style turns off."""
    low, high = sorted(axis.get_view_interval())
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_power_label))


def _power_label(value: float, _position: int) -> str:
    if not 0 < value < math.inf or 1e-3 <= value < 1e4:
        return f"{value:g}"
    factor, power = f"{value:.1e}".split("e")
    lead = "" if factor == "1.0" else f"{float(factor):g}×"
    return f"{lead}10{str(int(power)).translate(_SUPERSCRIPTS)}"
