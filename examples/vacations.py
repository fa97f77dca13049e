"""M/G/1 with vacations: a server that finds nobody waiting goes away, again and again.

A customer waits as in plain M/G/1, plus the rest of one vacation (Fuhrmann and Cooper, "Stochastic
decompositions in the M/G/1 queue with generalized vacations"). Run `python examples/vacations.py`.
"""

import queuetwin as qt

ARRIVAL_RATE, LONGEST_VACATION = 0.5, 3.0
SERVICE = qt.Uniform(low=0.5, high=1.5)
DESK = qt.Station(arrivals=qt.Exponential(rate=ARRIVAL_RATE), service=SERVICE)


class Vacations(qt.StationSimulator):
    def on_idle(self, server):
        while not self.queue:
            yield self.env.timeout(self.rng("vacation").uniform(0, LONGEST_VACATION))


def closed_form():
    load = ARRIVAL_RATE * SERVICE.moment(1)
    without_vacations = ARRIVAL_RATE * SERVICE.moment(2) / (2 * (1 - load))
    rest_of_vacation = LONGEST_VACATION / 3  # E[V²] / 2 E[V]
    wait = without_vacations + rest_of_vacation
    return {
        "mean_wait": wait,
        "mean_in_queue": ARRIVAL_RATE * wait,
        "mean_sojourn": wait + SERVICE.moment(1),
        "utilization": load,
    }


if __name__ == "__main__":
    print(qt.run_validation(DESK, simulator=Vacations, formula=closed_form(), tolerance=0.1))
    # What the vacations cost, against the exact solution without them.
    print(qt.compare(DESK, simulator=Vacations, precision=0.05))
