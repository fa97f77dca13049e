"""Whether a system has a steady state."""

from queuetwin.common.errors import UnstableError

from .system import System

_ROUNDING = 1e-12


def is_stable(system: System) -> bool | None:
    """Whether a steady state exists; None if that cannot be computed."""
    load = system.load()
    # With nothing random, a queue at load exactly 1 just keeps up.
    limit = 1 + _ROUNDING if system.is_deterministic() else 1 - _ROUNDING
    if load.bounded or load.most < limit:
        return True
    return False if load.least >= limit else None


def unstable_note(system: System) -> str | None:
    """Why only the transient measures are given, if so. With none asked, the system is refused."""
    if is_stable(system) is not False:
        return None
    load = system.load()
    figure = f"{'at least ' if load.most > load.least + 1e-9 else ''}{load.least:.6g}"
    error = unstable_error(figure, load.culprit, _mends(system))
    if not system.ask.times:
        raise error
    return transient_only_note(error)


def _mends(system: System) -> str:
    keys = {feature.key.rpartition(".")[2] for feature in system.features()}
    more = "add service or units" if "pools" in keys else "add service"
    return f"{more}, limit the waiting room" + " and the attempts" * ("retry" in keys)


def unstable_error(
    load: str, culprit: str = "its load is", mends: str = "add service, limit the waiting room"
) -> UnstableError:
    return UnstableError(
        f"the queue is unstable: {culprit} {load}, not below 1, so it has no steady state; "
        f"lower the arrival rate, {mends}, or ask for transient measures with ask.times"
    )


def unstable_reason(error: UnstableError) -> str:
    """The cause alone, without the mend."""
    return error.problem.split(";")[0]


def transient_only_note(error: UnstableError) -> str:
    return f"Only transient measures are given, since {unstable_reason(error)}."
