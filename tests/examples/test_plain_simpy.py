"""Three bundled scenarios with general times, against the same models in plain SimPy."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import queuetwin as qt
from queuetwin.validate.bundled import bundled_text

EXAMPLES = Path(__file__).parents[2] / "examples" / "plain_simpy"
RUNS = 12


@pytest.mark.parametrize(
    ("name", "length", "change"),
    [
        ("hospital", 500, {"pools.nurses": 2, "pools.beds": 30}),
        ("skills-centre", 3_000, {"wrap_up": None}),
        ("serverless", 3_000, {"setup.keep_warm": 15}),
    ],
)
def test_the_example_agrees_and_a_changed_rule_does_not(name, length, change):
    plain = runpy.run_path(EXAMPLES / f"{name.replace('-', '_')}.py")["simulate"]
    runs = [plain(seed, length) for seed in range(RUNS)]
    theirs = np.array([list(run.values()) for run in runs])
    errors = theirs.std(axis=0, ddof=1) / RUNS**0.5

    def largest_gap(system):
        """In standard errors of the SimPy runs. Ours is so long that its own hardly counts."""
        ours = qt.simulate(system, seed=1, arrivals=10 * RUNS * length, workers=1)
        return max(abs([ours[key].estimate for key in runs[0]] - theirs.mean(axis=0)) / errors)

    system = qt.load(tomllib.loads(bundled_text(name)))
    assert largest_gap(system) < 4.5 < largest_gap(system.replace(change))
