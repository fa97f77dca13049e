"""What a sweep looks for: a measure or a key to make small, and conditions to meet."""

import math
import operator
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from queuetwin.common.schema.changes import key_dimension, path_steps
from queuetwin.common.schema.conversion import naming
from queuetwin.common.schema.fields import to_number
from queuetwin.common.schema.names import as_known, matching
from queuetwin.common.schema.units import Dimension, number_in
from queuetwin.model import InputError, System
from queuetwin.model.claims import dimension_of_measure
from queuetwin.model.measures import ASKED, describe, entry_name, parse_name, split_entry
from queuetwin.model.printed_names import points_of, read_point, split_printed
from queuetwin.validate.entries import Entry, as_interval

from .arithmetic import Arithmetic, parsed

# A point too close to a condition's bound is run to an interval this many times narrower.
CLOSER_LOOK = 4

_CONDITION = re.compile(r"([^<>]+)(<=|>=|<|>)([^<>]+)")
_RELATIONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class Condition:
    """A bound that a point of a sweep must meet.

    Args:
        subject: A measure, an entry of a list such as "wait_cdf[0]", or a varied key.
        relation: "<=", ">=", "<" or ">".
        bound: The number on the right.
    """

    subject: str
    relation: str
    bound: float

    def __str__(self) -> str:
        return f"{self.subject} {self.relation} {self.bound:g}"

    def holds(self, figure: Entry) -> bool | None:
        """None if the interval lies on both sides of the bound."""
        found = as_interval(figure)
        # An exact value that equals the bound on paper may miss it by rounding.
        ends = [
            self.bound if math.isclose(e, self.bound, rel_tol=1e-12) else e for e in found.parts()
        ]
        answers = {bool(_RELATIONS[self.relation](end, self.bound)) for end in ends}
        return answers.pop() if len(answers) == 1 else None


class CriteriaParser:
    """Reads the names in criteria. `wait_cdf(2)` adds 2 to what the scenario asks for."""

    def __init__(self, system: System, varied: Collection[str]) -> None:
        self.system = system
        self.arithmetic: dict[str, Arithmetic] = {}  # by the name that results give it
        self._varied = {".".join(path_steps(key)): key for key in varied}

    def read(self, text: str, option: str) -> str:
        """The varied key, the entry name or the name of the arithmetic that `text` stands for."""
        with naming(option):
            found = parsed(text, self._known(), self._entry)
            if found is None:
                return self._entry(text.strip().strip("`"))
        for name, other in self.arithmetic.items():
            if other.text == found.text:
                return name
        name = f"condition_{len(self.arithmetic) + 1}" if option == "require" else "cost"
        while any(name in each.terms for each in (found, *self.arithmetic.values())):
            name = f"total_{name}"
        self.arithmetic[name] = found
        return name

    def _known(self) -> set[str]:
        """The names, and the starts of names, in which a hyphen is no minus sign."""
        names = list(map(parse_name, self.system.measure_names()))
        prefixes = {f"{name.prefix}." for name in names if name.prefix}
        stems = {*ASKED, *(name.stem for name in names), *self._varied.values()}
        return {*prefixes, *self._varied.values(), *(stem.replace("_", "-") for stem in stems)}

    def _entry(self, text: str) -> str:
        path = re.sub(r"\[(\d+)\]", r".\1", text.strip())
        for written in (path, f"parameters.{path}"):
            if found := matching(written, self._varied):
                return self._varied[found]
            if written in fixed_parameters(self.system):
                return written
        name, point, index = split_printed(text)
        if point is not None:
            name = split_entry(name)[0]
            index = (self._asking(name, point), *index)
        else:
            name, index = split_entry(text)
        name = as_known(name, self.system.measure_names())
        if not index and self.system.has_measure(name) and self.system.shape_of(name) == (1,):
            index = (0,)
        return entry_name(name, index)

    def condition(self, text: str) -> Condition:
        found = _CONDITION.fullmatch(text.replace("≤", "<=").replace("≥", ">="))
        if not found:
            example = "loss_probability<=0.01"
            raise InputError(f"'{text}' is not a condition such as {example}", "require")
        if not re.match(r"\s*[-+]?[\d.]", found[3]) or re.search(
            r"[\d\s)][*+^(]|\s-", found[3].strip()
        ):
            # Neither side is a plain bound, so their difference is held against 0.
            difference = f"{found[1].strip()} - ({found[3].strip()})"
            return Condition(self.read(difference, "require"), found[2], 0.0)
        subject = self.read(found[1], "require")
        if subject in self._varied.values():
            dimension = key_dimension(self.system, subject, found[3])
        else:
            dimension = dimension_of_measure(subject)
        return Condition(subject, found[2], self._number(found[3], dimension, "require"))

    def _asking(self, name: str, argument: str) -> int:
        """The position of a measure's argument among the points asked, to which it is added."""
        point = read_point(self.system, name, argument)
        points = points_of(self.system, name)
        if point not in points:
            points = (*points, point)
            ask = self.system.ask.replace(**{describe(name).axes[0]: points})
            self.system = self.system.replace(ask=ask)
        return points.index(point)

    def _number(self, text: str, dimension: Dimension | None, option: str) -> float:
        text = text.strip()
        try:
            if text.endswith("%"):
                return to_number(text[:-1]) / 100
            return number_in(self.system.unit, text, dimension)
        except ValueError as error:
            raise InputError(str(error), option) from None


def fixed_parameters(system: System) -> dict[str, Any]:
    """The values of those parameters of the user's own code that are numbers, by dotted path."""
    values = system.own_code().get("parameters", {}).items()
    return {f"parameters.{n}": value for n, value in values if isinstance(value, int | float)}


def patience_notes(system: System, conditions: Collection[Condition]) -> list[str]:
    """A warning where a requirement would count hanging up as a success."""
    names = [parse_name(split_entry(condition.subject)[0]) for condition in conditions]
    if not any(
        name.stem == "wait_cdf" and system.has_measure(name.with_stem("abandon_probability"))
        for name in names
    ):
        return []
    return [
        "wait_cdf counts a customer who gives up early as a short wait. For the share of all "
        "arrivals who are served in time, require service_level instead."
    ]
