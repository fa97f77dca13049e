"""Poisson arrivals by interval: a process of rate 1, mapped through the expected count so far."""

from collections.abc import Iterator

import numpy as np

from queuetwin.model import ByInterval, Floats, InputError

from .timeline import Timeline

_MOST_KNOTS = 2_000_000


def gaps_by_interval(
    arrivals: ByInterval,
    timeline: Timeline,
    rng: np.random.Generator,
    busyness: np.random.Generator,
    largest: int,
) -> Iterator[Floats]:
    """Blocks of gaps in ticks, over one cycle after another or one fresh start after another."""
    knots, means, cycles = _one_round(arrivals, timeline)
    length, is_fresh = knots[-1], timeline.horizon() < np.inf
    # As many rounds at once as fill a block, while their ticks stay exact.
    rounds = int(max(min(largest / (means.sum() + 1), largest / len(means), 2.0**52 / length), 1))
    ticks = np.append(0.0, np.add.outer(length * np.arange(rounds), knots[1:]))
    last = 0.0
    while True:
        factors = _busyness(arrivals.busyness_scv, busyness, (rounds, cycles[-1] + 1))
        expected = np.append(0.0, (means * factors[:, cycles]).cumsum())
        # An arrival one tick past the horizon ends a start, and the next gap counts from there.
        ends = length * np.arange(1, rounds + 1) if is_fresh else np.empty(0)
        for points in _unit_process(rng, expected[-1], largest):
            found = np.floor(np.interp(points, expected, ticks))
            if is_fresh and len(found):
                found = np.minimum(found, np.nextafter(ticks[-1], 0) // 1)
                passed = ends[: ends.searchsorted(found[-1], "right")]
                found, ends = (
                    np.insert(found, found.searchsorted(passed), passed),
                    ends[len(passed) :],
                )
            yield np.diff(found, prepend=last)
            last = found[-1] if len(found) else last
        yield np.diff(ends, prepend=last)
        last = 0.0 if is_fresh else last - ticks[-1]


def _one_round(arrivals: ByInterval, timeline: Timeline) -> tuple[Floats, Floats, np.ndarray]:
    """The ticks at which the rate changes; between them, the expected arrivals and the cycle."""
    count, interval, horizon = timeline.intervals, timeline.interval, timeline.horizon()
    length = count * interval if horizon == np.inf else int(horizon) + 1
    numbers = range(timeline.phase // interval, (timeline.phase + length - 1) // interval + 1)
    if len(numbers) > _MOST_KNOTS:
        raise InputError(f"reach past the limit of {_MOST_KNOTS:,} intervals", "ask.times")
    passed = np.array(numbers)
    knots = np.append(0.0, np.minimum((passed + 1.0) * interval - timeline.phase, length))
    rates = arrivals.rates_in(interval / timeline.per_unit)[passed % count] / timeline.per_unit
    return knots, rates * np.diff(knots) * (timeline.repeats | (passed < count)), passed // count


def _busyness(scv: float, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """By inversion, so that all of a network's arrivals have the same days busy."""
    if not scv:
        return np.ones(shape)
    from scipy.special import gammaincinv

    return np.asarray(scv * gammaincinv(1 / scv, rng.random(shape)), dtype=float)


def _unit_process(rng: np.random.Generator, end: float, largest: int) -> Iterator[Floats]:
    """The points up to `end` of a Poisson process of rate 1."""
    reached = 0.0
    while reached < end:
        points = rng.standard_exponential(int(min((end - reached) * 1.01 + 64, largest)))
        points[0] += reached
        reached = np.cumsum(points, out=points)[-1]
        yield points[: points.searchsorted(end)]
