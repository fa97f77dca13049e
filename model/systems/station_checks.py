"""Refusing the keys of a station that have no meaning together."""

from queuetwin.common.errors import InputError
from queuetwin.common.schema.spec import exactly_one
from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.kinds import shape_of
from queuetwin.model.distributions.times import Time
from queuetwin.model.distributions.varying import Varying

from .groups import ByGroupSize, Group, stuck_count
from .station_keys import StationKeys

# A key, as `_in_use` names it, the keys that it has no meaning with, and why.
_MEANINGLESS = (
    ("shifts", ("servers", "unlimited servers"), "shifts give the number of servers"),
    (
        "unlimited servers",
        ("a list of services", "weights", "jockeying", "breakdowns", "waiting_room", "group"),
        "there is always a free server, like any other",
    ),
    (
        "sharing",
        ("a list of services", "weights", "jockeying", "breakdowns", "setup", "wrap_up"),
        "no customer has a server of its own",
    ),
    (
        "sharing",
        ("waiting_room", "group", "priority", "preemption"),
        "all present are served at once",
    ),
    ("group", ("preemption",), "a group is served as a whole"),
    ("group", ("a class's service",), "one group may hold several classes"),
    ("pools", ("group", "jockeying", "preemption"), "one customer holds its units to the end"),
    ("pools", ("random order",), "units go to the one who has waited longest"),
    ("jockeying", ("setup", "wrap_up"), "a customer moves only to a server that is ready at once"),
    (
        "shortest first",
        ("group", "a by-interval service", "restarts", "initial_age"),
        "a customer's work must be known on arrival",
    ),
    ("always", ("group", "setup"), "nobody from such a source ever waits"),
    ("initial_age", ("setup",), "all servers start off"),
)
_KEY_OF = {
    "unlimited servers": "servers",
    "sharing": "discipline",
    "a list of services": "service",
    "a class's service": "classes",
    "shortest first": "discipline",
    "always": "arrivals",
    "pools": "needs",
}
_OF_JUNCTIONS = ("arrivals", "batch", "population", "classes", "next", "dispatch", "name", "unit")


def part_of_network(station: StationKeys, by_routes: bool = False) -> InputError | None:
    """Why this station has no meaning alone, if it could have one in a network."""
    everyone = station.by_class().values()
    given = {key for keys in everyone for key, _ in keys._given()}
    for key in ("when_full", "next", "overflow", "dispatch"):
        if key in given:
            return InputError('is for a station of a network; use model = "network"', key)
    if by_routes:
        return None
    if not any(keys.arrivals for keys in everyone):
        return InputError("is missing; add this key", "arrivals")
    if not station.pools and given & {"needs", "keeps", "returns"}:
        return InputError("is missing; list the pools that this station draws on", "pools")
    try:
        station.interval_count()
    except InputError as error:
        return None if station.clock else error
    return None


def check_station(station: StationKeys) -> None:
    exactly_one(station, "capacity", "waiting_room", required=False)
    _check_sources(station)
    if station.is_junction():
        _check_junction(station)
        return
    _check_pairs(station)
    _check_servers(station)
    if station.group is not None:
        _check_group(station, station.group)
    for service in set(station.services()) if station.lists_servers() else station.services()[:1]:
        if isinstance(service, ByGroupSize):
            if station.group is None:
                raise InputError("'by-group-size' needs 'group'; add group = {}", "service")
            service.check_sizes(*station.group_sizes())
    _check_room(station)
    _check_rules_can_act(station)


def _check_rules_can_act(station: StationKeys) -> None:
    is_impatient = any(keys.patience for keys in station.by_class().values())
    for key in ("retry", "overflow"):
        if getattr(station, key) is not None and not (station.has_limit() or is_impatient):
            raise InputError(
                "is for those who are refused or give up, but nobody here does; "
                "add 'capacity', 'waiting_room' or 'patience'",
                key,
            )
    if station.initial_age == "stationary" and not _initial(station):
        raise InputError("is missing, though 'initial_age' is given; add it", "initial")
    if (
        station.rejection == "full"
        and station.waiting_room is not None
        and station.draws_on_pools()
    ):
        raise InputError(
            "'full' needs the room to be known before a batch comes in, but here that depends on "
            "the pools; use 'capacity' in place of 'waiting_room', or partial rejection",
            "rejection",
        )
    if station.setup and station.waiting_room == 0:
        raise InputError(
            "is 0, so nobody could wait for a server to start up; to refuse only those who find "
            "all servers taken, set 'capacity' to the number of servers",
            "waiting_room",
        )
    if station.discipline == "shortest" and len(set(map(shape_of, station.services()))) > 1:
        raise InputError(
            "shortest first needs a customer's work to be known on arrival, so the listed "
            "services may differ only in their means",
            "discipline",
        )


