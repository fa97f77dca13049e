"""What a report holds."""

import csv
import dataclasses
import html
import json
import re
import shlex
import warnings
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from sample_results import KINDS, ODD_NAME, desk, sample
from typer.testing import CliRunner

import queuetwin as qt
from queuetwin.cli.main import app
from queuetwin.render.document import Bullets, Code, Paragraph, Table, printable
from queuetwin.render.pages import document_of
from queuetwin.render.report import write_report
from queuetwin.render.writers.markdown import markdown_of

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def read(path):
    return path.read_text(encoding="utf-8")


def labels(folder):
    drawings = [ElementTree.parse(path) for path in folder.glob("figures/*.svg")]
    return [node.text for drawing in drawings for node in drawing.findall(".//{*}text")]


def code_blocks(folder):
    tokens = MARKDOWN.parse(read(folder / "report.md"))
    return [token.content for token in tokens if token.type == "fence"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_result_has_a_whole_report(kind, report_of):
    folder, result = report_of(kind), sample(kind)
    page, markdown = read(folder / "index.html"), read(folder / "report.md")
    assert json.loads(read(folder / "results.json")) == result.to_dict()
    with (folder / "results.csv").open(encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == len(result.to_frame())
    figures = sorted(f"figures/{path.name}" for path in folder.glob("figures/*"))
    assert re.findall(r"^!\[.*\]\((.*)\)$", markdown, re.MULTILINE) == figures
    assert page.count("<img ") == len(figures)
    assert "<script" not in page
    assert re.search(r'</h1>\n<p class="verdict', page)
    assert re.findall("<h2>(.*)</h2>", page)[-1] == "To repeat this"


@pytest.mark.parametrize("kind", ["validation", "comparison", "two keys", "fit", "no measures"])
def test_plot_gives_one_figure_with_labelled_axes(kind):
    before = dict(matplotlib.rcParams.copy())
    figure = sample(kind).plot()
    assert isinstance(figure, Figure)
    assert bool(figure.axes) == (kind != "no measures")
    assert all(axes.get_xlabel() and axes.get_yticklabels() for axes in figure.axes)
    assert dict(matplotlib.rcParams.copy()) == before


def test_odd_names_are_drawn_as_they_are_and_without_warnings(report_of):
    assert "\u200b_base" in labels(report_of("comparison"))
    assert any("$x^$" in label for label in labels(report_of("comparison")))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sample("comparison").plot()._repr_png_().startswith(b"\x89PNG")


def test_a_sweep_marks_its_best_point_bound_and_bad_point():
    axes = sample("sweep").plot().axes[0]
    marks = {line.get_label(): line.get_xydata() for line in axes.lines}
    assert marks["Best"][0] == pytest.approx([3, 1 / 6])
    assert marks["Fails a condition"][0] == pytest.approx([2, 1 / 2])
    assert marks["No result"][0, 0] == 0.5
    assert marks["Required: ≤ 0.2"][0, 1] == 0.2


def test_a_curve_runs_in_order_of_time_whatever_was_asked():
    figure = qt.solve(desk(ask=qt.Ask(wait_within=[1, 0, 0.5]))).plot()
    x, y = figure.axes[-1].lines[0].get_data()
    assert list(x) == [0, 0.5, 1]
    assert y == pytest.approx(1 - 0.5 * np.exp(-x))


def test_a_report_is_the_same_byte_for_byte_under_any_style(report_of, tmp_path):
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "svg.fonttype": "path"}):
        sample("sweep").report(tmp_path)
    first = report_of("sweep")
    for path in filter(lambda path: path.is_file(), first.rglob("*")):
        assert path.read_bytes() == (tmp_path / path.relative_to(first)).read_bytes()


@pytest.mark.parametrize(
    "text", [ODD_NAME, "1. a", "- b", "# c", "_d_ e_f ~~g~~ \\", "![h](i) <http://j> &lt;", "==="]
)
def test_text_stays_text_in_markdown(text):
    blocks = [Paragraph(text), Bullets([text]), Table([text], [[text]]), Code(f"```\n{text}")]
    document = document_of(sample("no measures"))
    document = dataclasses.replace(document, title=text, verdict=text, blocks=blocks, notes=())
    page = MARKDOWN.render(markdown_of(document, []))
    tags = {"h1", "p", "strong", "ul", "li", "table", "thead", "tbody", "tr", "th", "td", "pre"}
    assert set(re.findall(r"<(\w+)", page)) == tags | {"code"}
    lines = html.unescape(re.sub("<[^>]*>", "", page.split("<pre>")[0])).split("\n")
    assert [line for line in lines if line] == [printable(text)] * 6


