"""The result of holding a scenario against a log of visits."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from queuetwin.model.measures import parse_name, split_entry
from queuetwin.validate.verdicts.result import ScenarioValidation, Validation, record_of

from .checks import ObservedCheck


def is_overall(check: ObservedCheck | str) -> bool:
    """Whether it is of the whole system over the whole time."""
    name = parse_name(split_entry(check if isinstance(check, str) else check.measure)[0])
    return not (name.prefix or name.by_interval)


@dataclass(frozen=True, eq=False)
class ObservedScenario(ScenarioValidation):
    """A `ScenarioValidation` whose `checks` are each an `ObservedCheck`.

    Args:
        inputs: An `ObservedCheck` for the arrival rate, the mean service, the patience and the
            servers. That of patience is the number who gave up for each that was expected to.
        inputs_off: Those that surely differ from the log, as "service" or "doctor.servers".
        visits: The number of visits that were counted.
        blocks: What the log's intervals rest on, such as "10 days".
        in_sample: Whether the scenario was calibrated on some of this log.
        times_to_settle: If the verdict is inconclusive, about how many times as long a log like
            this one would have to be to settle it. None if even 100 times would not do.
    """

    checks: tuple[ObservedCheck, ...]  # type: ignore[assignment]
    _: KW_ONLY
    inputs: tuple[ObservedCheck, ...]
    inputs_off: tuple[str, ...]
    visits: int
    blocks: str
    in_sample: bool
    times_to_settle: int | None = None

    @property
    def check_count(self) -> int:
        return len(self.checks)

    @property
    def bound_only_count(self) -> int:
        return 0

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "inputs": [record_of(check) for check in self.inputs],
            "inputs_off": list(self.inputs_off),
            "visits": self.visits,
            "blocks": self.blocks,
            "in_sample": self.in_sample,
            "times_to_settle": self.times_to_settle,
        }


@dataclass(frozen=True, eq=False, repr=False)
class ObservedValidation(Validation):
    """What `run_validation` returns when given `observed`.

    Args:
        scenarios: An `ObservedScenario` for each.
        source: The log's path; empty for data given in Python.
        options: The keyword arguments that said how to read it.
    """

    scenarios: tuple[ObservedScenario, ...]
    source: str
    options: dict[str, Any]
