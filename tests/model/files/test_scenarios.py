import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from solved_cases import CASES, case_system

import queuetwin as qt
from queuetwin.model.files.toml_text import toml_text

TEXT = """name = "Café"
model = "station"
arrivals = { type = "exponential", rate = 0.5 }
service = { type = "erlang", stages = 2, mean = 1 }
capacity = 6
"""
CAFE = qt.Station(
    name="Café", arrivals=qt.Exponential(rate=0.5), service=qt.Erlang(stages=2, mean=1), capacity=6
)


def saved(tmp_path, content, name="queue.toml"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    system = qt.load(saved(tmp_path, TEXT.replace("\n", line_end).encode(encoding)))
    assert system == CAFE
    assert bool(system.input_notes()) == (encoding == "cp1252")


def test_any_case_whole_floats_and_fractions(tmp_path):
    text = """Name = "Café"
    MODEL = "Station"
    Arrivals = { Type = "EXPONENTIAL", Rate = "302/604" }
    service = { type = "Erlang", stages = 2.0, mean = 1 }
    capacity\u00a0= 6.0
    format = 1"""
    assert qt.load(saved(tmp_path, text)) == CAFE


@pytest.mark.parametrize("name", CASES)
def test_a_scenario_survives_toml_json_and_pickle(tmp_path, name):
    system = case_system(name)
    assert qt.load(saved(tmp_path, toml_text(system.to_dict()))) == system
    assert qt.load(saved(tmp_path, json.dumps(system.to_dict()), "queue.json")) == system
    assert pickle.loads(pickle.dumps(system)) == system


def test_scenarios_are_immutable():
    with pytest.raises(ValueError, match="frozen"):
        CAFE.capacity = 7


def test_a_claim_keeps_the_digits_written_even_without_quotes(tmp_path):
    claims = '[claims]\nmean_wait = 2.50\nin_system = ["0.5", "1.2e-3"]\n"in_queue[2]" = "4"'
    system = qt.load(saved(tmp_path, TEXT + claims))
    assert {claim.measure: claim.unit for claim in system.claims} == pytest.approx(
        {"mean_wait": 0.01, "in_system[0]": 0.1, "in_system[1]": 1e-4, "in_queue[2]": 1}
    )


def test_changes_by_dotted_path(tmp_path):
    changes = {"arrivals.mean": 4, "waiting_room": 2, "group.min": 2, "SERVICE.stages": 3}
    assert qt.load(saved(tmp_path, TEXT), changes) == qt.Station(
        name="Café",
        arrivals=qt.Exponential(mean=4),
        service=qt.Erlang(stages=3, mean=1),
        waiting_room=2,
        group=qt.Group(min=2),
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"group.linger": None}, CAFE),
        ({"waiting_room": None}, CAFE.replace(capacity=None)),
        ({"waiting_room": 2, "capacity": None}, CAFE.replace(capacity=None, waiting_room=2)),
    ],
)
def test_removing_a_key(changes, expected):
    assert qt.load(CAFE.to_dict(), changes) == expected


def test_a_log_is_found_beside_its_scenario(tmp_path):
    saved(tmp_path, "took\n1\n3\n", "times.csv")
    path = saved(tmp_path, TEXT + 'patience = { type = "empirical", file = "times.csv" }')
    assert qt.load(path).patience.expected() == 2


def map_of(silent, arriving):
    return {"arrivals": {"type": "map", "D0": silent, "D1": arriving}}


