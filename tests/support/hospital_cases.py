"""Small random scenarios with pools, set-ups, wrap-ups, retries, overflow and dispatch."""

import numpy as np
from network_cases import exp, network, pick, rate, some, station, time
from plain_hospital import PlainHospital

from queuetwin.model.measures import parse_name

_NEEDS = [{"x": 1}, {"x": 1}, {"x": 2}, {"x": 1, "y": 1}, [{"y": 1}, {"x": 1}], {"y": 1}]


def random_servers(rng, phased, has_pools):
    count, places = pick(rng, 1, 1, 2), pick(rng, 0, 1, 1, 2)
    keys = {"service": time(rng, phased), "servers": count, **some(rng, 0.2, discipline="lifo")}
    keys |= some(rng, 0.25, wrap_up=time(rng, phased), patience=time(rng, phased))
    if rng.random() < 0.25:
        keys["setup"] = {"time": time(rng, 2 * phased), **some(rng, 0.6, keep_warm=time(rng, 0.4))}
        places = max(places, 1)
    keys |= pick(rng, {"capacity": count + places}, {"waiting_room": places})
    if count == 2 and rng.random() < 0.2:
        keys["service"] = [rate(rng), rate(rng)]
    breakdowns = {"up": exp(0.3), "down": exp(1.1), **some(rng, 0.7, when="busy")}
    retry = {
        "after": time(rng, phased),
        **some(rng, 0.6, probability=0.6, attempts=pick(rng, 2, 3)),
    }
    keys |= some(rng, 0.15, breakdowns=breakdowns) | some(rng, 0.25, retry=retry)
    return keys | (some(rng, 0.8, needs=pick(rng, *_NEEDS)) if has_pools else {})


def random_source(rng, has_retry):
    """Only members retry, so that the orbit has an end."""
    batch = {"type": "table", "sizes": [1, 3], "probabilities": [0.6, 0.4]}
    more = {"population": 2} if has_retry else pick(rng, {}, {}, {"batch": batch})
    return {"arrivals": time(rng, 0.1), **more}


def with_pools(rng, scenario):
    sizes = {"x": pick(rng, 2, 2, 3), "y": 1, "beds": pick(rng, 1, 2, 3)}
    pools = {name: size for name, size in sizes.items() if f"'{name}': " in repr(scenario)}
    return scenario | ({"pools": pools} if pools else {})


def random_station(rng):
    has_pools = rng.random() < 0.6
    keys = random_servers(rng, 0.25, has_pools)
    if rng.random() < 0.3:
        return with_pools(rng, station(**keys, **random_source(rng, "retry" in keys)))
    classes = {name: random_source(rng, "retry" in keys) for name in "ab"}
    for own in classes.values():
        own |= some(rng, 0.5, priority=1) | some(rng, 0.6 * has_pools, needs=pick(rng, {}, *_NEEDS))
    if "setup" not in keys and rng.random() < 0.15:
        classes["b"] = {"arrivals": "always", "priority": 1}
    return with_pools(rng, station(classes=classes, **keys))


def random_network(rng):
    has_pools, names = rng.random() < 0.6, ["one", "two", "three"][: pick(rng, 2, 2, 3)]
    stations = {name: random_servers(rng, 0.08, has_pools) for name in names}
    one, two, has_retry = stations["one"], stations["two"], "'retry'" in repr(stations)
    one |= random_source(rng, has_retry)
    if not has_retry and "setup" not in one and rng.random() < 0.2:
        one |= {"arrivals": "always"}
        one.pop("batch", None)
    one |= {"next": pick(rng, "two", {"two": 0.7}, {"two": 0.5, "one": 0.2})}
    two |= some(rng, 0.25, when_full="lose") | some(rng, 0.3 * (not has_retry), arrivals=rate(rng))
    if len(names) == 3:
        rule = pick(rng, None, None, "round-robin", {"sample": 1}, {"ties": "random"})
        one |= {"next": ["two", "three"], "dispatch": rule} if rule else {}
        two |= some(rng, 0.5 if rule else 1, next="three")
    for name, keys in stations.items():
        keys |= some(rng, 0.2, overflow=pick(rng, *(other for other in names if other != name)))
    if has_pools and rng.random() < 0.5:
        one |= {"keeps": {"beds": 1}}
        two |= some(rng, 0.5, returns=["beds"])
    return with_pools(rng, network(**stations))


def assert_as_plain_hospital(scenario, measures):
    """Every mean given, but for those of a class across stations. Returns how many."""
    expected, compared = PlainHospital(scenario).measures(), 0
    for name, value in measures.items():
        stem = parse_name(name).stem
        if stem not in ("in_system", "in_queue", "sd_in_queue", "all_idle", "all_busy"):
            found, known = np.atleast_1d(value, expected[name])
            size = max(len(found), len(known))
            found, known = (np.pad(each, (0, size - len(each))) for each in (found, known))
            if not np.isnan(known).any():  # It is a mean over nobody.
                np.testing.assert_allclose(found, known, 1e-8, 1e-10, err_msg=name)
                compared += 1
    return compared
