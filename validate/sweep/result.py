"""The result of a sweep."""

from dataclasses import dataclass, field
from typing import Any

from queuetwin.model import System
from queuetwin.model.result import Result
from queuetwin.model.schema.spec import plain
from queuetwin.validate.entries import as_interval, entries_of, plain_measures

from .criteria import Condition


@dataclass(frozen=True, eq=False)
class SweepRow:
    """One point. `measures` holds floats if `exact`, otherwise estimates with 95% intervals.

    `error` says why the point has no measures. `feasible` is None if noise leaves it open whether
    the point meets the conditions.
    """

    values: dict[str, Any]
    measures: dict[str, Any] = field(default_factory=dict)
    exact: bool = False
    method: str | None = None
    converged: bool = True
    feasible: bool | None = False
    error: str | None = None
    notes: tuple[str, ...] = ()

    def label(self) -> str:
        return ", ".join(f"{key} = {plain(value)}" for key, value in self.values.items())

    def to_dict(self) -> dict[str, Any]:
        return {
            "values": {key: plain(value) for key, value in self.values.items()},
            "measures": plain_measures(self.measures),
            **{
                key: getattr(self, key)
                for key in ("exact", "method", "converged", "feasible", "error")
            },
            "notes": list(self.notes),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """A row for each point, the `best` one, and the `ties` that cannot be told from it.

    `objective` is the entry name or varied key that was minimized, or maximized if `maximize`.
    """

    system: System
    axes: dict[str, list[Any]]
    rows: tuple[SweepRow, ...]
    objective: str | None
    maximize: bool
    conditions: tuple[Condition, ...]
    best: SweepRow | None
    ties: tuple[SweepRow, ...]
    seed: int
    notes: tuple[str, ...]

    def _content(self) -> dict[str, Any]:
        ties = [row.to_dict()["values"] for row in self.ties]
        return {
            "name": self.system.name,
            "seed": self.seed,
            "maximize" if self.maximize else "minimize": self.objective,
            "require": [str(condition) for condition in self.conditions],
            "rows": [row.to_dict() for row in self.rows],
            "best": self.best and self.best.to_dict() | {"tie": bool(ties), "ties": ties},
            "scenario": self.system.to_dict(),
        }

    def _rows(self) -> list[dict[str, Any]]:
        """A row a point and a column a measure, with `_low` and `_high` if simulated."""
        records = []
        for row in self.rows:
            record = {key: plain(value) for key, value in row.values.items()}
            for entry, figure in entries_of(row.measures).items():
                found = as_interval(figure)
                record[entry] = found.estimate
                if not row.exact:
                    record |= {f"{entry}_low": found.low, f"{entry}_high": found.high}
            records.append(
                record | {"exact": row.exact, "feasible": row.feasible, "error": row.error}
            )
        return records
