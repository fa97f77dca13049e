"""The scenarios and trials behind the measured error rates; the benchmark runs them at length."""

import numpy as np
from solved_cases import case_system

import queuetwin as qt
from queuetwin.sim.parallel.workers import open_workers
from queuetwin.sim.run import simulate_on
from queuetwin.sim.settings import settings_with
from queuetwin.validate.bundled import SUITE
from queuetwin.validate.entries import entries_of

MAP_1 = qt.Map(D0=[[-95.63539, 0], [0, -0.10585]], D1=[[95.49759, 0.1378], [0.01592, 0.08993]])


def exponential(rate):
    return qt.Exponential(rate=rate)


GROUPS = case_system("group service, Table 2, p=0.5")
BUFFERS = case_system("two buffers, marked MAP")
TOKENS = case_system("tokens, short room, uniform service")
TWO_SERVERS = case_system("transient, jockeying=True")
BATCHES = case_system("batches, partial rejection, Erlang")
CLINIC = case_system("GI/M/3/6, Erlang")
IMPATIENT = case_system("variant: impatient customers, bursty arrivals")
CORRELATED = qt.Station(
    arrivals=qt.Map(D0=[[-7, 1], [1, -17]], D1=[[5, 1], [2, 14]]),
    service=exponential(12),
    capacity=8,
)
DAY = qt.load(SUITE / "day.toml")

PRIORITIES = qt.load(SUITE / "priorities.toml")
NETWORK = qt.load(SUITE / "network.toml")
BLOCKING = NETWORK.replace(
    {"stations.make.capacity": 5, "stations.test.capacity": 2, "stations.test.next": None}
)

ROUTED_SYSTEMS = {"Two priorities": PRIORITIES, "Network with rework": NETWORK}
FIVE_SYSTEMS = {
    "Group service": GROUPS,
    "Two buffers": BUFFERS,
    "Token queue": TOKENS,
    "Transient, two servers": TWO_SERVERS,
    "Batches": BATCHES,
}
HARD_SYSTEMS = {
    "A day with shifts": DAY,
    "M/M/1 at load 0.95": qt.Station(arrivals=exponential(0.95), service=exponential(1)),
    "Two buffers, bursty MAP 1": case_system("two buffers, MAPs 1 and 3"),
    "M/G/1 at load 0.5, lognormal with scv 10": qt.Station(
        arrivals=exponential(0.5), service=qt.Lognormal(mean=1, scv=10)
    ),
}


# In an antithetic pair the gaps cancel, and leave the phase, which a single path hardly shows.
FAINT_PHASES = qt.Station(
    arrivals=qt.Mmpp(Q=np.array([[-1, 1], [1, -1]]) / 12_000, rates=[0.994, 1.006]),
    service=exponential(20),
    capacity=1,
)


def _rare_batch(size, chance, **keys):
    batch = {"type": "table", "sizes": [1, size], "probabilities": [1 - chance, chance]}
    return qt.Station(arrivals=exponential(0.5), service=exponential(1), batch=batch, **keys)


def _slowing_groups(room, last_rate):
    service = qt.ByGroupSize(first_rate=5, last_rate=last_rate)
    return qt.Station(arrivals=exponential(1), service=service, group={}, waiting_room=room)


# Right models with measures that rest on what a run hardly ever meets.
RARE_AND_SLOW = {
    "Groups of 12 that hardly ever form": qt.Station(
        arrivals=exponential(1),
        service=exponential(1),
        patience=exponential(1),
        group={"min": 12},
        waiting_room=12,
    ),
    "One batch in 10 million is of 1,000": _rare_batch(1_000, 1e-7),
    "The same in 20 million, with room for 5": _rare_batch(1_000, 5e-8, capacity=5),
    "Slow large groups, never reached": _slowing_groups(60, 1e-5),
    "Slow large groups, reached now and then": _slowing_groups(24, 1e-3),
    "Slow large groups that hold the queue for good": _slowing_groups(60, 1e-7),
    "A very slow spare server": qt.Station(
        arrivals=exponential(1e-3),
        service=[exponential(1), exponential(1), exponential(1e-9)],
        capacity=5,
    ),
    "A rare flood of arrivals": qt.Station(
        arrivals=qt.Mmpp(Q=[[-5e-9, 5e-9], [1e-3, -1e-3]], rates=[0.2, 3]),
        service=exponential(1),
        capacity=500,
    ),
    "A rare pair that takes very long": qt.TwoBuffer(
        arrivals_a=exponential(1e-4),
        arrivals_b=exponential(1e-4),
        service_a=exponential(1),
        service_b=exponential(1),
        service_ab=exponential(1e-10),
        waiting_room_a=3,
        waiting_room_b=3,
    ),
    "A rare batch, soon after the start": _rare_batch(200, 2e-5, ask={"times": [1]}, capacity=200),
}


