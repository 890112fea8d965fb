"""State folders that released versions wrote must always open. Never write these files again.

`version_1` is of a service that was killed after the first 60 messages of `drive(40)`. Its snapshot
has 30 of them and its journal the rest, and the broker had confirmed no estimate.
"""

import shutil
from pathlib import Path

import pytest

from tests.service.harness import by_series, drive, listening, replayed, send, serving, tracker


async def test_a_version_1_folder_goes_on_where_it_left_off(port, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("version_1"), tmp_path / "state")
    config, messages = tracker(port), drive(40)
    expected = by_series(replayed(config, messages, to_the_end=False))
    async with listening(port) as heard, serving(config, folder) as service:
        await send(port, messages[50:])
        found = by_series(await heard.at_least(len(expected)))
    assert found == [
        {key: pytest.approx(v, abs=1e-6) if type(v) is float else v for key, v in estimate.items()}
        for estimate in expected
    ]
    assert service.engine.stats.dropped == {"duplicate": 10}
    assert service.client_id == "smooth-version1"
