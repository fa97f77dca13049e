"""Classes, routes and the clock: their loads, their measures' names, and what is refused."""

import math
import pickle

import pytest

import queuetwin as qt
from queuetwin.model.measures import describe, split_entry
from queuetwin.model.systems.stability import is_stable, unstable_note


def rate(value):
    return {"type": "exponential", "rate": value}


def network(**stations):
    return qt.load({"model": "network", "stations": stations})


def station(**keys):
    return qt.load({"model": "station", **keys})


def counts(*entries):
    return {"type": "by-interval", "counts": entries}


ONE = {"arrivals": rate(1), "service": rate(4)}
HOURLY = {"clock": {"interval": 1}, "service": rate(4)}


def test_loads_follow_the_traffic_equations_through_junctions_and_class_changes():
    shop = network(
        door={"arrivals": rate(1), "next": {"make": 0.5, "test": 0.5}},
        make={"service": rate(2), "next": "test", "classes": {"again": {"service": rate(1)}}},
        test={"service": rate(1), "servers": 2, "next": {"make:again": 0.2}},
    )
    loads = {name: load[:2] for name, load in shop.station_loads().items()}
    assert loads == {"make": pytest.approx((0.5, 0.5)), "test": pytest.approx((0.625, 0.625))}
    assert qt.load(shop.to_dict()) == shop == pickle.loads(pickle.dumps(shop))
    assert hash(qt.load(shop.to_dict())) == hash(shop)
    assert {"again.mean_wait", "make.again.utilization", "door.throughput"} < set(
        shop.measure_names()
    )


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (
            network(a={**ONE, "next": "b"}, b={"service": rate(0.8)}),
            "station 'b' has a load of 1.25",
        ),
        (
            network(a={**ONE, "next": "b"}, b={"service": rate(0.8), "capacity": 3}),
            "station 'b' has a load of .*1.25",
        ),
        (
            network(
                a={"arrivals": rate(3), "next": ["b", "c"]},
                b={"service": rate(1)},
                c={"service": rate(1.5)},
            ),
            "'b', 'c' together have a load of 1.2",
        ),
        (
            station(
                service=rate(2),
                classes={"a": {"arrivals": rate(1)}, "b": {"arrivals": rate(1.5), "priority": 1}},
            ),
            "class 'b' is starved.* 1.25",
        ),
        (station(**ONE, speeds=[0.2]), "1.25"),
        (station(**ONE, join=[1, 0.5], batch={"type": "fixed", "size": 10}), "1.25"),
        (station(**HOURLY, arrivals=counts(2, 8)), "1.25"),
    ],
)
def test_an_overload_is_named(system, message):
    with pytest.raises(qt.UnstableError, match=message):
        unstable_note(system)