def _with_phase_reset(station):
    """The same gaps, but the phase is drawn afresh at each arrival, so they are independent."""
    silent, arriving = station.arrivals.matrices()
    after_arrival = station.arrivals.start_phase() @ arriving
    reset = np.outer(arriving.sum(axis=1), after_arrival / after_arrival.sum())
    return station.replace(arrivals=qt.Map(D0=silent, D1=reset))


# What the model says, and what a simulator with the bug would do instead.
PLANTED_BUGS = {
    "Capacity off by one": (CLINIC, CLINIC.replace(capacity=7)),
    "Full for partial rejection": (BATCHES, BATCHES.replace(rejection="full")),
    "Threshold off by one": (GROUPS, GROUPS.replace(group={"min": 6})),
    "Phase reset at each arrival": (CORRELATED, _with_phase_reset(CORRELATED)),
    "Service rate 3% high": (CLINIC, CLINIC.replace(service=exponential(2.06))),
    "Arrival rate 3% low": (
        TOKENS,
        TOKENS.replace(arrivals=TOKENS.arrivals.replace(scale_to_rate=0.97)),
    ),
    "Pair service rate 3% high": (BUFFERS, BUFFERS.replace(service_ab=exponential(3.09))),
    "Patience 3% short": (IMPATIENT, IMPATIENT.replace(patience=exponential(1.5 / 0.97))),
    "Jockeying left out": (TWO_SERVERS, TWO_SERVERS.replace(jockeying=False)),
    "Initial count off by one": (TWO_SERVERS, TWO_SERVERS.replace(initial=4)),
    "Server weights ignored": (GROUPS, GROUPS.replace(weights=None)),
    "A token too few, same total room": (TOKENS, TOKENS.replace(tokens=2, waiting_room=3)),
    "Constant for uniform service": (TOKENS, TOKENS.replace(stages=[qt.Deterministic(value=0.8)])),
    "One shift a server short": (DAY, DAY.replace(shifts=[2, 4, 2])),
    "Buffer sizes swapped": (BUFFERS, BUFFERS.replace(waiting_room_a=5, waiting_room_b=4)),
    "Priorities ignored": (PRIORITIES, PRIORITIES.replace({"classes.routine.priority": 0})),
    "Preemption where there is none": (PRIORITIES, PRIORITIES.replace(preemption="resume")),
    "Rework 22% for 20%": (NETWORK, NETWORK.replace({"stations.test.next.make": 0.22})),
    "Rework sent to the wrong station": (
        NETWORK,
        NETWORK.replace({"stations.test.next": {"test": 0.2}}),
    ),
    "Lost where they should block": (
        BLOCKING,
        BLOCKING.replace({"stations.test.when_full": "lose"}),
    ),
}

# Figures that the papers print or that their formulas give, each with its scenario.
WRONG_FIGURES = {
    "Chakravarthy and Alfa, SDQL": ("group service, Table 2, p=0", "sd_in_queue", "1.0974"),
    "Luh, loss as the time without a token": (
        "tokens, loss, constant service",
        "loss_probability",
        "0.100898",
    ),
    "Luh, mean at departures": (
        "tokens, unlimited room, constant service",
        "mean_in_system",
        "2.92517",
    ),
    "Sharma and Dass, equations for prose": (
        "transient, jockeying=False",
        "mean_in_system",
        "1.08108",
    ),
    **{
        f"El-Taha and Michaud, {measure}, {arrivals}": (f"GI/M/3/6, {arrivals}", measure, figure)
        for arrivals, figures in {
            "deterministic": ("0.047235", "2.941072", "0.635069"),
            "Erlang": ("0.060395", "2.946823", "0.649248"),
            "hyperexponential": ("0.095668", "2.952616", "0.668684"),
        }.items()
        for measure, figure in zip(
            ("all_idle", "mean_in_system", "mean_sojourn"), figures, strict=True
        )
    },
}


def exact_numbers(system):
    return entries_of(qt.solve(system).measures)


def simulated(system, seed, **settings):
    """As by `simulate`, but the `settings` may also ask for a validation's antithetic pairs."""
    with open_workers(1) as workers:
        return simulate_on(workers, system, settings_with(seed, **settings))


def covered(system, exact, seed, **settings):
    """For each scalar and asked-for number, whether its 95% interval holds the exact value."""
    simulation = simulated(system, seed, **settings)
    found = entries_of(simulation.measures)
    hits = {name: found[name].low <= value <= found[name].high for name, value in exact.items()}
    return hits, simulation.arrivals


def verdict_on_bug(name, seed):
    meant, built = PLANTED_BUGS[name]
    formula = {n: value for n, value in qt.solve(meant).measures.items() if built.has_measure(n)}
    return qt.run_validation(built, formula=formula, seed=seed, workers=1).verdict


def verdict_on_wrong_figure(name, seed):
    case, measure, printed = WRONG_FIGURES[name]
    claimed = case_system(case).replace(claims={measure: printed})
    return qt.run_validation(claimed, seed=seed, arrivals=1_000, workers=1).verdict
