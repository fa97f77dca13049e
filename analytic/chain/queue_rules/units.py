"""So many units of each of several pools, in a form that can be a part of a state."""

from collections import Counter
from collections.abc import Mapping

Units = tuple[tuple[str, int], ...]  # the name of a pool and a count, in the order of the names


def units_of(counts: Mapping[str, int]) -> Units:
    return tuple(sorted((name, count) for name, count in counts.items() if count))


def plus(first: Units, second: Units) -> Units:
    return units_of(Counter(dict(first)) + Counter(dict(second))) if second else first


def minus(first: Units, second: Units) -> Units:
    return units_of(Counter(dict(first)) - Counter(dict(second))) if second else first
