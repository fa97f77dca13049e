"""The result of comparing alternatives."""

from dataclasses import asdict, dataclass
from typing import Any

from queuetwin.analytic.solution import Solution
from queuetwin.model.result import Result
from queuetwin.sim.result import Simulation
from queuetwin.validate.entries import as_interval, entries_of, plain_measures


@dataclass(frozen=True)
class Difference:
    """A measure of `scenario` less that of the `baseline`; `real` if it cannot be noise.

    All intervals of one comparison hold together, 99 times in 100. An exact one has no width.
    """

    measure: str
    scenario: str
    baseline: str
    difference: float
    low: float
    high: float
    exact: bool
    real: bool


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The `alternatives` by name, solved or simulated, and their differences from the first."""

    alternatives: dict[str, Solution | Simulation]
    differences: tuple[Difference, ...]
    seed: int
    notes: tuple[str, ...]

    @property
    def drifting(self) -> bool:
        """Whether the queue of any simulated alternative kept growing."""
        return any(isinstance(r, Simulation) and r.drifting for r in self.alternatives.values())

    def _content(self) -> dict[str, Any]:
        scenarios = []
        for name, result in self.alternatives.items():
            record = {key: value for key, value in result.to_dict().items() if key != "format"}
            labels = {"name": name, "exact": isinstance(result, Solution)}
            scenarios.append(record | labels | {"measures": plain_measures(result.measures)})
        differences = [asdict(difference) for difference in self.differences]
        return {"seed": self.seed, "scenarios": scenarios, "differences": differences}

    def _rows(self) -> list[dict[str, Any]]:
        changes = {
            (d.scenario, d.measure): {
                "difference": d.difference,
                "difference_low": d.low,
                "difference_high": d.high,
                "real": d.real,
            }
            for d in self.differences
        }
        return [
            {"scenario": name, "measure": entry, "exact": isinstance(result, Solution)}
            | as_interval(figure).to_dict()
            | changes.get((name, entry), {})
            for name, result in self.alternatives.items()
            for entry, figure in entries_of(result.measures).items()
        ]
