"""One queue before one or more servers."""

from collections.abc import Mapping

import numpy as np

from queuetwin.common.errors import InputError
from queuetwin.model.measures import parse_name

from .clock import Clock
from .network_checks import check_visits
from .pool_checks import check_pools
from .pools import Pool
from .routed import Routed, class_stems, customer_stems
from .routing import ClassVisit
from .station_checks import check_station, part_of_network
from .station_keys import StationKeys
from .system import OF_WAITING, Section


class Station(StationKeys, Routed):
    """One queue before one or more servers, alone or as a part of a `Network`.

    Args:
        arrivals: The time between arrival epochs, or a `Map`, `Mmpp`, `Trace` or `ByInterval`.
            With "always", a new customer comes whenever one could start service at once.
        batch: The distribution of the customers per epoch; one by default.
        service: The service time, or a list with one time for each server.
        servers: The number of identical servers, or "unlimited"; one by default.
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
        discipline: Within one priority, "fifo", "lifo", "random", or the "shortest" work first. Or
            "sharing": all n present are served, each at speed min(1, servers / n).
        speeds: With n in service, each is served at `speeds[n - 1]`; the last holds beyond.
        join: One who finds n present joins with probability `join[n]`; the last holds beyond.
        population: So many members, each away for a time drawn from `arrivals` between visits.
        classes: By name, each `CustomerClass` or a dictionary of its keys.
        preemption: Whether the urgent displace others from service: "none", or else these
            "resume" their service later, or "restart" it with a fresh draw.
        clock: The `Clock` that `ByInterval` arrivals and `shifts` follow.
        shifts: In place of `servers`, the number on duty in each interval.
        next: In a network, where customers go: a station's name, a dictionary of probabilities,
            or a list of names for the one with the fewest present. "name:class" changes the class.
        when_full: One from another station who finds no room here will "block" its server there,
            or we "lose" it.
        pools: By name, the size of each stock of units, such as beds, or a `Pool` with shifts.
        needs: The units that a service holds, as {"nurses": 1}. With a list of such dictionaries,
            it holds the first that is free.
        keeps: Units taken when service starts here, and kept until they are returned or the
            customer leaves.
        returns: The pools whose kept units go back when service here ends.
        setup: The `Setup` of servers that switch off when idle.
        wrap_up: The time for which a server stays busy after its customer has left.
        retry: A `Retry`, for those who are refused or give up.
        overflow: In a network, the station to which they go instead of leaving.
        dispatch: How a list under `next` is chosen from: "fewest", "round-robin" or a `Dispatch`.
        initial_age: The `initial` customers start their service "new", or if "stationary" are part
            of the way through it, as in a station that has been open for long.
        unit: The unit of bare times and rates, and of results: "ms", "s", "min", "h" or "d". With
            it, any time may be written as "90 s" and any rate as "100/h".
        name: A title for results and reports.
        calibrated_on: The days of the log that `calibrate` made it from, if any.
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

    def _stations(self) -> Mapping[str, "Station"]:
        return {"": self}

    def _pools(self) -> Mapping[str, int | Pool]:
        return self.pools or {}

    def timetable(self) -> Clock | None:
        return self.clock

    def most_in_system(self) -> int | None:
        """The most that can be present: by room, by `population`, or since nobody else joins."""
        visits = self.routing().visits
        others = [visit for visit in visits if visit.arrivals and not visit.population]
        by_joining = None
        if all(visit.join and visit.join[-1] == 0 for visit in others):
            ends = [len(np.trim_zeros(visit.join or (), "b")) for visit in others]
            by_joining = max(*ends, sum(visit.initial for visit in visits), 0)
            by_joining += sum(visit.population or 0 for visit in visits)
        limits = [n for n in (self.most_by_room(), by_joining) if n is not None]
        # A zero inside `join` shortens no list whose length a room or a last zero has set.
        return min(limits) if limits else self.routing().most_by_joining("")

    def most_waiting(self) -> int | None:
        most = self.most_in_system()
        if self.draws_on_pools() and self.waiting_room is not None:
            return max(self.waiting_room, sum(visit.initial for visit in self.routing().visits))
        if self.serves_all() or most is None:
            return 0 if self.serves_all() else None
        waiting = most if self.servers_can_stand_empty() else max(most - self.server_count(), 0)
        return waiting if self.waiting_room is None else min(waiting, self.waiting_room)

    def largest_count(self, name: str) -> int | None:
        return self.most_waiting() if name == "in_queue" else self.most_in_system()

    def constant_stems(self, visits: list[ClassVisit]) -> set[str]:
        """The measures that the rules fix, where these are the visits to the station."""
        is_never_starved = all(visit.is_fed_on_demand() for visit in visits)
        stems = set() if self.has_limit() and not is_never_starved else {"loss_probability"}
        if not any(v.can_balk() or (v.can_fail() and not v.insists()) for v in visits):
            stems.add("unserved_probability")
        if len(set(self.group_sizes())) == 1:
            stems.add("mean_group_size")
        if self.serves_all() or self.is_junction() or is_never_starved:
            stems |= {*OF_WAITING, "abandon_probability"}
        return stems

    def constant_measures(self) -> set[str]:
        stems = self.constant_stems(self.routing().visits)
        if self.most_waiting() == 0:
            stems |= {*OF_WAITING, "abandon_probability"}
            times = {time for visit in self.routing().visits for time in visit.services()}
            is_constant = len(times) == 1 and times.pop().tag == "deterministic"
            is_paced = self.speeds or self.discipline == "sharing"
            is_aged = self.initial_age == "stationary"
            if is_constant and not (self.breakdowns or self.jockeying or is_paced or is_aged):
                stems |= {"mean_sojourn", "sojourn_cdf"}
        return {name for name in self.measure_names() if parse_name(name).stem in stems}

    def server_stems(self, visits: list[ClassVisit], can_be_blocked: bool = False) -> list[str]:
        """The station's measures that are single numbers."""
        stems = ["mean_in_system", "mean_in_queue", "sd_in_queue", *customer_stems(visits)]
        stems += ["mean_servers_on"] if self.setup else []
        if self.is_unlimited():
            return [*stems, "all_idle"]
        stems += ["utilization", "all_idle", "all_busy", *["blocked"] * can_be_blocked]
        stems += ["working", "down"] if self.breakdowns else []
        if self.lists_servers():
            by_server = ("busy", "mean_group_size") if self.group else ("busy",)
            stems += [f"{stem}_{n + 1}" for stem in by_server for n in range(self.server_count())]
        elif self.group:
            stems.append("mean_group_size")
        return stems

    def class_sections(self, visits: list[ClassVisit], prefix: str = "") -> list[Section]:
        own = [] if self.group or self.has_server_for_each() else ["utilization"]
        return [Section(f"{prefix}{v.kind}.", class_stems([v]) + own) for v in visits if v.kind]

    def sections(self) -> list[Section]:
        visits, lists = self.routing().visits, ["in_system", "in_queue", "seen_by_arrivals"]
        whole = Section("", self.server_stems(visits) + lists)
        return [whole, *self.class_sections(visits), *self.pool_sections()]

    def _sets_unit(self) -> bool:
        return super()._sets_unit() and (self.unit is not None or not part_of_network(self))

    def _check_alone(self) -> None:
        check_station(self)

    def _check_rules(self) -> None:
        if self.is_junction() and not part_of_network(self, by_routes=True):
            raise InputError("is missing; add this key", "service")
        self._check_alone()
        if not part_of_network(self):
            check_visits(self)
            check_pools(self.routing())

    def check_complete(self) -> None:
        if error := part_of_network(self):
            raise error
