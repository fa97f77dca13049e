import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import queuetwin as qt
from queuetwin.cli.main import app
from queuetwin.validate.bundled import bundled_files

DESK = """model = "station"
arrivals = { type = "exponential", rate = 1 }
service = { type = "exponential", rate = 2 }
"""
NO_METHOD = ["--set", "patience={type='deterministic',value=1}"]
NO_METHOD += ["--set", "service={type='deterministic',value=0.5}"]
QUICK = ["--seed", "1", "--tolerance", "0.2"]


@pytest.fixture(autouse=True)
def desk_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "desk.toml").write_text(DESK)


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def run_json(*arguments):
    result = run(*arguments, "--json")
    content = json.loads(result.stdout, parse_constant=pytest.fail)
    assert content["format"] == 1
    assert isinstance(content["notes"], list)
    return result.exit_code, content


def test_solve_with_a_change():
    code, content = run_json("solve", "desk.toml", "--set", "service.mean=1/3")
    assert (code, content["measures"]["mean_sojourn"]) == (0, pytest.approx(0.5))


def test_simulate():
    code, content = run_json("simulate", "desk.toml", "--seed", "7", "--arrivals", "2e4")
    assert (code, content["engine"], content["seed"], content["arrivals"]) == (0, "fast", 7, 20_000)
    wait = content["measures"]["mean_wait"]
    assert wait["low"] < wait["estimate"] < wait["high"]


@pytest.mark.parametrize(
    ("arguments", "code", "verdict"),
    [
        (QUICK, 0, "agrees"),
        ([*QUICK, "--set", "claims.mean_wait=0.70"], 1, "disagrees"),
        ([*QUICK, "--set", "claims.mean_wait=0.510"], 1, "disagrees"),
        (["--arrivals", "500"], 3, "inconclusive"),
        ([*NO_METHOD, "--precision", "0.1"], 4, "simulated only"),
    ],
)
def test_the_exit_code_follows_the_verdict(arguments, code, verdict):
    exit_code, content = run_json("validate", "desk.toml", *arguments)
    assert (exit_code, content["verdict"]) == (code, verdict)


def test_the_bundled_suite_agrees():
    code, content = run_json("validate", *QUICK)
    assert (code, {scenario["verdict"] for scenario in content["scenarios"]}) == (0, {"agrees"})


def test_sweep_and_compare():
    arguments = ["--vary", "servers=1..3", "--minimize", "servers", "--require", "mean_wait<=0.1"]
    assert run_json("sweep", "desk.toml", *arguments)[1]["best"]["values"] == {"servers": 2}
    differences = run_json("compare", "desk.toml", "desk.toml")[1]["differences"]
    assert {(d["difference"], d["real"]) for d in differences} == {(0, False)}


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["solve", "absent.toml"], 2, "absent.toml: cannot be read"),
        (["solve", "desk.toml", "--set", "server=2"], 2, "desk.toml: server: unknown key"),
        (["solve", "desk.toml", "--set", "servers"], 2, "KEY=VALUE"),
        (["solve", "desk.toml", "--set", "arrivals.rate=3"], 2, "desk.toml: the queue is unstable"),
        (["simulate", "desk.toml", "--set", "arrivals.rate=3"], 2, "load is 1.5"),
        (["validate", ".", "--set", "arrivals.rate=3"], 2, "desk.toml: the queue is unstable"),
        (["solve", "desk.toml", *NO_METHOD], 4, "patience"),
        (["simulate", "desk.toml", "--engine", "both"], 2, "engine: must be"),
        (["compare", "desk.toml"], 2, "two or more"),
        (["example", "ovn"], 2, "did you mean 'oven'"),
    ],
)
def test_an_error_is_one_line_and_still_json(arguments, code, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (code, "")
    assert [message in line for line in result.stderr.splitlines()] == [True]
    assert message in run_json(*arguments)[1]["error"]


@pytest.mark.parametrize("name", bundled_files())
def test_each_example_is_listed_and_runs(name, tmp_path):
    assert name in run("example").stdout
    (tmp_path / "example.toml").write_text(run("example", name).stdout)
    assert run_json("simulate", "example.toml", "--arrivals", "5000")[1]["measures"]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["solve", "desk.toml"], {"numba", "matplotlib", "pandas", "simpy"}),
    ],
)
def test_start_up_loads_only_what_it_needs(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "queuetwin", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in log.splitlines()}
    assert "typer" in loaded
    assert not loaded & unwanted


def test_every_public_name_exists():
    assert [name for name in qt.__all__ if getattr(qt, name).__name__ != name] == []


@pytest.mark.parametrize("variable", ["", "1"])
def test_a_crash_exits_5_with_one_line_or_the_traceback(monkeypatch, variable):
    monkeypatch.setattr(qt, "solve", lambda system: {}["a\nbug"])
    monkeypatch.setenv("QUEUETWIN_TRACEBACK", variable)
    result = run("solve", "desk.toml", "--json")
    assert result.exit_code == 5
    assert "KeyError" in json.loads(result.stdout)["error"]
    if variable:
        assert "Traceback" in result.stderr
    else:
        (line,) = result.stderr.splitlines()
        assert "QUEUETWIN_TRACEBACK=1" in line


def test_a_reader_that_has_gone_is_no_disagreement():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "queuetwin", "solve", "desk.toml", "--json"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_rare_may_be_repeated_and_says_what_it_takes():
    rare = ["--rare", "in_system[25]", "--rare", "in_queue[20]", "--precision", "0.3"]
    found = json.loads(run("simulate", "desk.toml", *rare, "--seed", "1", "--json").stdout)
    assert list(found["rare"]) == ["in_system[25]", "in_queue[20]"]
    assert found["measures"]["in_system"]["estimate"][25] == pytest.approx(2.0**-26, rel=0.5)
    refused = run("simulate", "desk.toml", "--rare", "mean_wait")
    assert refused.exit_code == 2
    assert "it takes loss_probability, in_system[n]" in refused.stderr
