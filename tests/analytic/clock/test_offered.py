"""Networks of unlimited servers by the clock, against the chain and against sums of times."""

import numpy as np
import pytest
from clock_cases import assert_same, by_interval
from network_cases import exp, network, station

import queuetwin as qt
from queuetwin.analytic.clock.general import method as chain


def unlimited(service, **keys):
    return {"servers": "unlimited", "service": service, **keys}


@pytest.mark.parametrize(("repeat", "initial"), [(True, 0), (False, 1)])
def test_loops_classes_and_junctions_equal_the_chain(repeat, initial):
    source = {"a": {"arrivals": by_interval(0.002, 0, 0.004)}}
    first = {"next": {"two": 0.3, "two:b": 0.4}, "classes": {"a": {"initial": initial}}}
    scenario = network(
        gate={"classes": source, "next": {"one": 0.7, "two:b": 0.2}},
        one=unlimited(exp(1.4), **first),
        two=unlimited(exp(3), classes={"b": {"service": exp(2)}}, next={"one:a": 0.2}),
    )
    ask = {"sojourn_within": [0.5], "times": None if initial else [1, 2.2]}
    system = qt.load(scenario | {"clock": {"interval": 1.5, "repeat": repeat}, "ask": ask})
    found, expected = qt.solve(system), chain.METHOD.solve(system).measures
    expected |= {} if initial else chain.TRANSIENT.solve(system).measures
    assert found.method.startswith("offered load")
    assert assert_same(found, expected) > 90


@pytest.mark.parametrize("repeat", [True, False])
@pytest.mark.parametrize(
    ("first", "second", "both"),
    [
        (
            qt.Gamma(mean=0.7, scv=1 / 0.7),
            qt.Gamma(mean=1.6, scv=1 / 1.6),
            qt.Gamma(mean=2.3, scv=1 / 2.3),
        ),
        (qt.Deterministic(value=0.5), qt.Deterministic(value=1), qt.Deterministic(value=1.5)),
        (
            qt.Uniform(low=0, high=1),
            qt.Uniform(low=1, high=2),
            qt.Triangular(low=1, mode=2, high=3),
        ),
        (
            qt.Gamma(mean=1.5e-5, scv=1 / 1.5),
            qt.Gamma(mean=2e-5, scv=0.5),
            qt.Gamma(mean=3.5e-5, scv=1 / 3.5),
        ),
    ],
)
def test_two_stations_in_series_hold_what_one_with_the_sum_of_their_times_does(
    first, second, both, repeat
):
    arrivals = by_interval(*np.divide([4, 0, 9], both.expected()), busyness_scv=0.1 * (not repeat))
    keys = {"clock": {"interval": 1.5, "repeat": repeat}, "ask": {"times": [1.1, 4.5]}}
    line = network(one=unlimited(first, arrivals=arrivals, next="two"), two=unlimited(second))
    alone = qt.solve(station(**unlimited(both, arrivals=arrivals), **keys))
    assert assert_same(qt.solve(line | keys), alone, floor=1e-8 * max(alone["throughput"], 1)) > 12


def test_classes_add_up_and_mix_by_their_arrivals():
    times = {"a": qt.Lognormal(mean=1, scv=1), "b": qt.Deterministic(value=2)}
    rates = {"a": by_interval(3, 1), "b": by_interval(1, 0)}
    keys = {"servers": "unlimited", "clock": {"interval": 1.5}, "ask": {"sojourn_within": [2]}}
    own = {name: {"service": times[name], "arrivals": rates[name]} for name in "ab"}
    found = qt.solve(station(classes=own, **keys))
    for name in "ab":
        alone = qt.solve(station(**own[name], **keys))
        assert (
            assert_same(
                {
                    n.removeprefix(f"{name}."): v
                    for n, v in found.items()
                    if "." in n and n[0] == name
                },
                alone,
            )
            > 12
        )
    assert found["interval_mean_sojourn"] == pytest.approx([1.25, 1])
    assert found["sojourn_cdf"] == pytest.approx([0.8 * times["a"].continuous().cdf(2) + 0.2])
