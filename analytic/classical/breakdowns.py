"""M/G/1/N with breakdowns: exponential times up, and any times of service and of repair.

On a clock that runs only while the server is up, a repair takes no time and brings at once all who
arrive during it. That is M^X/G/1, whose counts follow from the crossings of each level; the time
down is then put back. With no limit, the wait is that of M/G/1 for the time from the start to the
end of a service, plus what is left of a repair, which gives the moments of the number waiting.

Source: Gaver, "A waiting line with interrupted service, including priorities".
"""

import math
from typing import NamedTuple

import numpy as np

from queuetwin.analytic import keys
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.numerics.limits import check_size
from queuetwin.analytic.numerics.mixed_poisson import EventCounts, events_during
from queuetwin.analytic.numerics.power_series import power_series
from queuetwin.analytic.numerics.recurrences import proportions, sums_from
from queuetwin.analytic.numerics.uniformization import SMALLEST
from queuetwin.analytic.theory.measures import queue_measures, station_measures
from queuetwin.analytic.theory.waiting import with_asked_times
from queuetwin.common.arrays import resized
from queuetwin.model import Breakdowns, Floats, Station
from queuetwin.model.systems.features import EXPONENTIAL, GENERAL

from .stations import answer_for, service_of, single_arrivals, with_rest
from .times import unknown

_MOST_COUNTS = 8_192


class _Times(NamedTuple):
    """Time spent with each count: up and empty, down with no customer held, and holding one.

    Each is the time for one departure.
    """

    idle: float
    unheld: Floats
    holding: Floats

    def present(self) -> Floats:
        return np.append(self.idle, self.holding[1:]).astype(float) + self.unheld

    def waiting(self) -> Floats:
        return (
            np.pad(self.holding[1:], (0, 1))
            + self.unheld
            + resized(np.array([self.idle]), len(self.unheld))
        )


def _condition(station: Station) -> str | None:
    if station.breakdowns is None:
        return "the server never breaks down"
    return "there are several servers" if station.server_count() > 1 else None


def _product(left: Floats, right: Floats) -> Floats:
    """The first terms of the product of two series, as many as `left` has."""
    short = [terms[: np.flatnonzero(terms).max(initial=0) + 1] for terms in (left, right)]
    return resized(np.convolve(short[0], short[1]), len(left))


def _products(lefts: Floats, right: Floats) -> Floats:
    return np.array([_product(left, right) for left in lefts])


def _lumped(counts: Floats, from_there: float, top: int, size: int) -> Floats:
    """The first `size` entries of a list that ends at `top`, with all that lies from there on."""
    return resized(np.append(counts[:top], from_there), size)


def _times(station: Station, breakdowns: Breakdowns, most: int, most_unheld: int) -> _Times:
    """With room for `most`, or for `most_unheld` while the server is down and holds nobody."""
    rate, failing, size = station.customer_rate(), 1 / breakdowns.up.expected(), most + 1
    found = events_during(breakdowns.down, rate, size + 1)
    repair = EventCounts(resized(found.exactly, size + 1), found.beyond, found.excess)
    # The time down with k arrivals so far, and with k or more, for each unit of time up.
    down, down_from = failing * repair.above() / rate, failing * repair.excesses() / rate
    single = np.eye(1, size + 1)[0]
    jumps = np.append(0.0, failing * repair.exactly[1:] + rate * single[:-1])[:size]
    jumps_past = (rate * (down + single))[:size]

    events = events_during(service_of(station), jumps_past[0], size)
    weights = np.array([events.above(), events.excesses()[1:]]) / jumps_past[0]
    # The time up in one service with k arrivals so far, and with more than k.
    up, before = power_series(weights, single[:size], jumps / jumps_past[0], _products)
    up_past, past = _product(before, jumps_past / jumps_past[0]), _product(up, jumps_past)

    # From an empty station, the rates at which a service starts with k present, and more than k.
    at_top = repair.above()[max(most_unheld - 1, 0)]
    first = failing * _lumped(repair.exactly, at_top, most_unheld, size)
    first[:2] = 0.0, first[1] + rate
    entering = sums_from(np.append(first[1:], 0.0)) + _product(first, past)
    none = max(float(events.exactly[0]), SMALLEST)

    def next_left(known: Floats) -> float:
        count = len(known)
        return (
            float(known[0] * entering[count] / entering[0] + known[1:] @ past[count - 1 : 0 : -1])
            / none
        )

    left = proportions(most, next_left)
    idle = float(left[0] / entering[0])
    starts = np.concatenate([[0.0], left[1:], [0.0]]) + idle * first
    working = _product(starts, up)
    working[most] = starts @ np.append(service_of(station).expected(), up_past[:most])[::-1]
    repairing = _product(working, down)
    repairing[most] = working @ down_from[:size][::-1]
    unheld = idle * _lumped(down, down_from[most_unheld], most_unheld, size)
    return _Times(idle, unheld, working + repairing)


