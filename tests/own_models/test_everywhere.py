"""A subclass, a function and a chain in each command. Under an N-policy at load 1/2, M/M/1 holds
(N + 1) / 2 and starts up at rate 1 / (4 N), so 2 L + 40 starts costs N + 1 + 10 / N: least at 3."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import queuetwin as qt
from queuetwin.cli.main import app
from queuetwin.cli.own_code import code_at
from queuetwin.model.files.toml_text import toml_text
from queuetwin.sim.statistics.intervals import Estimate

FILE = Path(__file__).parents[1] / "support/own_models/variants.py"
NPolicy, CHAIN, formula, day = (
    code_at(f"{FILE}:{n}") for n in ("NPolicy", "CHAIN", "formula", "day")
)
DESK = qt.Station(arrivals=qt.Exponential(rate=0.5), service=qt.Exponential(rate=1))
COST = "2*mean_in_system + 40*start_ups"
QUICK = {"seed": 1, "workers": 1}


def covers(found, value):
    """Twice the reach of a 95% interval, which a right estimate all but never passes."""
    return abs(found.estimate - value) < 2 * found.half_width


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("desk.toml").write_text(toml_text(DESK.to_dict()))

    def run(line, exit_code=0):
        words = [word.replace("@", f"{FILE}:") for word in line.split()]
        result = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return json.loads(result.stdout)

    return run


def test_a_chain_is_swept_for_a_cost(tmp_path):
    table = qt.sweep(CHAIN, {"parameters.threshold": "1..6"}, minimize=COST, workers=1)
    assert [row.measures["cost"] for row in table.rows] == pytest.approx(
        [n + 1 + 10 / n for n in range(1, 7)]
    )
    assert table.best.values == {"parameters.threshold": 3}
    assert f"for the smallest {COST}" in table.report(tmp_path).read_text()


def test_a_subclass_is_swept_for_a_cost(tmp_path):
    vary = {"parameters.threshold": [1, 3]}
    table = qt.sweep(DESK, vary, simulator=NPolicy, minimize=COST, arrivals=20_000, **QUICK)
    assert all(
        covers(row.measures["cost"], cost)
        for row, cost in zip(table.rows, (12, 22 / 3), strict=True)
    )
    assert (table.best.values, table.ties) == ({"parameters.threshold": 3}, ())
    assert "--simulator variants.py:NPolicy" in table.report(tmp_path).read_text()
    assert qt.load(table.to_dict()) == DESK


@pytest.mark.parametrize("exact", [formula, CHAIN], ids=["function", "chain"])
def test_a_formula_takes_the_parameters_and_gives_own_measures(exact):
    options = {"simulator": NPolicy, "parameters": {"threshold": 2}, "tolerance": 0.2, **QUICK}
    validation = qt.assert_agrees(DESK, formula=exact, **options)
    checks = {check.measure: check.exact for check in validation.scenarios[0].checks}
    assert checks == pytest.approx({"mean_in_system": 1.5, "start_ups": 0.125})


@pytest.mark.parametrize(
    ("given", "verdict"), [("start_ups", "disagrees"), ("startups", "inconclusive")]
)
def test_a_wrong_or_misspelt_own_measure_does_not_agree(given, verdict):
    exact = {"mean_in_system": 2, given: 0.125}
    validation = qt.run_validation(DESK, simulator=NPolicy, formula=exact, tolerance=0.2, **QUICK)
    assert validation.verdict == verdict
    assert ("did you mean 'start_ups'" in " ".join(validation.notes)) == (given == "startups")


def test_a_day_is_one_replication():
    simulation = qt.simulate(day, parameters={"nurses": 2}, precision=0.03, **QUICK)
    assert simulation.converged
    assert simulation["Day Length"].half_width <= 0.03 * simulation["Day Length"].estimate
    assert covers(simulation["Day Length"], 10)
    assert covers(simulation["late"], 1.5)
    assert simulation["faults"].estimate == 0 < simulation["faults"].high
    assert "late was NaN in" in " ".join(simulation.notes)
    assert f"{simulation.replications:,} replications" in " ".join(str(simulation).split())
    assert simulation.to_dict()["code"] == [
        {"names": ["variants.py:day"], "parameters": {"nurses": 2}}
    ]


def test_days_are_compared_on_common_random_numbers(tmp_path):
    comparison = qt.compare(
        day, parameters=[{"nurses": 100}, {"nurses": 101}], arrivals=200, **QUICK
    )
    gap = next(each for each in comparison.differences if each.measure == "Day Length")
    assert gap.real
    assert gap.low < 20 / 101 - 20 / 100 < gap.high
    assert gap.scenario == "nurses = 101"
    assert "with nurses = 101" in comparison.report(tmp_path).read_text()


def test_days_are_swept_and_validated():
    vary, cost = {"parameters.nurses": [1, 2, 4]}, "5*nurses + `Day Length`"
    table = qt.sweep(day, vary, minimize=cost, require="late<=2", arrivals=300, **QUICK)
    assert table.best.values == {"parameters.nurses": 2}
    assert covers(table.best.measures["cost"], 20)
    for length, verdict in ((20, "agrees"), (24, "disagrees")):
        validation = qt.run_validation(day, formula={"Day Length": length}, tolerance=0.1, **QUICK)
        assert validation.verdict == verdict


def test_a_day_is_held_against_a_scenario():
    def ward(rng):
        return {"mean_sojourn": rng.exponential(1, 50).mean(), "other": 1.0}

    with pytest.warns(UserWarning, match="other: not checked"):
        validation = qt.assert_agrees(
            DESK.replace(servers="unlimited"), simulator=ward, tolerance=0.1, **QUICK
        )
    assert "other: not checked" in " ".join(validation.notes)


def test_a_day_that_ignores_its_seed_has_not_converged():
    simulation = qt.simulate(lambda seed: {"x": np.random.default_rng(7).random()}, **QUICK)
    assert not simulation.converged
    assert "ignore its `rng` or `seed`" in " ".join(simulation.notes)


def test_a_subclass_is_staffed():
    """With a threshold of 1 it is M/M/c, which waits 1 with one server and 1/15 with two."""
    options = {"simulator": NPolicy, "parameters": {"threshold": 1}, "arrivals": 3000, **QUICK}
    assert qt.staff(DESK, "mean_wait<=0.4", **options).shifts == [2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qt.simulate(DESK, simulator=NPolicy, parameters={"treshold": 1}), "'threshold'"),
        (lambda: qt.simulate(DESK, simulator=NPolicy, parameters={"threshold": "a"}), "a number"),
        (lambda: qt.simulate(DESK, parameters={"threshold": 1}), "a scenario has none"),
        (lambda: qt.simulate(day, parameters={"nurse": 1}), "did you mean 'nurses'"),
        (lambda: qt.simulate(lambda: {}), "must take `rng` or `seed`"),
        (lambda: CHAIN.replace(parameters=None), "parameters.threshold: is missing"),
        (lambda: qt.run_validation(day), "something to be compared with"),
        (
            lambda: qt.run_validation(DESK, formula=formula, parameters={"n": 1}),
            "no such parameter",
        ),
    ],
)
def test_what_is_wrong_is_named(call, message):
    with pytest.raises(qt.InputError, match=message):
        call()


def test_on_the_command_line(command):
    solved = command("solve @CHAIN --set parameters.threshold=5")
    assert solved["measures"] == pytest.approx({"mean_in_system": 3, "start_ups": 0.05})
    options = "--simulator @NPolicy --set parameters.threshold=5 --seed 1 --workers 1"
    validation = command(f"validate desk.toml {options} --formula @CHAIN --tolerance 0.2")
    assert validation["code"][0] == {
        "names": ["variants.py:NPolicy"],
        "parameters": {"threshold": 5},
    }
    comparison = command(f"compare desk.toml {options} --arrivals 20000")
    gap = next(each for each in comparison["differences"] if each["measure"] == "mean_in_system")
    assert gap["low"] < 2 < gap["high"]
    assert (
        "did you mean 'NPolicy'" in command("simulate desk.toml --simulator @Npolicy", 2)["error"]
    )
    assert "variants.py:NPolicy" in command(f"solve {FILE}", 2)["error"]


def test_a_subclass_at_one_station_on_the_command_line(command):
    stations = {"door": DESK.replace(next="desk"), "desk": {"service": DESK.service}}
    Path("line.toml").write_text(toml_text(qt.Network(stations=stations).to_dict()))
    found = command("simulate line.toml --simulator desk=@NPolicy --arrivals 20000 --seed 1")
    for name, value in (("door.mean_in_system", 1), ("desk.mean_in_system", 2)):
        assert covers(Estimate(**found["measures"][name]), value)


def test_code_from_a_file_runs_on_a_cluster_as_it_does_here():
    from distributed import Client

    def costs(**where):
        vary = {"parameters.threshold": [2]}
        tables = [
            qt.sweep(DESK, vary, simulator=NPolicy, arrivals=2000, minimize=COST, seed=1, **where),
            qt.sweep(CHAIN, vary, minimize=COST, **where),
            qt.sweep(
                day, {"parameters.nurses": [2]}, arrivals=12, minimize="2*late", seed=1, **where
            ),
        ]
        return [float(table.rows[0].measures["cost"]) for table in tables]

    with Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as client:
        assert costs(scheduler=client) == costs(workers=1)


class Flush(qt.StationSimulator):
    """Those who find `most` waiting empty the queue."""

    most: int = 2
    price: float = 10.0

    def on_join(self, customer):
        if len(self.queue) > self.most:
            self.count("flushes")
            for each in list(self.queue):
                self.remove(each)


def test_a_point_that_lacks_a_measure_is_not_passed_over_in_silence():
    options = {
        "vary": {"parameters.most": [0, 1000]},
        "simulator": Flush,
        "arrivals": 1000,
        **QUICK,
    }
    table = qt.sweep(DESK, minimize="mean_in_system + price*removed_probability", **options)
    assert table.best.values == {"parameters.most": 1000}
    assert table.best.measures["cost"].estimate == table.best.measures["mean_in_system"].estimate
    table = qt.sweep(DESK, minimize="mean_in_system + 10*flushes", **options)
    assert "parameters.most = 1000 could not be ranked" in " ".join(str(table).split()[:60])
    assert "never gave flushes there" in " ".join(table.notes)


def test_no_load_is_stated_for_a_network_under_a_subclass():
    network = qt.Network(stations={"a": DESK.replace(next={"a": 0.1})})
    assert "bottleneck" not in str(qt.simulate(network, simulator=NPolicy, arrivals=500, **QUICK))


def test_an_error_in_the_users_file_names_its_line_and_the_point(command):
    error = command("sweep @day --vary parameters.nurses=0 --arrivals 10 --workers 1", 2)["error"]
    assert re.match(r"variants.py, line \d+: your code raised ZeroDivisionError", error)
    assert "at the point parameters.nurses = 0" in error
