import numpy as np
import pytest
from classical import ASK, assert_matches_simulation, assert_same, assert_scales, constant, poisson
from scipy import stats

import queuetwin as qt
from queuetwin.analytic.classical.m_d_c.method import UNLIMITED
from queuetwin.model.distributions.generators import stationary_vector

DESKS = qt.Station(arrivals=poisson(3.2), service=constant(1), servers=4)


def test_m_d_4_has_the_known_mean_wait():
    assert qt.solve(DESKS)["mean_wait"] == pytest.approx(0.386095, abs=5e-7)


@pytest.mark.parametrize(
    ("servers", "load"), [(2, 0.9), (500, 0.99), (300, 0.5), (500, 1e-9), (5, 1e-3)]
)
def test_the_mean_wait_matches_crommelins_series(servers, load):
    periods = np.arange(1, 3000)
    means, places = periods * servers * load, periods * servers
    excess = means * stats.poisson.sf(places - 1, means) - places * stats.poisson.sf(places, means)
    found = qt.solve(DESKS.replace(arrivals=poisson(servers * load), servers=servers))
    assert found["mean_in_queue"] == pytest.approx((excess / periods).sum(), rel=1e-8, abs=0)
    assert found.truncated_mass < 1e-13


def test_one_server_matches_the_chain_at_departures():
    one = DESKS.replace(arrivals=poisson(0.9), servers=1, ask=ASK)
    assert_same(UNLIMITED.solve(one).measures, qt.solve(one))


def test_m_d_c_matches_a_simulation():
    assert_matches_simulation(DESKS.replace(ask=ASK))


def test_the_unit_of_time_does_not_matter():
    assert_scales(lambda unit: DESKS.replace(arrivals=poisson(3.2 / unit), service=constant(unit)))


def test_a_load_too_near_1_is_refused():
    with pytest.raises(qt.NoExactMethodError, match="places"):
        qt.solve(DESKS.replace(arrivals=poisson(4 - 4e-7)))


@pytest.mark.parametrize(("rate", "servers", "room"), [(3.2, 4, 2), (5, 2, 3)])
def test_a_limited_room_matches_a_simulation(rate, servers, room):
    assert_matches_simulation(
        DESKS.replace(arrivals=poisson(rate), servers=servers, waiting_room=room)
    )


@pytest.mark.parametrize(("rate", "servers", "room"), [(1.2, 2, 50), (0.6, 4, 14), (1e-6, 3, 9)])
def test_a_room_that_is_next_to_never_full_matches_an_unlimited_one(rate, servers, room):
    unlimited = DESKS.replace(arrivals=poisson(rate), servers=servers)
    found, expected = qt.solve(unlimited.replace(waiting_room=room)), qt.solve(unlimited)
    assert_same(found, expected, ["mean_wait", "sd_in_queue", "all_idle", "all_busy"])


def slotted_loss(offered, servers, capacity, slots):
    """The loss where a service takes so many slots, and customers come at the start of one."""
    chances = stats.poisson.pmf(np.arange(capacity + 20), offered / slots)
    states, moves, lost = [(0, ())], [], []
    for waiting, left in states:
        room = capacity - waiting - len(left)
        lost.append(chances @ np.maximum(np.arange(len(chances)) - room, 0))
        for count, chance in enumerate([*chances[:room], chances[room:].sum()]):
            starting = min(waiting + count, servers - len(left))
            busy = tuple(time - 1 for time in (*left, *[slots] * starting) if time > 1)
            if (after := (waiting + count - starting, busy)) not in states:
                states.append(after)
            moves.append((len(lost) - 1, states.index(after), chance))
    step = np.zeros((len(states), len(states)))
    for before, after, chance in moves:
        step[before, after] += chance
    return stationary_vector(step) @ lost * slots / offered


@pytest.mark.parametrize(("rate", "servers", "capacity"), [(1.8, 2, 4), (2.4, 3, 4)])
def test_a_limited_room_is_the_limit_of_ever_finer_slots(rate, servers, capacity):
    """The loss is smooth in the slot's length, so a polynomial through a few gives it at 0."""
    slots = np.arange(3, 14)
    losses = [slotted_loss(rate, servers, capacity, count) for count in slots]
    limit = np.polynomial.Polynomial.fit(1 / slots, losses, len(slots) - 1)(0)
    found = qt.solve(DESKS.replace(arrivals=poisson(rate), servers=servers, capacity=capacity))
    assert found["loss_probability"] == pytest.approx(limit, rel=1e-7)


def test_a_limited_room_at_many_servers_is_refused():
    with pytest.raises(qt.NoExactMethodError, match="300 servers and a waiting room of 5"):
        qt.solve(DESKS.replace(servers=300, waiting_room=5))


def followed(gap, service, servers, room, start=10_000):
    """Whole cycles of a queue with whole-number times, customer by customer."""
    ends, waits, seen, span = [], [], [], gap * service * -(-service // gap)
    for now in range(gap, start + span + 1, gap):
        present = sum(end > now for end in ends[-servers - (room or 0) :])
        seen += [present] * (now > start)
        if room is None or present < servers + room:
            ends.append(max([now, *ends[-servers:][: len(ends) >= servers]]) + service)
            waits += [ends[-1] - service - now] * (now > start)
    return np.array(waits), np.bincount(seen) / len(seen)


@pytest.mark.parametrize(
    ("gap", "service", "servers", "room"),
    [
        (4, 10, 3, None),
        (2, 6, 3, None),
        (5, 2, 1, 0),
        (4, 14, 2, 0),
        (4, 12, 2, 0),
        (4, 10, 2, 3),
        (5, 23, 3, 7),
        (2, 8, 3, 3),
        (10, 13, 1, 1),
    ],
)
def test_d_d_c_matches_its_customers_followed_one_by_one(gap, service, servers, room):
    waits, seen = followed(gap, service, servers, room)
    ask = {"wait_within": [wait / 10 for wait in range(60)], "wait_quantiles": [0.1, 0.5, 0.9]}
    times = {"arrivals": constant(gap / 10), "service": constant(service / 10)}
    found = qt.solve(qt.Station(**times, servers=servers, waiting_room=room, ask=ask))
    assert found["mean_wait"] == pytest.approx(waits.mean() / 10)
    assert found["seen_by_arrivals"][: len(seen)] == pytest.approx(seen)
    assert found["wait_cdf"] == pytest.approx([(waits <= wait).mean() for wait in range(60)])
    assert found["wait_quantile"] == pytest.approx(
        np.quantile(waits, [0.1, 0.5, 0.9], method="inverted_cdf") / 10
    )
    assert found["mean_sojourn"] == pytest.approx((waits.mean() + service) / 10)


def test_d_d_c_is_refused_where_its_start_matters_for_ever():
    with pytest.raises(qt.NoExactMethodError):
        qt.solve(DESKS.replace(arrivals=constant(0.25), initial=9))