def _waiting_moments(station: Station, breakdowns: Breakdowns) -> tuple[float, float]:
    """The mean and variance of the number waiting, who are the arrivals during one wait."""
    rate, failing = station.customer_rate(), 1 / breakdowns.up.expected()
    s1, s2, s3 = (service_of(station).moment(order) for order in (1, 2, 3))
    d1, d2, d3 = (failing * breakdowns.down.moment(order) for order in (1, 2, 3))
    stretch = 1 + d1
    second = s2 * stretch**2 + s1 * d2
    third = s3 * stretch**3 + 3 * s2 * stretch * d2 + s1 * d3
    weight = rate / (1 - rate * s1 * stretch)
    queueing, repairing = weight * second / 2, d2 / (2 * stretch)
    mean = rate * (queueing + repairing)
    if third == math.inf:
        return mean, math.inf
    variance = queueing**2 + weight * third / 3 + d3 / (3 * stretch) - repairing**2
    return mean, rate**2 * variance + mean


def _limited(station: Station, breakdowns: Breakdowns, most: int) -> tuple[Measures, float]:
    check_size("M/G/1 with breakdowns", most, _MOST_COUNTS, "places")
    rate, room = station.customer_rate(), station.most_waiting() or 0
    times = _times(station, breakdowns, most, room)
    period, held = float(times.present().sum()), float(times.holding.sum())
    present, busy = times.present() / period, np.array([times.idle + times.unheld.sum(), held])
    waiting = times.waiting() / period
    loss = float(times.holding[most] + times.unheld[room]) / period
    measures = station_measures(station, present, present, 1 / period, loss, waiting, busy / period)
    completion = service_of(station).expected() / breakdowns.availability()
    return measures, abs(loss + 1 / (rate * period) - 1) + abs(held / completion - 1)


def _unlimited(station: Station, breakdowns: Breakdowns) -> tuple[Measures, float]:
    """Below its limit, a limited queue is in proportion to this one."""
    rate, load, most = station.customer_rate(), station.load().most, 128
    while True:
        times = _times(station, breakdowns, most, most)
        scale = (1 - load) * breakdowns.availability() / times.idle
        present = scale * times.present()[:-1]
        has_ended = scale * times.present()[-most // 8 :].sum() < 1e-16
        if has_ended or 2 * most > _MOST_COUNTS:
            break
        most *= 2
    present, waiting = (
        with_rest(present, has_ended),
        with_rest(scale * times.waiting()[:-2], has_ended),
    )
    measures = station_measures(
        station, present, present, rate, 0.0, waiting, np.array([1 - load, load])
    )
    measures |= queue_measures(*_waiting_moments(station, breakdowns), load, rate)
    # Those who find the limit reached are all that the limited queue loses.
    arrived = rate * float(times.present()[:-1].sum())
    return measures, abs(arrived - 1) + abs(float(present.sum()) - 1)


def solve(station: Station) -> Answer:
    breakdowns, most = station.breakdowns, station.most_in_system()
    assert breakdowns is not None
    found = _unlimited(station, breakdowns) if most is None else _limited(station, breakdowns, most)
    measures, residual = found
    working = measures["throughput"] * service_of(station).expected()
    down = breakdowns.down.expected() / (breakdowns.up.expected() + breakdowns.down.expected())
    answer = answer_for(station, measures | {"working": working, "down": down}, residual)
    law = unknown("with breakdowns, the distribution of a wait needs phase-type times")
    return with_asked_times(answer, station.ask, law, law)


_KEYS = single_arrivals(arrivals=EXPONENTIAL, service=GENERAL) | keys.plain("breakdowns")
_KEYS |= {"breakdowns.up": [EXPONENTIAL], "breakdowns.down": [GENERAL]}
METHOD = Method("completion times (M/G/1 with breakdowns)", solve, {"station": _KEYS}, _condition)
