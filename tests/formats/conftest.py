import json

import pytest

from streamsmooth import Config
from streamsmooth.formats import LogOptions, read_log
from streamsmooth.formats.rows import rows
from streamsmooth.messages.items import Message, Skipped, Table


@pytest.fixture
def config_for():
    """A config whose one sensor has these keys. Readers look at nothing else in it."""

    def build(**sensor):
        tables = {
            "model": {"type": "random_walk", "axes": ["x"], "process_noise": 1.0},
            "sensors": [{"name": "s", "measures": {"x": "x"}, "sd": 1.0} | sensor],
            "outputs": [{"name": "o", "smoother": "filter"}],
        }
        return Config.from_dict(tables)

    return build


@pytest.fixture
def read_items(tmp_path):
    """The items of a log with this content. Its name says nothing of its format."""

    def read(content, config=None, name="log", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_log(path, config, LogOptions(**options)))

    return read


@pytest.fixture
def read(read_items):
    """The same as a list: a map for each reading, and the reason for each that was skipped."""

    def plain(item):
        if isinstance(item, Table):
            return list(rows(item))
        if isinstance(item, Skipped):
            return [item.reason]
        assert isinstance(item, Message)
        return [json.loads(item.payload) if isinstance(item.payload, str) else item.payload]

    return lambda *args, **keys: [one for item in read_items(*args, **keys) for one in plain(item)]
