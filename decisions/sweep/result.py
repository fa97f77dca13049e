"""The result of a sweep."""

from dataclasses import dataclass, field
from typing import Any

from queuetwin.common.schema.spec import plain
from queuetwin.model import System
from queuetwin.model.printed_names import Measures, printed_name
from queuetwin.model.result import Result
from queuetwin.validate.entries import as_interval, entries_of, plain_measures

from .criteria import Condition


@dataclass(frozen=True, eq=False)
class SweepRow:
    """One point of a sweep.

    Args:
        values: The value of each varied key.
        measures: Numbers if `exact`, otherwise estimates with 95% intervals. Printed names
            such as "wait_cdf(2)" work too.
        exact: Whether the point was solved, not simulated.
        method: The exact method, or "simulation"; None if there is no result.
        converged: False if its simulation ended too soon.
        feasible: Whether the point meets the conditions; None if noise leaves that open.
        error: Why the point has no measures, if so.
        notes: What to know before relying on the result.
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
        values = {key: plain(value) for key, value in self.values.items()}
        measures = plain_measures(self.measures)
        return vars(self) | {"values": values, "measures": measures, "notes": list(self.notes)}


@dataclass(frozen=True, eq=False)
class BestFor:
    """The best point of a sweep over two keys, for one value of one of them.

    Args:
        given: That key and its value.
        best: The best row that has it; None if none qualifies.
        ties: Those of its rows that cannot be told from the best.
    """

    given: dict[str, Any]
    best: SweepRow | None
    ties: tuple[SweepRow, ...]

    def to_dict(self) -> dict[str, Any]:
        given = {key: plain(value) for key, value in self.given.items()}
        return {"given": given, "best": _best_record(self.best, self.ties)}


def _best_record(best: SweepRow | None, ties: tuple[SweepRow, ...]) -> dict[str, Any] | None:
    others = [row.to_dict()["values"] for row in ties]
    return None if best is None else best.to_dict() | {"tie": bool(others), "ties": others}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """What `sweep` returns.

    Args:
        system: The scenario before any key is varied.
        axes: The values of each varied key.
        rows: A `SweepRow` for each point.
        objective: The measure or the varied key by which points are ranked, if any.
        maximize: Whether more of it is better.
        conditions: What the best point must meet.
        best: The best row; None with no objective, or if no point qualifies.
        ties: The rows that cannot be told from the best.
        seed: The seed that repeats the run.
        notes: What to know before relying on the result.
        best_for_each: With two keys and an objective, a `BestFor` each value of the first key; or
            of the second, if the first is the objective.
        arithmetic: The text of any arithmetic in the objective or a condition, by the name that
            it has among the measures, such as "cost".
        terms: The measures that this arithmetic uses.
        options: Any `precision`, `arrivals` and `max_seconds` that the call was given.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))
        >>> table = qt.sweep(desk, {"service.rate": [2, 3, 5]})
        >>> [round(row.measures["mean_sojourn"], 9) for row in table.rows]
        [1.0, 0.5, 0.25]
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
    best_for_each: tuple[BestFor, ...] = ()
    arithmetic: dict[str, str] = field(default_factory=dict)
    terms: tuple[str, ...] = field(default=(), kw_only=True)
    options: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def written(self, subject: str) -> str:
        """A measure or a key, or the arithmetic that a name stands for."""
        return self.arithmetic.get(subject, subject)

    def _content(self) -> dict[str, Any]:
        return {
            "name": self.system.name,
            "seed": self.seed,
            "maximize" if self.maximize else "minimize": self.objective,
            "require": [str(condition) for condition in self.conditions],
            **({"arithmetic": self.arithmetic} if self.arithmetic else {}),
            "rows": [row.to_dict() for row in self.rows],
            "best": _best_record(self.best, self.ties),
            "best_for_each": [each.to_dict() for each in self.best_for_each],
            "scenario": self.system.to_dict(),
        }

    def _rows(self) -> list[dict[str, Any]]:
        """A row a point and a column a measure, with `_low` and `_high` if simulated.

        An asked entry has a second column, under its printed name.
        """
        records = []
        for row in self.rows:
            record = {key: plain(value) for key, value in row.values.items()}
            figures = entries_of(row.measures)
            for entry, figure in figures.items():
                found = as_interval(figure)
                record[entry] = found.estimate
                if not row.exact:
                    record |= {f"{entry}_low": found.low, f"{entry}_high": found.high}
            record |= {"exact": row.exact, "feasible": row.feasible, "error": row.error}
            system = row.measures.system if isinstance(row.measures, Measures) else None
            record |= {printed_name(system, entry): record[entry] for entry in figures}
            records.append(record)
        return records
