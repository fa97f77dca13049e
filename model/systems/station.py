"""One queue before one or more servers."""

from typing import Annotated, Literal

from pydantic import PlainValidator

from queuetwin.model.distributions.batches import Batch, FixedBatch
from queuetwin.model.distributions.kinds import ArrivalsField, BatchField, TimeField, to_duration
from queuetwin.model.distributions.times import Time
from queuetwin.model.errors import InputError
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
from queuetwin.model.schema.spec import Spec, build, exactly_one

from .groups import ByGroupSize, Group, stuck_count
from .system import System

Service = Time | ByGroupSize


class Breakdowns(Spec):
    """Each server alternates by the clock between `up` and `down` times, starting up."""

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
    """One first-come, first-served queue before one or more servers."""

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

    def customer_rate(self) -> float:
        return self.arrivals.arrival_rate() * self.batch_sizes().expected()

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
        exactly_one(self, "capacity", "waiting_room", required=False)
        self._check_servers()
        if self.group is not None:
            self._check_group(self.group)
        for service in set(self.services()) if self.lists_servers() else self.services()[:1]:
            if isinstance(service, ByGroupSize):
                if self.group is None:
                    raise InputError("'by-group-size' needs 'group'; add group = {}", "service")
                service.check_sizes(*self.group_sizes())
        self._check_room()

    def _check_servers(self) -> None:
        count = self.server_count()
        if self.servers not in (None, count):
            raise InputError(
                f"is {self.servers} but 'service' lists {count} servers; remove 'servers'",
                "servers",
            )
        if self.weights is not None and len(self.weights) != count:
            raise InputError(
                f"needs one entry for each of the {count} servers, not {len(self.weights)}",
                "weights",
            )
        if self.capacity is not None and self.capacity < count:
            raise InputError(
                f"{self.capacity} is below the number of servers ({count}); capacity counts those "
                "in service too, so raise it or use 'waiting_room'",
                "capacity",
            )

    def _check_group(self, group: Group) -> None:
        if self.jockeying:
            raise InputError(
                "has no meaning with 'group', since it moves one customer; remove one of the two",
                "jockeying",
            )
        room = self.most_waiting()
        if room is not None and room < self.group_sizes()[0]:
            key = "waiting_room" if self.capacity is None else "capacity"
            raise InputError(
                f"a group can never form: it needs {self.group_sizes()[0]} waiting but {key} is "
                f"{room}; lower group.min or raise {key}",
                "group.min",
            )

    def _waiting_at_start(self) -> int:
        waiting, largest = self.initial, self.group_sizes()[1] or self.initial
        for _ in range(min(self.server_count(), self.initial)):
            if waiting >= (self.group.min if self.group else 1):
                waiting -= min(waiting, largest)
        return waiting

    def _check_room(self) -> None:
        most, room = self.most_in_system(), self.most_waiting()
        if most is None or room is None:
            return
        if self.initial > most or self._waiting_at_start() > room:
            raise InputError(f"{self.initial} customers do not fit in the system", "initial")
        if self.rejection == "partial":
            return
        least, fits = self.batch_sizes().support()[0], room if self.group else most
        if least > fits:
            raise InputError(
                f"with full rejection nobody is ever admitted: the smallest batch ({least}) is "
                f"larger than the room ({fits}); raise the limit or use partial rejection",
                "batch",
            )
        if self.group is not None and self.group.linger is None and self.patience is None:
            largest, start = self.group_sizes()[1] or room, self._waiting_at_start()
            stuck = stuck_count(self.group, self.batch_sizes(), room, largest, start)
            if stuck is not None:
                raise InputError(
                    f"a group can never form once {stuck} wait: they are too few, and full "
                    "rejection admits no further batch; lower group.min or raise the limit",
                    "group.min",
                )
