"""A name that a user types finds the one station or class that it means, or none."""

import pytest

import queuetwin as qt
from queuetwin.common.schema.names import suggestion

COMPOSED, DECOMPOSED = "caf\N{LATIN SMALL LETTER E WITH ACUTE}", "cafe\N{COMBINING ACUTE ACCENT}"
DOOR = {"arrivals": qt.Exponential(rate=1), "service": qt.Exponential(rate=2)}
DESK = {"service": qt.Exponential(rate=4)}


def line(first, second, route=None):
    return qt.Network(stations={first: DOOR | {"next": route or second}, second: DESK})


@pytest.mark.parametrize("names", [("A", "a"), ("a", "A"), ("x-ray", "x_ray"), ("x ray", "X-ray")])
def test_an_exact_name_wins(names):
    for place, name in enumerate(names):
        changed = qt.load(line(*names).to_dict(), {f"stations.{name}.service.rate": 10})
        expected = [10 if n == place else rate for n, rate in enumerate([2, 4])]
        assert [station.service.rate for station in changed.stations.values()] == expected


def test_a_name_that_could_be_two_is_refused():
    with pytest.raises(qt.InputError, match=r"stations.ab.servers: 'ab' could be 'AB' or 'Ab'"):
        line("AB", "Ab").replace({"stations.ab.servers": 2})


def test_case_does_not_matter_where_only_one_is_meant():
    assert line("door", "Desk").replace({"Stations.desk.Servers": 2}).stations["Desk"].servers == 2


def test_a_route_to_one_station_is_not_taken_for_that_to_another():
    changed = line("A", "a", {"a": 0.5}).replace({"stations.A.next.A": 0.25})
    assert changed.stations["A"].next == {"a": 0.5, "A": 0.25}


def test_a_sweep_tells_two_varied_keys_apart_by_case():
    vary = {"stations.A.servers": [1, 2], "stations.a.servers": [1, 2]}
    for key, other in (list(vary), list(vary)[::-1]):
        best = qt.sweep(line("A", "a"), vary, maximize=key, require=f"{other}<=1").best
        assert best.values == {key: 2, other: 1}


@pytest.mark.parametrize("names", [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])
def test_an_accent_may_be_encoded_either_way(names):
    written, typed = names
    network = line("door", written, typed).replace({f"stations.{typed}.service.rate": 5})
    assert qt.solve(network)[f"{typed}.mean_sojourn"] == pytest.approx(1 / (5 - 1))
    assert qt.staff(network, f"{typed}.mean_wait<=0.01", station=typed).shifts == [2]


@pytest.mark.parametrize("name", ["a.b", "a:b", "", " a", "\N{COMBINING ACUTE ACCENT}a", "a[0]"])
def test_what_could_not_prefix_a_measure_is_no_name(name):
    with pytest.raises(qt.InputError, match="is not a valid name"):
        qt.Network(stations={name: DOOR})


def test_a_hint_is_never_the_name_that_was_given():
    assert suggestion("desk", ["desk", "disk"]) == "did you mean 'disk'?"
    assert suggestion("ab", ["AB", "Ab"]) == "did you mean 'AB' or 'Ab'?"
    assert "encoded differently" in suggestion(COMPOSED, [DECOMPOSED])
    classes = {"vip": {"arrivals": qt.Exponential(rate=1), "next": {}}}
    stations = {"door": DOOR | {"classes": classes, "next": "desk"}}
    with pytest.raises(qt.InputError, match=r"no customer of this class comes here.*remove it$"):
        qt.Network(stations=stations | {"desk": DESK | {"classes": {"vip": {}}}})


@pytest.mark.parametrize("name", ["transient_care", "loss_probability", "in_system"])
def test_a_station_may_be_named_like_a_measure(name):
    network = line("door", name)
    assert qt.solve(network)[f"{name}.mean_sojourn"] == pytest.approx(1 / (4 - 1))
    validation = qt.run_validation(network, seed=1, arrivals=3000, engine="simpy", workers=1)
    assert f"{name}.mean_wait" in {check.measure for check in validation.scenarios[0].checks}
