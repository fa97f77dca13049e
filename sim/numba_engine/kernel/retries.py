"""One who is refused or gives up, and then tries again later or overflows to another station."""

from queuetwin.sim.core.layout import ABANDONED, ADMITTED, REFUSED

from .admission import ask_for_room
from .arrivals import await_return, draw_work_and_patience
from .features import POOLS
from .monitor import count_arrivals, count_gauge, count_trip
from .network import come_to
from .state import NONE, Record, State, draw, rows_taken, to_ticks
from .station import join_queue
from .trees import set_due
from .units import give_back


def second_chance(state: State) -> None:
    """The seeker meets its fate at one station. It overflows, unless it will try again."""
    seeker = state.seeker[0]
    customer, visit = seeker.customer, state.visits[seeker.target]
    if seeker.class_trip not in (NONE, visit.class_trip):
        part, seeker.class_trip = seeker.class_trip, NONE
        count_trip(state, 2 * customer + 1, part, part, seeker.ending, False)
    outcome = _ask(state, customer, visit) if seeker.outcome == NONE else seeker.outcome
    if outcome != ABANDONED:
        come_to(state, customer, seeker.target, outcome)
    has_failed = outcome in (REFUSED, ABANDONED)
    tries_again = has_failed and will_retry(state, customer, state.stations[visit.station])
    if seeker.overflows == NONE:
        seeker.overflows = visit.overflows
    if has_failed and not tries_again and seeker.overflows and visit.overflow != NONE:
        changes_class = visit.class_trip not in (NONE, state.visits[visit.overflow].class_trip)
        if changes_class and seeker.class_trip == NONE:  # Its old class loses it at the door.
            count_arrivals(state, visit.class_trip, 1, REFUSED)
        seeker.target, seeker.outcome, seeker.ending = visit.overflow, NONE, outcome
        seeker.overflows -= 1
        state.details[customer].attempts = 1
        return
    state.is_seeking = False
    _settle(state, seeker, outcome)
    if tries_again:
        _orbit(state, customer, visit)
    elif outcome != ADMITTED:
        state.outside -= 1
        state.spare[rows_taken(state)] = customer
        await_return(state, state.details[customer].member)


def _ask(state: State, customer: int, visit: Record) -> int:
    detail, work, patience = state.details[customer], visit.work, visit.patience
    if detail.in_orbit:
        detail.in_orbit, detail.attempts = False, detail.attempts + 1
        count_gauge(state, visit.orbit_gauge, -1)
        count_arrivals(state, visit.orbit_gauge, 1, ADMITTED)
        work, patience = visit.retry_work, visit.retry_patience
    draw_work_and_patience(state, customer, work, patience)
    return ask_for_room(state, visit, True)


def will_retry(state: State, customer: int, station: Record) -> bool:
    has_closed = state.closes and state.checkpoint < 0
    if state.details[customer].attempts >= station.most_attempts or has_closed:
        return False
    return bool(draw(state, station.retry_choices) < station.retry_probability)


def _settle(state: State, seeker: Record, outcome: int) -> None:
    """The seeker is admitted to its target, or is outside."""
    customer, visit = seeker.customer, state.visits[seeker.target]
    for slot in range(2):
        old = seeker.class_trip if slot else seeker.whole_trip
        new = visit.class_trip if slot else visit.whole_trip
        count_trip(state, 2 * customer + slot, old, new, outcome, False)
    more = (outcome == ADMITTED) - seeker.is_present
    state.present += more
    state.outside -= more
    if outcome == ADMITTED:
        join_queue(state, customer)
    elif POOLS:
        give_back(state, customer, NONE)


def _orbit(state: State, customer: int, visit: Record) -> None:
    state.details[customer].in_orbit = True
    count_gauge(state, visit.orbit_gauge, 1)
    count_arrivals(state, visit.orbit_gauge, 1, REFUSED)
    delay = draw(state, state.stations[visit.station].retry_delays)
    set_due(state.deadlines, customer, state.now + to_ticks(state, delay))
