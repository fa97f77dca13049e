"""A fitted time or arrival process, with the evidence on how well it follows the data."""

from dataclasses import asdict, dataclass
from typing import Any

from queuetwin.model import Map, Time
from queuetwin.model.files.toml_text import toml_text
from queuetwin.model.result import Result

STATISTIC_LABELS = {
    "mean": "Mean",
    "scv": "Squared coefficient of variation",
    "skewness": "Skewness",
    "lag1": "Lag-1 autocorrelation",
    "median": "Median",
    "p90": "90th percentile",
    "p99": "99th percentile",
}


@dataclass(frozen=True)
class Statistics:
    """Of the durations, or of the gaps between the timestamps."""

    mean: float
    scv: float
    skewness: float
    lag1: float
    median: float
    p90: float
    p99: float


@dataclass(frozen=True)
class Curves:
    """One function of `points`, for the data and for the fit."""

    points: tuple[float, ...]
    data: tuple[float, ...]
    fit: tuple[float, ...]


@dataclass(frozen=True)
class RateOverTime:
    """Arrivals per unit time in equal windows; `edges` has one entry more than `rates`."""

    edges: tuple[float, ...]
    rates: tuple[float, ...]


@dataclass(frozen=True)
class ReferenceWait:
    """The mean wait for one exponential server at a `load`, under three kinds of arrivals."""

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
    """What `fit_log` returns. `fitted` goes wherever a scenario takes arrivals or a time."""

    fitted: Time | Map
    method: str  # what was fitted and how, as a phrase
    source: str  # the log's path; empty for data given in Python
    options: dict[str, Any]  # the keyword arguments that were given, named as the command's flags
    kind: str  # "timestamps" or "durations"
    unit: str  # of every time here: "s", or empty for the data's own
    count: int  # of durations, or of gaps: one less than the timestamps
    data: Statistics
    fit: Statistics
    survival: Curves  # P(X > x) against x > 0, best drawn on a logarithmic x axis
    autocorrelation: Curves  # against lags from 1, spaced logarithmically
    rate: RateOverTime  # durations are laid end to end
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
        statistics = [
            {"statistic": name, "data": getattr(self.data, name), "fit": getattr(self.fit, name)}
            for name in STATISTIC_LABELS
        ]
        waits = [
            {
                "statistic": f"mean_wait_at_load_{wait.load:g}",
                "data": wait.log,
                "fit": wait.fit,
                "poisson": wait.poisson,
            }
            for wait in self.waits
        ]
        return statistics + waits
