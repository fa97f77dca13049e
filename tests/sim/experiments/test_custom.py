import numpy as np
import pytest

import queuetwin as qt

OPTIONS = {"seed": 1, "workers": 1}
DESK = qt.Station(arrivals=qt.Exponential(rate=0.5), service=qt.Exponential(rate=1))


def honest(rng, length):
    return {"mean_wait": rng.gamma(length) / length}


def own_seed(rng, length):
    return honest(np.random.RandomState(42), length)


def fixed_length(rng, length):
    return honest(rng, 1_000)


def capped_length(rng, length):
    return honest(rng, min(length, 200))


def fixed_length_and_a_generator_of_its_own():
    own = np.random.default_rng(0)
    return lambda rng, length: honest(own, 10)


@pytest.mark.parametrize(
    ("simulator", "ignored"),
    [
        (own_seed, ["rng"]),
        (fixed_length, ["length"]),
        (capped_length, ["length"]),
        (fixed_length_and_a_generator_of_its_own(), ["length"]),
        (lambda rng, length: own_seed(rng, 1_000), ["rng", "length"]),
    ],
)
def test_an_ignored_argument_is_named_and_the_run_has_not_converged(simulator, ignored):
    simulation = qt.simulate(simulator, precision=0.001, **OPTIONS)
    assert not simulation.converged
    assert [n for n in ("rng", "length") if f"ignore `{n}`" in simulation.notes[-1]] == ignored
    assert (simulation.arrivals == 0) == ("length" in ignored)


@pytest.mark.parametrize("simulator", [own_seed, fixed_length])
def test_nor_does_it_agree(simulator):
    assert qt.run_validation(DESK, simulator=simulator, **OPTIONS).verdict == "inconclusive"


def test_honest_simulators_are_not_accused():
    assert all(qt.simulate(honest, seed=seed, workers=1).converged for seed in range(5))
    assert qt.simulate(lambda rng, length: {"loss": 0.0}, **OPTIONS).converged
    clockwork = qt.Station(arrivals=qt.Deterministic(value=2), service=qt.Deterministic(value=1))
    exact = {"utilization": 0.5}
    assert qt.run_validation(clockwork, simulator=lambda *_: exact, formula=exact, **OPTIONS)


def test_a_failure_says_with_which_length():
    def raises(rng, length):
        return {"mean_wait": 1 / (length - 1_000)}

    with pytest.raises(ZeroDivisionError, match="length=1000 "):
        qt.simulate(raises, **OPTIONS)
    with pytest.raises(qt.InputError, match=r"not finite .*length=125 "):
        qt.simulate(lambda rng, length: {"mean_wait": np.nan}, **OPTIONS)
