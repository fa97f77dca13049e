"""The keys of a station, and what follows from them wherever it stands."""

import math
from typing import Annotated, Any, Literal, get_args

from pydantic import PlainValidator

from queuetwin.common.errors import InputError
from queuetwin.common.schema.fields import (
    Count,
    Flag,
    NonNegative,
    Positive,
    Size,
    as_tuple,
    listed,
    one_or_listed,
    whole,
    word,
)
from queuetwin.common.schema.limits import MAX_CLASSES, MAX_CUSTOMERS, MAX_INTERVALS, MAX_SERVERS
from queuetwin.common.schema.spec import Spec, build
from queuetwin.model.distributions.batches import Batch, FixedBatch
from queuetwin.model.distributions.kinds import (
    ArrivalsField,
    BatchOrByInterval,
    TimeField,
    to_duration,
    to_service,
)
from queuetwin.model.distributions.times import Time

from .by_name import ByName, by_name
from .classes import CustomerClass, Join, NextField
from .clock import ClockField
from .groups import ByGroupSize, Group
from .pools import KeepsField, NeedsField, PoolsField, ReturnsField
from .route_keys import Dispatch, DispatchField, OverflowField, RetryField
from .server_keys import Breakdowns, Setup
from .system import System

Service = Time | ByGroupSize


def _to_service(value: object) -> Spec | tuple[Spec, ...]:
    if not isinstance(value, list | tuple):
        return to_service(value, ByGroupSize)
    services = []
    for index, entry in enumerate(as_tuple(value, MAX_SERVERS)):
        try:
            services.append(to_duration(entry, ByGroupSize))
        except InputError as error:
            key = f"[{index}].{error.key}".rstrip(".")
            raise InputError(error.problem, key, error.file) from None
    return tuple(services)


def _to_servers(value: object) -> int | str:
    if value == math.inf or str(value).strip().lower() in ("unlimited", "inf", "infinite"):
        return "unlimited"
    return int(whole(1, MAX_SERVERS).func(value))  # type: ignore[call-arg]


def _to_classes(value: object) -> ByName[CustomerClass]:
    return by_name(value, lambda entry: build(CustomerClass, entry), MAX_CLASSES)


UNLIMITED = 2**60
Discipline = Literal["fifo", "lifo", "random", "sharing", "shortest"]
Preemption = Literal["none", "resume", "restart"]
_ServiceField = Annotated[Service | tuple[Service, ...], PlainValidator(_to_service)]
_Shift = Annotated[int, whole(0, MAX_SERVERS)]


