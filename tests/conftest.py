import os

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
