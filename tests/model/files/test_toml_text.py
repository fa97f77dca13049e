import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from queuetwin.model import Empirical, InputError, Map, Station, load
from queuetwin.model.files.toml_text import toml_text

VALUES = st.recursive(
    st.text() | st.booleans() | st.integers(-(10**18), 10**18) | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=8) | st.dictionaries(st.text(), inner, max_size=4),
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.dictionaries(st.text(), VALUES, max_size=4))
def test_any_keys_read_back(keys):
    assert tomllib.loads(toml_text(keys)) == keys


def test_a_scenario_reads_back_and_long_lists_are_broken():
    rng = np.random.default_rng(1)
    marks = rng.random((4, 4))
    station = Station(
        name='A "name"\n\x1b[31m\\',
        arrivals=Map(D0=-np.diag(marks.sum(axis=1)), D1=marks),
        service=[Empirical(values=rng.random(40)), Empirical(values=[1, 2])],
        capacity=5,
        claims={"in_system[3]": "0.170"},
    )
    text = toml_text(station.to_dict())
    assert load(tomllib.loads(text)) == station
    assert max(map(len, text.splitlines())) <= 100
    assert "\x1b" not in text


def test_stations_and_classes_get_a_line_for_each_key():
    keys = {"stations": {"x ray": {"next": {}, "classes": {"a": {"priority": 1}}}}}
    assert toml_text(keys).splitlines() == [
        'stations."x ray".next = {}',
        'stations."x ray".classes.a.priority = 1',
    ]
    for written in (keys, {"classes": {"a": {}, "b": {"priority": 1}}}):
        assert tomllib.loads(toml_text(written)) == written


def test_an_object_with_no_written_form_is_refused():
    with pytest.raises(InputError, match="cannot be written"):
        toml_text({"service": object()})