class StationKeys(System):
    """A station apart from who comes to it. `Station` explains each key."""

    # These two are None only with classes, or in a network. A method that takes neither has both.
    arrivals: ArrivalsField = None  # type: ignore[assignment]
    batch: BatchOrByInterval | None = None
    service: _ServiceField = None  # type: ignore[assignment]
    servers: Annotated[int | Literal["unlimited"], PlainValidator(_to_servers)] | None = None
    weights: Annotated[tuple[NonNegative, ...], listed(MAX_SERVERS)] | None = None
    jockeying: Flag = False
    capacity: Size | None = None
    waiting_room: Count | None = None
    rejection: Annotated[Literal["partial", "full"], word("partial", "full")] = "partial"
    group: Annotated[Group, PlainValidator(lambda value: build(Group, value))] | None = None
    patience: TimeField | None = None
    breakdowns: (
        Annotated[Breakdowns, PlainValidator(lambda value: build(Breakdowns, value))] | None
    ) = None
    initial: Count = 0
    discipline: Annotated[Discipline, word(*get_args(Discipline))] = "fifo"
    speeds: Annotated[tuple[Positive, ...], one_or_listed(MAX_CUSTOMERS)] | None = None
    join: Join | None = None
    population: Size | None = None
    classes: (
        Annotated[ByName[CustomerClass], PlainValidator(_to_classes, json_schema_input_type=Any)]
        | None
    ) = None
    preemption: Annotated[Preemption, word(*get_args(Preemption))] = "none"
    clock: ClockField | None = None
    shifts: Annotated[tuple[_Shift, ...], listed(MAX_INTERVALS)] | None = None
    next: NextField | None = None
    when_full: Annotated[Literal["block", "lose"], word("block", "lose")] = "block"
    pools: PoolsField | None = None
    needs: NeedsField | None = None
    keeps: KeepsField | None = None
    returns: ReturnsField | None = None
    setup: Annotated[Setup, PlainValidator(lambda value: build(Setup, value))] | None = None
    wrap_up: TimeField | None = None
    retry: RetryField | None = None
    overflow: OverflowField | None = None
    dispatch: DispatchField = Dispatch()
    initial_age: Annotated[Literal["new", "stationary"], word("new", "stationary")] = "new"

    def by_class(self) -> dict[str, "StationKeys | CustomerClass"]:
        """Who gives the keys of each class. For customers of none, it is the station itself."""
        return {"": self, **(self.classes or {})}

    def is_unlimited(self) -> bool:
        return self.servers == "unlimited"

    def has_server_for_each(self) -> bool:
        """Whether there are as many servers, or shares of them, as there are customers."""
        return self.is_unlimited() or self.discipline == "sharing"

    def draws_on_pools(self) -> bool:
        """Whether anyone's service here has to wait for units."""
        return any(keys.needs or keys.keeps for keys in self.by_class().values())

    def serves_all(self) -> bool:
        """Whether everyone present is in service, so that nobody waits."""
        return self.has_server_for_each() and not (self.setup or self.draws_on_pools())

    def servers_can_stand_empty(self) -> bool:
        """Whether customers may wait while a server holds nobody."""
        is_away = self.breakdowns or self.shifts or self.setup or self.wrap_up
        return bool(is_away or self.group or self.draws_on_pools())

    def blocks(self) -> bool:
        """Whether one from another station who finds no room here waits at its server there."""
        return self.when_full == "block" and self.overflow is None

    def is_junction(self) -> bool:
        return not any(keys.service for keys in self.by_class().values())

    def has_limit(self) -> bool:
        return self.capacity is not None or self.waiting_room is not None

    def server_count(self) -> int:
        """With `shifts`, the most on duty at once. Unlimited servers are a very large number."""
        if isinstance(self.service, tuple):
            return len(self.service)
        if isinstance(self.servers, str):
            return UNLIMITED
        return self.servers or max(self.shifts or [1])

    def listed_count(self) -> int:
        """The length of `services`: one entry stands for unlimited servers."""
        return 1 if self.is_unlimited() else self.server_count()

    def lists_servers(self) -> bool:
        """Whether each server has its own time, and so its own measures."""
        return isinstance(self.service, tuple)

    def services(self) -> tuple[Service, ...]:
        """One entry for each server; none if only its classes have a `service`."""
        if isinstance(self.service, tuple):
            return self.service
        return (self.service,) * self.listed_count() if self.service else ()

    def batch_sizes(self) -> Batch:
        return self.batch or FixedBatch(size=1)

    def group_sizes(self) -> tuple[int, int | None]:
        """The smallest and the largest number served together; None if there is no largest."""
        if self.group is None:
            return 1, 1
        limits = (self.group.max, self.waiting_room, self.capacity)
        largest = min((limit for limit in limits if limit is not None), default=None)
        return self.group.min if self.group.linger is None else 1, largest

    def mean_service(self, service: Service, size: int) -> float:
        """The mean time that a server with this `service` takes for a group of `size`."""
        if isinstance(service, ByGroupSize):
            return service.mean_for(size, *self.group_sizes())
        return service.expected()

    def mean_wrap_up(self) -> float:
        return self.wrap_up.expected() if self.wrap_up else 0.0

    def most_by_room(self) -> int | None:
        """The most customers that there is room for."""
        if self.waiting_room is None:
            return self.capacity
        if self.has_server_for_each():  # Only the pools limit those in service.
            return None
        return self.waiting_room + self.server_count() * (self.group_sizes()[1] or 0)
