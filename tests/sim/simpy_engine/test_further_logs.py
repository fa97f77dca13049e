"""Pools, set-ups, retries and dispatch, on scenarios small enough to work out by hand."""

import numpy as np
import pytest
from event_logs import assert_log
from jobs import estimates, tallies_of

import queuetwin as qt

ENGINES = ["fast", "simpy"]


def fixed(value):
    return qt.Deterministic(value=value)


def at(*times):
    return qt.Trace(gaps=np.diff(times).round(9).tolist())


def once(**keys):
    """A pass of length 10 with no arrivals to speak of, for `initial` customers."""
    return qt.Station(arrivals=fixed(99), clock={"interval": 10, "repeat": False}, **keys)


def test_one_who_cannot_start_holds_up_only_its_own_class():
    large = {"arrivals": at(0, 1, 3), "needs": {"lines": 2}}
    small = {"arrivals": fixed(2), "needs": {"lines": 1}}
    desk = qt.Station(
        pools={"lines": 3},
        servers=3,
        service=fixed(5),
        classes={"large": large, "small": small},
    )
    assert_log(
        desk,
        "0 start 1@1, 2 start 3@2, 5 leave 1, 5 start 2@1, 7 leave 3, 10 leave 2, 10 start 4@1,"
        "15 leave 4",
    )


def test_a_shared_unit_goes_to_the_one_who_has_waited_longest_anywhere():
    first = qt.Station(arrivals=at(0, 1, 4), service=fixed(2), needs={"nurse": 1}, next="b")
    second = qt.Station(service=fixed(3), needs={"nurse": 1})
    assert_log(
        qt.Network(pools={"nurse": 1}, stations={"a": first, "b": second}),
        "0 start 1@a, 2 start 2@a, 4 start 1@b, 7 leave 1, 7 start 2@b, 10 leave 2, 10 start 3@a,"
        "12 start 3@b, 15 leave 3",
    )


def test_kept_units_stay_out_until_a_station_returns_them():
    stations = {
        "a": {"arrivals": at(0, 1), "service": fixed(1), "keeps": {"bed": 1}, "next": "b"},
        "b": {"service": fixed(3), "returns": ["bed"], "next": "c"},
        "c": {"service": fixed(9), "servers": 2},
    }
    assert_log(
        qt.Network(pools={"bed": 1}, stations=stations),
        "0 start 1@a, 1 start 1@b, 4 start 1@c, 4 start 2@a, 5 start 2@b, 8 start 2@c, 13 leave 1,"
        "17 leave 2",
    )


def test_a_waiting_room_limits_only_those_who_cannot_start_at_once():
    keys = {"servers": "unlimited", "pools": {"lines": 2}, "needs": {"lines": 1}}
    assert_log(
        qt.Station(arrivals=at(0, 9), batch=4, service=fixed(1), waiting_room=1, **keys),
        "0 refuse, 0 start 1@1, 0 start 2@2, 1 leave 1, 1 start 3@1, 1 leave 2, 2 leave 3,"
        "9 refuse, 9 start 4@1, 9 start 5@2, 10 leave 4, 10 start 6@1, 10 leave 5, 11 leave 6",
    )


def test_a_wrap_up_holds_the_server_and_its_units():
    keys = {"servers": 2, "pools": {"agent": 1}, "needs": {"agent": 1}, "wrap_up": fixed(2)}
    assert_log(
        qt.Station(arrivals=at(0, 1), service=fixed(3), **keys),
        "0 start 1@1, 3 leave 1, 5 start 2@1, 8 leave 2",
    )


def test_the_latest_start_up_is_called_off():
    setup = {"time": fixed(4), "keep_warm": 2}
    assert_log(
        qt.Station(arrivals=at(0, 2, 7.5, 12), service=fixed(1), servers=2, setup=setup),
        "0 on @1, 2 on @2, 4 start 1@1, 5 leave 1, 5 start 2@1, 5 off @2, 6 leave 2, 7.5 start 3@1,"
        "8.5 leave 3, 10.5 off @1, 12 on @1, 16 start 4@1, 17 leave 4",
    )


def test_the_time_up_of_a_server_that_wears_runs_only_during_service():
    wear = {"up": fixed(3), "down": fixed(4), "when": "busy"}
    assert_log(
        qt.Station(arrivals=at(0, 10), service=fixed(2), breakdowns=wear),
        "0 start 1@1, 2 leave 1, 10 start 2@1, 11 down @1, 15 up @1, 16 leave 2",
    )


def test_a_refused_customer_retries_up_to_its_last_attempt():
    retry = {"after": fixed(2), "attempts": 2}
    assert_log(
        qt.Station(arrivals=at(0, 1, 4), service=fixed(5), capacity=1, retry=retry),
        "0 start 1@1, 1 refuse, 3 refuse, 4 refuse, 5 leave 1, 6 start 2@1, 11 leave 2",
    )


