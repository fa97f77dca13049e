"""What an exact method is, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from queuetwin.model import Floats, System

SystemT = TypeVar("SystemT", bound=System)

# A list over a count with no end stops where less than this probability lies beyond it.
NEGLIGIBLE_TAIL = 1e-14


@dataclass(frozen=True)
class Answer:
    """The measures that one method gave, with the evidence that they are right.

    `residual` is the imbalance of the method's equations, as a share of the total flow.
    `truncated_mass` bounds the probability that was cut off from a list or a series.
    An infinite moment is `math.inf`. A measure that the method cannot give is absent, and
    `missing` says why.
    """

    measures: dict[str, float | Floats]
    residual: float
    truncated_mass: float = 0.0
    missing: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Method(Generic[SystemT]):
    """An exact method for one kind of system: for the steady state, or for `ask.times`.

    `obstacle` names the feature of a scenario that the method cannot handle, as a clause such as
    "'linger' is a timer that is not phase-type", or returns None. It must be cheap. `solve` raises
    NoExactMethodError, before it takes memory, for a problem that is too large, and AccuracyError
    if it cannot reach its accuracy.
    """

    name: str
    kind: type[SystemT]
    obstacle: Callable[[SystemT], str | None]
    solve: Callable[[SystemT], Answer]
