"""Queues with a time that is not phase-type, in many digits. Nothing here is from `queuetwin`."""

from decimal import Decimal

import mpmath
import numpy as np
import precise_chain as chain
from precise_queues import markovian

GENERAL = ("deterministic", "gamma", "lognormal", "pareto", "uniform")


def _moment(time, order):
    keys = {key: mpmath.mpf(value) for key, value in time.items() if key != "type"}
    mean, scv, shape = keys.get("mean"), keys.get("scv"), keys.get("shape")
    match time["type"]:
        case "deterministic":
            return keys["value"] ** order
        case "uniform":
            return keys["high"] ** order / (order + 1)
        case "gamma":
            return mpmath.rf(1 / scv, order) * (mean * scv) ** order
        case "lognormal":
            return mean**order * (1 + scv) ** (order * (order - 1) // 2)
    return (mean * (shape - 1) / shape) ** order * shape / (shape - order)


def _transform(time, s):
    if time["type"] == "deterministic":
        return mpmath.exp(-s * time["value"])
    if time["type"] == "uniform":
        return -mpmath.expm1(-s * time["high"]) / (s * time["high"])
    return (1 + s * time["mean"] * time["scv"]) ** (-1 / mpmath.mpf(time["scv"]))


def m_g_1(rate, service):
    """The formulas of Pollaczek and Khinchine, of Takács, and of Erlang for a constant service."""
    rate = mpmath.mpf(rate)
    load = rate * _moment(service, 1)
    wait = rate * _moment(service, 2) / (2 * (1 - load))
    square = 2 * wait**2 + rate * _moment(service, 3) / (3 * (1 - load))
    found = {"mean_wait": wait, "mean_in_system": rate * wait + load, "all_idle": 1 - load}
    found["sd_in_queue"] = mpmath.sqrt(rate**2 * (square - wait**2) + rate * wait)

    def wait_cdf(time):
        lags = [rate * float(time) - k * load for k in range(int(float(time) * rate / load) + 1)]
        terms = (mpmath.exp(x) * (-x) ** k / mpmath.factorial(k) for k, x in enumerate(lags))
        return (1 - load) * sum(terms)

    return found | ({"wait_cdf": wait_cdf} if service["type"] == "deterministic" else {})


def gi_m_1(gap, rate):
    """The root of z = E exp(-rate (1 - z) gap), by bisection on the logarithm of z / (1 - z)."""
    low, high, load = mpmath.mpf(-700), mpmath.mpf(60), 1 / (rate * _moment(gap, 1))
    for _ in range(100):
        middle = (low + high) / 2
        root = 1 / (1 + mpmath.exp(-middle))
        low, high = (middle, high) if _transform(gap, rate * (1 - root)) > root else (low, middle)
    return {
        "mean_wait": root / (rate * (1 - root)) if low > -700 else 0,
        "mean_in_system": load / (1 - root),
        "all_idle": 1 - load,
        "seen_by_arrivals": [1 - root, (1 - root) * root],
        "wait_cdf": lambda time: 1 - root * mpmath.exp(-rate * (1 - root) * float(time)),
    }


def map_d_1(arrivals, value, capacity):
    """The chain at departures. In a service, the count and the phase run beside two clocks."""
    silent, arriving = markovian(arrivals)
    phases, size = len(silent), capacity * len(silent)
    silent = silent - np.diag((silent + arriving).sum(axis=1))
    one_more = np.eye(capacity, k=1, dtype=object)
    one_more[-1, -1] = 1
    rates = np.kron(chain.eye(capacity), silent) + np.kron(one_more, arriving)
    whole = chain.eye(size + 2) * 0
    whole[:size, :size], whole[:size, -2] = rates, np.arange(size) // phases + 1
    whole[:size, -2] *= chain.ONE
    whole[size - phases : size, -1] = arriving.sum(axis=1)
    flow = chain.Exponential(whole)
    served = flow.applied(chain.eye(size + 2), Decimal(value))[:size]
    idle = chain.inverse(-silent)
    served = np.vstack([idle @ arriving @ served[:phases], served[:-phases]])
    left = chain.stationary(chain.explore([0], lambda i: zip(served[i], range(size), strict=False)))
    left = np.array([left.get(state, 0) for state in range(size)])
    empty, (area, lost) = (left[:phases] @ idle).sum(), left @ served[:, size:]
    cycle = empty + Decimal(value)
    found = {"all_idle": empty / cycle, "mean_in_system": area / cycle, "throughput": 1 / cycle}
    return found | {"loss_probability": lost / (1 + lost)}


def general_measures(keys):
    arrivals, service = keys["arrivals"], keys["service"]
    if arrivals["type"] in GENERAL:
        return gi_m_1(arrivals, service["rate"])
    if "capacity" in keys:
        return map_d_1(arrivals, service["value"], keys["capacity"])
    return m_g_1(arrivals["rate"], service)
