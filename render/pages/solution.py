"""What a solution shows."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from queuetwin.render.blocks.measure_tables import measure_tables
from queuetwin.render.blocks.overview import overview
from queuetwin.render.blocks.provenance import origin_of
from queuetwin.render.document import Document, Paragraph, Plot
from queuetwin.render.plots.measures import list_plots
from queuetwin.render.readings.values import UNSEEN_ERROR, Approximated, Source
from queuetwin.render.text.wording import listing, number

if TYPE_CHECKING:
    from queuetwin.analytic.solution import Solution


def document(solution: "Solution") -> Document:
    return _approximate(solution) if solution.approximate else _exact(solution)


def _approximate(solution: "Solution") -> Document:
    system, measures, shown = solution.system, solution.measures, {}
    for name, value in measures.items():
        values, errors = (np.array(part, dtype=float) for part in (value, solution.error[name]))
        shown[name] = Approximated(values, np.where(errors > UNSEEN_ERROR * values, errors, 0.0))
    blocks = [*overview(system, measures), *list_plots([Source("Approximate", system, measures)])]
    blocks = [
        replace(b, title=f"{b.title} (approximate)") if isinstance(b, Plot) else b for b in blocks
    ]
    blocks += measure_tables(system, shown)
    blocks.append(Paragraph("Each error is an estimate, not a bound."))
    verdict = f"Approximate, since no exact method applies. Method: {solution.method}."
    title, origin = (
        system.name or "Approximate solution",
        origin_of("solve", [system], ["--approximate"]),
    )
    return Document(title, verdict, "unsure", blocks, solution.notes, origin)


def _exact(solution: "Solution") -> Document:
    system, measures = solution.system, solution.measures
    verdict = f"Solved exactly. Method: {solution.method}."
    if infinite := [name for name, value in measures.items() if value == math.inf]:
        verdict += f" Infinite: {listing(infinite)}."
    accuracy = (
        "The solution satisfies its equations to a relative error of "
        f"{number(solution.residual, 2)}"
    )
    if solution.truncated_mass:
        accuracy += f", and at most {number(solution.truncated_mass, 2)} of probability is cut off"
    blocks = [
        *overview(system, measures),
        *list_plots([Source("", system, measures)]),
        *measure_tables(system, measures),
        Paragraph(f"{accuracy}."),
    ]
    title = system.name or "Exact solution"
    return Document(title, verdict, "good", blocks, solution.notes, origin_of("solve", [system]))
