"""A fitted time or arrival process, with the evidence on how well it follows the data."""

from dataclasses import asdict, astuple, dataclass
from typing import Any

from queuetwin.model import Map, Time
from queuetwin.model.files.toml_text import toml_text
from queuetwin.model.result import Result


@dataclass(frozen=True)
class Statistics:
    """Of the durations, or of the gaps between the timestamps.

    Args:
        mean: The mean.
        scv: The squared coefficient of variation, variance / mean².
        skewness: The standardized third moment.
        lag1: The correlation of one time with the next.
        median: The 50th percentile.
        p90: The 90th percentile.
        p99: The 99th percentile.
    """

    mean: float
    scv: float
    skewness: float
    lag1: float
    median: float
    p90: float
    p99: float


@dataclass(frozen=True)
class Curves:
    """One function, for the data and for the fit.

    Args:
        points: Where it is evaluated.
        data: Its values for the data.
        fit: Its values for the fit.
    """

    points: tuple[float, ...]
    data: tuple[float, ...]
    fit: tuple[float, ...]


@dataclass(frozen=True)
class RateOverTime:
    """The arrival rate in equal windows of the log.

    Args:
        edges: The ends of the windows, from 0; one more than `rates`.
        rates: The arrivals per unit time in each.
    """

    edges: tuple[float, ...]
    rates: tuple[float, ...]


@dataclass(frozen=True)
class ReferenceWait:
    """The mean wait for one exponential server, under three kinds of arrivals.

    Args:
        load: The server's load.
        log: The wait when the log is replayed.
        fit: The wait under the fit.
        poisson: The wait under Poisson arrivals at the same rate.
    """

    load: float
    log: float
    fit: float
    poisson: float

    @property
    def miss(self) -> float:
        """The fit's wait relative to the log's: 0.1 is 10% above."""
        return self.fit / self.log - 1 if self.log else 0.0


@dataclass(frozen=True, repr=False)
class Fit(Result):
    """What `fit_log` returns: a fitted model, and how well it follows the data.

    Args:
        fitted: The time or the MAP, which goes wherever a scenario takes one.
        method: What was fitted and how, as a phrase.
        source: The log's path; empty for data given in Python.
        options: The keyword arguments that were given.
        kind: "timestamps" or "durations".
        unit: The unit of every time here: "s", or empty for the data's own.
        count: The number of durations, or of gaps: one less than the timestamps.
        data: The statistics of the data.
        fit: The same, of the fit.
        survival: P(X > x) against x > 0, best drawn on a logarithmic x axis.
        autocorrelation: Against lags from 1, spaced logarithmically.
        rate: The rate along the log. Durations are laid end to end.
        waits: The mean wait in a reference queue, at each of two loads.
        notes: What to know before relying on the result.

    Example:
        >>> import queuetwin as qt
        >>> import numpy as np
        >>> fit = qt.fit_log(np.random.default_rng(1).gamma(3, 2, 2000), phases=3)
        >>> print(fit.to_toml())
        service = { type = "erlang", mean = ..., stages = 3 }
        >>> round(fit.data.scv, 1), round(fit.fit.scv, 1)
        (0.3, 0.3)
    """

    fitted: Time | Map
    method: str
    source: str
    options: dict[str, Any]
    kind: str
    unit: str
    count: int
    data: Statistics
    fit: Statistics
    survival: Curves
    autocorrelation: Curves
    rate: RateOverTime
    waits: tuple[ReferenceWait, ...]
    notes: tuple[str, ...]

    def to_toml(self) -> str:
        """The lines to paste into a scenario."""
        is_arrivals = self.kind == "timestamps" or isinstance(self.fitted, Map)
        return toml_text({"arrivals" if is_arrivals else "service": self.fitted.to_dict()})

    def _content(self) -> dict[str, Any]:
        return {
            "fitted": self.fitted.to_dict(),
            "method": self.method,
            "kind": self.kind,
            "unit": self.unit or None,
            "data": {"count": self.count, **asdict(self.data)},
            "fit": asdict(self.fit),
            "waits": [asdict(wait) for wait in self.waits],
        }

    def _rows(self) -> list[dict[str, Any]]:
        data, fit = asdict(self.data), asdict(self.fit)
        rows = [{"statistic": name, "data": data[name], "fit": fit[name]} for name in data]
        for load, log, fitted, poisson in map(astuple, self.waits):
            name = f"mean_wait_at_load_{load:g}"
            rows.append({"statistic": name, "data": log, "fit": fitted, "poisson": poisson})
        return rows
