"""A scenario against a log of visits."""

import json

import numpy as np
import pytest
from made_up_visits import steady, working_days
from typer.testing import CliRunner

import queuetwin as qt
from queuetwin.cli.main import app
from queuetwin.logs.visits.reading import read_visits
from queuetwin.logs.visits.roles import VisitOptions
from queuetwin.sim.statistics.intervals import Estimate
from queuetwin.validate.entries import entries_of
from queuetwin.validate.verdicts.observed.alignment import align
from queuetwin.validate.verdicts.observed.checks import Comparison
from queuetwin.validate.verdicts.observed.measures import Ratio, observed_measures

DESK = qt.Station(
    arrivals=qt.Exponential(rate=3),
    service=qt.Exponential(mean=1),
    patience=qt.Exponential(mean=2),
    servers=3,
    ask=qt.Ask(served_within=[0.2]),
)
DAY = """
model = "station"
unit = "min"
clock = { interval = "1 h", start = "09:00", repeat = false }
arrivals = { type = "by-interval", counts = [40, 80, 60] }
service = { type = "exponential", mean = 3 }
patience = { type = "exponential", mean = 5 }
servers = 4
calibrated_on = "2026-03-02..2026-03-06"
"""


@pytest.fixture(scope="module")
def log():
    return steady(40_000, 3, 3, patience=2)


def against(scenario, log, **options):
    validation = qt.run_validation(scenario, observed=log, seed=1, arrivals=200_000, **options)
    return validation.scenarios[0]


def test_the_true_scenario_agrees(log):
    found = against(DESK, log, warm_up=0)
    checks = {check.measure: check for check in found.checks}
    waits = log.start.fillna(log.end) - log.arrival
    assert (found.verdict, found.inputs_off, found.in_sample) == ("agrees", (), False)
    assert checks["mean_wait"].observed == pytest.approx(waits.mean())
    assert checks["mean_wait"].exact == pytest.approx(qt.solve(DESK)["mean_wait"])
    assert checks["service_level[0]"].observed == pytest.approx(
        (log.start - log.arrival <= 0.2).mean()
    )


@pytest.mark.parametrize(
    ("changes", "culprit"),
    [
        ({"servers": 4}, "servers"),
        ({"service.mean": 1.25}, "service"),
        ({"arrivals.rate": 2.5}, "arrivals"),
        ({"patience.mean": 0.5}, "patience"),
    ],
)
def test_a_miss_names_its_input(log, changes, culprit):
    found = against(DESK.replace(changes), log[:15_000])
    assert (found.verdict, found.inputs_off) == ("disagrees", (culprit,))


def test_a_scenario_in_which_nobody_gives_up(log):
    found = against(DESK.replace(patience=None), log[:5000])
    assert (found.verdict, found.inputs_off) == ("disagrees", ("patience",))


def test_an_unstable_scenario_disagrees_by_its_inputs():
    slow = DESK.replace({"patience": None, "service.mean": 1.25, "arrivals.rate": 2.6})
    found = against(slow, steady(5000, 2.6, 3))
    assert (found.verdict, found.inputs_off, found.checks) == ("disagrees", ("service",), ())


def test_a_short_log_settles_nothing(log):
    assert against(DESK, log[:200]).verdict == "inconclusive"


def test_an_inconclusive_check_says_how_much_more_log_is_needed(log):
    short = qt.run_validation(DESK, observed=log[:3000], seed=1, arrivals=200_000, warm_up=0)
    times = short.scenarios[0].times_to_settle
    assert short.verdict == "inconclusive"
    assert f"Roughly {times} times as much" in " ".join(str(short).split())


def test_a_repeated_log_narrows_as_the_square_root():
    ratio = Ratio(np.tile([9.0, 11.0], 100), np.ones(200), 0.0)
    once = Comparison("mean_wait", ratio, Estimate(10.0, 10.0, 10.0), 0.05, 1.0)
    widths = [each.interval(0.02).half_width for each in (once, once.repeated(4))]
    assert widths[0] / widths[1] == pytest.approx(2, rel=0.02)


