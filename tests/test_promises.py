"""What a release has stored or exported keeps working. Add to these lists; never edit them."""

import json
import tomllib
from pathlib import Path

import pytest
from released_results import changes
from typer.testing import CliRunner

import queuetwin as qt
from queuetwin.cli.main import app

STORED = Path(__file__).with_name("stored")
SCENARIOS = sorted(STORED.glob("*/*.toml"))
CASES = [json.loads(line) for line in (STORED / "format-1/results.jsonl").read_text().splitlines()]
RESULTS = {
    "solve": "solve station.toml --set patience=none --set breakdowns=none --set group.linger=0",
    "simulate": "simulate token-line.toml --arrivals 100 --seed 1",
    "validate": "validate two-buffer.toml --arrivals 100 --seed 1",
    "compare": "compare two-buffer.toml two-buffer.toml --seed 1",
    "sweep": "sweep two-buffer.toml --vary group.a=1,2 --minimize all_idle --seed 1",
}


def key_paths(node, path=()):
    if isinstance(node, dict):
        return {path}.union(*(key_paths(value, (*path, key)) for key, value in node.items()))
    if isinstance(node, list):
        return {path}.union(*(key_paths(entry, path) for entry in node))
    return {path}


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_scenario_opens_whole(path):
    written = key_paths(tomllib.loads(path.read_text())) - {("format",)}
    assert written <= key_paths(qt.load(path).to_dict())


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_still_has_every_key_of_a_stored_one(name, monkeypatch):
    monkeypatch.chdir(STORED / "format-1")
    printed = CliRunner().invoke(app, [*RESULTS[name].split(), "--json"]).stdout
    stored = json.loads(Path(f"{name}.json").read_text())
    assert key_paths(stored) <= key_paths(json.loads(printed))


def test_released_names_are_still_exported():
    assert set((STORED / "public-names.txt").read_text().split()) <= set(qt.__all__)


def test_any_released_object_lists_its_parts():
    shape = qt.Erlang(stages=2, mean=1)
    service = qt.ByGroupSize(base=1, per_item=1, shape=shape)
    assert list(service.parts()) == [service, shape]
    assert list(shape.parts()) == [shape]
    assert qt.Sum(parts=[shape, shape]).parts == (shape, shape)
    with pytest.raises(qt.InputError, match="parts: is missing"):
        qt.Sum()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["number"])
def test_exact_and_seeded_results_are_those_of_the_release(case):
    assert changes(case) == []