def test_csv_holds_no_formula_and_numbers_stay_numbers(report_of):
    with (report_of("comparison") / "results.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["scenario"] for row in rows} == {"_base", f"'{printable(ODD_NAME)}"}
    assert min(float(row["difference"]) for row in rows if row["difference"]) < 0


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        (["my file.toml"], "'my file.toml' --seed 7"),
        (["a.toml", "--seed=7"], "a.toml --seed=7"),
        (["--", "-a.toml"], "--seed 7 -- -a.toml"),
    ],
)
def test_the_command_is_quoted_and_has_its_seed(given, shown, tmp_path):
    write_report(sample("no measures"), tmp_path, ["queuetwin", "simulate", *given])
    assert code_blocks(tmp_path)[-1] == f"queuetwin simulate {shown}\n"


@pytest.mark.parametrize("kind", ["solution", "sweep"])
def test_the_command_for_a_result_made_in_python_repeats_it(kind, report_of, tmp_path, monkeypatch):
    scenario, command = code_blocks(report_of(kind))
    (tmp_path / "scenario.toml").write_text(scenario, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    extra = ["--workers", "1", "--seed", "7"] if kind == "sweep" else []
    run = CliRunner().invoke(app, [*shlex.split(command)[1:], "--json", *extra])
    assert json.loads(run.stdout) == sample(kind).to_dict()


def test_a_huge_result_makes_a_small_page(tmp_path):
    system = desk(service=[qt.Exponential(rate=1 + n) for n in range(3000)], capacity=19_999)
    measures = {f"busy_{n + 1}": 1 / (n + 1) for n in range(3000)}
    measures["in_system"] = np.random.default_rng(1).dirichlet(np.ones(20_000)).tolist()
    solution = dataclasses.replace(sample("solution"), system=system, measures=measures)
    assert solution.report(tmp_path).stat().st_size < 100_000
    assert len(str(solution).splitlines()) < 40
    assert len(read(tmp_path / "results.csv").splitlines()) == 23_001


def test_a_large_suite_details_its_worst_scenarios():
    good = dataclasses.replace(sample("suite").scenarios[0], verdict="agrees")
    scenarios = [dataclasses.replace(good, system=desk(f"Desk {n}")) for n in range(30)]
    suite = dataclasses.replace(
        sample("suite"), scenarios=(*scenarios, *sample("validation").scenarios), notes=()
    )
    sections = [section for _, section in document_of(suite).plots()]
    assert "Desk: disagrees" in sections
    assert len(sections) < 30
    assert "Desk: disagrees" in str(suite)
    assert len(str(suite).splitlines()) < 90


def test_a_suite_prints_a_line_for_each_scenario_and_only_what_did_not_agree():
    (scenario,) = sample("validation").scenarios
    checks = [dataclasses.replace(check, verdict="agrees") for check in scenario.checks]
    good = dataclasses.replace(scenario, verdict="agrees", checks=tuple(checks), claims=())
    suite = dataclasses.replace(sample("suite"), scenarios=(good,) * 6, notes=())
    assert len(str(suite).splitlines()) < 20
    wrong = [
        dataclasses.replace(check, engine=engine, verdict="disagrees")
        for engine, name in (("simpy", "mean_sojourn"), ("fast", "all_idle"))
        for check in checks
        if check.measure == name
    ]
    second = dataclasses.replace(scenario.simulations[0], engine="fast")
    runs = (*scenario.simulations, second)
    bad = dataclasses.replace(scenario, checks=(*checks, *wrong), simulations=runs)
    text = str(dataclasses.replace(suite, scenarios=(good, bad)))
    listed = re.findall(r"^(\w+) +(?:agrees|disagrees) +\d*\.\d+ ", text, re.MULTILINE)
    assert listed == ["mean_sojourn", "all_idle", "throughput"]
