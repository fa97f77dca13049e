"""Hold the moments and the draws of every family in `scipy.stats` to its own distribution.

The tests do the same, less the families at which SciPy is slow. Arguments name the families to
take; `studentized_range`, whose every draw is a search over double integrals, is far the slowest.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from scipy_laws import check_time, family_names, is_slow, member

if __name__ == "__main__":
    for name in sys.argv[1:] or family_names():
        if law := member(name):
            check_time(law, draws=300 if is_slow(law) else 100_000)
        print(name, "holds" if law else "takes negative values", flush=True)
