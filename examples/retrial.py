"""The M/M/1 retrial queue: one who finds the server busy joins an orbit and tries again later.

It is written twice, as a Markov chain and as a simulator, and each is held against the other. The
closed forms are in Falin and Templeton, "Retrial Queues". Run `python examples/retrial.py`.
"""

import queuetwin as qt

ARRIVAL_RATE, SERVICE_RATE, RETRY_RATE = 0.5, 1.0, 2.0


def moves(state):
    orbit, busy = state
    if busy:
        return [((orbit + 1, 1), ARRIVAL_RATE), ((orbit, 0), SERVICE_RATE, "throughput")]
    return [((orbit, 1), ARRIVAL_RATE), ((orbit - 1, 1), orbit * RETRY_RATE)]


CHAIN = qt.MarkovModel(
    start=(0, 0),
    moves=moves,
    measures={
        "mean_in_system": sum,
        "mean_in_queue": lambda state: state[0],
        "utilization": lambda state: state[1],
    },
)
PHONE = qt.Station(
    name="Retrial queue",
    arrivals=qt.Exponential(rate=ARRIVAL_RATE),
    service=qt.Exponential(rate=SERVICE_RATE),
    waiting_room=0,
)


class Retrial(qt.StationSimulator):
    def on_refusal(self, customer):
        """Time in the orbit counts as waiting, so `mean_in_queue` is the size of the orbit."""
        while not self.admits(customer):
            yield self.env.timeout(self.rng("retrial").exponential(1 / RETRY_RATE))


def closed_form():
    load = ARRIVAL_RATE / SERVICE_RATE
    orbit = ARRIVAL_RATE * load / (1 - load) * (1 / SERVICE_RATE + 1 / RETRY_RATE)
    means = {"mean_in_system": orbit + load, "mean_in_queue": orbit}
    return means | {"utilization": load, "throughput": ARRIVAL_RATE}


if __name__ == "__main__":
    print(qt.solve(CHAIN), f"Closed form: {closed_form()}", sep="\n", end="\n\n")
    print(qt.run_validation(PHONE, simulator=Retrial, formula=CHAIN, tolerance=0.1))
