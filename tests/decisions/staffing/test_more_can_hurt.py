"""A further server can make things worse. Plans are held to birth-death products and Erlang B."""

import numpy as np
import pytest

import queuetwin as qt

CROWDED = qt.Station(
    arrivals=qt.Exponential(rate=3),
    service=qt.Exponential(mean=1),
    speeds=[2, 2, 1.2, 0.8, 0.6, 0.5],
)


def mean_sojourn(rate, speeds, servers):
    busy = np.minimum(np.arange(1, 20_000), servers)
    deaths = busy * np.array(speeds)[np.minimum(busy, len(speeds)) - 1]
    if deaths[-1] <= rate * 1.005:
        return np.inf
    shares = np.append(1, np.cumprod(rate / deaths))
    return shares @ np.arange(len(shares)) / shares.sum() / rate


def test_two_servers_do_what_no_more_can():
    assert qt.staff(CROWDED, "mean_sojourn<=1.2").shifts == [2]


@pytest.mark.parametrize("seed", range(8))
def test_the_plan_has_the_fewest_servers_whatever_the_speeds(seed):
    rng = np.random.default_rng(seed)
    speeds = rng.uniform(0.3, 2.5, size=7).round(2).tolist()
    sojourns = np.array([mean_sojourn(3, speeds, servers) for servers in range(1, 60)])
    bound = sojourns.min() * rng.uniform(1.02, 1.5)
    plan = qt.staff(CROWDED.replace(speeds=speeds), f"mean_sojourn<={bound}")
    assert plan.shifts == [1 + np.argmax(sojourns <= bound)]


def test_slow_speeds_need_more_servers_than_the_load_suggests():
    slow = CROWDED.replace(arrivals=qt.Exponential(rate=30), speeds=[0.1])
    assert qt.staff(slow, "utilization<=0.9").shifts == [334]


def test_a_refusal_gives_the_number_that_comes_nearest():
    nearest = f"with 2, which come nearest, it is {mean_sojourn(3, CROWDED.speeds, 2):.4g}"
    with pytest.raises(qt.InputError, match=f"no staffing can meet .* {nearest}"):
        qt.staff(CROWDED, "mean_sojourn<=1")


def test_one_number_lies_between_two_requirements():
    """More lines lose fewer calls, and so hold more. Only 93 meet both bounds."""
    lost = [1.0]
    for lines in range(1, 95):
        lost.append(100 * lost[-1] / (lines + 100 * lost[-1]))
    most_lost, most_held = (lost[92] + lost[93]) / 2, 100 - 50 * (lost[93] + lost[94])
    trunk = CROWDED.replace(arrivals=qt.Exponential(rate=100), speeds=None, waiting_room=0)
    require = [f"loss_probability<={most_lost}", f"mean_in_system<={most_held}"]
    assert qt.staff(trunk, require).shifts == [93]


def test_shifts_are_found_where_more_servers_hurt():
    day = CROWDED.replace(clock={"interval": 50}, arrivals=qt.ByInterval(rates=[0.5, 2.5]))
    assert max(mean_sojourn(0.5, day.speeds, 1), mean_sojourn(2.5, day.speeds, 2)) < 0.9
    plan = qt.staff(day, "mean_sojourn<=1", seed=1, arrivals=40_000)
    assert plan.shifts == [1, 2]
