"""Pools, set-ups, retries and dispatch as keys: how they are read, written and refused."""

import pickle

import pytest

import queuetwin as qt

TIME = {"type": "exponential", "mean": 1}
DESK = {"model": "station", "arrivals": TIME, "service": TIME}
VARYING = {"type": "by-interval", "values": [TIME, {"type": "deterministic", "value": "30 s"}]}
EVERYTHING = {
    "model": "network",
    "unit": "min",
    "clock": {"interval": 60},
    "pools": {"beds": 20, "nurses": {"shifts": [3, 5]}, "doctors": 1},
    "stations": {
        "door": {
            "arrivals": TIME,
            "batch": {"type": "by-interval", "values": [1, {"type": "geometric", "mean": 2}]},
            "next": ["left", "right"],
            "dispatch": {"sample": 2, "ties": "random"},
        },
        "left": {
            "service": VARYING,
            "servers": "unlimited",
            "waiting_room": 3,
            "needs": [{"nurses": 1}, {"doctors": 1}],
            "keeps": {"beds": 1},
            "wrap_up": TIME,
            "overflow": "right",
        },
        "right": {
            "arrivals": {"type": "poisson", "rate": 0.1},
            "service": TIME,
            "capacity": 4,
            "discipline": "shortest",
            "returns": ["beds"],
            "setup": {"time": TIME, "keep_warm": "90 s"},
            "retry": {"after": TIME, "attempts": 3},
            "breakdowns": {"up": TIME, "down": TIME, "when": "busy"},
        },
        "press": {"arrivals": "always", "service": TIME, "initial": 1, "initial_age": "stationary"},
    },
}


def test_every_key_is_written_as_it_was_read():
    network = qt.load(EVERYTHING)
    assert qt.load(network.to_dict()) == network == pickle.loads(pickle.dumps(network))
    assert qt.load(network.model_dump(mode="json")) == network
    assert {"beds.mean_in_use", "right.mean_servers_on", "mean_in_orbit"} <= set(
        network.measure_names()
    )


def test_times_inside_the_keys_follow_the_unit():
    stations = qt.load(EVERYTHING).replace(unit="s").stations
    assert stations["right"].setup.keep_warm == 90
    assert [time.expected() for time in stations["left"].service.values] == [60, 30]


def test_by_interval_is_the_python_form_of_a_varying_service():
    times = [qt.Exponential(mean=1), qt.Exponential(mean=2)]
    desk = qt.load(DESK).replace(clock={"interval": 5}, service=qt.ByInterval(values=times))
    assert (desk.interval_count(), list(desk.service.values)) == (2, times)


def test_a_clock_that_nothing_follows_is_one_interval():
    assert qt.load(DESK | {"clock": {"interval": 4, "repeat": False}}).interval_count() == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pools": {"beds": 2}, "needs": {"beds": 3}}, "asks for 3 of the pool 'beds'"),
        ({"pools": {"beds": 2}, "needs": {"beds": 2}, "keeps": {"beds": 1}}, "asks for 3"),
        ({"pools": {"beds": 2}, "needs": {"bed": 1}}, "no pool 'bed'; did you mean 'beds'"),
        ({"pools": {"beds": 2}}, "nobody draws on this pool"),
        ({"pools": {"beds": 2}, "needs": {"beds": 1}, "returns": ["beds"]}, "nobody keeps"),
        ({"pools": {"beds": 2}, "needs": {"beds": 1}, "group": {}}, "no meaning with group"),
        ({"needs": {"beds": 1}}, "pools: is missing"),
        ({"retry": {"after": TIME}}, "nobody here does"),
        ({"capacity": 1, "overflow": "other"}, "is for a station of a network"),
        ({"setup": {"time": TIME}, "waiting_room": 0}, "set 'capacity'"),
        ({"arrivals": "always", "servers": "unlimited"}, "without end"),
        ({"discipline": "shortest", "group": {}}, "known on arrival"),
        ({"initial_age": "stationary"}, "initial: is missing"),
        ({"service": {"type": "by-interval", "values": [TIME]}}, "needs a clock"),
        ({"arrivals": {"type": "by-interval", "values": [TIME]}}, "'counts' or 'rates'"),
    ],
)
def test_keys_with_no_meaning_are_refused_by_name(keys, message):
    with pytest.raises(qt.InputError, match=message):
        qt.load(DESK | keys).check_complete()
