"""Stations, and the routes between them."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from queuetwin.common.errors import InputError
from queuetwin.common.schema.limits import MAX_STATIONS
from queuetwin.common.schema.names import folded
from queuetwin.common.schema.spec import build
from queuetwin.model.measures import parse_name

from .by_name import ByName, by_name
from .clock import Clock, ClockField
from .network_checks import check_network
from .pools import Pool, PoolsField
from .routed import Routed, class_stems
from .routing import ClassVisit
from .station import Station
from .system import Section

# In a larger network, the stations' lists over counts would take more memory than they are worth.
_MOST_STATIONS_WITH_LISTS = 24


class NetworkStation(Station):
    """A station as one entry of a network's table."""

    tag_key: ClassVar[str] = "type"
    tag: ClassVar[str] = ""

    def _check_rules(self) -> None:
        for key in ("clock", "pools", "ask", "claims"):
            if key in dict(self._given()):
                raise InputError("belongs to the whole network; move it to the top", key)
        self._check_alone()

    def _converted(self, unit: str | None, bare: str | None) -> dict[str, Any]:
        follows = self.unit is not None and self.unit == bare != unit
        return super()._converted(unit, bare) | ({"unit": unit} if follows else {})


def _to_station(value: object) -> NetworkStation:
    keys = dict(value._given()) if isinstance(value, Station) else value
    if isinstance(keys, Mapping):
        is_title = dict.fromkeys(("name", "calibrated_on"), True)
        is_title["model"] = folded(keys.get("model")) == "station"
        keys = {key: entry for key, entry in keys.items() if not is_title.get(folded(key))}
    return build(NetworkStation, keys)


def _to_stations(value: object) -> ByName[NetworkStation]:
    return by_name(value, _to_station, MAX_STATIONS)


def _can_be_lost(visit: ClassVisit) -> bool:
    """Whether a refusal here may end a trip, as it cannot if the overflow is sure to find room."""
    is_full = all(each.station.has_limit() for each in visit.overflow_path())
    return visit.station.has_limit() and bool(is_full or visit.station.retry)


class Network(Routed):
    """Named stations, each written as it would be alone, plus where its customers go `next`.

    A class is the same class at every station. With no way in or out, the stations' `initial`
    customers make a closed network.

    Args:
        stations: By name, each `Station` or a dictionary of its keys. One with no `service` is a
            junction, which passes customers on at once.
        clock: The `Clock` that any `ByInterval` arrivals and `shifts` follow.
        pools: By name, the size of each stock of units that stations draw on, such as beds; or a
            `Pool` with shifts.
        unit: The unit of bare times and rates, and of results: "ms", "s", "min", "h" or "d".
        name: A title for results and reports.
        calibrated_on: The days of the log that `calibrate` made it from, if any.
        ask: Further measures to give, as an `Ask` or a dictionary of its keys.
        claims: Figures from elsewhere for a validation to check, such as {"mean_wait": "0.31"}.

    Example:
        >>> import queuetwin as qt
        >>> time = qt.Exponential(mean=1)
        >>> make = qt.Station(arrivals=qt.Exponential(rate=0.4), service=time, next="test")
        >>> test = qt.Station(service=time, next={"make": 0.2})
        >>> shop = qt.Network(stations={"make": make, "test": test})
        >>> round(shop.station_loads()["test"].most, 9)
        0.5
    """

    tag = "network"
    stations: Annotated[
        ByName[NetworkStation], PlainValidator(_to_stations, json_schema_input_type=Any)
    ]
    clock: ClockField | None = None
    pools: PoolsField | None = None

    def _stations(self) -> Mapping[str, Station]:
        return self.stations

    def _pools(self) -> Mapping[str, int | Pool]:
        return self.pools or {}

    def timetable(self) -> Clock | None:
        return self.clock

    def _check_rules(self) -> None:
        check_network(self)

    def largest_count(self, name: str) -> int | None:
        prefix, _, stem, _ = parse_name(name)
        station, limits = self.stations.get(prefix), [self._most_by_population()]
        if station is None:
            rooms = [s.most_by_room() for s in self.stations.values() if not s.is_junction()]
            limits.append(None if None in rooms else sum(filter(None, rooms)))
        else:
            limits.append(
                0 if stem == "in_queue" and station.serves_all() else station.most_by_room()
            )
        return min((limit for limit in limits if limit is not None), default=None)

    def constant_measures(self) -> set[str]:
        fixed, at = set(), self.routing().at
        by_place = {place: s.constant_stems(at[place]) for place, s in self.stations.items()}
        everywhere = set.intersection(*by_place.values())
        if not any(map(_can_be_lost, self.routing().visits)):
            everywhere.add("loss_probability")
        for name in self.measure_names():
            prefix, _, stem, _ = parse_name(name)
            if stem in by_place.get(prefix.split(".")[0], everywhere):
                fixed.add(name)
        return fixed

    def sections(self) -> list[Section]:
        routing = self.routing()
        listed = ["in_system"] if len(self.stations) <= _MOST_STATIONS_WITH_LISTS else []
        is_closed = not routing.sources()
        sections = [Section("", class_stems(routing.visits) + ([] if is_closed else listed))]
        sections += [
            Section(f"{kind}.", class_stems([v for v in routing.visits if v.kind == kind]))
            for kind in routing.kinds()
        ]
        for place, station in self.stations.items():
            if station.is_junction():
                sections.append(Section(f"{place}.", ["throughput"]))
                continue
            stems = station.server_stems(routing.at[place], routing.can_be_blocked(place))
            sections.append(Section(f"{place}.", stems + (listed and [*listed, "in_queue"])))
            sections += station.class_sections(routing.at[place], f"{place}.")
        return sections + self.pool_sections()
