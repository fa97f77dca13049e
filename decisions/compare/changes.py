"""Whether two scenarios differ in one way or in several."""

import math
from typing import Any

from queuetwin.model import System
from queuetwin.model.systems.own_model import WithCode

_NO_RULES = dict.fromkeys(("name", "ask", "claims"))


def differ_by_one_change(first: System, second: System) -> bool:
    """A change is to one number or word, or to the parameters of one simple distribution.

    What a user's code does with a change is not known, so that counts as several.
    """
    if isinstance(first, WithCode) or isinstance(second, WithCode):
        return False
    return _changes(first.to_dict() | _NO_RULES, second.to_dict() | _NO_RULES) == 1


def _changes(one: Any, other: Any) -> float:
    if one == other:
        return 0
    if _is_single(one) and _is_single(other):
        return 1
    if isinstance(one, dict) and isinstance(other, dict):
        return sum(_changes(one.get(key), other.get(key)) for key in one.keys() | other.keys())
    if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        return sum(map(_changes, one, other))
    return math.inf


def _is_single(value: Any) -> bool:
    """Whether it is a number, a word, a default, or a distribution with no lists or parts."""
    if isinstance(value, dict):
        return "type" in value and not any(isinstance(v, dict | list) for v in value.values())
    return not isinstance(value, list)
