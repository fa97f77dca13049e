"""The points of a sweep: one or two keys, each over a range or a list."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from queuetwin.common.schema.changes import parse_value, path_steps
from queuetwin.common.schema.fields import shown
from queuetwin.common.schema.limits import MAX_SWEEP_POINTS
from queuetwin.common.schema.names import folded
from queuetwin.common.schema.spec import Spec
from queuetwin.model import InputError
from queuetwin.model.distributions.scipy_time import ScipyTime, is_frozen_distribution

_NUMBER = r"\s*([-+]?(?:\d{1,30}(?:\.\d{1,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?:(?::|\.\.){_NUMBER})?", re.ASCII)
_DASH = re.compile(r"(?<![eE:.\s-])\s*[-\N{EN DASH}]\s*(?=[\d.])")
_MOST_HINTED_STEPS = 20
_UNIT = re.compile(r"(?<=\d)\s*(?:/|per\s)?\s*[A-Za-z]+(?=\s*(?:\.\.|:|$))")


def grid_axes(vary: Mapping[str, str | Iterable[Any]]) -> dict[str, list[Any]]:
    """Each key's values, from a list or from text: `1..15`, `0.5..2:0.25`, `1,2,5`, `[1, 2, 5]`."""
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2:
        raise InputError("give one or two keys to vary, such as group.min=1..15", "vary")
    axes = {key.strip(): _values(key, values) for key, values in vary.items()}
    _check_count(math.prod(map(len, axes.values())), "vary")
    return axes


def grid_points(axes: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def chosen_key(axes: Mapping[str, list[Any]], objective: str | None) -> str:
    """The key to choose for each value of the other: the objective, or else the last."""
    return objective if objective is not None and objective in axes else list(axes)[-1]


def lines_of(axes: Mapping[str, list[Any]], objective: str | None) -> list[list[int]]:
    """The places of the points along the chosen key, for each value of the other."""
    shape = [len(values) for values in axes.values()]
    along = list(axes).index(chosen_key(axes, objective))
    places = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), along, -1)
    return [line.tolist() for line in places.reshape(-1, shape[along])]


def _values(key: str, given: str | Iterable[Any]) -> list[Any]:
    if [folded(step) for step in path_steps(key)] == ["unit"]:
        raise InputError("cannot be varied, since one table would then mix units", key)
    if not isinstance(given, Iterable) or isinstance(given, Spec | Mapping):
        raise InputError(f"must be a list of values or a range, not {shown(given)}", key)
    entries = _parsed(key, given) if isinstance(given, str) else given
    values = list(itertools.islice(entries, MAX_SWEEP_POINTS + 1))
    _check_count(len(values), key)
    return [_recordable(key, value) for value in values]


def _recordable(key: str, value: Any) -> Any:
    """A value in a form that the sweep's table and JSON can hold."""
    if is_frozen_distribution(value):
        value = ScipyTime(distribution=value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float) and value == math.inf:
        return "inf"
    try:
        json.dumps(value, allow_nan=False, default=lambda part: part.to_dict())
    except (ValueError, AttributeError):
        raise InputError(
            f"{shown(value)} is not a valid value; for no limit, write none", key
        ) from None
    return value


def _parsed(key: str, text: str) -> list[Any]:
    dotted = text if ".." in text else _DASH.sub("..", text.strip(), count=1)  # as in 19-25
    if found := _RANGE.fullmatch(dotted):
        return _range(key, found[1], found[2], found[3])
    if found := _RANGE.fullmatch(_UNIT.sub("", dotted)):
        unit, *others = {"".join(unit.split()) for unit in _UNIT.findall(dotted)}
        if others:
            raise InputError("write a range in one unit, as in 30s..120s:30s", key)
        return [f"{value}{unit}" for value in _range(key, found[1], found[2], found[3], unit)]
    if ".." in text and not re.search(r"[/\\]", text):
        raise InputError(f"{shown(text)} is not a range such as 1..15 or 0.5..2:0.25", key)
    listed = parse_value(text if text.lstrip().startswith("[") else f"[{text}]")
    if isinstance(listed, list):
        return listed
    return [parse_value(word) for word in text.strip(" []").split(",")]


def _range(key: str, start: str, stop: str, step: str | None, unit: str = "") -> list[float]:
    first, last = Decimal(start), Decimal(stop)
    if step is None and (first != int(first) or last != int(last)):
        hint = f"{start}{unit}..{stop}{unit}:{_natural_step(first, last):f}{unit}"
        raise InputError(f"give the range a step, as in {hint}", key)
    stride = Decimal(step or 1)
    if stride == 0 or (last - first) / stride < 0:
        raise InputError(f"steps of {stride} never lead from {start} to {stop}", key)
    count = int((last - first) / stride) + 1
    _check_count(count, key)
    kind = int if first == int(first) and stride == int(stride) else float
    return [kind(first + n * stride) for n in range(count)]


def _natural_step(first: Decimal, last: Decimal) -> Decimal:
    """A round step that leads from one end exactly to the other, in few steps if any does."""
    digit = Decimal(1).scaleb(
        min(int(end.normalize().as_tuple().exponent) for end in (first, last))
    )
    span, sign = abs(last - first), -1 if last < first else 1
    steps = [(digit * size).scaleb(power).normalize() for power in range(12) for size in (1, 2, 5)]
    exact = [step for step in steps if span / step % 1 == 0 and step <= span] or [digit]
    return sign * next((step for step in exact if span <= _MOST_HINTED_STEPS * step), exact[-1])


def _check_count(count: int, key: str) -> None:
    if count == 0:
        raise InputError("has no values to try", key)
    if count > MAX_SWEEP_POINTS:
        raise InputError(f"the sweep is past the limit of {MAX_SWEEP_POINTS:,} points", key)
