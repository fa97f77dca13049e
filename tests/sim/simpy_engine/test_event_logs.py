"""Each rule and each tie, on scenarios small enough to work out by hand.

A log reads "time what customer@place". The compiled engine must tally the same run alike.
"""

import numpy as np
import pytest
from event_logs import assert_log
from jobs import estimates, tallies_of

from queuetwin.model import Deterministic, Station, TokenLine, Trace, TwoBuffer


def fixed(*values):
    times = [Deterministic(value=value) for value in values]
    return times if len(times) > 1 else times[0]


def at(*times):
    return Trace(gaps=np.diff(times).round(9).tolist())


def test_first_come_first_served_and_capacity():
    assert_log(
        Station(arrivals=at(0, 1, 2), service=fixed(3), capacity=2),
        "0 start 1@1, 2 refuse, 3 leave 1, 3 start 2@1, 6 leave 2",
    )


def test_a_completion_makes_room_for_an_arrival_at_the_same_instant():
    assert_log(
        Station(arrivals=at(0, 0.1, 0.2, 0.3), service=fixed(0.3), capacity=1),
        "0 start 1@1, 0.1 refuse, 0.2 refuse, 0.3 leave 1, 0.3 start 2@1, 0.6 leave 2",
    )


def test_the_first_listed_idle_server_is_taken():
    assert_log(
        Station(arrivals=at(0, 1, 6), service=fixed(5, 1, 1)),
        "0 start 1@1, 1 start 2@2, 2 leave 2, 5 leave 1, 6 start 3@1, 11 leave 3",
    )


def test_a_server_of_weight_zero_is_taken_last():
    assert_log(
        Station(arrivals=at(0, 1), service=fixed(2, 2, 2), weights=[0, 0, 1]),
        "0 start 1@3, 1 start 2@1, 2 leave 1, 3 leave 2",
    )


@pytest.mark.parametrize(
    ("rejection", "log"),
    [
        ("partial", "1 refuse, 2 leave 1, 2 start 2@1, 4 leave 2, 4 start 3@1, 6 leave 3"),
        ("full", "1 refuse, 1 refuse, 2 leave 1, 2 start 2@1, 4 leave 2"),
    ],
)
def test_a_batch_that_does_not_fit(rejection, log):
    batch = {"type": "fixed", "size": 2}
    assert_log(
        Station(arrivals=at(0, 1), batch=batch, service=fixed(2), capacity=3, rejection=rejection),
        "0 start 1@1, " + log,
    )


def test_idle_servers_are_room_except_with_a_group():
    keys = {"arrivals": at(0, 5), "batch": {"type": "fixed", "size": 2}, "service": fixed(1)}
    assert_log(
        Station(**keys, servers=2, waiting_room=0),
        "0 start 1@1, 0 start 2@2, 1 leave 1, 1 leave 2, "
        "5 start 3@1, 5 start 4@2, 6 leave 3, 6 leave 4",
    )
    assert_log(
        Station(**keys, servers=2, waiting_room=1, group={}),
        "0 refuse, 0 start 1@1, 1 leave 1, 5 refuse, 5 start 2@1, 6 leave 2",
    )


def test_a_group_waits_for_min_takes_max_and_is_timed_by_its_size():
    service = {"type": "by-group-size", "base": 3, "per_item": 1, "shape": fixed(7)}
    station = Station(arrivals=at(0, 1, 2, 3, 4, 5), service=service, group={"min": 2, "max": 3})
    assert_log(
        station,
        "1 start 1@1, 1 start 2@1, 6 leave 1, 6 leave 2, 6 start 3@1, 6 start 4@1, 6 start 5@1, "
        "12 leave 3, 12 leave 4, 12 leave 5",
    )
    tallies = tallies_of(station, "fast", [1], "replay")
    assert "never served" in tallies.notes[0]
    assert estimates(tallies)["mean_wait"] == pytest.approx((1 + 0 + 4 + 3 + 2) / 5)


