"""The result of solving a scenario."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from queuetwin.model import System
from queuetwin.model.measures import entry_name
from queuetwin.model.result import Measured

Value = float | list[float] | list[list[float]]


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Measured[Any]):
    """Exact measures by name: `solution["mean_wait"]`, `solution["in_system"][3]`.

    `residual` is the imbalance left in the method's equations, as a share of the total flow, and
    `truncated_mass` bounds the probability cut off from any list or series. An infinite moment is
    `math.inf` here; JSON lists its name under `infinite` instead.
    """

    system: System
    method: str
    measures: dict[str, Value]
    residual: float
    truncated_mass: float
    notes: tuple[str, ...]

    def _content(self) -> dict[str, Any]:
        infinite = [name for name, value in self.measures.items() if value == math.inf]
        return {
            "name": self.system.name,
            "method": self.method,
            "measures": {name: v for name, v in self.measures.items() if name not in infinite},
            "infinite": infinite,
            "residual": self.residual,
            "truncated_mass": self.truncated_mass,
            "scenario": self.system.to_dict(),
        }

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"measure": entry_name(name, index), "exact": float(entry)}
            for name, value in self.measures.items()
            for index, entry in np.ndenumerate(value)
        ]
