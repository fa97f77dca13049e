"""Other ways to simulate a queue, for `simulators.py`. Each returns the mean wait that it finds."""

import random
from dataclasses import dataclass

import numba
import numpy as np
import simpy


@dataclass(frozen=True)
class Plain:
    """A queue that the peers can express: gaps of one or two phases, and identical servers."""

    rates: tuple[float, ...]
    service_mean: float
    servers: int = 1
    capacity: int | None = None
    proceed: float = 0.0
    constant_service: bool = False
    batch: tuple[tuple[int, ...], tuple[float, ...]] | None = None

    def mean_gap(self):
        return 1 / self.rates[0] + self.proceed / self.rates[-1]

    def is_markovian(self):
        return not (self.proceed or self.constant_service or self.batch)


def textbook_simpy(queue, arrivals):
    """A `Resource`, and a process for each customer."""
    rng, env, waits = random.Random(1), simpy.Environment(), [0, 0.0]
    servers = simpy.Resource(env, queue.servers)

    def customer():
        arrived = env.now
        with servers.request() as turn:
            yield turn
            waits[0] += 1
            waits[1] += env.now - arrived
            yield env.timeout(
                queue.service_mean
                if queue.constant_service
                else rng.expovariate(1 / queue.service_mean)
            )

    def source():
        for _ in range(arrivals):
            gap = rng.expovariate(queue.rates[0])
            if queue.proceed and rng.random() < queue.proceed:
                gap += rng.expovariate(queue.rates[1])
            yield env.timeout(gap)
            size = rng.choices(*queue.batch)[0] if queue.batch else 1
            if queue.capacity:
                size = min(size, queue.capacity - servers.count - len(servers.queue))
            for _ in range(size):
                env.process(customer())

    env.run(env.process(source()))
    return waits[1] / waits[0]


def with_ciw(queue, arrivals):
    import ciw

    gaps = ciw.dists.Exponential(queue.rates[0])
    if queue.proceed:
        gaps = ciw.dists.Coxian(list(queue.rates), [1 - queue.proceed, 1.0])
    service = ciw.dists.Exponential(1 / queue.service_mean)
    if queue.constant_service:
        service = ciw.dists.Deterministic(queue.service_mean)
    batch = ciw.dists.Pmf(*map(list, queue.batch)) if queue.batch else ciw.dists.Deterministic(1)
    network = ciw.create_network(
        arrival_distributions=[gaps],
        service_distributions=[service],
        batching_distributions=[batch],
        number_of_servers=[queue.servers],
        queue_capacities=[queue.capacity - queue.servers if queue.capacity else float("inf")],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(arrivals * queue.mean_gap())
    return np.mean([row.waiting_time for row in simulation.get_all_records(only=["service"])])


def cimba_runner(queue):
    """Cimba compiles a class for each model, so this returns the function to time."""
    import cimba as cb

    room = queue.capacity or 2**60

    class Queue(cb.Model):
        gap: cb.Input[float] = cb.inputs.dist.exponential(mean=queue.mean_gap())
        service: cb.Input[float] = cb.inputs.dist.exponential(mean=queue.service_mean)
        waiting: cb.Container
        present: int = 0
        admitted: int = 0
        mean_wait: cb.Output[float]

        @cb.process
        def source(self):
            while True:
                cb.hold(self.gap.next())
                if self.present < room:
                    self.present += 1
                    self.admitted += 1
                    self.waiting.put(1)

        @cb.process(copies=queue.servers)
        def server(self):
            while True:
                self.waiting.get(1)
                cb.hold(self.service.next())
                self.present -= 1

        @cb.on_end
        def measure(self):
            self.mean_wait = self.waiting.mean_level() * cb.now() / self.admitted

    def run(queue, arrivals):
        model, window = Queue(), cb.Window(duration=arrivals * queue.mean_gap())
        results = cb.Experiment(model, replications=1, window=window, seed=1).run(workers=1)
        return float(np.mean(results[model].mean_wait.values))

    return run


@numba.njit
def _bare_loop(rng, arrivals, gap, service, servers, capacity):
    """The event loop of one M/M/c/K model, with one tally: the limit for a general engine."""
    ends, now, waiting, busy, area, admitted = np.full(servers, np.inf), 0.0, 0, 0, 0.0, 0
    arrival = gap * rng.standard_exponential()
    while arrivals:
        first = 0
        for server in range(1, busy):
            if ends[server] < ends[first]:
                first = server
        then, now = now, min(arrival, ends[first])
        area += waiting * (now - then)
        if arrival < ends[first]:
            arrivals -= 1
            arrival += gap * rng.standard_exponential()
            admitted += busy + waiting < capacity
            if busy < servers:
                ends[busy] = now + service * rng.standard_exponential()
                busy += 1
            elif busy + waiting < capacity:
                waiting += 1
        elif waiting:
            waiting -= 1
            ends[first] = now + service * rng.standard_exponential()
        else:
            busy -= 1
            ends[first], ends[busy] = ends[busy], np.inf
    return area / admitted


def bare_loop(queue, arrivals):
    rng, capacity = np.random.default_rng(1), queue.capacity or 2**60
    return _bare_loop(rng, arrivals, queue.mean_gap(), queue.service_mean, queue.servers, capacity)
