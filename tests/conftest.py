import os
from functools import partial

import pytest
from hypothesis import HealthCheck, settings

from tests.support import wire as wire_support
from tests.support.lab import Lab

settings.register_profile(
    "seeded", derandomize=True, max_examples=150, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A developer's own settings must never point a test at a real bench.
for name in [name for name in os.environ if name.startswith("RIGD_")]:
    del os.environ[name]


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as lab:
        yield lab


@pytest.fixture
def wired(tmp_path):
    return partial(wire_support.wired, tmp_path)
