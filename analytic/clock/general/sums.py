"""Numbers that add up by key."""

from collections.abc import Iterable, Mapping
from typing import Any


class Sums(dict[Any, float]):
    """A key that is absent has a sum of 0."""

    def __missing__(self, key: Any) -> float:
        return 0.0

    def add(self, more: Mapping[Any, Any], factor: float = 1.0) -> None:
        for key, amount in more.items():
            self[key] += factor * float(amount)

    @classmethod
    def of(cls, parts: Iterable[Mapping[Any, Any]]) -> "Sums":
        sums = cls()
        for part in parts:
            sums.add(part)
        return sums