def test_initial_customers_form_no_larger_group_than_the_waiting_room():
    assert_log(
        Station(arrivals=at(0, 9), service=fixed(1), group={}, waiting_room=2, initial=4),
        "0 start 1@1, 0 start 2@1, 0 refuse, 1 leave 1, 1 leave 2, 1 start 3@1, 1 start 4@1, "
        "2 leave 3, 2 leave 4, 9 start 5@1, 10 leave 5",
    )


def test_linger_ends_before_an_arrival_and_an_overdue_customer_starts_at_once():
    assert_log(
        Station(arrivals=at(0, 0.2, 0.5), service=fixed(2), group={"min": 3, "linger": 0.5}),
        "0.5 start 1@1, 0.5 start 2@1, 2.5 leave 1, 2.5 leave 2, 2.5 start 3@1, 4.5 leave 3",
    )


def test_linger_ends_before_patience():
    assert_log(
        Station(
            arrivals=at(0, 5), service=fixed(1), group={"min": 2, "linger": 1}, patience=fixed(1)
        ),
        "1 start 1@1, 2 leave 1, 6 start 2@1, 7 leave 2",
    )


def test_a_breakdown_comes_before_linger():
    breakdowns = {"up": fixed(2), "down": fixed(1)}
    assert_log(
        Station(
            arrivals=at(0, 1),
            service=fixed(1),
            servers=2,
            group={"min": 3, "linger": 2},
            breakdowns=breakdowns,
        ),
        "2 down @1, 2 down @2, 3 up @1, 3 start 1@1, 3 start 2@1, 3 up @2, 4 leave 1, 4 leave 2",
    )


def test_a_turn_at_the_very_end_of_patience_is_taken():
    assert_log(
        Station(arrivals=at(0, 0, 0, 0, 0, 1), service=fixed(0.1), patience=fixed(0.3)),
        "0 start 1@1, 0.1 leave 1, 0.1 start 2@1, 0.2 leave 2, 0.2 start 3@1, 0.3 leave 3, "
        "0.3 start 4@1, 0.3 abandon 5, 0.4 leave 4, 1 start 6@1, 1.1 leave 6",
    )


def test_giving_up_makes_room_for_an_arrival_at_the_same_instant():
    assert_log(
        Station(arrivals=at(0, 1, 3), service=fixed(4), waiting_room=1, patience=fixed(2)),
        "0 start 1@1, 3 abandon 2, 4 leave 1, 4 start 3@1, 8 leave 3",
    )


def test_a_service_resumes_after_a_breakdown_and_a_down_server_is_no_room():
    breakdowns = {"up": fixed(2), "down": fixed(1)}
    assert_log(
        Station(arrivals=at(0, 5.5, 6), service=fixed(3), waiting_room=0, breakdowns=breakdowns),
        "0 start 1@1, 2 down @1, 3 up @1, 4 leave 1, 5 down @1, 5.5 refuse, 6 up @1, "
        "6 start 2@1, 8 down @1, 9 up @1, 10 leave 2",
    )


def test_a_completion_comes_before_a_breakdown():
    breakdowns = {"up": fixed(2), "down": fixed(1)}
    assert_log(
        Station(arrivals=at(0, 1), service=fixed(2), breakdowns=breakdowns),
        "0 start 1@1, 2 leave 1, 2 start 2@1, 2 down @1, 3 up @1, 5 leave 2",
    )


def test_jockeying_moves_the_last_customer_who_starts_afresh():
    assert_log(
        Station(arrivals=at(0, 0, 0.5), service=fixed(1, 9, 9), jockeying=True),
        "0 start 1@1, 0 start 2@2, 0.5 start 3@3, 1 leave 1, 1 move 3@1, 2 leave 3, 2 move 2@1, "
        "3 leave 2",
    )