@pytest.mark.parametrize(
    ("system", "stable"),
    [
        (station(**HOURLY, arrivals=counts(7, 0)), True),
        (station(**HOURLY, arrivals=counts(4.2, 0), shifts=[1, 0]), None),  # Overtime helps.
        (
            station(arrivals=counts(99), service=rate(1), clock={"interval": 1, "repeat": False}),
            True,
        ),
        (station(arrivals=rate(9), service=rate(1), population=5), True),
        (station(arrivals=rate(9), service=rate(1), servers=math.inf), True),
        (station(arrivals=rate(9), service=rate(1), join=[1, 0]), True),
        (network(a={**ONE, "capacity": 1, "next": "b"}, b={"service": rate(0.9)}), None),
        (network(a={**ONE, "next": "b"}, b={"service": rate(2), "capacity": 1}), None),
        (
            network(
                a={**ONE, "next": "b"}, b={"service": rate(0.1), "capacity": 1, "when_full": "lose"}
            ),
            True,
        ),
        (network(a={"service": rate(1), "initial": 3, "next": "a"}), True),
    ],
)
def test_stability_is_claimed_only_where_it_is_known(system, stable):
    assert is_stable(system) is stable


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        (
            {"a": {**ONE, "next": "docter"}, "doctor": ONE},
            "stations.a.next: .*did you mean 'doctor'",
        ),
        ({"a": {**ONE, "next": {"a": 0.6, "b": 0.6}}, "b": ONE}, "stations.a.next: .*1.2, above 1"),
        ({"a": ONE, "b": {"service": rate(1)}}, "stations.b: nobody reaches"),
        (
            {"a": {**ONE, "next": "b"}, "b": {"next": {"c": 0.5}}, "c": {"next": "b"}},
            "junctions 'b', 'c' form a loop",
        ),
        ({"a": {**ONE, "next": "a"}}, "no route leads out"),
        (
            {"a": {"service": rate(1), "initial": 1, "next": "a", "patience": rate(1)}},
            "closed network",
        ),
        ({"a": {**ONE, "next": "b"}, "b": {"servers": 2}}, "stations.b.service: is missing"),
        ({"a": {**ONE, "next": ["b"]}, "b": {"next": {}}}, "'b' is a junction"),
        ({"a": {**ONE, "next": "b:a"}, "b": ONE}, "both a class and a station"),
        (
            {"a": {**ONE, "next": "b:red"}, "b": {**ONE, "classes": {"redd": {}}}},
            "did you mean 'red'",
        ),
        ({"a.b": ONE}, "is not a valid name"),
        ({"a": {**ONE, "shifts": [1]}}, "stations.a.shifts: needs a clock"),
        ({"a": {**ONE, "ask": {"times": [1]}}}, "stations.a.ask: belongs to the whole network"),
    ],
)
def test_a_network_with_no_meaning_is_refused(stations, message):
    with pytest.raises(qt.InputError, match=message):
        network(**stations)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({**ONE, "next": "b"}, 'next: .*model = "network"'),
        ({"service": rate(1)}, "arrivals: is missing"),
        ({"arrivals": rate(1)}, "service: is missing"),
        ({**ONE, "discipline": "sharing", "waiting_room": 2}, "discipline: .*waiting_room"),
        ({**ONE, "servers": "unlimited", "group": {}}, "servers: .*group"),
        ({**ONE, "preemption": "resume", "group": {}}, "group: .*preemption"),
        ({**ONE, "population": 3, "initial": 1}, "population: .*initial"),
        ({**ONE, "classes": {"a": {"priority": 1}}}, "classes.a: no customer"),
        (
            {**HOURLY, "arrivals": counts(1, 2), "shifts": [1]},
            "shifts: has 1 entries but 'arrivals.counts' has 2",
        ),
        ({**HOURLY, "arrivals": counts(1, -2)}, r"arrivals.counts\[1\]: must not be negative"),
        ({**HOURLY, "arrivals": counts(1), "shifts": [1], "servers": 1}, "shifts: .*servers"),
        ({**HOURLY, "arrivals": counts(1), "shifts": [0]}, "shifts: "),
        ({"service": rate(1), "arrivals": counts(1)}, "arrivals.counts: needs a clock"),
    ],
)
def test_a_station_with_no_meaning_is_refused(keys, message):
    with pytest.raises(qt.InputError, match=message):
        station(**keys)


def test_names_with_a_prefix_and_by_interval():
    day = qt.load(
        {
            "model": "network",
            "unit": "min",
            "clock": {"interval": "1 h"},
            "stations": {
                "X-ray 2": {
                    "arrivals": counts(1, 2, 3),
                    "service": rate("2/h"),
                    "shifts": [1, 1, 2],
                }
            },
            "ask": {"served_within": [1, "90 s"]},
            "claims": {"X-ray 2": {"interval_mean_wait": ["0.1"]}},
        }
    )
    assert day.shape_of("X-ray 2.interval_service_level") == (2, 3)
    assert day.claims[0].measure == "X-ray 2.interval_mean_wait[0]"
    assert split_entry("a.b.In-System.3") == ("a.b.in_system", (3,))
    assert describe("a.b.interval_mean_wait").label == "Mean wait, a, b, by interval"
    assert day.stations["X-ray 2"].service.rate == pytest.approx(1 / 30)
