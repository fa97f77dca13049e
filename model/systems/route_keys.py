"""The keys that say where a customer goes besides `next`: back again, and to which of a list."""

import math
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import Probability, Size, shown, word
from queuetwin.common.schema.spec import Spec, build
from queuetwin.model.distributions.kinds import TimeField


class Retry(Spec):
    """A customer who is refused or gives up tries again later, as a caller redials.

    Args:
        after: The time until the next attempt.
        probability: The chance that a failed attempt is followed by another.
        attempts: The most attempts in all, the first among them. By default there is no limit.

    Example:
        >>> import queuetwin as qt
        >>> lines = qt.Station(
        ...     arrivals=qt.Exponential(rate=5.5),
        ...     service=qt.Exponential(rate=1),
        ...     servers=8,
        ...     waiting_room=0,
        ...     retry=qt.Retry(after=qt.Exponential(rate=2), probability=0.5),
        ... )
        >>> "mean_in_orbit" in lines.measure_names()
        True
    """

    after: TimeField
    probability: Probability = 1.0
    attempts: Size | None = None

    def mean_attempts(self) -> float:
        """How many attempts a customer makes, on average, if none succeeds."""
        if self.probability == 1:
            return self.attempts or math.inf
        return (1 - self.probability ** (self.attempts or math.inf)) / (1 - self.probability)


class Dispatch(Spec):
    """How a load balancer chooses from a list of stations under `next`.

    Args:
        rule: "fewest", for the station with the fewest present; or "round-robin", for each in turn.
        sample: With "fewest", only so many stations are compared, drawn at random from the list.
        ties: Among those with the fewest, the "first" listed or one at "random".

    Example:
        >>> import queuetwin as qt
        >>> two_choices = qt.Dispatch(sample=2, ties="random")
        >>> two_choices.rule
        'fewest'
    """

    rule: Annotated[Literal["fewest", "round-robin"], word("fewest", "round-robin")] = "fewest"
    sample: Size | None = None
    ties: Annotated[Literal["first", "random"], word("first", "random")] = "first"

    def _check_keys(self) -> None:
        for key, _ in self._given():
            if key != "rule" and self.rule == "round-robin":
                raise InputError("has no meaning with round-robin, which compares no queues", key)

    def is_random(self) -> bool:
        return self.sample is not None or self.ties == "random"


def _to_dispatch(value: object) -> Dispatch:
    return build(Dispatch, {"rule": value} if isinstance(value, str) else value)


def _to_station_name(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be one station's name, in quotes; not {shown(value)}")
    return value.strip()


RetryField = Annotated[Retry, PlainValidator(lambda value: build(Retry, value))]
DispatchField = Annotated[Dispatch, PlainValidator(_to_dispatch, json_schema_input_type=Any)]
OverflowField = Annotated[str, PlainValidator(_to_station_name, json_schema_input_type=str)]
