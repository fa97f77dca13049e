"""Arrivals by time of day or week, with the evidence from the log."""

from dataclasses import asdict, dataclass
from typing import Any

from queuetwin.model import ByInterval, Clock
from queuetwin.model.files.toml_text import toml_text
from queuetwin.model.result import Result


@dataclass(frozen=True)
class IntervalCounts:
    """What a log shows of one interval of the cycle.

    Args:
        start: Such as "10:00", or "Mon 10:00" in a week.
        passes: How many days or weeks cover it.
        mean: The mean number of arrivals; None if the log never covers it.
        sd: Its standard deviation from pass to pass; None with fewer than two.
    """

    start: str
    passes: int
    mean: float | None
    sd: float | None

    @property
    def dispersion(self) -> float | None:
        """The variance over the mean, which is 1 for Poisson arrivals."""
        return self.sd**2 / self.mean if self.mean and self.sd is not None else None


@dataclass(frozen=True, repr=False)
class Profile(Result):
    """What `fit_log` returns when given an `interval`: the mean arrivals in each.

    Args:
        fitted: The arrivals, from 00:00, and in a week from Monday.
        clock: The clock that goes with them. The scenario needs a `unit`; any will do.
        cycle: "day" or "week".
        source: The log's path; empty for data given in Python.
        options: The keyword arguments that were given.
        count: The number of arrivals in the log.
        passes: The number of days or weeks that it covers, in whole or in part.
        busyness_scv: The estimate, which is in `fitted` only if chance cannot explain it. None
            with a single pass.
        intervals: The evidence for each interval.
        notes: What to know before relying on the result.

    Example:
        >>> import queuetwin as qt
        >>> calls = ["2026-03-02 08:00", "2026-03-02 13:00", "2026-03-03 09:00", "2026-03-03 11:00"]
        >>> qt.fit_log([*calls, "2026-03-03 17:00"], interval="12 h").fitted.counts
        (1.5, 1.0)
    """

    fitted: ByInterval
    clock: Clock
    cycle: str
    source: str
    options: dict[str, Any]
    count: float
    passes: int
    busyness_scv: float | None
    intervals: tuple[IntervalCounts, ...]
    notes: tuple[str, ...]

    def to_toml(self) -> str:
        """The lines to paste into a scenario that has a `unit`."""
        return toml_text({"clock": self._clock_keys(), "arrivals": self.fitted.to_dict()})

    def _clock_keys(self) -> dict[str, Any]:
        return self.clock.to_dict() | {"start": self.clock.start}

    def _content(self) -> dict[str, Any]:
        data = {name: getattr(self, name) for name in ("count", "cycle", "passes", "busyness_scv")}
        return {
            "fitted": self.fitted.to_dict(),
            "clock": self._clock_keys(),
            "data": data | {"intervals": self._rows()},
        }

    def _rows(self) -> list[dict[str, Any]]:
        return [asdict(each) | {"dispersion": each.dispersion} for each in self.intervals]
