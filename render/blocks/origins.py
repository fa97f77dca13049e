"""The command that stands for a result made in Python."""

from collections.abc import Sequence

from queuetwin.model import System
from queuetwin.model.distributions.scipy_time import ScipyTime
from queuetwin.render.document import Origin

SAME_OPTIONS = "Add any other options of the original call."


def origin_of(
    verb: str, systems: Sequence[System], options: Sequence[str] = (), seed: int | None = None
) -> Origin:
    scenarios = scenario_files(systems)
    remark = "With each scenario saved under its name above, this command gives the same result."
    if any(isinstance(part, ScipyTime) for system in systems for part in system.parts()):
        remark = "No file can hold a scipy.stats time, so make the Python call that matches this."
    return Origin(
        ["queuetwin", verb, *(file for file, _ in scenarios), *options],
        remark if seed is None else f"{remark} {SAME_OPTIONS}",
        scenarios,
        seed,
    )


def scenario_files(systems: Sequence[System]) -> list[tuple[str, System]]:
    if len(systems) == 1:
        return [("scenario.toml", systems[0])]
    return [(f"scenario-{n}.toml", system) for n, system in enumerate(systems, start=1)]
