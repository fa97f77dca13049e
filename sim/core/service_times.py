"""Service times as a draw of a shape times a scale, so that alternatives share random numbers."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from queuetwin.model import ByGroupSize, Floats, Station, Time
from queuetwin.model.distributions.kinds import shape_of
from queuetwin.model.distributions.varying import VaryingTime
from queuetwin.model.systems.station_keys import Service


class ServiceScale(NamedTuple):
    """A server's time is a draw of its `shape` times `factors[size] + per_item * size`.

    A single factor serves for every size of group.
    """

    shape: int = 0
    factors: tuple[float, ...] = (1.0,)
    per_item: float = 0.0
    mean: float = 1.0  # for one customer

    def factor(self, size: int) -> float:
        return self.factors[size if len(self.factors) > 1 else 0] + self.per_item * size


def service_scales(station: Station) -> tuple[list[Time], list[ServiceScale]]:
    """The shapes, shared by times that differ only in scale, and the scale of each server."""
    shapes: list[Time] = []
    positions: dict[Hashable, int] = {}
    scales: dict[int, ServiceScale] = {}
    services = () if isinstance(station.service, VaryingTime) else station.services()
    for key, service in {id(service): service for service in services}.items():
        time = service.shape if isinstance(service, ByGroupSize) else service
        shape = positions.setdefault(shape_of(time), len(shapes))
        if shape == len(shapes):
            shapes.append(time)
        (means, per_item), drawn = _means(station, service), shapes[shape].expected()
        factors = tuple((means / drawn).tolist())
        scales[key] = ServiceScale(shape, factors, per_item / drawn, time.expected())
    listed = [scales[id(service)] for service in services]
    if not listed and not station.is_junction():  # Each visit has its own time.
        listed = [ServiceScale()] * station.listed_count()
    return shapes, listed[:1] if station.has_server_for_each() else listed


def scales_by_interval(service: VaryingTime) -> tuple[list[Time], list[int], list[float]]:
    """The shapes, and for each interval the position of its shape and the factor on a draw."""
    shapes: dict[Hashable, Time] = {}
    drawn = [shapes.setdefault(shape_of(time), time) for time in service.values]
    positions = {id(shape): position for position, shape in enumerate(shapes.values())}
    factors = [a.expected() / b.expected() for a, b in zip(service.values, drawn, strict=True)]
    return list(shapes.values()), [positions[id(shape)] for shape in drawn], factors


def _means(station: Station, service: Service) -> tuple[Floats, float]:
    if not isinstance(service, ByGroupSize):
        return np.array([service.expected()]), 0.0
    if service.rates is None and service.first_rate is None:
        return np.array([service.base or 0.0]), service.per_item or 0.0
    smallest, largest = station.group_sizes()
    assert largest is not None
    means = [service.mean_for(size, smallest, largest) for size in range(smallest, largest + 1)]
    return np.append(np.zeros(smallest), means), 0.0
