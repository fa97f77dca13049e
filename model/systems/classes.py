"""Classes of customers, and the keys that a class and a station both have."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from queuetwin.common.schema.conversion import naming
from queuetwin.common.schema.fields import (
    Count,
    Probability,
    Size,
    as_tuple,
    one_or_listed,
    shown,
    to_number,
    whole,
)
from queuetwin.common.schema.limits import MAX_CUSTOMERS, MAX_STATIONS
from queuetwin.common.schema.spec import Spec
from queuetwin.model.distributions.kinds import (
    ArrivalsField,
    BatchOrByInterval,
    TimeField,
    TimeOrByInterval,
)

from .by_name import ByName
from .pools import KeepsField, NeedsField, ReturnsField


def _to_next(value: object) -> "Next":
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, Mapping):
        shares = {}
        for name, share in value.items():
            with naming(str(name)):
                shares[str(name).strip()] = number = 0.0 if share is None else to_number(share)
                if not 0 <= number <= 1:
                    raise ValueError(f"must be a probability from 0 to 1, not {number:g}")
        if (total := math.fsum(shares.values())) > 1 + 1e-9:
            raise ValueError(f"its probabilities sum to {total:.10g}, above 1; the rest leave")
        return ByName(shares)
    names = as_tuple(value, MAX_STATIONS) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(name, str) for name in names):
        raise ValueError(
            f"must be a station's name, a table of probabilities or a list, not {shown(value)}"
        )
    return tuple(str(name).strip() for name in names)


Next = str | ByName[float] | tuple[str, ...]
NextField = Annotated[Next, PlainValidator(_to_next, json_schema_input_type=Any)]
Join = Annotated[tuple[Probability, ...], one_or_listed(MAX_CUSTOMERS)]


class CustomerClass(Spec):
    """One class of customers at a station. It shares the station's servers and room.

    Args:
        arrivals: The time between its arrival epochs from outside, or any arrival process.
        batch: The distribution of its customers per epoch; one by default.
        service: Its service time, at any server; by default the station's.
        patience: The time after which a waiting customer leaves; by default the station's.
        join: One who finds n present joins with probability `join[n]`; by default the station's.
        population: It has so many members, each away for a time drawn from `arrivals`.
        initial: Its customers present at time 0.
        next: In a `Network`, where it goes after service; by default the station's.
        priority: The lowest goes first.
        needs: The units of pools that it holds for one service; by default the station's.
        keeps: The units that it takes here and keeps; by default the station's.
        returns: The pools whose kept units it gives back here; by default the station's.

    Example:
        >>> import queuetwin as qt
        >>> urgent = qt.CustomerClass(arrivals=qt.Exponential(rate=1))
        >>> routine = qt.CustomerClass(arrivals=qt.Exponential(rate=2), priority=1)
        >>> desk = qt.Station(
        ...     service=qt.Exponential(rate=4), classes={"urgent": urgent, "routine": routine}
        ... )
        >>> "urgent.mean_wait" in desk.measure_names()
        True
    """

    arrivals: ArrivalsField | None = None
    batch: BatchOrByInterval | None = None
    service: TimeOrByInterval | None = None
    patience: TimeField | None = None
    join: Join | None = None
    population: Size | None = None
    initial: Count = 0
    next: NextField | None = None
    priority: Annotated[int, whole(-MAX_CUSTOMERS, MAX_CUSTOMERS)] = 0
    needs: NeedsField | None = None
    keeps: KeepsField | None = None
    returns: ReturnsField | None = None
