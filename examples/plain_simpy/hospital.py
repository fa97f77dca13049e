"""A patient keeps a bed from admission to discharge, and one team of nurses does all the work.

The model of `queuetwin example hospital`, in hours. It needs only SimPy: `python hospital.py`.
"""

import math
import random
from collections import deque

import simpy


def lognormal(rng, mean, sd):
    variance = math.log(1 + (sd / mean) ** 2)
    return rng.lognormvariate(math.log(mean) - variance / 2, math.sqrt(variance))


def simulate(seed, length, beds=14, nurses=3):
    """Run `length` arrivals."""
    rng, env = random.Random(seed), simpy.Environment()
    without_bed, in_bed = deque(), deque()  # those who wait for a nurse
    free_beds, free_nurses = beds, nurses
    admission_waits, stays = [], []

    def hand_out():
        """A `Resource` would not do, since an admission takes a nurse and a bed together."""
        nonlocal free_beds, free_nurses
        while free_nurses and (in_bed or (without_bed and free_beds)):
            queues = [queue for queue in (in_bed, free_beds and without_bed) if queue]
            longest = min(queues, key=lambda queue: queue[0][0])
            free_beds -= longest is without_bed
            free_nurses -= 1
            longest.popleft()[1].succeed()

    def nursed(queue, mean, sd):
        """Wait for a nurse, and be seen. Gives the wait."""
        nonlocal free_nurses
        since, turn = env.now, env.event()
        queue.append((since, turn))
        hand_out()
        yield turn
        wait = env.now - since
        yield env.timeout(lognormal(rng, mean, sd))
        free_nurses += 1
        return wait

    def patient():
        nonlocal free_beds
        arrived = env.now
        admission_waits.append((yield from nursed(without_bed, 0.75, 1 / 3)))
        while True:
            hand_out()
            yield env.timeout(rng.gammavariate(2.25, 3 / 2.25))
            if rng.random() < 0.2:
                break
            yield from nursed(in_bed, 0.5, 0.25)
        yield from nursed(in_bed, 1, 0.5)
        free_beds += 1
        hand_out()
        stays.append(env.now - arrived)

    def arrivals():
        for _ in range(length):
            yield env.timeout(rng.expovariate(0.5))
            env.process(patient())

    env.process(arrivals())
    env.run()
    return {
        "admission.mean_wait": sum(admission_waits) / length,
        "mean_sojourn": sum(stays) / length,
    }


if __name__ == "__main__":
    for name, value in simulate(1, 20_000).items():
        print(f"{name:22}{value:.3f}")