def test_with_no_times_of_giving_up_the_service_level_decides(log):
    found = against(DESK, log.assign(end=log.end.where(log.outcome == "served")), warm_up=0)
    assert found.verdict == "agrees"
    assert "mean_wait" not in {check.measure for check in found.checks}
    assert "who gave up have no time of leaving" in " ".join(found.notes)


def test_arrivals_alone_show_no_agreement(log):
    patient = DESK.replace(patience=None, servers=4)
    assert against(patient, log[["arrival"]]).verdict == "inconclusive"


def test_the_measures_are_the_simulators_own():
    """In single passes nobody straddles a warm-up, so the two must be equal to rounding."""
    time = qt.Exponential(mean=1)
    classes = {
        "a": {"arrivals": qt.ByInterval(counts=[9, 14])},
        "b": {"arrivals": qt.ByInterval(counts=[5, 2]), "priority": 1},
    }
    network = qt.Network(
        clock=qt.Clock(interval=10, repeat=False),
        stations={
            "one": qt.Station(
                service=time, servers=2, capacity=5, classes=classes, next={"two": 0.7}
            ),
            "two": qt.Station(
                service=time, patience=time, capacity=3, when_full="lose", next={"one": 0.2}
            ),
        },
        ask=qt.Ask(served_within=[0.5], wait_within=[0.2], sojourn_within=[2]),
    )
    run = qt.simulate(network, records=True, arrivals=3000, seed=1)
    log = align(network, read_visits(run.records, VisitOptions()))
    simulated = entries_of(run.measures)
    observed = {entry: ratio.value() for entry, ratio in observed_measures(log)}
    assert len(observed) > 150
    assert observed == pytest.approx(
        {entry: float(simulated[entry]) for entry in observed}, abs=1e-6
    )


def test_the_command_on_dated_visits_in_another_unit(tmp_path):
    visits = working_days(20)
    visits.to_csv(tmp_path / "calls.csv", index=False)
    (tmp_path / "day.toml").write_text(DAY)
    command = ["validate", str(tmp_path / "day.toml"), "--observed", str(tmp_path / "calls.csv")]
    run = CliRunner().invoke(app, [*command, "--json", "--seed", "1"])
    result = json.loads(run.stdout)
    found = result["scenarios"][0]
    checks = {check["measure"]: check for check in found["checks"]}
    waits = (visits.start.fillna(visits.end) - visits.arrival).dt.total_seconds() / 60
    assert checks["interval_mean_wait[1]"]["observed"] == pytest.approx(
        waits[visits.arrival.dt.hour == 10].mean()
    )
    assert (run.exit_code, result["tolerance"], found["blocks"]) == (3, 0.1, "20 days")
    assert "calibrated on 5 of these 20 days" in result["notes"][0]
    run = CliRunner().invoke(app, [*command, "--set", "servers=6", "--where", "date>2026-03-06"])
    assert run.exit_code == 1
    assert "from the log: servers" in " ".join(run.stdout.split())
    assert "calibrated on" not in run.stdout


def test_error_rates_at_the_edge_of_the_tolerance():
    """Ten skewed days, whose true mean is just a tolerance from the scenario's."""
    rng, verdicts = np.random.default_rng(1), []
    for true in [0.9, 1.1] * 300:
        ratio = Ratio(100 * true * rng.gamma(25, 1 / 25, 10), np.full(10, 100.0), 0.0)
        comparison = Comparison("mean_wait", ratio, Estimate(1.0, 1.0, 1.0), 0.2 / 10**0.5, 0.1)
        verdicts.append(comparison.check(0.01).verdict)
    assert verdicts.count("agrees") + verdicts.count("disagrees") <= 6


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (DESK, {"engine": "both"}, "fast or simpy"),
        (DESK, {"formula": {"mean_wait": 1}}, "not a function or a formula"),
        (DESK, {"colums": "a=b"}, "did you mean 'columns'"),
        (
            qt.Network(
                stations={
                    "a": DESK.replace(ask=None, next="b"),
                    "b": qt.Station(service=DESK.service, servers=4),
                }
            ),
            {},
            "no column of stations",
        ),
    ],
)
def test_refusals(log, scenario, options, message):
    with pytest.raises(qt.InputError, match=message):
        against(scenario, log[:100], **options)
