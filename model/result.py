"""What every result offers: JSON, a table, a plot and a report."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from .measures import ValueT, look_up
from .schema.claims import dimension_of_measure
from .schema.units import symbol

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT = 1


class Presenter(Protocol):
    """Shows results. The layer that draws supplies it, so that no lower layer imports that one."""

    def text(self, result: "Result") -> str: ...

    def plot(self, result: "Result") -> "Figure": ...

    def html(self, result: "Result") -> str: ...

    def report(self, result: "Result", folder: Path) -> Path: ...


class Result(ABC):
    """The outcome of solving, simulating, validating, comparing, sweeping or fitting."""

    presenter: ClassVar[Presenter]
    notes: tuple[str, ...]

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """The JSON object, less its format and notes."""

    @abstractmethod
    def _rows(self) -> list[dict[str, Any]]:
        """The tidy table, a record for each row."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain data with finite numbers only."""
        units = set(self._units().values())
        unit = {"unit": units.pop()} if len(units) == 1 and None not in units else {}
        return {"format": FORMAT, **unit, **self._content(), "notes": list(self.notes)}

    def _units(self) -> dict[str, str | None]:
        """The unit of each scenario, by its name in the table; "" if the table names none."""
        return {"": getattr(getattr(self, "system", None), "unit", None)}

    def _table(self) -> list[dict[str, Any]]:
        """The rows, with each measure's unit. A row of many measures has the scenario's."""
        rows, units = self._rows(), self._units()
        if any(units.values()):
            for row in rows:
                unit = units[row.get("scenario", "")]
                measure = row.get("measure")
                row["unit"] = symbol(unit, dimension_of_measure(measure)) if measure else unit
        return rows

    def to_frame(self) -> "DataFrame":
        """The result as a tidy pandas table."""
        import pandas

        return pandas.DataFrame(self._table())

    def plot(self) -> "Figure":
        """The result's main plots as one Matplotlib figure."""
        return self.presenter.plot(self)

    def report(self, folder: str | PathLike[str]) -> Path:
        """Write the HTML, Markdown, CSV and JSON report; return the path of `index.html`."""
        return self.presenter.report(self, Path(folder))

    def __repr__(self) -> str:
        """The short table that the command prints."""
        return self.presenter.text(self) if hasattr(self, "presenter") else super().__repr__()

    def _repr_html_(self) -> str:
        return self.presenter.html(self)


class Measured(Result, Mapping[str, ValueT]):
    """A result that is also a dictionary of its measures."""

    measures: dict[str, ValueT]

    def __getitem__(self, name: str) -> ValueT:
        return look_up(self.measures, name, self.notes)

    def __iter__(self) -> Iterator[str]:
        return iter(self.measures)

    def __len__(self) -> int:
        return len(self.measures)
