"""What becomes of those who are still waiting when a plan's last server leaves."""

from collections.abc import Sequence

from .problem import Problem

_STAY = "Someone must stay to clear the queue, and that time is not in the plan."


def closing_notes(problem: Problem, plan: Sequence[int]) -> list[str]:
    """No requirement holds where nobody arrives, so a plan can meet them all and leave a queue."""
    clock, staffed, labels = problem.system.timetable(), problem.staffed, problem.labels()
    has_no_queue = not staffed.is_pool and problem.station.waiting_room == 0
    if clock is None or has_no_queue or staffed.can_be_none(problem.system.routing()):
        return []
    closings = [
        n for n in range(0 if clock.repeat else 1, len(plan)) if plan[n - 1] and not plan[n]
    ]
    notes = []
    if not clock.repeat and plan[-1]:
        notes.append(
            f"The figures assume that the last shift stays after {labels[-1]} until the queue is "
            "cleared. That time is not in the plan."
        )
    elif not clock.repeat and closings:
        notes.append(
            f"Nobody is on duty from {labels[closings.pop()]}, so anyone still waiting then is "
            f"never served. {_STAY}"
        )
    if closings:
        when = labels[closings[0]] + " and at each later closing" * (len(closings) > 1)
        can_give_up = any(visit.patience for visit in staffed.visits)
        notes.insert(
            0,
            f"Nobody is on duty from {when}. In these figures, anyone still waiting then waits "
            f"until {'they give up or ' * can_give_up}service opens again, which lengthens the "
            f"mean wait before closing. {_STAY}",
        )
    return notes