MISTAKES = [
    ({"capcity": 3}, "capcity: unknown key; did you mean 'capacity'?"),
    (
        {"service": {"type": "erlag"}},
        "service.type: 'erlag' is not a kind of distribution; did you mean 'erl",
    ),
    ({"waiting_room": 3}, "give 'capacity' or 'waiting_room', not both"),
    ({"servers": 7}, "capacity: 6 is below the number of servers (7)"),
    ({"arrivals": {"type": "exponential", "rate": 1, "mean": 1}}, "'rate' or 'mean', not both"),
    ({"arrivals": {"type": "exponential", "rate": -1}}, "arrivals.rate: must be positive"),
    ({"arrivals": {"type": "exponential", "rate": float("inf")}}, "rate: must be a finite number"),
    ({"arrivals": {"type": "exponential", "rate": "__import__('os')"}}, "must be a number"),
    (map_of([[-2, 1], [1, -3]], [[1, 0], [0, 1.5]]), "arrivals.D0: row 2 of D0 + D1 sums to -0.5"),
    (map_of([[-1, 0], [1, -3]], [[1, 0], [0, 2]]), "reducible: phase 1 never leads to phase 2"),
    (map_of([[-1, 1], [1]], [[0]]), "arrivals.D0: must be a square matrix"),
    (
        {"batch": {"type": "table", "sizes": [1, 2], "probabilities": [0.5, 0.4]}},
        "batch.probabilities: must sum to 1, but they sum to 0.9",
    ),
    ({"group": {"min": 7}}, "group.min: a group can never form"),
    ({"group": {"min": 3, "max": 2}}, "group.min: a group can never form"),
    (
        {"group": {"min": 5}, "batch": {"type": "fixed", "size": 4}, "rejection": "full"},
        "a group can never form once 4 wait",
    ),
    ({"batch": {"type": "fixed", "size": 7}, "rejection": "full"}, "nobody is ever admitted"),
    ({"group": {}, "jockeying": True}, "jockeying: has no meaning with 'group'"),
    ({"service": {"type": "by-group-size", "base": 1}}, "'by-group-size' needs 'group'"),
    ({"service": {"type": "by-group-size", "rates": [1]}, "group": {}}, "needs 6 rates"),
    (
        {"service": [{"type": "exponential", "rate": 1}, {"type": "uniform"}]},
        "service[1].low: is mi",
    ),
    ({"service": {"type": "erlang", "stages": 10**9, "mean": 1}}, "past the limit of 10,000"),
    ({"servers": 10**9}, "servers: 1,000,000,000 is past the limit"),
    ({"capacity": 6.5}, "capacity: must be a whole number"),
    ({"initial": 7}, "initial: 7 customers do not fit"),
    ({"claims": {"mean_wiat": "1"}}, "did you mean 'mean_wait'?"),
    ({"claims": {"wait_cdf": ["1"]}}, "must be requested under [ask]"),
    ({"format": 2}, "format: this queuetwin reads format 1"),
]


@pytest.mark.parametrize(("keys", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_gets_one_message_with_file_key_and_mend(tmp_path, keys, message):
    path = saved(tmp_path, json.dumps(CAFE.to_dict() | keys), "queue.json")
    with pytest.raises(qt.InputError) as caught:
        qt.load(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("model = ", "not valid TOML"),
        ('name = "表"'.encode("cp932"), "not UTF-8"),
        ('{"model": "station", "model": "station"}', "given twice"),
        ("a = " + "[" * 5_000, "nested too deeply"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=["empty", "syntax", "code page", "repeated", "deep", "binary"],
)
def test_a_broken_file(tmp_path, content, message):
    with pytest.raises(qt.InputError, match=message):
        qt.load(saved(tmp_path, content))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(qt.InputError, match="limit of 50 MB"):
        qt.load(tmp_path / "huge.toml")


WORDS = st.sampled_from(
    [
        *qt.Station.model_fields,
        *("type", "rate", "mean", "min", "max", "linger", "shape", "times", "scale_to_rate"),
        *("map", "trace", "empirical", "values", "station", "self", "in_system", "1/0", "nan"),
    ]
)
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


def damage(node, data):
    """Replace, remove or add one entry somewhere inside `node`."""
    key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
    action = data.draw(st.sampled_from(["deeper", "deeper", "replace", "remove", "add"]))
    if action == "deeper" and isinstance(node[key], dict | list):
        damage(node[key], data)
    elif action == "remove":
        del node[key]
    else:
        node[data.draw(WORDS) if action == "add" and isinstance(node, dict) else key] = data.draw(
            JUNK
        )


@settings(max_examples=600)
@given(st.sampled_from(list(CASES)), st.data())
def test_a_malformed_scenario_loads_whole_or_gets_an_input_error(name, data):
    keys = json.loads(json.dumps(CASES[name]["scenario"]))
    damage(keys, data)
    try:
        system, message = qt.load(keys), "loaded"
    except qt.InputError as error:
        system, message = None, str(error)
    assert message
    assert system is None or qt.load(system.to_dict()) == system
