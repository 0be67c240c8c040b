import os

from hypothesis import HealthCheck, settings

os.environ["GPUSPLIT_COMPILE_AHEAD"] = "0"  # the tests keep every core busy

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