def test_a_loop_of_overflows_is_gone_round_once():
    ward = {"service": fixed(9), "capacity": 1}
    stations = {
        "a": ward | {"arrivals": at(0, 1, 2), "overflow": "b"},
        "b": ward | {"overflow": "a"},
    }
    assert_log(
        qt.Network(stations=stations),
        "0 start 1@a, 1 overflow, 1 start 2@b, 2 overflow, 2 refuse, 9 leave 1, 10 leave 2",
    )


def test_one_who_overflows_back_finds_its_own_server_free():
    first = {"arrivals": at(0, 2), "service": fixed(1), "waiting_room": 0, "next": "b"}
    second = {"service": fixed(2.5), "waiting_room": 0, "overflow": "a"}
    assert_log(
        qt.Network(stations={"a": first, "b": second}),
        "0 start 1@a, 1 start 1@b, 2 start 2@a, 3 overflow 2, 3 start 2@a, 3.5 leave 1,"
        "4 start 2@b, 6.5 leave 2",
    )


def test_round_robin_takes_no_notice_of_the_queues():
    balancer = {"arrivals": at(0, 1, 2, 3), "next": ["a", "b"], "dispatch": "round-robin"}
    stations = {"in": balancer, "a": {"service": fixed(5)}, "b": {"service": fixed(0.5)}}
    assert_log(
        qt.Network(stations=stations),
        "0 start 1@a, 1 start 2@b, 1.5 leave 2, 3 start 4@b, 3.5 leave 4, 5 leave 1, 5 start 3@a,"
        "10 leave 3",
    )


def test_the_least_work_left_goes_first():
    classes = {
        "long": {"arrivals": at(0, 4.5), "service": fixed(4)},
        "short": {"arrivals": fixed(1.5), "service": fixed(1)},
    }
    assert_log(
        qt.Station(classes=classes, discipline="shortest", preemption="resume"),
        "0 start 1@1, 1.5 displace 1, 1.5 start 2@1, 2.5 leave 2, 2.5 start 1@1, 3 displace 1,"
        "3 start 3@1, 4 leave 3, 4 start 1@1, 4.5 displace 1, 4.5 start 5@1, 5.5 leave 5,"
        "5.5 start 1@1, 7 leave 1, 7 start 4@1, 11 leave 4",
    )


def test_a_source_that_is_never_starved_waits_for_its_blocked_server():
    stations = {
        "a": {"arrivals": "always", "service": fixed(1), "next": "b"},
        "b": {"service": fixed(3), "capacity": 1},
    }
    assert_log(
        qt.Network(stations=stations, clock={"interval": 4.5, "repeat": False}),
        "0 start 1@a, 1 start 1@b, 1 start 2@a, 4 leave 1, 4 start 2@b, 4 start 3@a, 7 leave 2,"
        "7 start 3@b, 10 leave 3",
    )


def test_a_service_goes_by_the_interval_in_which_it_starts():
    service = qt.ByInterval(values=[fixed(11), fixed(2)])
    assert_log(
        once(initial=2, service=service), "0 start 1@1, 11 leave 1, 11 start 2@1, 13 leave 2"
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_wrap_up_counts_as_busy_but_not_as_a_group(engine):
    desk = once(initial=2, service=[fixed(3)], group={}, wrap_up=fixed(2))
    found = estimates(tallies_of(desk, engine, [1], "replay"))
    shares = [found[name] for name in ("utilization", "busy_1", "all_busy", "mean_in_system")]
    assert shares == pytest.approx([0.5, 0.5, 0.5, 0.6])
    unlisted = estimates(tallies_of(desk.replace(service=fixed(3)), engine, [1], "replay"))
    assert [found["mean_group_size_1"], unlisted["mean_group_size"]] == pytest.approx([2, 2])


@pytest.mark.parametrize("engine", ENGINES)
def test_pools_taken_in_opposite_orders_end_in_a_deadlock_that_names_them(engine):
    def way(first, second):
        time, taking = qt.Exponential(rate=1), f"take {second}"
        start = {"arrivals": qt.Exponential(rate=0.2), "service": time, "keeps": {first: 1}}
        return {
            f"have {first}": start | {"next": taking},
            taking: {"service": time, "needs": {second: 1}},
        }

    stations = way("forks", "knives") | way("knives", "forks")
    table = qt.Network(pools={"forks": 1, "knives": 1}, stations=stations)
    with pytest.raises(qt.UnstableError, match=r"deadlock: .* pools 'forks', 'knives'"):
        tallies_of(table, engine, [2_000])
