import pytest
from structlog.testing import capture_logs

from streamsmooth.service.broker import embedded_broker


@pytest.fixture
def port():
    with embedded_broker() as port:
        yield port


@pytest.fixture
def events():
    with capture_logs() as captured:
        yield captured
