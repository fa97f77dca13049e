"""Small random stations with classes, and networks, and how an answer is held to a brute force."""

import numpy as np
from plain_network import PlainNetwork

import queuetwin as qt
from queuetwin.model.measures import ASKED, parse_name

POINTS = [0.0, 0.4, 1.7]
ASK = dict.fromkeys(["wait_within", "served_within", "sojourn_within"], POINTS)


def exp(rate):
    return {"type": "exponential", "rate": rate}


def station(**keys):
    return {"model": "station", **keys}


def network(**stations):
    return {"model": "network", "stations": stations}


def pick(rng, *options):
    return options[rng.integers(len(options))]


def rate(rng):
    return exp(round(rng.uniform(0.4, 2), 2))


def time(rng, phased=0.25):
    if rng.random() > phased:
        return rate(rng)
    mixed = {"type": "hyperexponential", "probabilities": [0.3, 0.7], "rates": [0.6, 2.5]}
    return pick(rng, {"type": "erlang", "stages": 2, "mean": round(rng.uniform(0.5, 2), 2)}, mixed)


def some(rng, chance, **keys):
    return {key: value for key, value in keys.items() if rng.random() < chance}


def random_servers(rng, phased):
    """Any keys of a station's servers and room that have a meaning together."""
    keys = {"service": time(rng, phased), **some(rng, 0.2, speeds=[1.2, 0.7, 0.9])}
    count, places = pick(rng, 1, 1, 2), pick(rng, 0, 1, 1, 2)
    if rng.random() < 0.2:
        servers = pick(rng, {"servers": "unlimited"}, {"servers": count, "discipline": "sharing"})
        return keys | servers | {"capacity": count + places}
    keys |= pick(rng, {"capacity": count + places}, {"waiting_room": places})
    keys |= {"servers": count, "discipline": pick(rng, "fifo", "fifo", "lifo", "random")}
    if count == 2 and rng.random() < 0.3:
        keys |= {"service": [rate(rng), rate(rng)], **some(rng, 0.5, weights=[1, 3])}
    keys |= some(rng, 0.1, breakdowns={"up": exp(0.3), "down": exp(1.1)})
    return keys | some(rng, 0.4, preemption=pick(rng, "resume", "restart"))


def random_class(rng, keys, phased, leaves=True):
    own = some(rng, 0.4, service=time(rng, phased))
    own |= some(rng, 0.25 * leaves, patience=time(rng, phased), join=[1, 0.7, 0.4])
    return own | some(rng, 0.8 * (keys.get("discipline") != "sharing"), priority=pick(rng, 0, 1, 2))


def random_source(rng, batches=True):
    batch = {"type": "table", "sizes": [1, 2], "probabilities": [0.6, 0.4]}
    more = pick(rng, {}, {}, {"population": 2}, {"initial": 1}, {"batch": batch} if batches else {})
    return {"arrivals": time(rng, 0.1), **more}


def random_station(rng):
    keys = random_servers(rng, 0.25)
    classes = {name: random_class(rng, keys, 0.2) | random_source(rng) for name in "ab"}
    if not any("join" in own for own in classes.values()):
        keys |= some(rng, 0.3, rejection="full")
    return station(classes=classes, **keys)


def random_network(rng):
    """Two stations and a junction, with a class that may change to another."""
    first, second = random_servers(rng, 0.1), random_servers(rng, 0.1)
    is_closed = rng.random() < 0.25
    first["classes"] = {"a": random_class(rng, first, 0.1, not is_closed)}
    second["classes"] = {"b": random_class(rng, second, 0.1, not is_closed)}
    if is_closed:
        first["classes"]["a"] |= {"initial": 1, "next": "gate"}
        second |= {"next": pick(rng, "one:a", {"one:a": 0.7, "two": 0.3})}
        second["classes"]["b"]["initial"] = 1
        gate = {"next": pick(rng, {"two:b": 0.6, "one": 0.4}, ["two:b", "one"])}
        return network(one=first, two=second, gate=gate)
    onward = [{"two:b": 0.7}, {"two": 0.4, "two:b": 0.3, "one": 0.2}, "two:b"]
    first |= {"next": pick(rng, *onward), **some(rng, 0.6, when_full="lose")}
    second |= some(rng, 0.3, when_full="lose", next=pick(rng, {"one:a": 0.3}, {"two": 0.3}))
    way = pick(rng, "one", ["one", "two:b"], {"one": 0.5, "two:b": 0.5})
    source = random_source(rng, batches=False)
    gate = {"classes": {"a": {k: v for k, v in source.items() if k != "initial"}}, "next": way}
    return network(gate=gate, one=first, two=second)


def brute_force(scenario, **limits):
    homes = [(visit.place, visit.kind) for visit in qt.load(scenario).routing().homes]
    return PlainNetwork(scenario, homes, **limits)


def assert_as_brute_force(scenario, measures, plain=None, tolerance=1e-9):
    """Every measure given, but for quantiles and times across stations. Returns how many."""
    plain = plain or brute_force(scenario)
    expected, compared = plain.measures(), 0
    for name, value in measures.items():
        prefix, _, stem, _ = parse_name(name)
        place, _, kind = f".{prefix}".partition(".") if plain.is_alone else prefix.partition(".")
        if stem in ASKED and name not in expected:
            if place not in plain.stations:
                continue
            expected |= plain.times(place, kind or None, POINTS)
        if stem == "transient_mean_in_system":
            expected[name] = plain.transient_means(POINTS)
        if stem != "transient_in_system":
            found, known = np.atleast_1d(value, expected.get(name, 0.0))
            size = max(len(found), len(known))
            found, known = (np.pad(each, (0, size - len(each))) for each in (found, known))
            np.testing.assert_allclose(found, known, tolerance, tolerance / 100, err_msg=name)
            compared += 1
    return compared
