import numpy as np
import pytest
from scipy.stats import norm

from queuetwin.sim.statistics.evidence import Evidence
from queuetwin.validate.verdicts.budget import EARLY_SHARE, EVEN_SHARE, EarlyLooks, favoured_checks


@pytest.mark.parametrize("seed", range(20))
def test_the_levels_add_up_and_no_other_number_of_favourites_does_better(seed):
    rng = np.random.default_rng(seed)
    widths = rng.lognormal(0, rng.uniform(0.01, 1), rng.integers(1, 60))
    even = EVEN_SHARE * 0.01 / len(widths)

    def widest(favoured, level):
        levels = np.where(np.isin(np.arange(len(widths)), favoured), level, even)
        assert levels.sum() == pytest.approx(0.01)
        return np.max(widths * norm.isf(levels / 2))

    others = [
        widest(np.argsort(-widths)[:count], even + (1 - EVEN_SHARE) * 0.01 / count)
        for count in range(1, len(widths) + 1)
    ]
    assert widest(*favoured_checks(widths, 0.01)) == pytest.approx(min(others))


def test_no_number_of_early_looks_overspends_and_a_second_glance_is_free():
    looks, spent = EarlyLooks(), 0.0
    for size in range(1_000):
        evidence = Evidence(None, None, size, size)
        spent += (share := looks.share_for(evidence))
        assert looks.share_for(evidence) == share
    assert 0.99 * EARLY_SHARE < spent < EARLY_SHARE
