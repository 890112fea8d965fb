import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from structlog.testing import capture_logs

from streamsmooth.demo.broker import local_broker

# The matrices are small, and the test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No deadline: the first example of a model's size may have to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws literals from the modules imported so far, which differ from run to run.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture
def port():
    with local_broker() as port:
        yield port


@pytest.fixture
def events():
    with capture_logs() as captured:
        yield captured
