"""The options of a simulation, checked once."""

import secrets
from typing import Annotated, Any

from pydantic import BeforeValidator

from queuetwin.common.schema.fields import Number, Positive, shown, whole, word
from queuetwin.common.schema.spec import Spec

from .core.job import Engine

DEFAULT_PRECISION = 0.01
DEFAULT_SECONDS = 300.0
FEWEST_ARRIVALS = 10


def _to_seed(value: Any) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 0:
        raise ValueError(f"must be a whole number from 0 up, not {shown(value)}")
    return int(value)


def _to_share(value: Any) -> Any:
    if isinstance(value, int | float) and not 0 < value < 1:
        raise ValueError(f"must lie between 0 and 1, such as 0.01 for 1%; not {value:g}")
    return value


Share = Annotated[Number, BeforeValidator(_to_share)]


class Settings(Spec):
    """How to simulate. With `arrivals` the run has that fixed length, whatever it achieves.

    With `antithetic`, the replications of a steady state come in pairs whose luck cancels.
    """

    seed: Annotated[int, BeforeValidator(_to_seed)]
    engine: Annotated[Engine, word("fast", "simpy")] = "fast"
    precision: Share | None = None
    arrivals: Annotated[int, whole(FEWEST_ARRIVALS, 10**15)] | None = None
    max_seconds: Positive | None = None
    antithetic: bool = False

    def stopping_options(self) -> dict[str, Any]:
        """Those given of the arguments that say when a run ends."""
        options = {n: getattr(self, n) for n in ("precision", "arrivals", "max_seconds")}
        return {name: value for name, value in options.items() if value is not None}

    def seconds_for(self, scenarios: int) -> float:
        """The time allowed to a whole command. A fixed run has no limit unless one is set."""
        return self.max_seconds or (float("inf") if self.arrivals else DEFAULT_SECONDS * scenarios)


def settings_with(seed: int | None, **options: Any) -> Settings:
    """Checked settings, with a fresh seed if none is given."""
    return Settings(seed=secrets.randbelow(10**9) if seed is None else seed, **options)
