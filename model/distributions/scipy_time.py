"""A frozen `scipy.stats` distribution as a time."""

import math
from typing import Any

import numpy as np

from queuetwin.model.errors import InputError
from queuetwin.model.schema.fields import Floats, Positive
from queuetwin.model.schema.limits import MAX_CUSTOMERS

from .times import Time


def is_frozen_distribution(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dist", "args", "kwds", "rvs"))


class ScipyTime(Time):
    """`factor` times a draw from `distribution`. Scenario files cannot hold one."""

    tag = "scipy"
    distribution: Any
    factor: Positive = 1.0

    def _check_keys(self) -> None:
        name, least = self.distribution.dist.name, self.distribution.support()[0]
        if np.ndim(least) or math.isnan(least):
            raise InputError(f"scipy.stats.{name} has invalid or array-valued parameters")
        if least < 0:
            raise InputError(f"scipy.stats.{name} takes negative values, which a time cannot")
        if not 0 < self.distribution.mean() < math.inf:
            raise InputError(f"scipy.stats.{name} must have a finite, positive mean")

    def moment(self, order: int) -> float:
        # SciPy knows from closed forms which of these are infinite; its `moment` may integrate.
        if not np.isfinite(self.distribution.stats("mvsk"[: min(order, 4)])).all():
            return math.inf
        return float(self.distribution.moment(order)) * self.factor**order

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        draws = self.distribution.rvs(size=count, random_state=rng)
        return np.asarray(draws, dtype=float) * self.factor

    def continuous(self) -> Any:
        family = self.distribution.dist
        if not hasattr(family, "pdf"):
            return None
        keys = self._parameters()
        keys["loc"] = keys.get("loc", 0.0) * self.factor
        keys["scale"] = keys.get("scale", 1.0) * self.factor
        return family(**keys)

    def atoms(self) -> tuple[Floats, Floats] | None:
        least, most = self.distribution.support()
        if hasattr(self.distribution.dist, "pdf") or most - least > MAX_CUSTOMERS:
            return None
        family = self.distribution.dist
        if hasattr(family, "xk"):
            return (family.xk + self._parameters().get("loc", 0.0)) * self.factor, family.pk
        values = np.arange(least, most + 1, dtype=float)
        return values * self.factor, self.distribution.pmf(values)

    def _parameters(self) -> dict[str, Any]:
        shapes = (self.distribution.dist.shapes or "").replace(",", " ").split()
        by_position = zip([*shapes, "loc", "scale"], self.distribution.args, strict=False)
        return {**dict(by_position), **self.distribution.kwds}

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"factor": self.factor * factor}

    def to_dict(self) -> dict[str, Any]:
        parameters = {key: float(value) for key, value in self._parameters().items()}
        return super().to_dict() | {"distribution": self.distribution.dist.name, **parameters}