def _check_servers(station: StationKeys) -> None:
    count = station.server_count()
    if station.servers not in (None, count, "unlimited"):
        raise InputError(
            f"is {station.servers} but 'service' lists {count} servers; remove 'servers'",
            "servers",
        )
    if station.shifts and not 0 < max(station.shifts) == count:
        mend = f"must be {count}, as 'service' lists" if count else "must be 1 or more"
        raise InputError(f"the largest {mend}", "shifts")
    if station.weights is not None and len(station.weights) != count:
        raise InputError(
            f"needs one entry for each of the {count} servers, not {len(station.weights)}",
            "weights",
        )
    if station.capacity is not None and station.capacity < count and not station.is_unlimited():
        raise InputError(
            f"{station.capacity} is below the number of servers ({count}); capacity counts those "
            "in service too, so raise it or use 'waiting_room'",
            "capacity",
        )


def _check_group(station: StationKeys, group: Group) -> None:
    if station.jockeying:
        raise InputError(
            "has no meaning with 'group', since it moves one customer; remove one of the two",
            "jockeying",
        )
    room = _places(station)
    if room is not None and room < station.group_sizes()[0]:
        key = "waiting_room" if station.capacity is None else "capacity"
        raise InputError(
            f"a group can never form: it needs {station.group_sizes()[0]} waiting but {key} is "
            f"{room}; lower group.min or raise {key}",
            "group.min",
        )


def _waiting_at_start(station: StationKeys) -> int:
    waiting, largest = _initial(station), station.group_sizes()[1] or _initial(station)
    ready = station.shifts[0] if station.shifts else station.server_count()
    for _ in range(0 if station.setup else min(ready, _initial(station))):
        if waiting >= (station.group.min if station.group else 1):
            waiting -= min(waiting, largest)
    return waiting


def _check_room(station: StationKeys) -> None:
    most, room = station.most_by_room(), _places(station)
    if most is None or room is None:
        return
    if _initial(station) > most or (_waiting_at_start(station) > room and not station.serves_all()):
        raise InputError(f"{_initial(station)} customers do not fit in the system", "initial")
    if station.rejection == "partial" or station.classes or station.arrivals is None:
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


def _places(station: StationKeys) -> int | None:
    """The most that there is room for to wait."""
    if station.capacity is None:
        return station.waiting_room
    taken = 0 if station.servers_can_stand_empty() else station.server_count()
    return max(station.capacity - taken, 0)


def _initial(station: StationKeys) -> int:
    return sum(keys.initial for keys in station.by_class().values())


def _check_sources(station: StationKeys) -> None:
    for kind, keys in station.by_class().items():
        path = f"classes.{kind}." if kind else ""
        for key in ("batch", "population"):
            if getattr(keys, key) and keys.arrivals is None:
                raise InputError(f"is missing, though '{key}' is given; add it", f"{path}arrivals")
        if keys.population and (keys.batch or keys.initial or not isinstance(keys.arrivals, Time)):
            other = "batch" if keys.batch else "initial" if keys.initial else keys.arrivals.tag  # type: ignore[union-attr]
            raise InputError(
                f"has no meaning with '{other}', since members start away and each returns alone, "
                "after a time drawn from 'arrivals'; remove one of the two",
                f"{path}population",
            )


def _check_junction(station: StationKeys) -> None:
    for keys in station.by_class().values():
        for key, _ in keys._given():
            if key not in _OF_JUNCTIONS:
                raise InputError(
                    f"is missing, though '{key}' is given; with no service this is a junction, "
                    "which passes customers on at once",
                    "service",
                )


def _check_pairs(station: StationKeys) -> None:
    used = _in_use(station)
    for key, others, reason in _MEANINGLESS:
        for other in used.intersection(others) if key in used else ():
            raise InputError(
                f"{key} has no meaning with {other}, since {reason}; remove one of the two",
                _KEY_OF.get(key, key),
            )


def _in_use(station: StationKeys) -> set[str]:
    classes, everyone = (station.classes or {}).values(), station.by_class().values()
    special = {
        "unlimited servers": station.is_unlimited(),
        "sharing": station.discipline == "sharing",
        "a list of services": station.lists_servers(),
        "a class's service": any(keys.service for keys in classes),
        "priority": any(keys.priority for keys in classes),
        "pools": station.draws_on_pools(),
        "random order": station.discipline == "random",
        "shortest first": station.discipline == "shortest",
        "restarts": station.preemption == "restart",
        "always": any(isinstance(keys.arrivals, Always) for keys in everyone),
        "a by-interval service": any(isinstance(keys.service, Varying) for keys in everyone),
    }
    used = {key for key, _ in station._given()} - {"pools"}
    used |= {key for key in special if special[key]}
    # Those who wait for units have a waiting room and an order, however many servers there are.
    return used - {"waiting_room", "priority"} if special["pools"] else used
