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

# Bundled scenarios that use every kernel between them, in groups that share none.
KERNEL_USERS = [("many-servers", "token-queue"), ("two-buffers",)]
COMPILE = """
import sys
import queuetwin as qt
from queuetwin.validate.bundled import SUITE
for name in sys.argv[1:]:
    qt.simulate(SUITE / f"{name}.toml", arrivals=100, workers=1)
"""


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Fill Numba's cache before xdist starts its workers, or each would compile for itself."""
    if session.config.pluginmanager.has_plugin("dsession"):
        runs = [subprocess.Popen([sys.executable, "-c", COMPILE, *names]) for names in KERNEL_USERS]
        for run in runs:
            run.wait()  # A failure is left for the tests to report.
