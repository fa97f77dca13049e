"""Small random stations with classes, and networks, that follow a clock."""

import hospital_cases
import numpy as np
from network_cases import pick, random_network, random_station, some, time
from plain_day import TRIP, PlainDay, of_customers, over_time

import queuetwin as qt

LENGTH, COUNT = 1.2, 3


def random_day(seed, *, may_close=False):
    """With `may_close`, the last shift of one pass can be 0."""
    rng = np.random.default_rng(seed)
    while True:
        scenario = pick(rng, random_station, random_network)(rng)
        clock = {"interval": LENGTH, "repeat": pick(rng, True, False)}
        stations = list(scenario.get("stations", {"": scenario}).values())
        for keys in stations:
            _follow_clock(rng, keys, may_close or clock["repeat"])
        ask = dict.fromkeys(["wait_within", "served_within", "sojourn_within"], (LENGTH,))
        scenario |= {"clock": clock, "ask": ask}
        try:
            qt.load(scenario)
        except qt.InputError:
            continue
        if any("shifts" in keys for keys in stations):
            return scenario


def _follow_clock(rng, keys, may_close):
    for own in keys.get("classes", {}).values():
        if "arrivals" in own and "population" not in own and rng.random() < 0.8:
            rates = rng.uniform(0.3, 2, COUNT).round(2) * (rng.random(COUNT) > 0.2)
            own["arrivals"] = {"type": "by-interval", "rates": rates.tolist()}
    if "speeds" in keys:
        keys["speeds"] = [1.2, 0.7, 0.9] if rng.random() < 0.5 else [0.8, 1.1]
    if isinstance(keys.get("servers"), int) and "breakdowns" not in keys and rng.random() < 0.8:
        shifts = rng.integers(0, 3, COUNT)
        shifts[rng.integers(COUNT)] = 2 if isinstance(keys["service"], list) else keys["servers"]
        shifts[-1] = max(shifts[-1], not may_close)
        del keys["servers"]
        keys["shifts"] = shifts.tolist()


def assert_as_plain_day(scenario, measures):
    """Each measure by interval that both give. Returns how many."""
    plain = PlainDay(scenario)
    expected = over_time(plain)
    for labelled in [p for p in plain.stations if not plain.is_junction(p)] + [TRIP] * (
        not plain.is_alone
    ):
        if labelled != TRIP or not qt.load(scenario).routing().closed:
            expected |= of_customers(plain, labelled, LENGTH)
    shared = [name for name in expected if name in measures]
    for name in shared:
        found = np.ravel(np.array(measures[name], dtype=float))
        np.testing.assert_allclose(found, expected[name], rtol=1e-8, atol=1e-10, err_msg=name)
    return len(shared)


def by_interval(*rates, **keys):
    return {"type": "by-interval", "rates": [float(rate) for rate in rates], **keys}


def assert_same(found, expected, floor=1e-9):
    """Each measure that both give, as far as both lists go. Returns how many."""
    shared = [name for name in expected if name in found]
    for name in shared:
        pair = [np.atleast_1d(np.array(each[name], dtype=float)) for each in (found, expected)]
        width = min(each.shape[-1] for each in pair)
        np.testing.assert_allclose(*(each[..., :width] for each in pair), 1e-8, floor, err_msg=name)
    return len(shared)


def random_hospital(seed):
    """With pools, set-ups, wrap-ups, retries, overflow, dispatch and times by interval."""
    rng = np.random.default_rng(seed)
    while True:
        scenario = pick(rng, hospital_cases.random_station, hospital_cases.random_network)(rng)
        for keys in scenario.get("stations", {"": scenario}).values():
            for own in (keys, *keys.get("classes", {}).values()):
                _vary(rng, own)
            if not keys.keys() & {"setup", "breakdowns"} and rng.random() < 0.6:
                shifts = rng.integers(0, 3, COUNT)
                shifts[rng.integers(COUNT)] = 2
                keys |= {"servers": None, "shifts": shifts.tolist()}
        for name, size in scenario.get("pools", {}).items():
            sizes = rng.permutation([size, *rng.integers(0, size + 1, COUNT - 1)])
            scenario["pools"][name] = pick(rng, size, {"shifts": sizes.tolist()})
        ask = dict.fromkeys(["wait_within", "served_within", "sojourn_within"], (0.7,))
        scenario |= {"clock": {"interval": LENGTH, "repeat": pick(rng, True, False)}, "ask": ask}
        try:
            return qt.load(scenario)
        except qt.InputError:
            continue


def _vary(rng, keys):
    if isinstance(keys.get("arrivals"), dict) and ("population" not in keys or rng.random() < 0.3):
        keys.pop("population", None)
        keys["arrivals"] = by_interval(*rng.uniform(0.1, 0.8, COUNT).round(2))
        keys |= some(rng, 0.2, initial=1, batch={"type": "by-interval", "values": [1, 2, 1]})
    if isinstance(keys.get("service"), dict) and rng.random() < 0.2:
        keys["service"] = {"type": "by-interval", "values": [time(rng, 0.2) for _ in range(COUNT)]}
