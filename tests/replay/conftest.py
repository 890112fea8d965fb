import sys
from pathlib import Path

import pytest

from streamsmooth.cli import main
from tests.replay.running import CONFIG, Outcome


@pytest.fixture
def replay(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, on a log with the given content."""
    monkeypatch.chdir(tmp_path)

    def run(log, *arguments, config=CONFIG):
        if not isinstance(log, Path):
            Path("log").write_bytes(log.encode() if isinstance(log, str) else log)
            log = "log"
        if isinstance(config, str):
            (path := Path("config.toml")).write_text(config)
            config = path
        words = [log, *(["-c", config] if config else []), "--stats", "stats.json", *arguments]
        monkeypatch.setattr(sys, "argv", ["streamsmooth", "replay", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capfd.readouterr())

    return run
