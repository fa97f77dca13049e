"""The result of reproducing the papers."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from queuetwin.model.result import Result
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.validate.verdicts.checks import FALSE_ALARM_RATE, Verdict, worst
from queuetwin.validate.verdicts.result import ScenarioValidation

from .exhibits import Chart, Evidence, Topic
from .files import Paper, Printed


@dataclass(frozen=True)
class Figure:
    """A printed number beside the exact and the simulated one."""

    printed: Printed
    exact: float
    simulated: Estimate | None
    verdict: Literal["agrees", "corrected", "disagrees"]

    def to_dict(self) -> dict[str, Any]:
        printed = self.printed
        return {
            "source": printed.source,
            "row": printed.row,
            "column": printed.column,
            "measure": printed.claim.measure,
            "printed": printed.claim.printed,
            "exact": self.exact,
            "simulated": self.simulated and asdict(self.simulated),
            "verdict": self.verdict,
            "correction": printed.correction,
        }


@dataclass(frozen=True)
class Correction:
    """It is `confirmed` if its evidence holds and it accounts for every figure put down to it."""

    key: str
    title: str
    text: str
    evidence: Evidence
    confirmed: bool

    def to_dict(self) -> dict[str, Any]:
        table = self.evidence.table
        return {
            "key": self.key,
            "title": self.title,
            "text": self.text,
            "confirmed": self.confirmed,
            "finding": self.evidence.finding,
            "evidence": table and asdict(table),
        }


@dataclass(frozen=True)
class SimulatedCase:
    study: str
    tolerance: float
    validation: ScenarioValidation

    def to_dict(self) -> dict[str, Any]:
        """The checks are counted, and listed only where they disagree or were split."""
        whole = self.validation.to_dict()
        checks = whole.pop("checks")
        failing = [check for check in checks if check["verdict"] == "disagrees"]
        listed = {"failing": failing, "by_splitting": [c for c in checks if c["by_splitting"]]}
        return whole | {"tolerance": self.tolerance, "checked": len(checks), **listed}


@dataclass(frozen=True, eq=False)
class PaperReproduction:
    paper: Paper
    figures: tuple[Figure, ...]
    topics: tuple[Topic, ...]
    corrections: tuple[Correction, ...]
    solved: int
    simulated: tuple[SimulatedCase, ...]

    def problems(self) -> list[str]:
        """Each disagreement that no listed correction accounts for."""
        figures = [
            f"{one.source}, {one.row}: {one.column} is printed as {one.claim.printed} but is "
            f"{figure.exact:.10g}, and no listed correction accounts for that."
            for figure in self.figures
            if figure.verdict == "disagrees" and (one := figure.printed)
        ]
        corrections = [c.title for c in self.corrections if not c.confirmed]
        return [
            *figures,
            *(f"This run does not confirm the correction '{title}'." for title in corrections),
            *(f"{topic.title}: {topic.finding}" for topic in self.topics if not topic.holds),
            *(
                f"{name}: simulation disagrees with the exact solution."
                for name in self.scenarios_that("disagrees")
            ),
        ]

    def scenarios_that(self, verdict: Verdict) -> list[str]:
        return [c.validation.name for c in self.simulated if c.validation.verdict == verdict]

    @property
    def verdict(self) -> Verdict:
        if self.problems():
            return "disagrees"
        return "inconclusive" if self.scenarios_that("inconclusive") else "agrees"

    def to_dict(self) -> dict[str, Any]:
        return {
            "paper": self.paper.key,
            "authors": self.paper["authors"],
            "title": self.paper["title"],
            "verdict": self.verdict,
            "problems": self.problems(),
            "figures": [figure.to_dict() for figure in self.figures],
            "corrections": [correction.to_dict() for correction in self.corrections],
            "topics": [asdict(topic) for topic in self.topics],
            "solved": self.solved,
            "scenarios": [case.to_dict() for case in self.simulated],
        }

    def rows(self) -> list[dict[str, Any]]:
        """A record for each printed figure, and for each point of each curve."""
        rows = []
        for figure in self.figures:
            record = figure.to_dict()
            interval = record.pop("simulated") or {}
            rows.append(record | interval)
        charts = [one for topic in self.topics for one in topic.exhibits if isinstance(one, Chart)]
        for chart in charts:
            for curve in chart.curves:
                simulated = {x: asdict(found) for x, found in curve.simulated}
                labels = {"source": chart.title, "row": curve.label, "column": chart.y_label}
                rows += [
                    labels | {"x": x, "exact": exact} | simulated.get(x, {})
                    for x, exact in zip(curve.x, curve.exact, strict=True)
                ]
        return [{"paper": self.paper.key, **row} for row in rows]


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Result):
    """The `verdict` is "agrees" if every disagreement with the papers is a listed correction."""

    papers: tuple[PaperReproduction, ...]
    seed: int
    engine: str
    is_complete: bool
    notes: tuple[str, ...]

    @property
    def verdict(self) -> Verdict:
        rest: Verdict = "agrees" if self.is_complete else "inconclusive"
        return worst([rest, *(paper.verdict for paper in self.papers)])

    def _content(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "seed": self.seed,
            "engine": self.engine,
            "false_alarm_rate": FALSE_ALARM_RATE,
            "papers": [paper.to_dict() for paper in self.papers],
        }

    def _rows(self) -> list[dict[str, Any]]:
        return [row for paper in self.papers for row in paper.rows()]
