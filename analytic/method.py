"""What an exact method is, what it says that it handles, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from queuetwin.model import Floats, System
from queuetwin.model.systems.features import GENERAL, Feature

from .keys import Handled

SystemT = TypeVar("SystemT", bound=System)
Measures = dict[str, float | Floats]

FLOOR = 1e-100  # Smaller values may rest on products that underflow.


@dataclass(frozen=True)
class Answer:
    """The measures that one method gave, with the evidence that they are right.

    `residual` is the imbalance of the method's equations, as a share of the total flow.
    `truncated_mass` bounds the probability that was cut off from a list or a series.
    An infinite moment is `math.inf`. A measure that the method cannot give is absent, and
    `missing` says why. `via` names the methods to which this one handed simpler scenarios.
    """

    measures: Measures
    residual: float
    truncated_mass: float = 0.0
    missing: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    via: tuple[str, ...] = ()


@dataclass(frozen=True)
class Method(Generic[SystemT]):
    """An exact method, for the steady state or for `ask.times`.

    `handles` gives the features that it takes, for each `model` that it takes. It is never offered
    a scenario with any other. `condition` is for what no one key decides, such as the number of
    servers: it returns a clause that says what is amiss, or None, and must be cheap.

    `solve` raises NoExactMethodError, before it takes memory, for a problem that is too large, and
    AccuracyError if it cannot reach its accuracy. `is_worth` says whether to run it for just these
    measures, which earlier methods have left out, given the others. A value below `floor` is
    known only to be that small. `beside` names what else a refused feature is refused with.
    """

    name: str
    solve: Callable[[SystemT], Answer]
    handles: Mapping[str, Handled]
    condition: Callable[[SystemT], str | None]
    is_worth: Callable[[SystemT, list[str], Mapping[str, Any]], bool] = lambda *_: True
    floor: float = FLOOR
    beside: str = ""

    def obstacle(self, system: SystemT) -> str | None:
        """Why this method does not take the scenario, naming each feature in the way; or None."""
        if system.tag not in self.handles:
            return f"the model '{system.tag}' is not supported"
        return refusals(system, self.handles[system.tag], self.beside) or self.condition(system)

    def only(self, condition: Callable[[SystemT], str | None]) -> "Method[SystemT]":
        """The method under a further condition, to be tried ahead of its turn."""
        return replace(self, condition=lambda system: self.condition(system) or condition(system))


def refusals(system: System, handled: Handled, beside: str = "") -> str:
    """A clause for each feature that is not among those handled."""
    refused: dict[str, str] = {}
    for feature in system.features():
        families = handled.get(feature.key, ())
        is_named = f"{feature.key}.".startswith(tuple(refused))  # or the table that holds it
        if not is_named and set(families).isdisjoint(feature.families):
            refused[f"{feature.key}."] = _refusal(feature, families, beside)
    return "; ".join(refused.values())


def _refusal(feature: Feature, families: Sequence[str], beside: str) -> str:
    if families and GENERAL in feature.families:
        need = f", as it must be with {beside}" if beside else ""
        return f"the {feature.type} time under '{feature.path}' is not {families[0]}{need}"
    value = f" = {feature.type}" if families and feature.type else ""
    return f"'{feature.path}'{value} is not supported" + (f" with {beside}" if beside else "")
