"""State folders that released versions wrote must always open. Never write these files again.

Each is of a service that was killed after the first 60 messages of `drive(40)`. Its snapshot has 30
of them and its journal the rest, and the broker had confirmed no estimate. In `version_2` the
journal also holds a change of config, to a limit of 50 streams.
"""

import shutil
from pathlib import Path

import pytest

from tests.service.harness import by_series, drive, listening, replayed, send, serving, tracker


@pytest.mark.parametrize("version", [1, 2])
async def test_a_released_folder_goes_on_where_it_left_off(port, tmp_path, version):
    folder = shutil.copytree(Path(__file__).with_name(f"version_{version}"), tmp_path / "state")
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
    assert service.client_id == f"smooth-version{version}"
