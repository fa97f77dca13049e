"""Instances of a function shut down when idle for too long, and need a cold start to come back.

The model of `queuetwin example serverless`, in seconds. It needs only SimPy:
`python serverless.py`.
"""

import math
import random
from collections import deque
from contextlib import suppress

import simpy


def lognormal(rng, mean, sd):
    variance = math.log(1 + (sd / mean) ** 2)
    return rng.lognormvariate(math.log(mean) - variance / 2, math.sqrt(variance))


def simulate(seed, length, instances=20, keep_warm=30):
    """Run `length` requests. The instance with the lowest number is used first."""
    rng, env = random.Random(seed), simpy.Environment()
    queue, off = deque(), set(range(instances))
    starting = []  # the processes of cold starts, the latest last
    idle = {}  # by number, the event that wakes each idle instance
    waits, time_on = [], 0.0

    def adjust():
        """Keep a cold start under way for each request that waits, and no more."""
        while len(starting) < len(queue) and off:
            off.remove(number := min(off))
            starting.append(env.process(instance(number)))
        while len(starting) > len(queue):
            starting.pop().interrupt()

    def instance(number):
        nonlocal time_on
        since = env.now
        with suppress(simpy.Interrupt):
            yield env.timeout(lognormal(rng, 0.8, 0.2))
            starting.remove(env.active_process)
            yield from serve(number)
        time_on += env.now - since
        off.add(number)

    def serve(number):
        while True:
            if queue:
                waits.append(env.now - queue.popleft())
                adjust()
            else:
                idle[number] = woken = env.event()
                yield woken | env.timeout(keep_warm)
                if not woken.triggered:
                    del idle[number]
                    return
            yield env.timeout(lognormal(rng, 0.4, 0.3))

    def arrivals():
        for _ in range(length):
            yield env.timeout(rng.expovariate(2))
            if idle:
                waits.append(0.0)
                idle.pop(min(idle)).succeed()
            else:
                queue.append(env.now)
                adjust()

    env.process(arrivals())
    env.run()
    return {"mean_wait": sum(waits) / length, "mean_servers_on": time_on / env.now}


if __name__ == "__main__":
    for name, value in simulate(1, 100_000).items():
        print(f"{name:22}{value:.4f}")
