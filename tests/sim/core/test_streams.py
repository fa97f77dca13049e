"""Each stream against the moments of its distribution, and common random numbers."""

from itertools import islice

import numpy as np
import pytest
import scipy.stats
from jobs import estimates, tallies_of

from queuetwin import model
from queuetwin.model import Exponential, Map, MarkedMap, Station, TokenLine
from queuetwin.model.distributions.kinds import to_arrivals
from queuetwin.sim.core.job import Job
from queuetwin.sim.core.layout import Stream
from queuetwin.sim.core.streams import Streams
from queuetwin.sim.core.timeline import Timeline
from queuetwin.sim.numba_engine.engine import compiled_walk
from queuetwin.sim.simpy_engine.log import event_log

UNIT = Exponential(rate=1)
TIMES = [
    Exponential(rate=4),
    model.Deterministic(value=0.3),
    model.Erlang(stages=3, mean=2),
    model.Hyperexponential(probabilities=[0.2, 0.8], rates=[0.5, 4]),
    model.Coxian(rates=[2, 0.8, 3], proceed=[0.4, 0.7]),
    model.PhaseType(alpha=[0.3, 0.7, 0], T=[[-4, 3, 0], [1, -2, 0.5], [0, 1, -3]]),
    model.Gamma(mean=2, scv=3),
    model.Lognormal(mean=2, scv=0.5),
    model.Weibull(mean=2, scv=2),
    model.Uniform(low=1, high=4),
    model.Pareto(mean=2, shape=9),
    model.Empirical(values=[0, 1, 1, 5]),
    to_arrivals(scipy.stats.chi2(3)),
]
BATCHES = [
    model.FixedBatch(size=3),
    model.GeometricBatch(mean=2.5),
    model.PoissonBatch(mean=1.5),
    model.TableBatch(sizes=[4, 1], probabilities=[0.3, 0.7]),
]


def drawn(law, blocks=14, seed=1, key=(0,), purpose="any"):
    job = Job(Station(arrivals=UNIT, service=UNIT), "fast", "steady", seed, key, np.ones(1, int))
    streams = Streams(job, Timeline(1.0, np.empty(0)), compiled_walk)
    return np.concatenate(list(islice(streams.blocks(Stream(purpose, law)), blocks)))


def assert_mean(values, exact):
    """Within six standard errors, taken from 50 long batches since values may be correlated."""
    means = np.array([batch.mean() for batch in np.array_split(values, 50)])
    assert abs(means.mean() - exact) <= 6 * means.std(ddof=1) / np.sqrt(50) + 1e-12


@pytest.mark.parametrize("time", TIMES, ids=lambda time: time.tag)
def test_times_have_their_moments(time):
    values = drawn(time)
    assert_mean(values, time.moment(1))
    assert_mean(values**2, time.moment(2))
    assert_mean(values[1:] * values[:-1], time.moment(1) ** 2)


@pytest.mark.parametrize("time", TIMES, ids=lambda time: time.tag)
def test_gaps_are_scaled_to_the_rate(time):
    assert_mean(drawn(time.replace(scale_to_rate=5), 10), 0.2)


@pytest.mark.parametrize("batch", BATCHES, ids=lambda batch: batch.tag)
def test_batch_sizes_have_their_chances(batch):
    sizes = drawn(batch)
    for size, chance in enumerate(batch.exactly(np.arange(6))):
        assert_mean(sizes == size, chance)


def test_a_map_has_its_moments_and_its_correlation():
    silent, marked = np.array([[-6.0, 1, 0], [0, -1, 0.2], [2, 0, -9]]), np.diag([5, 0.8, 6])
    marked[2, 1] = 1
    gaps = drawn(Map(D0=silent, D1=marked), 30)
    stay = np.linalg.inv(-silent)
    onward = stay @ marked
    after_arrival = np.linalg.matrix_power(onward, 1_000)[0]
    assert_mean(gaps, (after_arrival @ stay).sum())
    assert_mean(gaps**2, 2 * (after_arrival @ stay @ stay).sum())
    assert_mean(gaps[1:] * gaps[:-1], (after_arrival @ stay @ onward @ stay).sum())


def test_a_marked_map_gives_each_type_its_gap():
    # A comes after a mean of 1, and B a mean of 1/4 after each A.
    marked = MarkedMap(D0=[[-1, 0], [0, -4]], DA=[[0, 1], [0, 0]], DB=[[0, 0], [4, 0]])
    gaps, kinds = drawn(marked).reshape(-1, 2).T
    assert (kinds[1:] != kinds[:-1]).all()
    assert_mean(gaps[kinds == 0], 1)
    assert_mean(gaps[kinds == 1], 0.25)


def test_streams_differ_by_seed_key_and_purpose_and_by_nothing_else():
    def first(seed, key, purpose):
        return drawn(UNIT, 1, seed, key, purpose)[0]

    names = [(1, (0,), "a"), (2, (0,), "a"), (1, (1,), "a"), (1, (0, 0), "a"), (1, (0,), "b")]
    assert len({first(*name) for name in names * 2}) == len(names)


def services_by_arrival(system):
    """For each customer served: when they arrived, and how long the service took."""
    log = event_log(Job(system, "simpy", "steady", 1, (0,), np.array([300])))
    times = {(entry.what, entry.customer): entry.time for entry in log}
    served = [customer for what, customer in times if what == "leave"]
    return {times["arrive", n]: times["leave", n] - times["start", n] for n in served}


@pytest.mark.parametrize("keys", [{"capacity": 2}, {"servers": 3}, {"patience": UNIT}])
def test_a_customer_meets_the_same_service_in_each_alternative(keys):
    station = Station(arrivals=UNIT, service=Exponential(mean=1.1))
    first, second = services_by_arrival(station), services_by_arrival(station.replace(**keys))
    shared = first.keys() & second.keys()
    assert len(shared) > 100
    assert [first[time] for time in shared] == pytest.approx([second[time] for time in shared])


def test_alternatives_share_their_arrivals_and_scale_their_services():
    station = Station(arrivals=UNIT, service=Exponential(rate=2), servers=50)
    faster, grouped = (
        station.replace(service=Exponential(rate=4)),
        station.replace(group={"min": 3}),
    )
    runs = [tallies_of(system, "fast", [500, 500]) for system in (station, faster, grouped)]
    for run in runs[1:]:
        np.testing.assert_allclose(
            run.ratios["throughput"].bottom, runs[0].ratios["throughput"].bottom
        )
    sojourns = [estimates(run)["mean_sojourn"] for run in runs]
    assert sojourns[1] == pytest.approx(sojourns[0] / 2, rel=0.01)


def test_a_line_of_one_stage_follows_the_path_of_a_station():
    line = TokenLine(arrivals=UNIT, tokens=3, stages=[UNIT], servers=[2], waiting_room=1)
    station = Station(arrivals=UNIT, service=UNIT, servers=2, capacity=4)
    first, second = (estimates(tallies_of(system, "fast", [5_000])) for system in (line, station))
    for name in first.keys() & second.keys():
        np.testing.assert_allclose(first[name], second[name], rtol=1e-12, err_msg=name)
