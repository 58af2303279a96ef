import os

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("reference_models", "small_models")
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(params=["builtin", "pypdevs"])
def kernel(request):
    return request.param
