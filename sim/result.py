"""The result of simulating a scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from queuetwin.model import System
from queuetwin.model.measures import entry_name
from queuetwin.model.result import Measured

from .statistics.evidence import WarmUp
from .statistics.intervals import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Measured[Estimate]):
    """Estimates with 95% intervals, by name: `simulation["mean_wait"].low`.

    `arrivals` counts the epochs behind the long-run estimates, warm-up included, and `replications`
    the fresh starts behind the transient ones. `converged` says that the run was long enough to
    trust and reached its precision; `drifting`, that the queue kept growing. `system` is None for a
    user's own simulator.
    """

    system: System | None
    engine: str
    seed: int
    arrivals: int
    replications: int
    converged: bool
    drifting: bool
    measures: dict[str, Estimate]
    warm_up: WarmUp | None
    notes: tuple[str, ...]

    def _content(self) -> dict[str, Any]:
        return {
            "name": self.system.name if self.system else "",
            "engine": self.engine,
            "seed": self.seed,
            "arrivals": self.arrivals,
            "replications": self.replications,
            "warm_up": self.warm_up.dropped if self.warm_up else 0,
            "converged": self.converged,
            "drifting": self.drifting,
            "measures": {name: found.to_dict() for name, found in self.measures.items()},
            "scenario": self.system.to_dict() if self.system else None,
        }

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"measure": entry_name(name, index), "estimate": estimate, "low": low, "high": high}
            for name, found in self.measures.items()
            for index, estimate, low, high in zip(
                np.ndindex(np.shape(found.estimate)),
                *(np.ravel(part).tolist() for part in found.parts()),
                strict=True,
            )
        ]
