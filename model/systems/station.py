"""One queue before one or more servers."""

import math
from collections import Counter
from typing import Annotated, Literal

from pydantic import PlainValidator

from queuetwin.model.distributions.batches import Batch, FixedBatch
from queuetwin.model.distributions.kinds import ArrivalsField, BatchField, TimeField, to_duration
from queuetwin.model.distributions.times import Time
from queuetwin.model.errors import InputError
from queuetwin.model.measures import split_suffix
from queuetwin.model.schema.fields import (
    Count,
    Flag,
    NonNegative,
    Size,
    as_tuple,
    listed,
    whole,
    word,
)
from queuetwin.model.schema.limits import MAX_SERVERS
from queuetwin.model.schema.spec import Spec, build

from .groups import ByGroupSize, Group
from .station_checks import check_station
from .system import OF_WAITING, Load, System

Service = Time | ByGroupSize


class Breakdowns(Spec):
    """Each server starts up and alternates by the clock, busy or not.

    Args:
        up: The time from a repair to the next breakdown.
        down: The time to repair. The server takes no work meanwhile, then resumes what it held.

    Example:
        >>> import queuetwin as qt
        >>> qt.Breakdowns(up=qt.Exponential(mean=9), down=qt.Deterministic(value=1)).availability()
        0.9
    """

    up: TimeField
    down: TimeField

    def availability(self) -> float:
        return self.up.expected() / (self.up.expected() + self.down.expected())


def _to_service(value: object) -> Spec | tuple[Spec, ...]:
    if not isinstance(value, list | tuple):
        return to_duration(value, ByGroupSize)
    services = []
    for index, entry in enumerate(as_tuple(value, MAX_SERVERS)):
        try:
            services.append(to_duration(entry, ByGroupSize))
        except InputError as error:
            key = f"[{index}].{error.key}".rstrip(".")
            raise InputError(error.problem, key, error.file) from None
    return tuple(services)


class Station(System):
    """One first-come, first-served queue before one or more servers.

    Args:
        arrivals: The time between arrival epochs, or a `Map`, an `Mmpp` or a `Trace`.
        batch: The distribution of the customers per epoch; one by default.
        service: The service time, or a list with one time for each server.
        servers: The number of identical servers; one by default.
        weights: Among idle servers, one is drawn in proportion to these. Without them the first
            listed is taken.
        jockeying: When a server falls idle and nobody waits, the customer at the last busy server
            listed after it moves there and starts afresh.
        capacity: The limit on those in the system.
        waiting_room: Instead, the limit on those waiting. With neither there is no limit.
        rejection: Of a batch that does not fit, "partial" admits as many as do, and "full" none.
        group: A `Group`, to serve several customers at once.
        patience: The time after which a waiting customer leaves.
        breakdowns: The servers' `Breakdowns`.
        initial: The customers present at time 0.
        unit: The unit of bare times and rates, and of results: "ms", "s", "min", "h" or "d". With
            it, any time may be written as "90 s" and any rate as "100/h".
        name: A title for results and reports.
        ask: Further measures to give, as an `Ask` or a dictionary of its keys.
        claims: Figures from elsewhere for a validation to check, such as {"mean_wait": "0.31"}.

    Example:
        >>> import queuetwin as qt
        >>> desk = qt.Station(
        ...     arrivals=qt.Exponential(rate=1), service=qt.Exponential(mean=1), servers=2
        ... )
        >>> round(qt.solve(desk)["mean_wait"], 6)
        0.333333
    """

    tag = "station"
    arrivals: ArrivalsField
    batch: BatchField | None = None
    service: Annotated[Service | tuple[Service, ...], PlainValidator(_to_service)]
    servers: Annotated[int, whole(1, MAX_SERVERS)] | None = None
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

    def server_count(self) -> int:
        return len(self.service) if isinstance(self.service, tuple) else self.servers or 1

    def lists_servers(self) -> bool:
        """Whether each server has its own time, and so its own measures."""
        return isinstance(self.service, tuple)

    def services(self) -> tuple[Service, ...]:
        """One entry for each server."""
        if isinstance(self.service, tuple):
            return self.service
        return (self.service,) * self.server_count()

    def batch_sizes(self) -> Batch:
        return self.batch or FixedBatch(size=1)

    def epoch_rate(self) -> float:
        return self.arrivals.arrival_rate()

    def customer_rate(self) -> float:
        return self.epoch_rate() * self.batch_sizes().expected()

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

    def most_in_system(self) -> int | None:
        if self.waiting_room is None:
            return self.capacity
        return self.waiting_room + self.server_count() * (self.group_sizes()[1] or 0)

    def most_waiting(self) -> int | None:
        if self.capacity is None:
            return self.waiting_room
        servers_can_stand_empty = self.group is not None or self.breakdowns is not None
        return self.capacity - (0 if servers_can_stand_empty else self.server_count())

    def largest_count(self, name: str) -> int | None:
        return self.most_waiting() if name == "in_queue" else self.most_in_system()

    def load(self) -> Load:
        largest = self.group_sizes()[1]

        def top_rate(service: Service) -> float:
            if largest is not None:
                return largest / self.mean_service(service, largest)
            per_item = service.per_item if isinstance(service, ByGroupSize) else None
            return 1 / per_item if per_item else math.inf

        rate = sum(top_rate(service) * count for service, count in Counter(self.services()).items())
        rate *= self.breakdowns.availability() if self.breakdowns else 1
        load = self.customer_rate() / rate
        return Load(load, load, self.most_in_system() is not None or self.patience is not None)

    def service_interval(self) -> float:
        size = self.group_sizes()[0]
        return 1 / sum(1 / self.mean_service(service, size) for service in self.services())

    def is_deterministic(self) -> bool:
        return super().is_deterministic() and sum(weight > 0 for weight in self.weights or ()) < 2

    def constant_measures(self) -> set[str]:
        stems = {"loss_probability"} if self.most_in_system() is None else set()
        if len(set(self.group_sizes())) == 1:
            stems.add("mean_group_size")
        if self.most_waiting() == 0:
            stems |= {*OF_WAITING, "abandon_probability"}
            times = set(self.services())
            is_constant = len(times) == 1 and times.pop().tag == "deterministic"
            if is_constant and not (self.breakdowns or self.jockeying):
                stems |= {"mean_sojourn", "sojourn_cdf"}
        return {name for name in self.measure_names() if split_suffix(name)[0] in stems}

    def _standard_measures(self) -> list[str]:
        names = ["mean_in_system", "mean_in_queue", "sd_in_queue", "throughput", "loss_probability"]
        names += ["abandon_probability"] if self.patience else []
        names += ["mean_wait", "mean_sojourn", "utilization", "all_idle", "all_busy"]
        if self.lists_servers():
            stems = ("busy", "mean_group_size") if self.group else ("busy",)
            names += [f"{stem}_{n + 1}" for stem in stems for n in range(self.server_count())]
        elif self.group:
            names.append("mean_group_size")
        return [*names, "in_system", "in_queue", "seen_by_arrivals"]

    def _check_rules(self) -> None:
        check_station(self)
