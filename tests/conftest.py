import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

# Tests run in parallel processes, where threads inside BLAS only fight for the same cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

COMPILE = """
import sys
from queuetwin.sim.numba_engine import engine
for features in sorted(engine.KERNELS.values(), key=len)[int(sys.argv[1]) :: 2]:
    engine.kernel_with(frozenset(features))
"""


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Fill Numba's cache before xdist starts its workers, or each would compile for itself."""
    if session.config.pluginmanager.has_plugin("dsession"):
        runs = [subprocess.Popen([sys.executable, "-c", COMPILE, half]) for half in "01"]
        for run in runs:
            run.wait()  # A failure is left for the tests to report.
