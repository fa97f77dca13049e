"""Birth and death queues: balking, a population, varying speeds, patience, and sharing.

With b(n) the rate of joining and d(n) that of leaving, P(n + 1) / P(n) = b(n) / d(n + 1), in any
order of service. Where nobody waits, the service time matters only through its mean, and the time
that a member of a population spends away always does (Kelly, "Reversibility and stochastic
networks"). Classes that are treated alike share the number present in proportion to their work.
"""

from dataclasses import dataclass

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Method
from queuetwin.analytic.theory.by_class import (
    service_of,
    share_one_rate,
    unless_exchangeable,
    with_class_times,
)
from queuetwin.analytic.theory.measures import imbalance
from queuetwin.analytic.theory.traffic import Traffic, completed, joined, visit_measures
from queuetwin.model import Floats, Integers, Station, Time
from queuetwin.model.systems.features import GENERAL, SINGLE
from queuetwin.model.systems.routing import ClassVisit

from .counts import (
    CountDistribution,
    count_measures,
    places_in_service,
    regular_from,
    stationary_counts,
    total_speed,
)
from .waits import AdmittedCustomer


def _condition(station: Station) -> str | None:
    visits = station.routing().visits
    if not any(key in _OWN_KEYS for key, _ in station._given()) and not station.is_unlimited():
        return "nothing but its patience depends on the number present"
    if station.lists_servers():
        return "the servers are listed one by one"
    if len(visits) > 1 and any(visit.population for visit in visits):
        return "a population is one of several classes"
    if len({visit.join for visit in visits}) > 1:
        return "the classes join by different rules"
    can_wait = station.most_waiting() != 0
    for visit in visits:
        if visit.arrivals is None or not (visit.population or visit.arrivals.phase_count() == 1):  # type: ignore[union-attr]
            return "the arrivals are not Poisson"
        if visit.population and visit.arrivals.atoms() and service_of(visit).atoms():  # type: ignore[union-attr]
            return (
                "its times take so few values that the members of the population can keep in step"
            )
        if can_wait and visit.patience and visit.patience.phase_count() != 1:
            return "the patience is not exponential"
    if can_wait and len({_impatience(visit) for visit in visits}) > 1:
        return "the classes differ in patience"
    return unless_exchangeable(visits) if can_wait else None


def _impatience(visit: ClassVisit) -> float:
    return 1 / visit.patience.expected() if visit.patience else 0.0


@dataclass
class _Rates:
    """The rates of a station, with its classes taken together, at each number present."""

    station: Station

    def __post_init__(self) -> None:
        routing = self.station.routing()
        self.visits, self.first = routing.visits, routing.visits[0]
        self.arriving = np.array([routing.epoch_rate(visit) for visit in self.visits])
        self.work = self.arriving * [service_of(visit).expected() for visit in self.visits]
        self.places, self.impatience = places_in_service(self.station), _impatience(self.first)

    def offered(self, present: Integers) -> Floats:
        members = self.first.population
        away = np.maximum(members - present, 0) / members if members else np.ones(len(present))
        return np.asarray(self.arriving.sum() * away)

    def joining(self, present: Integers) -> Floats:
        return np.take(self.first.join or [1.0], present, mode="clip")

    def fits(self, present: Integers) -> Floats:
        return (present < (self.station.most_by_room() or np.inf)).astype(float)

    def births(self, present: Integers) -> Floats:
        return self.offered(present) * self.joining(present) * self.fits(present)

    def completions(self, present: Integers) -> Floats:
        return np.asarray(
            total_speed(self.station, present) * self.arriving.sum() / self.work.sum()
        )

    def deaths(self, present: Integers) -> Floats:
        return self.completions(present) + self.impatience * np.maximum(present - self.places, 0)

    def counts(self) -> CountDistribution:
        station = self.station
        regular = max(regular_from(station), len(self.first.join or ()))
        fades = station.is_unlimited() or self.first.can_abandon() or self.first.population
        levels = not (fades or station.has_limit())
        return stationary_counts(lambda n: self.births(n) / self.deaths(n + 1), regular, levels)


def solve(station: Station) -> Answer:
    rates = _Rates(station)
    counts = rates.counts()
    present, shares = np.arange(len(counts.shares)), counts.shares
    seen, entering = shares * rates.offered(present), shares * rates.births(present)
    traffic = _traffic(rates, counts)
    measures = visit_measures(station, traffic)
    exact = np.append(shares[:-1], shares[-1] * (1 - counts.ratio))
    leaving = exact[1:] * rates.deaths(present[1:])
    answer = Answer(measures, imbalance(entering[:-1], leaving) if leaving.any() else 0.0)
    answer = joined(
        answer, "", count_measures(station, "", counts, CountDistribution.of(seen, counts.ratio))
    )

    def customer(visit: ClassVisit) -> AdmittedCustomer:
        is_poisson = isinstance(gap := visit.arrivals, Time) and gap.phase_count() == 1
        are_alike = share_one_rate(rates.visits)
        births = rates.births(present) if is_poisson and are_alike else None
        found = CountDistribution.of(entering, counts.ratio)
        return AdmittedCustomer(station, service_of(visit), found, births, rates.impatience)

    return completed(station, with_class_times(answer, station, traffic, customer))


def _traffic(rates: _Rates, counts: CountDistribution) -> dict[ClassVisit, Traffic]:
    present, shares = np.arange(len(counts.shares)), counts.shares
    seen, joining = shares * rates.offered(present), rates.joining(present)
    waiting = counts.beyond(rates.places).mean()
    flows = (
        seen.sum(),
        shares @ rates.births(present),
        shares @ rates.completions(present),
        seen @ (joining * (1 - rates.fits(present))),
        seen @ (1 - joining),
        rates.impatience * waiting,
    )
    busy = shares @ np.minimum(present, rates.station.server_count())
    numbers = np.array([counts.mean(), waiting, waiting, busy])
    by_class = zip(
        rates.arriving / rates.arriving.sum(), rates.work / rates.work.sum(), strict=True
    )
    return {
        visit: Traffic(*(np.array(flows) * by_rate).tolist(), *(numbers * by_work).tolist())
        for visit, (by_rate, by_work) in zip(rates.visits, by_class, strict=True)
    }


_OWN_KEYS = ("join", "population", "speeds", "discipline", "classes")
_SHARED = keys.plain("join", "population", "initial") | {"batch": [SINGLE]}
_SHARED |= dict.fromkeys(["arrivals", "service", "patience"], (GENERAL,))
_KEYS = keys.plain("capacity", "waiting_room") | keys.service_speeds() | {"rejection": ["full"]}
METHOD = Method(
    "birth and death process", solve, {"station": keys.with_classes(_KEYS, _SHARED)}, _condition
)
