"""What reproducing a paper yields, apart from how it is shown: tables, curves and evidence.

All the simulated intervals of one run hold together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from queuetwin.sim.statistics.intervals import Estimate

from .files import Point

Entry = str | bool | int | float | Estimate | None


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    caption: str = ""
    digits: int = 6


@dataclass(frozen=True)
class Curve:
    """Exact values, with simulated and printed ones at some of the same places."""

    label: str
    x: Sequence[float]
    exact: Sequence[float]
    simulated: Sequence[tuple[float, Estimate]] = ()
    printed: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    caption: str = ""


@dataclass(frozen=True)
class Topic:
    """One part of a paper. `holds` is False where it contradicts a statement of the paper."""

    title: str
    finding: str
    exhibits: Sequence[Table | Chart]
    holds: bool = True


@dataclass(frozen=True)
class Evidence:
    """What this run found for one listed correction.

    `gives` holds what the faulty formula yields, by point and measure. A printed figure is put down
    to the correction only if it equals that.
    """

    confirmed: bool
    finding: str
    table: Table | None = None
    gives: Mapping[tuple[Point, str], float] = field(default_factory=dict)


@dataclass(frozen=True)
class Analysis:
    """`evidence` is by the key of each correction; `derived` holds figures that are no measures."""

    topics: Sequence[Topic]
    evidence: Mapping[str, Evidence]
    derived: Mapping[tuple[Point, str], float] = field(default_factory=dict)
