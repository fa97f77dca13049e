"""From a log of visits to the keys of a scenario, each with its source."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from queuetwin.common.schema.names import suggestion
from queuetwin.common.schema.spec import Spec
from queuetwin.fit.estimation.conversion import rounded
from queuetwin.logs.cells import WARNING, Mask
from queuetwin.logs.visits.periods import Periods
from queuetwin.logs.visits.visits import NO_CLASS, Outcome, Visits
from queuetwin.model import Exponential, Floats, InputError

from .arrivals import arrival_keys
from .censored import censored_time, kaplan_meier
from .figure import Figure, amount
from .order import discipline_of, priorities_of, routes_of
from .servers import Servers, overlap_remark, room_keys, servers_of, with_starts, wrap_up_of
from .times import fitted_time
from .timetable import Timetable, timetable_of

Path = tuple[str, ...]
_FEWEST = 20  # With fewer services or hang-ups, a class takes the station's time.
_MOST_CLASSES = 30


@dataclass
class Draft:
    """A scenario's `figures`, by the path of their keys."""

    figures: dict[Path, Figure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    servers: dict[Path, Servers] = field(default_factory=dict)  # where they were inferred

    def add(self, path: Path, figures: Mapping[str, Figure | None]) -> None:
        for key, figure in figures.items():
            if figure is not None and figure.value is None:
                self.notes.append(about(path, figure.source))
            elif figure is not None:
                value = figure.value.to_dict() if isinstance(figure.value, Spec) else figure.value
                self.figures[*path, key] = figure._replace(value=value)

    def set_servers(self, path: Path, counts: Floats, source: str) -> None:
        """As `shifts` if they differ by interval."""
        whole = counts.astype(int).tolist()
        key, value = ("shifts", whole) if len(set(whole)) > 1 else ("servers", max(whole[0], 1))
        old = {(*path, "shifts"), (*path, "servers")}
        figures = {(*path, key) if at in old else at: each for at, each in self.figures.items()}
        self.figures = figures | {(*path, key): Figure(value, source, True)}

    def keys(self) -> dict[str, Any]:
        tables: dict[str, Any] = {}
        for (*path, key), figure in self.figures.items():
            table = tables
            for name in path:
                table = table.setdefault(name, {})
            table[key] = figure.value
        return tables


def about(path: Path, text: str) -> str:
    """A note, with the station or class that it is about."""
    names = ", ".join(path[1::2])
    is_warning = text.startswith(WARNING)
    return WARNING * is_warning + f"{names}: " * bool(names) + text.removeprefix(WARNING)


def draft_of(
    visits: Visits,
    interval: float | None,
    cycle: str | None,
    servers: int | Mapping[str, int] | None,
) -> Draft:
    draft, places = (
        Draft(),
        sorted(visits.station.present(), key=lambda n: visits.station.of(n).argmax()),
    )
    is_network = len(places) > 1 or bool((visits.following >= 0).any())
    given = _given_servers(servers, places)
    visits = _checked(visits, given, is_network, draft.notes)
    timetable = timetable_of(visits, interval, cycle)
    draft.notes += timetable.notes
    unit = Figure(visits.unit, "") if visits.unit else None
    model = Figure("network" if is_network else "station", "")
    draft.add((), {"model": model, "unit": unit, "clock": timetable.clock})
    for place in places:
        path = ("stations", place) if is_network else ()
        _add_station(draft, path, visits, timetable, visits.station.of(place), given.get(place))
    draft.add((), {"ask": _ask(visits)})
    return draft


def _given_servers(servers: int | Mapping[str, int] | None, places: list[str]) -> dict[str, int]:
    if not isinstance(servers, Mapping):
        return dict.fromkeys(places, servers) if servers else {}
    for name in servers.keys() - set(places):
        raise InputError(f"the log has no station '{name}'; {suggestion(name, places)}", "servers")
    return dict(servers)


def _checked(visits: Visits, given: dict[str, int], is_network: bool, notes: list[str]) -> Visits:
    """Refuses what no scenario can be made from, and makes up for columns that are missing."""
    if is_network and "" in visits.station.present():
        raise InputError('some visits have no station; leave them out, as with --where "station!="')
    if is_network and "customer" not in visits.columns:
        notes.append(f"{WARNING}With no column of customers, no routes are known between stations.")
    if (visits.from_outside & visits.counted).sum() < min(_FEWEST, len(visits) / 50):
        raise InputError("hardly anybody arrives from outside; a closed network is not calibrated")
    if not np.isfinite(visits.service).any():
        if not np.isfinite(visits.stay[visits.ended(Outcome.SERVED)]).any():
            raise InputError("shows no service times; name an end or a duration in --columns")
        visits, how = with_starts(visits, given)
        notes.append(f"{WARNING}The log does not say when services started. {how}")
    if "class" not in visits.columns and len(kinds := visits.kind.present()) > 1:
        waited = [np.mean(visits.wait[visits.kind.of(kind)] > 0) for kind in kinds]
        if np.ptp(waited) > 0.3:
            notes.append(
                "The priorities were left out. Some wait far more often than others, as if the "
                "log noted a priority only for those who had to wait. --columns class=priority "
                "keeps them."
            )
            visits = replace(visits, kind=visits.kind.renamed([""] * len(visits.kind.names)))
    if len(visits.kind.present()) > _MOST_CLASSES:
        raise InputError(f'has over {_MOST_CLASSES} classes; group them, or set --columns "class="')
    # Keys for those of no class would be the defaults of all the others.
    names = tuple(name or NO_CLASS for name in visits.kind.names)
    return replace(visits, kind=visits.kind.renamed(names))


def _add_station(
    draft: Draft, path: Path, visits: Visits, timetable: Timetable, here: Mask, servers: int | None
) -> None:
    periods, counted = timetable.periods, here & visits.counted
    classes = {kind: here & visits.kind.of(kind) for kind in sorted(visits.kind.present(here))}
    if len(visits.kind.present()) == 1:
        classes = {"": here}
    if not (visits.service[counted] > 0).any():
        raise InputError(about(path, "no service that took any time is in the log"))
    wrap_up = wrap_up_of(visits, periods, here)
    priorities = priorities_of(visits, periods, classes)
    for kind, mine in classes.items():
        own: dict[str, Figure | None] = {}
        if (mine & visits.from_outside & periods.covered).any():
            own |= arrival_keys(visits, timetable, mine & visits.from_outside)
        own |= _times(visits, mine & visits.counted, counted)
        own["priority"] = priorities.get(kind)
        own["next"] = routes_of(visits, periods, mine)
        draft.add((*path, "classes", kind) if kind else path, own)
    draft.add(path, {"wrap_up": wrap_up, "discipline": discipline_of(visits, periods, classes)})
    extra = wrap_up.value.expected() if wrap_up else 0.0
    _add_servers(draft, path, visits, periods, here, servers, extra)
    room = room_keys(visits, periods, here, servers or 0)
    if (
        room.keys() - {"join"}
        and (here & visits.ended(Outcome.REFUSED) & ~visits.from_outside).any()
    ):
        room["when_full"] = Figure("lose", "Some who came from another station were refused.")
    draft.add(path, room)


def _add_servers(
    draft: Draft,
    path: Path,
    visits: Visits,
    periods: Periods,
    here: Mask,
    given: int | None,
    wrap_up: float,
) -> None:
    if remark := overlap_remark(visits, periods, here):
        draft.notes.append(about(path, remark))
    if given:
        draft.add(path, {"servers": Figure(given, "As given.")})
        return
    found = servers_of(visits, periods, here, wrap_up)
    if found.roundings:
        draft.servers[path] = found
        draft.set_servers(path, found.roundings[0], found.source)
    else:
        draft.add(path, {"servers": Figure("unlimited", found.source, True)})


def _service(visits: Visits, mine: Mask) -> Figure:
    times = visits.service[mine & np.isfinite(visits.service)]
    spread = f"mean {amount(times.mean(), visits.unit)}, sd {amount(times.std(), visits.unit)}"
    return Figure(fitted_time(times), f"{len(times):,} services: {spread}.", len(times) < _FEWEST)


def _patience(visits: Visits, mine: Mask) -> Figure | None:
    waited, left = mine & np.isfinite(visits.wait), mine & visits.ended(Outcome.ABANDONED)
    waits, gave_up = visits.wait[waited], left[waited]
    if not left.any():
        return None
    if not waits.any():
        return Figure(
            None,
            f"{WARNING}{left.sum():,} gave up, but with no waits their patience is unknown.",
        )
    if (unknown := int((left & ~waited).sum())) > 0.05 * left.sum():
        mean = (waits.sum() + unknown * waits[waits > 0].mean()) / left.sum()
        source = (
            f"The log does not say when {unknown:,} of {left.sum():,} gave up. They are taken to "
            "have waited as long as the others who waited."
        )
        return Figure(Exponential(mean=rounded(mean, 3)), source, True)
    curve = kaplan_meier(waits, gave_up)
    last = max(int((curve.at_risk >= 30).sum()) - 1, 0)
    source = (
        f"{gave_up.sum():,} gave up, and {np.count_nonzero(waits[~gave_up]):,} were still patient "
        f"when served. By Kaplan-Meier, {1 - curve.shares[last]:.0%} would give up within "
        f"{amount(curve.times[last], visits.unit)}; the log says little of longer waits."
    )
    return Figure(censored_time(waits, gave_up), source, bool(gave_up.sum() < _FEWEST))


def _times(visits: Visits, mine: Mask, everyone: Mask) -> dict[str, Figure | None]:
    """A class takes the time of `everyone` at its station where it shows too little of its own."""

    def estimate(of: Callable[[Visits, Mask], Figure | None], is_shown: bool) -> Figure | None:
        if is_shown or (mine == everyone).all():
            return of(visits, mine)
        pooled = of(visits, everyone)
        source = "This class has too few visits, so the figure is that of all classes here."
        return pooled and pooled.value and Figure(pooled.value, source, True)

    gave_up, waits = visits.ended(Outcome.ABANDONED), np.nan_to_num(visits.wait)
    own, due = gave_up[mine].sum(), gave_up[everyone].sum() * waits[mine].sum()
    due /= waits[everyone].sum() or 1
    return {
        "service": estimate(_service, (visits.service[mine] > 0).sum() >= _FEWEST),
        "patience": estimate(_patience, own >= _FEWEST or (own - due) ** 2 > 5 * due),
    }


def _ask(visits: Visits) -> Figure | None:
    """A service level: at the call centres' 20 s where that is telling, else near the mean wait."""
    waits = visits.wait[visits.wait > 0]
    if not len(waits):
        return None
    is_usual = visits.unit and 5 <= waits.mean() <= 300
    within = 20.0 if is_usual else float(f"{waits.mean():.1g}")
    return Figure({"served_within": [within]}, "For the service level. Put your own target here.")
