import pytest

from tests.discovery.exports import EXPORTS
from tests.discovery.known import assert_right


@pytest.mark.parametrize("tool", EXPORTS)
def test_an_export_is_read_rightly_with_no_help(tmp_path, tool):
    write, expected, fields = EXPORTS[tool]
    (log := tmp_path / "log").write_text(write())
    assert_right(log, expected, fields)
