import pytest

from tests.discovery.known import lines


@pytest.fixture
def log(tmp_path):
    """Writes a header and rows to a file whose name says nothing of its format."""

    def write(header, rows):
        (path := tmp_path / "log").write_text(lines(header, rows))
        return path

    return write
