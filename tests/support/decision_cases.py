"""Two queues with known answers, for the tests of comparisons and sweeps."""

import queuetwin as qt


def exponential(rate):
    return qt.Exponential(rate=rate)


DESK = qt.Station(name="desk", arrivals=exponential(1), service=exponential(2))
# With no waiting room the loss is Erlang's for any service time, but no solver knows that of
# Poisson arrivals written as a MAP.
LOSS = qt.Station(
    name="loss",
    arrivals=qt.Map(D0=[[-2]], D1=[[2]]),
    service=qt.Lognormal(mean=1, scv=1),
    servers=3,
    waiting_room=0,
)
