import os

from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test may reach the real services. Those of `fetch` put a stand-in's address here.
os.environ["ORBITFIT_MPC_URL"] = os.environ["ORBITFIT_JPL_URL"] = "none"

# The first example may have to compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
