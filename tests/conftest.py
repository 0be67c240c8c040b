import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["GPUSPLIT_COMPILE_AHEAD"] = "0"  # the tests keep every core busy
os.environ["GPUSPLIT_INTERPRET"] = "0"  # so that it is the compiled code that they test, whatever the cache holds

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def relative_approx(expected, rel=None, abs=None, nan_ok=False, approx=pytest.approx):
    """`pytest.approx` without its default absolute tolerance of 1e-12, which is as large as many of our answers."""
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    return approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)


pytest.approx = relative_approx  # here, so that no test can forget it
