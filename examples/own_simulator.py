"""A hand-written SimPy model with a bug, and the one line that catches it.

Run it with `python examples/own_simulator.py`.
"""

import functools

import simpy

import queuetwin as qt

DOCTORS, CAPACITY = 3, 6
CLINIC = qt.Station(
    arrivals=qt.Exponential(rate=5),
    service=qt.Exponential(rate=2),
    servers=DOCTORS,
    capacity=CAPACITY,
)


def clinic(rng, length, mended=False):
    """Simulate `length` arrivals, drawing only from `rng`, and return measures by their names."""
    env = simpy.Environment()
    doctors = simpy.Resource(env, DOCTORS)
    waits = []
    turned_away = 0

    def patient():
        arrived = env.now
        with doctors.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.exponential(1 / 2))

    def door():
        nonlocal turned_away
        for _ in range(length):
            yield env.timeout(rng.exponential(1 / 5))
            inside = doctors.count + len(doctors.queue)
            is_full = inside >= CAPACITY if mended else inside > CAPACITY  # the bug: one too many
            if is_full:
                turned_away += 1
            else:
                env.process(patient())

    env.run(env.process(door()))
    return {"mean_wait": sum(waits) / len(waits), "loss_probability": turned_away / length}


if __name__ == "__main__":
    try:
        qt.assert_agrees(CLINIC, simulator=clinic, tolerance=0.1)
    except AssertionError as failure:
        print(f"As written:\n{failure}\n")
    mended = functools.partial(clinic, mended=True)
    print("Mended:", qt.run_validation(CLINIC, simulator=mended, tolerance=0.1).verdict)
