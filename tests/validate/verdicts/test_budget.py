import numpy as np
import pytest
from scipy.stats import norm

from queuetwin.validate.verdicts.budget import EVEN_SHARE, favoured_checks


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
