"""The result of comparing alternatives."""

from dataclasses import asdict, dataclass, field
from typing import Any

from queuetwin.analytic.solution import Solution
from queuetwin.model import System
from queuetwin.model.result import Result
from queuetwin.sim.result import Simulation
from queuetwin.validate.entries import as_interval, entries_of, plain_measures


@dataclass(frozen=True)
class Difference:
    """One measure of an alternative less that of the baseline.

    All intervals of one comparison hold together, 99 times in 100.

    Args:
        measure: The measure, or an entry of a list such as "wait_cdf[0]".
        scenario: The alternative's name.
        baseline: The baseline's name.
        difference: The alternative's value less the baseline's.
        low: The lower end of its interval.
        high: The upper end.
        exact: Whether both were solved, so that the interval has no width.
        real: Whether the difference is beyond noise and rounding.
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
    """What `compare` returns.

    Args:
        alternatives: Each scenario's `Solution` or `Simulation` by name, the baseline first.
        differences: A `Difference` for each other scenario and each measure that it shares with
            the baseline.
        seed: The seed that repeats the run.
        notes: What to know before relying on the result.
        options: Any `precision`, `arrivals` and `max_seconds` that the call was given.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> comparison = qt.compare(desk.replace(name="one"), desk.replace(name="two", servers=2))
        >>> round(comparison.alternatives["two"]["utilization"], 9)
        0.25
    """

    alternatives: dict[str, Solution | Simulation]
    differences: tuple[Difference, ...]
    seed: int
    notes: tuple[str, ...]
    options: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def drifting(self) -> bool:
        """Whether the queue of any simulated alternative kept growing."""
        return any(isinstance(r, Simulation) and r.drifting for r in self.alternatives.values())

    def _systems(self) -> dict[str, System | None]:
        return {name: result.system for name, result in self.alternatives.items()}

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
