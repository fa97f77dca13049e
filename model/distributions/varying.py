"""Service times and batch sizes that differ from one interval of the clock to the next."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

from pydantic import field_validator

from queuetwin.common.schema.conversion import naming
from queuetwin.common.schema.fields import as_tuple
from queuetwin.common.schema.limits import MAX_INTERVALS
from queuetwin.common.schema.spec import Spec

from .batches import Batch
from .times import Time


class Varying(Spec):
    """One of `values` for each interval. `ByInterval(values=...)` becomes one of these."""

    tag = "by-interval"
    to_entry: ClassVar[Callable[[object], Any]]  # `kinds` sets it, since it knows all the kinds.
    values: tuple[Any, ...]

    @field_validator("values", mode="plain", json_schema_input_type=list[Any])
    @classmethod
    def _entries(cls, value: object) -> tuple[Any, ...]:
        entries = []
        for index, entry in enumerate(as_tuple(value, MAX_INTERVALS)):
            with naming(index):
                entries.append(cls.to_entry(entry))
        return tuple(entries)

    def expected(self) -> float:
        """The plain mean over the intervals, which gives an order of magnitude and no more."""
        return math.fsum(value.expected() for value in self.values) / len(self.values)


class VaryingTime(Varying):
    values: tuple[Time, ...]


class VaryingBatch(Varying):
    values: tuple[Batch, ...]

    def support(self) -> tuple[int, int | None]:
        """The smallest size in any interval, and the largest if there is one."""
        least, most = zip(*(value.support() for value in self.values), strict=True)
        return min(least), None if None in most else max(most)
