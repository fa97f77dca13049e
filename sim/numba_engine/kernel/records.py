"""The rows of a kernel's tables. Times are in ticks, and records name each other by index."""

from queuetwin.sim.core.sums import record
from queuetwin.sim.numba_engine.pointers import table_of

from .trees import TIMER

FLOATS, INTEGERS, TIMERS = table_of(float), table_of(int), table_of(TIMER)

# A stream's draws lie in `draws` from `next` on. From `low` on, only its reserve is left.
CURSOR = record(next=int, low=int)
# Each queue is a ring of customers, linked through a head among the first rows of the table.
CUSTOMER = record(
    arrived=float,  # at this station
    work=float,  # negative where the server draws for itself
    before=int,
    after=int,
    visit=int,
    interval=int,  # in which it arrived
    number=float,  # in order of arrival; in the head of a queue, its length
    entered=float,  # a token line
)
# What only some kernels need to know of a customer, in a table beside that one.
DETAIL = record(
    patience=float,  # negative without it
    started=float,  # the tick at which its service first started
    left=float,  # of a service that it will resume, or negative
    mean=float,  # of the server at which that was left
    server=int,
    target=int,  # the visit at which it waits for room
    member=int,  # its leaf among the arrivals, if it is of a population
    size=float,  # under shortest first, the ticks of work that it has left
    needs=int,  # where the units granted for its next service begin in its visit's `needs`
    joined=int,  # its place in the order in which customers began to wait for units
    attempts=int,  # in a row, at this station
    has_started=bool,
    in_orbit=bool,
)
# A customer's time in the whole of a network, and in its class.
TRIP = record(entered=float, waited=float, interval=int)
SOURCE = record(
    initial=int,
    population=int,
    most_drawn=int,
    size=int,  # of the next batch
    leaf=int,  # the first of its own among the arrivals
    visit=int,
    next_visit=int,
    gaps=int,
    sizes=int,
    work=int,
    patience=int,
    timed_sizes=INTEGERS,
    marked=bool,
    always=bool,
)
VISIT = record(
    station=int,
    queue=int,
    part=int,
    class_part=int,
    wait_part=int,
    whole_trip=int,  # the parts in which its trips count
    class_trip=int,
    work=int,
    redraws=int,
    patience=int,
    balks=int,
    routes=int,
    room=int,  # with two buffers, for this class to wait in
    join=FLOATS,
    targets=INTEGERS,
    bounds=FLOATS,
    priority=int,
    sample=int,
    picks=int,
    rota=int,
    turn=int,  # of the rota that this visit is the first of
    timed_redraws=INTEGERS,
    timed_factors=FLOATS,
    rest=int,
    needs=INTEGERS,  # one alternative after another, each with an entry for every pool
    keeps=INTEGERS,
    returns=INTEGERS,
    ungranted=int,  # its customers who wait for units
    can_start=bool,  # as last worked out
    overflow=int,
    overflows=int,
    retry_work=int,
    retry_patience=int,
    orbit_gauge=int,
    wrapping_gauge=int,
    breaks_ties_at_random=bool,
    is_home=bool,
)
STATION = record(
    present=int,
    waiting=int,
    idle=int,  # servers that are up, on duty and empty
    busy=int,
    capacity=int,
    waiting_room=int,
    first_server=int,
    last_server=int,
    ends=TIMERS,  # a tree of the ends of its servers' services, on its own clock
    idlers=INTEGERS,  # the set of the idle ones
    weights=FLOATS,  # a tree of their weights
    movable=INTEGERS,  # the set of the busy ones, counted from the last, for jockeying
    spells=TIMERS,  # a tree of the ends of its servers' wrap-ups, start-ups and warm spells
    starters=TIMERS,  # a tree of those starting up, whose root is the latest to have begun
    off=INTEGERS,  # the set of those that are off
    # Its rings: a queue for each priority, those in service at each, and those blocked upstream.
    # With pools, the first ring of the second kind has those who have been granted their units.
    queue=int,
    levels=int,
    group_min=int,
    group_max=int,
    linger=float,  # infinite without it
    discipline=int,
    preemption=int,
    part=int,
    choices=int,
    random_order=int,
    up=int,
    down=int,
    down_gauge=int,
    stalled_gauge=int,
    wrap_up=int,
    wrapping=int,  # servers
    listed_wrapping=int,
    setup=int,
    keep_warm=int,
    on_gauge=int,
    starting=int,  # servers
    start_ups=float,  # begun so far
    granted=int,  # of those who wait
    first_visit=int,
    last_visit=int,
    retry_delays=int,
    retry_choices=int,
    retry_probability=float,
    most_attempts=int,
    initial_count=int,  # Customers up to this number may be under way at time 0.
    shift=int,  # the servers on duty
    shifts=INTEGERS,
    full_shift=int,  # which sets no limit
    most_servers=int,
    last_servers=int,  # once the clock has stopped
    impatient_waiting=int,
    awaiting_room=int,  # customers blocked upstream
    finished=int,  # its own customers who are blocked
    blocked=int,  # and the servers that hold them
    # If `speed_varies`, its clock had this `reading` at the tick `since`, and runs at `speed`.
    serving=int,
    reading=float,
    since=float,
    speed=float,
    speeds=FLOATS,
    speed_varies=bool,
    adds_servers=bool,
    is_junction=bool,
    blocks=bool,
    full_rejection=bool,
    grouped=bool,
    jockeying=bool,
    lingered=bool,
    is_pending=bool,
    wears=bool,
    waits_for_units=bool,
    has_second_chance=bool,  # a retry or an overflow
)
SERVER = record(
    station=int,
    held=int,
    first=int,  # Those held are chained from this customer through `after`.
    last=int,
    factor=float,  # on its draws, where that does not depend on the size of its group
    per_item=float,
    mean=float,
    weight=float,
    remaining=float,  # of a service that a breakdown has interrupted
    since=float,  # the tick up to which its own sums are complete
    stream=int,
    factors=int,  # where those by size begin in `factors`
    pairing=int,  # with two buffers, what it serves: A, B or BOTH
    listed_as=int,  # among the servers that have sums of their own
    rest=int,  # the stream of a service that is under way at time 0
    up_left=float,  # if it wears, the ticks of service until it breaks down
    phase=int,
    visit=int,  # of its last customer, whose units it holds from `needs` on, unless that is NONE
    needs=int,
    up=bool,
    is_blocked=bool,
    is_stalled=bool,  # down in the middle of a service
)
PART = record(
    present=int,
    waiting=int,
    busy=int,
    blocked=int,
    servers=int,
    tokens=int,
    since=float,
    seen_by_arrivals=int,  # the row of each list
    in_system=int,
    in_queue=int,
    is_shared=bool,
)
POOL = record(part=int, sizes=INTEGERS, largest=int)
# A customer who is at no station, and has yet to find out where it goes after a failure.
SEEKER = record(
    customer=int,
    target=int,
    outcome=int,  # there, or NONE before it has asked
    ending=int,  # how it left the last station
    overflows=int,  # that it may still make, or NONE before its first failure
    whole_trip=int,  # the parts in which its trips are under way
    class_trip=int,
    is_present=bool,
)
