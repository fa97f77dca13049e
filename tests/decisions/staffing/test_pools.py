"""Staffing a pool. One whose units act as servers needs what those servers would."""

import pytest

import queuetwin as qt

TIME = qt.Exponential(mean=1)
POOLED = {"servers": "unlimited", "pools": {"agents": 2}, "needs": {"agents": 1}}


def lines(**keys):
    return qt.Station(arrivals=qt.Exponential(rate=5), service=TIME, waiting_room=0, **keys)


@pytest.mark.parametrize("each", [1, 3])
def test_erlang_b_gives_the_units(each):
    # At 5 erlangs, 6 lines lose 0.192 and 7 lose 0.120519.
    system = lines(**POOLED | {"needs": {"agents": each}, "pools": {"agents": 3}})
    plan = qt.staff(system, "loss_probability<=0.15", pool="agents")
    assert (plan.shifts, plan.system.pools["agents"]) == ([7 * each], 7 * each)
    assert plan.measures["loss_probability"] == pytest.approx(0.120519, abs=1e-6)
    assert plan.to_dict()["pool"] == "agents"
    assert f"{7 * each} units in the pool agents give" in str(plan)


@pytest.mark.parametrize(("own", "flexible"), [(3, 4), (7, 0)])
def test_flexible_agents_make_up_what_the_others_lack(own, flexible):
    keys = {"pools": {"own": own, "flexible": 1}, "needs": [{"own": 1}, {"flexible": 1}]}
    plan = qt.staff(lines(**POOLED | keys), "loss_probability<=0.15", pool="flexible")
    assert (plan.shifts, plan.erlang_c) == ([flexible], None)


def test_shifts_and_a_roster_would_do_for_servers():
    day = qt.Station(
        unit="h",
        clock={"interval": 2, "repeat": False},
        arrivals=qt.ByInterval(rates=[1, 4, 2]),
        service=qt.Exponential(mean=0.5),
        waiting_room=2,
    )
    options = {"shift_lengths": ["4h"], "arrivals": 20_000, "seed": 1, "workers": 1}
    plan = qt.staff(day.replace(**POOLED), "loss_probability<=0.1", **options)
    early, late = (shift["count"] for shift in plan.roster)
    assert list(plan.system.pools["agents"].shifts) == plan.shifts == [early, early + late, late]
    assert max(qt.solve(day.replace(shifts=plan.shifts))["interval_loss_probability"]) <= 0.1
    assert plan.cost == qt.staff(day, "loss_probability<=0.1", **options).cost  # which is exact
    assert "Unit hours" in str(plan)


def test_the_share_never_served_can_be_required():
    # With 8 lines it is 0.0708521.
    retry = {"after": qt.Exponential(rate=2), "probability": 0.5}
    system = lines(retry=retry).replace(arrivals=qt.Exponential(rate=5.5))
    assert qt.staff(system, "unserved_probability<=0.071").shifts == [8]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool": "agent"}, "did you mean 'agents'"),
        ({"pool": "agents", "station": "desk"}, "give only one"),
        ({"station": "agents"}, "that is a pool"),
        ({"require": "agents.mean_in_use<=1"}, "cannot be required"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(qt.InputError, match=message):
        qt.staff(lines(**POOLED), **{"require": "loss_probability<=0.1"} | options)
