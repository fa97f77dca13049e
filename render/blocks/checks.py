"""The checks and claims of one scenario, as tables and as a plot of deviations."""

import math
from collections.abc import Sequence

from queuetwin.model import System
from queuetwin.model.measures import describe, split_entry
from queuetwin.render.document import VERDICT_TONES, Cell, Plot, Table, verdict_cell
from queuetwin.render.plots import drawing
from queuetwin.render.plots.forest import Mark, draw_forest, forest_height
from queuetwin.render.readings.values import UNSEEN_ERROR
from queuetwin.render.text.labels import axes_of, entry_cell, families, measure_cell
from queuetwin.render.text.wording import beside_interval, number, with_interval
from queuetwin.validate.verdicts.checks import ApproximateCheck, Check, ClaimCheck, Verdict

from .part_tables import part_of

SEVERITY: dict[Verdict, int] = {"agrees": 0, "simulated only": 1, "inconclusive": 2, "disagrees": 3}
_WIDEST_VIEW = 4.0  # tolerances to either side
_MOST_CLAIMS = 40
_MOST_MEASURES_OF_PARTS = 16


def in_tolerances(check: Check, value: float) -> float:
    """How far a value lies from the exact one, in units of the error to be ruled out."""
    gap = value - check.exact
    if check.tolerance > 0:
        return gap / check.tolerance
    return math.copysign(math.inf, gap) if gap else 0.0


def badness(check: Check) -> tuple[int, float]:
    """The verdict first, then how far the interval reaches."""
    reach = max(abs(in_tolerances(check, end)) for end in (check.low, check.high))
    return SEVERITY[check.verdict], reach


def worst_entries(system: System, checks: Sequence[Check]) -> list[tuple[Check, int]]:
    """Each measure's worst check, and the number of checks that it stands for.

    Where stations and classes have many measures, each of the worst few has one entry in all.
    """
    whole = families((c.measure, c) for c in checks if not part_of(system, c.measure))
    parts = families((c.measure, c) for c in checks if part_of(system, c.measure))
    if len(parts) > _MOST_MEASURES_OF_PARTS:
        measures, parts = parts, {}
        for name, group in measures.items():
            parts.setdefault(part_of(system, name), []).extend(group)
        ranked = sorted(parts, key=lambda part: max(map(badness, parts[part])), reverse=True)
        for part in ranked[_MOST_MEASURES_OF_PARTS:]:
            del parts[part]
    return [(max(group, key=badness), len(group)) for group in (*whole.values(), *parts.values())]


def checks_table(system: System, checks: Sequence[Check], reference: str, simulated: str) -> Table:
    """`reference` and `simulated` head the two columns of values."""
    rows, worst = [], worst_entries(system, checks)
    for check, count in worst:
        cell = entry_cell(system, check.measure)
        label = cell._replace(text=f"{cell.text}, worst of {count:,}") if count > 1 else cell
        exact = beside_interval(check.exact, check.low, check.high)
        if isinstance(check, ApproximateCheck):
            exact += f" ± {number(check.error, 2)}" * (check.error > UNSEEN_ERROR * check.exact)
        found = with_interval(check.estimate, check.low, check.high)
        rows.append([label, _verdict_cell(check), *map(Cell, (exact, *found))])
    shown = {check.measure.partition("[")[0] for check, _ in worst}
    caption = f"{len(checks):,} checks; each list is shown by its worst entry"
    if any(part_of(system, c.measure) and c.measure.partition("[")[0] not in shown for c in checks):
        caption += ", and each station or class by its worst check"
    if sum(count for _, count in worst) < len(checks):
        caption += f", for the worst {_MOST_MEASURES_OF_PARTS} of them"
    if bounds := sum(check.bound_only for check in checks):
        caption += f"; {bounds:,} give only an upper bound"
    caption += "."
    columns = ["Measure", "Verdict", reference, simulated, "Interval"]
    return Table(columns, rows, "ll", caption if len(worst) < len(checks) else "", simulated)


def _verdict_cell(check: Check | ClaimCheck) -> Cell:
    cell = verdict_cell(check.verdict)
    how = ", bound only" if check.bound_only else ", by splitting" * check.by_splitting
    return cell._replace(text=cell.text + how)


def claims_table(system: System, claims: Sequence[ClaimCheck]) -> Table:
    caption = "A claim may be off by one in its last digit, and be at most twice the value."
    if len(claims) > _MOST_CLAIMS:
        caption += f" The worst {_MOST_CLAIMS} of {len(claims):,} are shown."
        claims = sorted(claims, key=lambda claim: -SEVERITY[claim.verdict])[:_MOST_CLAIMS]
    rows = [
        [
            entry_cell(system, claim.measure)._replace(name=claim.measure),
            _verdict_cell(claim),
            Cell(claim.claimed),
            Cell(_found(claim)),
        ]
        for claim in claims
    ]
    return Table(["Claim", "Verdict", "Claimed", "Found"], rows, "ll", caption)


def _found(claim: ClaimCheck) -> str:
    if claim.exact is not None:
        digits = len(claim.claimed.lower().split("e")[0].lstrip("+-0.").replace(".", ""))
        return number(claim.exact, min(max(6, digits + 2), 16))
    if claim.estimate is None or claim.low is None or claim.high is None:
        return "infinite" if claim.verdict == "disagrees" else "no value"
    return with_interval(claim.estimate, claim.low, claim.high)[1]


def deviation_plots(system: System, checks: Sequence[Check], reference: str) -> list[Plot]:
    marks = []
    for check, count in worst_entries(system, checks):
        name, _ = split_entry(check.measure)
        is_list = axes_of(system, name)
        label = describe(name).label if is_list else measure_cell(system, name).text
        among = drawing.unbroken(f"(worst of {count:,})") if count > 1 else ""
        marks.append(check_mark(f"{label} {among}", check))
    caption = (
        "A measure agrees if its interval covers zero and lies within the band, "
        "and disagrees if the interval misses zero. The band is the error to be ruled out."
    )
    if any(isinstance(check, ApproximateCheck) for check in checks):
        caption = (
            "The band is the stated error plus the tolerance. A measure agrees if its interval "
            "lies within the band and comes within the stated error of zero."
        )
    return [tolerance_plot("Deviations", marks, reference, caption)] if marks else []


def check_mark(label: str, check: Check) -> Mark:
    value, low, high = (in_tolerances(check, v) for v in (check.estimate, check.low, check.high))
    return Mark(label, value, low, high, VERDICT_TONES[check.verdict], check.verdict.capitalize())


def tolerance_plot(title: str, marks: Sequence[Mark], reference: str, caption: str) -> Plot:
    def draw(axes: drawing.Axes) -> None:
        reach = max(max(-mark.low, mark.high) for mark in marks)
        axes.axvspan(-1, 1, color=drawing.PALE, zorder=0, label="Tolerance")
        draw_forest(axes, marks, min(max(reach, 1.2), _WIDEST_VIEW))
        axes.set_xlabel(f"Simulated − {reference.lower()}, in tolerances")

    return Plot(title, draw, caption, forest_height(marks))
