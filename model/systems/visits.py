"""One class of customers at one station, with all its keys."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from queuetwin.model.distributions.always import Always
from queuetwin.model.distributions.batches import Batch
from queuetwin.model.distributions.by_interval import ByInterval
from queuetwin.model.distributions.kinds import Arrivals
from queuetwin.model.distributions.times import Time
from queuetwin.model.distributions.varying import Varying

from .classes import Next
from .station_keys import Service, StationKeys


@dataclass(eq=False)
class ClassVisit:
    """One class at one station, with the station's defaults filled in.

    `place` and `kind` are their names. A lone station's is empty, and so is that of the customers
    who have no class. `key` is where the scenario gives this visit's keys. After service a customer
    goes to one of `targets`, by `shares`, and otherwise leaves; with no shares, to the one whose
    station has the fewest present. One who is refused or gives up goes on to `overflow`.

    A service holds the first of `needs` that is free together with `keeps`. There is always one,
    which may be empty.
    """

    place: str
    kind: str
    key: str
    station: StationKeys
    arrivals: Arrivals | ByInterval | Always | None
    batch: Batch | None
    population: int | None
    initial: int
    own_service: Time | None
    patience: Time | None
    join: tuple[float, ...] | None
    priority: int
    next: Next | None
    needs: tuple[Mapping[str, int], ...] = ({},)
    keeps: Mapping[str, int] = field(default_factory=dict)
    returns: tuple[str, ...] = ()
    overflow: "ClassVisit | None" = field(default=None, repr=False)
    is_sent_to: bool = False  # by a station, as opposed to from outside
    targets: list["ClassVisit"] = field(default_factory=list, repr=False)
    shares: list[float] = field(default_factory=list)

    def services(self) -> tuple[Service, ...]:
        """As `Station.services`, for this class."""
        if self.own_service is None:
            return self.station.services()
        return (self.own_service,) * self.station.listed_count()

    def times(self) -> set[Service]:
        """Its different service times, of any server in any interval."""
        services: set[Service | Varying] = set(self.services())
        return {t for s in services for t in (s.values if isinstance(s, Varying) else [s])}

    def is_memoryless(self) -> bool:
        return all(isinstance(time, Time) and time.phase_count() == 1 for time in self.times())

    def key_of(self, name: str) -> str:
        """The path of one of its keys: the class's own if it gives one, or else the station's."""
        own = self.station.classes.get(self.kind) if self.station.classes else None
        is_inherited = own is not None and getattr(own, name, None) is None
        return (self.key.removesuffix(f"classes.{self.kind}.") if is_inherited else self.key) + name

    def takes_shortest(self) -> bool:
        return bool(self.targets) and not self.shares

    def takes_turns(self) -> bool:
        """Whether `targets` are taken in turn. Their `shares` are then those of the long run."""
        return isinstance(self.next, tuple) and self.station.dispatch.rule == "round-robin"

    def is_fed_on_demand(self) -> bool:
        """Whether its only customers are those who come because they can start at once."""
        return isinstance(self.arrivals, Always) and not (self.initial or self.is_sent_to)

    def requests(self) -> list[Counter[str]]:
        """For each of `needs`, all the units that must be free for a service to start."""
        return [Counter(needs) + Counter(self.keeps) for needs in self.needs]

    def onward(self) -> list["ClassVisit"]:
        """Wherever a customer can go from here, served or not."""
        return self.targets if self.overflow is None else [*self.targets, self.overflow]

    def overflow_path(self) -> list["ClassVisit"]:
        """The visits that one who overflows from here may try at one instant, each only once."""
        path = [self]
        while (following := path[-1].overflow) and following not in path:
            path.append(following)
        return path[1:]

    def share_leaving(self) -> float:
        rest = 0.0 if self.takes_shortest() else 1 - math.fsum(self.shares)
        return rest if rest > 1e-9 else 0.0

    def can_drop_out(self) -> bool:
        """Whether one who comes from another station may leave here unserved."""
        is_lost = not self.station.blocks() and self.station.has_limit()
        return is_lost or self.can_abandon() or self.can_balk()

    def can_balk(self) -> bool:
        return min(self.join or [1]) < 1

    def can_fail(self) -> bool:
        """Whether an attempt may end in a refusal, or in giving up."""
        return self.station.has_limit() or self.can_abandon()

    def insists(self) -> bool:
        """Whether one who is refused or gives up here always tries again, however often."""
        retry = self.station.retry
        return bool(retry and self.can_fail() and retry.mean_attempts() == math.inf)

    def can_abandon(self) -> bool:
        return self.patience is not None and not self.station.serves_all()
