import gc
import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

# Tests run in parallel processes, where threads inside BLAS only fight for the same cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As in the command: searching the lasting objects of SciPy and Numba for cycles is slow.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Kernels share much of their code, so those that are alike are compiled in one process.
COMPILE = """
import gc, sys
gc.set_threshold(50_000)
from queuetwin.sim.numba_engine import engine
for features in engine.KERNELS.values():
    if ("CLOCK" in features) == int(sys.argv[1]):
        engine.kernel_with(frozenset(features))
"""


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Fill Numba's cache before xdist starts its workers, or each would compile for itself."""
    if session.config.pluginmanager.has_plugin("dsession"):
        runs = [subprocess.Popen([sys.executable, "-c", COMPILE, half]) for half in "01"]
        for run in runs:
            run.wait()  # A failure is left for the tests to report.
