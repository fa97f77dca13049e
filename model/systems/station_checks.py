"""Refusing the keys of a station that have no meaning together."""

from typing import TYPE_CHECKING

from queuetwin.model.errors import InputError
from queuetwin.model.schema.spec import exactly_one

from .groups import ByGroupSize, Group, stuck_count

if TYPE_CHECKING:
    from .station import Station


def check_station(station: "Station") -> None:
    exactly_one(station, "capacity", "waiting_room", required=False)
    _check_servers(station)
    if station.group is not None:
        _check_group(station, station.group)
    for service in set(station.services()) if station.lists_servers() else station.services()[:1]:
        if isinstance(service, ByGroupSize):
            if station.group is None:
                raise InputError("'by-group-size' needs 'group'; add group = {}", "service")
            service.check_sizes(*station.group_sizes())
    _check_room(station)


def _check_servers(station: "Station") -> None:
    count = station.server_count()
    if station.servers not in (None, count):
        raise InputError(
            f"is {station.servers} but 'service' lists {count} servers; remove 'servers'",
            "servers",
        )
    if station.weights is not None and len(station.weights) != count:
        raise InputError(
            f"needs one entry for each of the {count} servers, not {len(station.weights)}",
            "weights",
        )
    if station.capacity is not None and station.capacity < count:
        raise InputError(
            f"{station.capacity} is below the number of servers ({count}); capacity counts those "
            "in service too, so raise it or use 'waiting_room'",
            "capacity",
        )


def _check_group(station: "Station", group: Group) -> None:
    if station.jockeying:
        raise InputError(
            "has no meaning with 'group', since it moves one customer; remove one of the two",
            "jockeying",
        )
    room = station.most_waiting()
    if room is not None and room < station.group_sizes()[0]:
        key = "waiting_room" if station.capacity is None else "capacity"
        raise InputError(
            f"a group can never form: it needs {station.group_sizes()[0]} waiting but {key} is "
            f"{room}; lower group.min or raise {key}",
            "group.min",
        )


def _waiting_at_start(station: "Station") -> int:
    waiting, largest = station.initial, station.group_sizes()[1] or station.initial
    for _ in range(min(station.server_count(), station.initial)):
        if waiting >= (station.group.min if station.group else 1):
            waiting -= min(waiting, largest)
    return waiting


def _check_room(station: "Station") -> None:
    most, room = station.most_in_system(), station.most_waiting()
    if most is None or room is None:
        return
    if station.initial > most or _waiting_at_start(station) > room:
        raise InputError(f"{station.initial} customers do not fit in the system", "initial")
    if station.rejection == "partial":
        return
    least, fits = station.batch_sizes().support()[0], room if station.group else most
    if least > fits:
        raise InputError(
            f"with full rejection nobody is ever admitted: the smallest batch ({least}) is "
            f"larger than the room ({fits}); raise the limit or use partial rejection",
            "batch",
        )
    if station.group is not None and station.group.linger is None and station.patience is None:
        largest, start = station.group_sizes()[1] or room, _waiting_at_start(station)
        stuck = stuck_count(station.group, station.batch_sizes(), room, largest, start)
        if stuck is not None:
            raise InputError(
                f"a group can never form once {stuck} wait: they are too few, and full "
                "rejection admits no further batch; lower group.min or raise the limit",
                "group.min",
            )
