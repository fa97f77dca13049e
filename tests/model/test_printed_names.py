import math
import re

import pytest

import queuetwin as qt
from queuetwin.model.printed_names import look_up_printed, point_of, printed_name

ASK = {"wait_within": [1, 2, 1 / 3], "wait_quantiles": [0.99], "times": [0, 5]}
DESK = qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2), ask=ASK)
EXPECTED = {
    "wait_cdf(2)": 1 - math.exp(-2) / 2,
    "wait_cdf[1]": 1 - math.exp(-2) / 2,
    "wait_cdf(1)": 1 - math.exp(-1) / 2,
    "wait_cdf(0.333333)": 1 - math.exp(-1 / 3) / 2,
    "wait_quantile(0.99)": math.log(50),
    "wait_quantile(99%)": math.log(50),
    "in_system[0]": 0.5,
    "transient_in_system(0)[0]": 1,
}


@pytest.fixture(scope="module")
def solution():
    return qt.solve(DESK)


def test_printed_names_work_exact_and_simulated(solution):
    simulation = qt.simulate(DESK, seed=1, arrivals=100_000)
    for name, value in EXPECTED.items():
        assert solution[name] == pytest.approx(value)
        assert abs(float(simulation[name]) - value) <= 2 * simulation[name].half_width
    assert list(solution) == DESK.measure_names()


def test_every_name_on_the_screen_works(solution):
    names = re.findall(r"^([a-z_]+\([^)]+\)) +(\S+)", repr(solution), re.MULTILINE)
    assert len(names) == 6
    for name, printed in names:
        assert solution[name] == pytest.approx(float(printed), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("wait_cdf(3)", "add it to ask.wait_within, which has 1, 2, 0.333333"),
        ("sojourn_cdf(3)", "add it to ask.sojourn_within"),
        ("wait_cdf(soon)", "must be a number"),
        ("in_system(0)", r"written in_system\[0\]"),
        ("wait_cdf[3]", "does not reach"),
        ("mean_wait[0]", "does not reach"),
        ("wait_cfd(2)", "did you mean 'wait_cdf'"),
    ],
)
def test_an_absent_entry_is_a_key_error_that_says_why(solution, name, reason):
    assert name not in solution
    with pytest.raises(KeyError, match=reason):
        solution[name]


def test_prefixes_intervals_and_units():
    system = DESK.replace(unit="min", ask={"served_within": [1, "20 s"]})
    name = "doctor.urgent.interval_service_level"
    assert look_up_printed({name: [[1, 2], [3, 4]]}, system, f"{name}(20s)[1]") == 4
    assert point_of(system, f"{name}[1][0]") == 1 / 3
    assert printed_name(system, f"{name}[0][1]") == f"{name}(1)[1]"


def test_tables_have_a_column_with_the_point_asked(solution):
    results = (
        solution,
        qt.simulate(DESK, seed=1, arrivals=1_000),
        qt.run_validation(DESK, seed=1, arrivals=1_000),
        qt.compare(DESK.replace(name="one"), DESK.replace(name="two", servers=2)),
    )
    for result in results:
        points = dict(result.to_frame()[["measure", "point"]].to_numpy())
        assert (points["wait_cdf[1]"], points["transient_mean_in_system[1]"]) == (2, 5)
        assert math.isnan(points["mean_wait"])
