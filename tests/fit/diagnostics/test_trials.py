import numpy as np
import pytest

import queuetwin as qt
from queuetwin.fit.diagnostics.fifo import UNLIMITED, wait_and_loss
from queuetwin.fit.diagnostics.trials import QUEUES, trials
from queuetwin.fit.estimation.branches import Branches, erlang
from queuetwin.fit.estimation.reference_queue import LOADS

BURSTS = Branches(np.array([1, 2]), np.array([0.5, 1.5]), np.array([[0.8, 0.2], [0.2, 0.8]]))


def other_time(trial, mean):
    return qt.Deterministic(value=mean) if trial.other == "constant" else qt.Exponential(mean=mean)


def exact(trial, arrivals, service):
    room = {} if trial.waiting_room is None else {"waiting_room": trial.waiting_room}
    station = qt.Station(arrivals=arrivals, service=service, servers=trial.servers, **room)
    return qt.solve(station)[trial.measure]


def assert_near(trial, value):
    # Two half-widths are over four standard errors. The log's figure has an error of its own size.
    assert trial.fit == pytest.approx(value, abs=2 * trial.error + trial.negligible / 10)
    assert trial.log == pytest.approx(value, rel=0.15, abs=trial.negligible)
    assert not trial.is_missed


@pytest.mark.parametrize(
    ("servers", "room", "expected"),
    [
        (1, UNLIMITED, (16 / 5, 0)),
        (2, UNLIMITED, (4 / 5, 0)),
        (1, 1, (1, 2 / 5)),
        (2, 0, (0, 2 / 5)),
    ],
)
def test_a_queue_worked_by_hand(servers, room, expected):
    # Services of 3, for arrivals at 0, 0, 1, 1 and 20. One server starts them at 0, 3, 6, 9 and 20.
    gaps = np.array([0.0, 1, 0, 19, 0])
    assert wait_and_loss(gaps, np.full(5, 3.0), servers, room) == pytest.approx(expected)


def test_no_trial_is_at_a_load_that_a_fit_is_tuned_at():
    assert not {queue.load for queue in QUEUES} & set(LOADS)


def test_arrivals_against_the_exact_solver():
    silent, arriving = BURSTS.with_mean(2).matrices()
    gaps = BURSTS.sample(np.random.default_rng(1), 100_000)
    found = trials(2 * gaps / gaps.mean(), BURSTS, as_arrivals=True)
    for trial in found:
        if trial.other == "exponential" or trial.servers == 1:
            service = other_time(trial, 2 * trial.load * trial.servers)
            assert_near(trial, exact(trial, qt.Map(D0=silent, D1=arriving), service))


def test_a_service_time_against_the_exact_solver():
    durations = np.random.default_rng(1).gamma(2, 1, 20_000)
    found = trials(3 * durations / durations.mean(), erlang(2, 1.0), as_arrivals=False)
    assert len(found) == 6
    for trial in found:
        if trial.waiting_room is None and trial.servers <= 4:
            arrivals = other_time(trial, 3 / (trial.load * trial.servers))
            assert_near(trial, exact(trial, arrivals, qt.Erlang(stages=2, mean=3)))


def test_a_fit_that_misses_says_to_replay_in_every_form():
    gaps = np.random.default_rng(1).exponential(np.tile(np.repeat([0.2, 1.8], 50), 20))
    fit = qt.fit_log(gaps.cumsum(), phases=1)
    content = fit.to_dict()
    assert content["replay_advised"]
    assert [trial["missed"] for trial in content["trials"]] == [True] * len(QUEUES)
    assert 'type = "trace"' in fit.notes[-1]
    assert len(fit.to_frame().query("statistic.str.contains('_with_')")) == len(QUEUES)
    text = " ".join(repr(fit).split())
    assert "in 9 of 9 test queues" in text
    assert "Replay the log instead" in text
