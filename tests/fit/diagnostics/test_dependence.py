import numpy as np
import pytest

from queuetwin.fit.diagnostics.dependence import drift_notes, is_dependent, rate_over_time


def test_independent_times_raise_few_alarms():
    rng = np.random.default_rng(1)
    samples = [rng.gamma(shape, size=count) for shape in (0.5, 4) for count in [60, 2000] * 100]
    assert sum(map(is_dependent, samples)) <= 2
    assert sum(bool(drift_notes(rate_over_time(gaps))) for gaps in samples) <= 4


@pytest.mark.parametrize(
    "rate", [lambda s: 1 + s / 2, lambda s: np.where(s < 0.7, 1, 1.5), lambda s: 2 + np.sin(25 * s)]
)
def test_a_changing_rate_is_seen(rate):
    gaps = np.random.default_rng(1).exponential(1 / rate(np.linspace(0, 1, 10_000)))
    assert is_dependent(gaps)
    assert "drifts" in drift_notes(rate_over_time(gaps))[0]
