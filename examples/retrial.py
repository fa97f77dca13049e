"""The M/M/1 retrial queue: one who finds the server busy joins an orbit and tries again later.

The closed forms are in Falin and Templeton, "Retrial Queues". Run `python examples/retrial.py`.
"""

import queuetwin as qt

ARRIVAL_RATE, SERVICE_RATE, RETRY_RATE = 0.5, 1.0, 2.0
PHONE = qt.Station(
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
    wait = load / (1 - load) * (1 / SERVICE_RATE + 1 / RETRY_RATE)
    return {
        "mean_wait": wait,
        "mean_in_queue": ARRIVAL_RATE * wait,
        "mean_in_system": ARRIVAL_RATE * wait + load,
        "utilization": load,
        "loss_probability": 0,
    }


if __name__ == "__main__":
    print(qt.run_validation(PHONE, simulator=Retrial, formula=closed_form(), tolerance=0.1))
