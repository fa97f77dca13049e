"""Calls go to their own agents or to flexible ones. Agents wrap up, and some callers ring again.

The model of `queuetwin example skills-centre`, in minutes. It needs only SimPy:
`python skills_centre.py`.
"""

import math
import random
from collections import deque

import simpy

RATES = {"billing": 2, "technical": 1}
TALK = {"billing": (3, 2), "technical": (7, 5)}  # the mean and sd of a lognormal time


def lognormal(rng, mean, sd):
    variance = math.log(1 + (sd / mean) ** 2)
    return rng.lognormvariate(math.log(mean) - variance / 2, math.sqrt(variance))


def simulate(seed, length, flexible=3, redial=0.6):
    """Run `length` callers."""
    rng, env = random.Random(seed), simpy.Environment()
    free = {"billing": 7, "technical": 7, "flexible": flexible}
    waiting = {kind: deque() for kind in RATES}
    waits, outcomes = [], {"hung up": 0, "lost": 0}

    def release(team):
        """The agent takes the call that has waited longest, of those that it has the skill for."""
        queues = [queue for kind, queue in waiting.items() if queue and team in (kind, "flexible")]
        if queues:
            min(queues, key=lambda queue: queue[0][0]).popleft()[1].succeed(team)
        else:
            free[team] += 1

    def answered(kind):
        """The team that answers an attempt, or None if the caller hangs up."""
        for team in (kind, "flexible"):
            if free[team]:
                free[team] -= 1
                waits.append(0.0)
                return team
        since, turn = call = env.now, env.event()
        waiting[kind].append(call)
        yield turn | env.timeout(rng.expovariate(1 / 2))
        waits.append(env.now - since)
        if turn.triggered:
            return turn.value
        waiting[kind].remove(call)
        return None

    def caller(kind):
        while not (team := (yield from answered(kind))):
            outcomes["hung up"] += 1
            if rng.random() >= redial:
                outcomes["lost"] += 1
                return
            yield env.timeout(rng.expovariate(1 / 10))
        yield env.timeout(lognormal(rng, *TALK[kind]))
        yield env.timeout(rng.gammavariate(2.25, 0.75 / 2.25))  # wrap-up
        release(team)

    def arrivals():
        total = sum(RATES.values())
        for _ in range(length):
            yield env.timeout(rng.expovariate(total))
            env.process(
                caller("billing" if rng.random() < RATES["billing"] / total else "technical")
            )

    env.process(arrivals())
    env.run()
    return {
        "mean_wait": sum(waits) / len(waits),
        "abandon_probability": outcomes["hung up"] / len(waits),
        "unserved_probability": outcomes["lost"] / length,
    }


if __name__ == "__main__":
    for name, value in simulate(1, 100_000).items():
        print(f"{name:22}{value:.3f}")
