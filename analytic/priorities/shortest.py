"""M/G/1 that serves the least work first, or with preemption the least work left.

Let r(x) be the load of the customers with at most x of work, and g = r / (1 - r). Each size is a
priority, so one of size x waits R / (1 - r(x))², where R is the mean rest of the service under way
(Phipps, "Machine repair as a priority waiting-line problem"). With preemption only min(S, x) counts
in R, and a service with t left runs at the pace 1 - r(t) (Schrage and Miller, "The queue M/G/1 with
the shortest remaining processing time discipline"). The means over x are integrated by parts, so
that they need only the tail of S, and hold with ties too.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from queuetwin.analytic import keys
from queuetwin.analytic.clock.stays import Stay, gauss_panels
from queuetwin.analytic.method import Answer, Measures, Method
from queuetwin.analytic.theory.by_class import service_of
from queuetwin.analytic.theory.traffic import Traffic, completed
from queuetwin.model import Floats, Station
from queuetwin.model.systems.features import EXPONENTIAL, GENERAL, SINGLE

_ORDERS = 12, 16  # The difference between the two is the residual.
_MEANS_ONLY = "the formulas for the shortest first give only means"


class _Work(Stay):
    def panels(self, order: int) -> tuple[Floats, Floats]:
        """Gauss's points and weights, on panels over which the tail is smooth."""
        return gauss_panels(self._edges, order)


def _condition(station: Station) -> str | None:
    if station.discipline != "shortest":
        return "the shortest is not served first"
    return "there are several servers" if station.server_count() > 1 else None


def _up_to_each(values: Floats, weights: Floats) -> Floats:
    """The integral from 0 to each Gauss point, of the polynomial on each panel."""
    order = values.shape[1]
    points, _ = legendre.leggauss(order)
    integrals = legendre.legint(np.linalg.inv(legendre.legvander(points, order - 1)), lbnd=-1)
    within = values @ legendre.legval(points, integrals) * weights.sum(axis=1, keepdims=True) / 2
    before = np.append(0.0, (values * weights).sum(axis=1).cumsum()[:-1])
    return np.asarray(before[:, None] + within)


def _mean_times(station: Station, work: _Work, order: int) -> Floats:
    """The mean service, the wait until it first starts, and that with the time displaced."""
    rate, (sizes, weights) = station.customer_rate(), work.panels(order)
    longer = work.outlasts(sizes)
    load = rate * (_up_to_each(longer, weights) - sizes * longer)
    ahead = load / (1 - load)
    # As x falls to 0, g / x tends to the rate of those with no work at all.
    at_zero = rate * work.tails(0.0)[0]
    if station.preemption == "none":
        second = service_of(station.routing().visits[0]).moment(2)
        wait, displaced = second / 2 * (np.sum(weights * ahead / sizes**2) + at_zero), 0.0
    else:
        felt = _up_to_each(sizes * longer, weights) / sizes**2 - longer
        wait, displaced = np.sum(weights * ahead * felt), np.sum(weights * ahead * longer)
    return np.array([np.sum(weights * longer), wait, wait + displaced])


def solve(station: Station) -> Answer:
    work, rate = _Work(service_of(station.routing().visits[0])), station.customer_rate()
    coarse, fine = (_mean_times(station, work, order) for order in _ORDERS)
    service, wait, queueing = fine.tolist()
    known = np.isfinite(fine) & (fine > 0)
    residual = max(abs(service / work.mean - 1), *np.abs(coarse[known] / fine[known] - 1))
    load, waiting = rate * work.mean, rate * queueing
    traffic = Traffic(
        rate, rate, rate, present=waiting + load, waiting=waiting, unstarted=rate * wait
    )
    servers: Measures = {
        "utilization": load,
        "all_busy": load,
        "busy_1": load,
        "all_idle": 1 - load,
    }
    answer = completed(station, Answer(traffic.measures() | servers, float(residual)))
    return replace(answer, missing=dict.fromkeys(answer.missing, _MEANS_ONLY))


_KEYS = keys.plain("servers", "initial") | {"discipline": ["shortest"], "preemption": ["resume"]}
_KEYS |= {"arrivals": [EXPONENTIAL], "batch": [SINGLE], "service": [GENERAL]}
METHOD = Method(
    "shortest first (Phipps; Schrage and Miller)", solve, {"station": _KEYS}, _condition
)
