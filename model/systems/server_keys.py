"""The keys by which a server is sometimes not available: breakdowns and set-ups."""

from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from queuetwin.common.schema.fields import NOT_NEGATIVE, word
from queuetwin.common.schema.spec import Spec
from queuetwin.common.schema.units import Dimension, to_quantity
from queuetwin.model.distributions.kinds import TimeField, to_duration
from queuetwin.model.distributions.scipy_time import is_frozen_distribution
from queuetwin.model.distributions.times import Time


class Breakdowns(Spec):
    """Each server starts up, and alternates between up and down.

    Args:
        up: The time from a repair to the next breakdown.
        down: The time to repair. The server takes no work meanwhile, then resumes what it held.
        when: The time up runs "always", busy or not; or only during service, if "busy".

    Example:
        >>> import queuetwin as qt
        >>> qt.Breakdowns(up=qt.Exponential(mean=9), down=qt.Deterministic(value=1)).availability()
        0.9
    """

    up: TimeField
    down: TimeField
    when: Annotated[Literal["always", "busy"], word("always", "busy")] = "always"

    def availability(self) -> float:
        """The share of time that a server is up, if it always has work."""
        return self.up.expected() / (self.up.expected() + self.down.expected())


def _to_number_or_time(value: object) -> float | Spec:
    if isinstance(value, Spec | dict) or is_frozen_distribution(value):
        return to_duration(value)
    return NOT_NEGATIVE.checked(to_quantity(value, Dimension.TIME))


_NumberOrTime = Annotated[
    float | Time, PlainValidator(_to_number_or_time, json_schema_input_type=Any), Dimension.TIME
]


class Setup(Spec):
    """Servers that switch off when idle, and need a set-up (a cold start) to come back.

    All start off. While more customers wait than servers are starting up, an off server starts up.
    A start-up that is no longer needed is called off, the latest first.

    Args:
        time: How long a start-up takes.
        keep_warm: How long a server stays on while idle: a number, or a distribution.

    Example:
        >>> import queuetwin as qt
        >>> function = qt.Station(
        ...     arrivals=qt.Exponential(rate=0.5),
        ...     service=qt.Exponential(rate=1),
        ...     setup=qt.Setup(time=qt.Exponential(rate=0.4), keep_warm=10),
        ... )
        >>> "mean_servers_on" in function.measure_names()
        True
    """

    time: TimeField
    keep_warm: _NumberOrTime = 0.0
