"""What the terminal, `print` and a notebook show."""

import dataclasses
import subprocess
import sys

import pytest
from rich.cells import cell_len
from sample_results import KINDS, desk, sample

import queuetwin as qt
from queuetwin.cli.terminal import print_result
from queuetwin.render.document import Document, Origin, Table, printable
from queuetwin.render.writers.text import short_text


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("kind", KINDS)
def test_every_result_fits_80_columns_and_keeps_its_words(kind, capsys):
    result = sample(kind)
    print_result(result)
    text = capsys.readouterr().out
    assert text == f"{result!r}\n"
    assert max(map(cell_len, text.splitlines())) <= 80
    assert "\x1b" not in text
    assert all(printable(note) in words(result) for note in result.notes)


def test_a_solution_shows_its_method_and_closed_form_values():
    solution = qt.solve(desk())
    assert f"Method: {solution.method}." in words(solution)
    assert "mean_wait 0.5 Mean wait" in words(solution)
    assert "sd_in_queue 1.11803" in words(solution)  # the root of 5/4


@pytest.mark.parametrize(
    ("kind", "phrase"),
    [
        ("solution", "[red]a[/red]"),
        ("solution", r"\x1b[2J\n"),
        ("infinite", "mean_wait infinite"),
        ("transient only", "no steady state"),
        ("transient only", "In the system Most likely"),
        ("simulation", "Not converged"),
        ("simulation", "Seed 7"),
        ("no measures", "nothing could be estimated"),
        ("own simulator", "a.b[2][1]"),
        ("validation", "Disagrees. What is claimed for throughput does not hold."),
        ("validation", "throughput disagrees 0.90 0.967742"),  # 30/31
        ("interrupted", "Inconclusive."),
        ("suite", "1 scenario had no exact method"),
        ("sweep", "Best: service.rate = 3"),  # M/M/1 waits 1/2 at rate 2 and 1/6 at rate 3.
        ("sweep", "0.5 no result"),
    ],
)
def test_the_outcome_is_said_in_words(kind, phrase):
    assert phrase in words(sample(kind))


def test_a_fit_prints_its_block_unwrapped():
    rates = qt.Hyperexponential(probabilities=[0.125] * 8, rates=[1 / n for n in range(3, 11)])
    fit = dataclasses.replace(sample("fit"), fitted=rates)
    assert fit.to_toml().strip() in str(fit)


def test_a_list_is_shown_by_its_worst_entry():
    validation = sample("validation")
    scenario = validation.scenarios[0]
    checks = tuple(
        dataclasses.replace(c, verdict="disagrees" if c.measure == "in_system[3]" else "agrees")
        for c in scenario.checks
    )
    scenario = dataclasses.replace(scenario, checks=checks)
    lines = str(dataclasses.replace(validation, scenarios=(scenario,))).splitlines()
    shown = [line.split()[:2] for line in lines if line.startswith("in_system[")]
    assert shown == [["in_system[3]", "disagrees"]]


@pytest.mark.parametrize("width", [30, 50, 80])
def test_a_wide_table_is_split_and_never_cut(width):
    numbers = [f"{n}.23456789e-10{n}" for n in range(9)]
    table = Table(["Key", *"abcdefghi"], [["first", *numbers]])
    text = short_text(Document("T", "V", "plain", [table], (), Origin("")), width)
    assert max(map(len, text.splitlines())) <= width
    rows = [line.split()[1:] for line in text.splitlines() if line.startswith("first")]
    assert [number for row in rows for number in row] == numbers


def test_a_notebook_gets_escaped_tables():
    html = sample("solution")._repr_html_()
    assert "<table>" in html
    assert "&lt;script&gt;" in html
    assert "<script" not in html


def test_printing_a_solution_loads_nothing_heavy():
    script = """
import sys, queuetwin as qt
from queuetwin.cli.terminal import print_result
import queuetwin.render.report
print_result(qt.solve(qt.Station(arrivals=qt.Exponential(rate=1), service=qt.Exponential(rate=2))))
heavy = {"numba", "matplotlib", "pandas", "jinja2", "simpy", "queuetwin.sim"} & set(sys.modules)
sys.exit(", ".join(heavy) or 0)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
