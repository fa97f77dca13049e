"""What is drawn for whom at a station, arranged so that alternatives share random numbers."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from queuetwin.model import ByGroupSize, Deterministic, Exponential, Floats, Station, Time
from queuetwin.model.distributions.times import GivenByMean
from queuetwin.model.systems.station import Service

from .per_system import once_per_system
from .streams import Stream, Streams

_DRAWN_IN_ANY_BATCH = 100


@dataclass(frozen=True, slots=True)
class Pace:
    """A server's time is a draw of its `shape` times `factors[size] + per_item * size`.

    A single factor serves for every size.
    """

    shape: int
    factors: list[float]
    per_item: float = 0.0

    def factor(self, size: int) -> float:
        return self.factors[size if len(self.factors) > 1 else 0] + self.per_item * size


class ServicePlan(NamedTuple):
    """The servers' distributions, of which those that differ only in scale share a shape.

    With `own_work`, customers draw their service on arrival, admitted or not, so each meets the
    same draw whatever became of the others. That holds for the first `most_drawn` of a batch;
    more are never admitted. Otherwise a server draws when it starts.
    """

    shapes: list[Time]
    paces: list[Pace]
    own_work: bool
    most_drawn: int


@once_per_system
def service_plan(station: Station) -> ServicePlan:
    shapes: list[Time] = []
    positions: dict[Hashable, int] = {}
    paces: dict[int, Pace] = {}
    for service in {id(service): service for service in station.services()}.values():
        time = service.shape if isinstance(service, ByGroupSize) else service
        shape = positions.setdefault(_shape_key(time), len(shapes))
        if shape == len(shapes):
            shapes.append(time)
        means, per_item = _means(station, service)
        drawn_mean = shapes[shape].expected()
        paces[id(service)] = Pace(shape, (means / drawn_mean).tolist(), per_item / drawn_mean)
    return ServicePlan(
        shapes,
        [paces[id(service)] for service in station.services()],
        own_work=len(shapes) == 1 and station.group is None,
        most_drawn=max(station.most_in_system() or 2**62, _DRAWN_IN_ANY_BATCH),
    )


def _shape_key(time: Time) -> Hashable:
    """Equal for times that are known to differ at most in scale."""
    if isinstance(time, Exponential | Deterministic):
        return type(time)
    return time.replace(mean=1) if isinstance(time, GivenByMean) else time


def _means(station: Station, service: Service) -> tuple[Floats, float]:
    if not isinstance(service, ByGroupSize):
        return np.array([service.expected()]), 0.0
    if service.rates is None and service.first_rate is None:
        return np.array([service.base or 0.0]), service.per_item or 0.0
    smallest, largest = station.group_sizes()
    assert largest is not None
    means = [service.mean_for(size, smallest, largest) for size in range(smallest, largest + 1)]
    return np.append(np.zeros(smallest), means), 0.0


class StationStreams(NamedTuple):
    """A station's streams; None for one that it has no use for."""

    gaps: Stream
    sizes: Stream | None
    work: Stream | None
    patience: Stream | None
    initial_work: Stream | None
    initial_patience: Stream | None
    choices: Stream | None
    up: Stream | None
    down: Stream | None
    shapes: list[Stream | None]


def station_streams(streams: Streams, station: Station) -> StationStreams:
    plan, breakdowns = service_plan(station), station.breakdowns
    work = plan.shapes[0] if plan.own_work else None
    servers_draw = station.jockeying or not plan.own_work

    def times(purpose: str, time: Time | None, family: int = 1) -> Stream | None:
        return None if time is None else streams.times(purpose, time, family)

    return StationStreams(
        gaps=streams.gaps("arrivals", station.arrivals),
        sizes=streams.sizes("batch", station.batch) if station.batch else None,
        work=times("service", work),
        patience=times("patience", station.patience),
        initial_work=times("initial service", work if station.initial else None),
        initial_patience=times("initial patience", station.patience if station.initial else None),
        choices=streams.uniforms("server choice") if any(station.weights or ()) else None,
        up=times("up", breakdowns.up if breakdowns else None),
        down=times("down", breakdowns.down if breakdowns else None),
        shapes=[
            times(f"server shape {number}", shape if servers_draw else None, len(plan.shapes))
            for number, shape in enumerate(plan.shapes)
        ],
    )