def test_nobody_moves_while_another_waits_or_as_their_service_ends():
    assert_log(
        Station(arrivals=at(0, 0, 0, 0.5), service=fixed(1, 9, 2), jockeying=True),
        "0 start 1@1, 0 start 2@2, 0 start 3@3, 1 leave 1, 1 start 4@1, 2 leave 4, 2 move 2@1, "
        "2 leave 3, 3 leave 2",
    )


def test_a_repaired_server_takes_a_customer_from_one_that_is_down():
    breakdowns = {"up": fixed(2), "down": fixed(1)}
    assert_log(
        Station(arrivals=at(0, 1), service=fixed(2, 9), jockeying=True, breakdowns=breakdowns),
        "0 start 1@1, 1 start 2@2, 2 leave 1, 2 move 2@1, 2 down @1, 2 down @2, 3 up @1, 3 up @2, "
        "5 leave 2",
    )
    assert_log(
        Station(
            arrivals=at(0, 0.5),
            service=fixed(1, 9),
            weights=[0, 1],
            jockeying=True,
            capacity=2,
            breakdowns={"up": fixed(0.25), "down": fixed(1)},
            patience=fixed(0.1),
        ),
        "0 start 1@2, 0.25 down @1, 0.25 down @2, 0.6 abandon 2, 1.25 up @1, 1.25 move 1@1, "
        "1.25 up @2, 1.5 down @1, 1.5 down @2, 2.5 up @1, 2.5 up @2, 2.75 down @1, 2.75 down @2, "
        "3.75 up @1, 3.75 up @2, 4 down @1, 4 down @2, 5 up @1, 5 up @2, 5.25 leave 1",
    )


def two_buffer(times_a, times_b, **keys):
    services = {"service_a": fixed(2), "service_b": fixed(3), "service_ab": fixed(5)}
    return TwoBuffer(arrivals_a=at(*times_a), arrivals_b=at(*times_b), **services, **keys)


def test_type_a_arrives_first_and_pairs_come_before_singles():
    assert_log(
        two_buffer((0, 1), (0, 1)),
        "0 start 1@1, 2 leave 1, 2 start 3@1, 2 start 2@1, 7 leave 3, 7 leave 2, "
        "7 start 4@1, 10 leave 4",
    )


def test_an_idle_server_needs_no_waiting_place_and_the_shorter_trace_ends_the_run():
    assert_log(
        two_buffer((0, 1, 2), (0, 2, 3), waiting_room_a=0, waiting_room_b=0),
        "0 start 1@1, 0 refuse, 1 refuse, 2 leave 1, 2 start 2@1, 2 refuse, 4 leave 2",
    )


def test_two_buffer_groups():
    assert_log(
        two_buffer((0, 0, 0, 0, 0, 1), (0, 0, 1), group={"a": 2, "ab": 2}, waiting_room_b=2),
        "0 start 1@1, 1 refuse, 2 leave 1, 2 start 2@1, 2 start 3@1, 2 start 6@1, 2 start 7@1, "
        "7 leave 2, 7 leave 3, 7 leave 6, 7 leave 7, 7 start 4@1, 7 start 5@1, "
        "9 leave 4, 9 leave 5, 9 start 8@1, 11 leave 8",
    )


def test_a_token_is_held_to_the_end_of_the_line():
    assert_log(
        TokenLine(arrivals=at(0, 0, 0, 1), tokens=2, stages=fixed(1, 2), waiting_room=1),
        "0 start 1@1, 1 start 1@2, 1 start 2@1, 1 refuse, 3 leave 1, 3 start 2@2, 3 start 3@1, "
        "5 leave 2, 5 start 3@2, 7 leave 3",
    )


def test_those_who_finish_a_stage_together_keep_their_order():
    assert_log(
        TokenLine(
            arrivals=at(0, 0, 5), tokens=2, stages=fixed(1, 2), servers=[2, 1], waiting_room=0
        ),
        "0 start 1@1, 0 start 2@1, 1 start 1@2, 3 leave 1, 3 start 2@2, 5 leave 2, "
        "5 start 3@1, 6 start 3@2, 8 leave 3",
    )
