"""`help()` is enough: each public name explains its arguments, and every example runs."""

import dataclasses
import doctest
import inspect
import pkgutil
import pydoc
import re
import typing
from importlib import import_module

import pytest

import queuetwin as qt


def records_in(hint):
    """The dataclasses that a value of this type holds, at any depth."""
    if dataclasses.is_dataclass(hint):
        inner = [field.type for field in dataclasses.fields(hint)]
        return {hint}.union(*map(records_in, inner))
    return set().union(*map(records_in, typing.get_args(hint)))


def each_of(subjects):
    named = {s.__name__: s for s in subjects}
    return pytest.mark.parametrize("subject", [named[name] for name in sorted(named)])


PUBLIC = [getattr(qt, name) for name in qt.__all__]
RETURNED = [inspect.signature(f).return_annotation for f in PUBLIC if inspect.isfunction(f)]
RETURNED += [kind for hint in RETURNED for kind in typing.get_args(hint)]
RESULTS = set(filter(dataclasses.is_dataclass, RETURNED))
RECORDS = set().union(*map(records_in, RESULTS))
MODULES = [qt, *(import_module(m.name) for m in pkgutil.walk_packages(qt.__path__, "queuetwin."))]
EXAMPLES = [
    found for module in MODULES for found in doctest.DocTestFinder().find(module) if found.examples
]


def arguments_of(subject):
    if inspect.isclass(subject) and not inspect.isfunction(subject.__init__):
        return set()  # An exception that takes only its message.
    return set(inspect.signature(subject).parameters)


def explained_in(docstring):
    """The names that open an entry under `Args:`. Several may share one, as in `a, b: ...`."""
    section = re.search(r"^Args:\n((?: .*\n?|\n)*)", inspect.cleandoc(docstring), re.MULTILINE)
    heads = re.findall(r"^ {4}([*\w][*\w, ]*): +\S", section[1] if section else "", re.MULTILINE)
    return {name for head in heads for name in re.findall(r"\w+", head)}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_the_example_runs(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if example.name.rpartition(".")[2] in qt.__all__:
        example.globs = {}  # A user has none of the module's own names.
    example.globs["qt"] = qt
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


@each_of([*PUBLIC, *RECORDS])
def test_the_docstring_explains_each_argument_and_no_other(subject):
    assert explained_in(subject.__doc__) == arguments_of(subject)


@each_of([*PUBLIC, *RESULTS])
def test_the_docstring_has_an_example_that_is_run(subject):
    assert f"{subject.__module__}.{subject.__name__}" in {example.name for example in EXAMPLES}


def test_the_results_are_found_with_all_that_they_hold():
    assert {"Simulation", "Fit", "Check", "SweepRow", "Estimate"} <= {r.__name__ for r in RECORDS}


def test_help_shows_the_keys_and_no_machinery():
    text = pydoc.render_doc(qt.Erlang, renderer=pydoc.plaintext)
    assert "Erlang(*, mean, stages, scale_to_rate=None)" in text
    assert "replace(" in text
    assert not re.search("model_|__pydantic|Validator", text)
