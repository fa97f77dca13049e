"""Sequences held as runs of equal items, so that a long queue of like customers is small."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

ItemT = TypeVar("ItemT")
Runs = tuple[tuple[ItemT, int], ...]


def length(runs: Runs[Any]) -> int:
    return sum([count for _, count in runs])


def merged(runs: Iterable[tuple[ItemT, int]]) -> Runs[ItemT]:
    """With no empty run, and no two neighbours alike."""
    kept: list[tuple[ItemT, int]] = []
    for item, count in runs:
        if kept and kept[-1][0] == item:
            kept[-1] = item, kept[-1][1] + count
        elif count:
            kept.append((item, count))
    return tuple(kept)


def without(runs: Runs[ItemT], index: int) -> Runs[ItemT]:
    """With one item less in the run of this index."""
    item, count = runs[index]
    return merged((*runs[:index], (item, count - 1), *runs[index + 1 :]))


def arranged(runs: Iterable[tuple[ItemT, int]], key: Callable[[ItemT], Any]) -> Runs[ItemT]:
    """Sorted, so that an order that does not matter makes no new state. Ties keep their order."""
    return merged(sorted(runs, key=lambda run: key(run[0])))


def each_changed(
    runs: Runs[ItemT], index: int, new: ItemT, in_order: bool
) -> Iterator[tuple[int, Runs[ItemT]]]:
    """The ways in which one item of a run becomes `new`, each with how many items it stands for."""
    item, count = runs[index]
    for before in range(count if in_order else 1):
        run = (item, before), (new, 1), (item, count - before - 1)
        yield 1 if in_order else count, merged((*runs[:index], *run, *runs[index + 1 :]))
