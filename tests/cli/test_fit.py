"""`fit` and `init` as commands."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from streamsmooth import Config

DATA = Path(__file__).parents[2] / "replay_data"
NILE, CONFIG = DATA / "nile.csv", DATA / "nile.toml"


def command(*arguments, **options):
    line = [sys.executable, "-m", "streamsmooth", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False, **options)


def test_fit_rewrites_a_config_in_place_from_two_logs(tmp_path):
    path, text = tmp_path / "guess.toml", CONFIG.read_text()
    path.write_text(text.replace("1469.1", "1").replace("15099.0", "1"))
    done = command("fit", NILE, NILE, "-c", path, "-o", path)
    assert (done.returncode, done.stdout) == (0, "")
    fitted = Config.load(path)
    assert (fitted.model.process_noise, fitted.sensors[0].cov) == pytest.approx((1469, 15099), 1e-3)
    comments = [line for line in text.splitlines() if line.startswith("#")]
    assert comments and set(comments) <= set(path.read_text().splitlines())
    for part in ("Fitting: pass", "200 readings", "standard error", 'delay = "6s"'):
        assert part in done.stderr


def test_a_config_written_elsewhere_still_finds_its_plugin(tmp_path):
    plugin, path = DATA.parent / "plugins" / "range_bearing", tmp_path / "fitted.toml"
    done = command("fit", f"{plugin}.csv", "-c", f"{plugin}.toml", "-o", path)
    assert done.returncode == 0
    sensor = Config.load(path).sensors[0]
    assert (tmp_path / sensor.type).samefile(f"{plugin}.py")
    assert all(sd == float(f"{sd:.5g}") for sd in sensor.sd)


def test_fit_says_why_a_log_is_of_no_use():
    done = command("fit", "-", "-c", CONFIG, input="year,flow\n1,2\n")
    assert done.returncode == 2 and '"volume", which the log lacks' in done.stderr


def test_a_log_is_never_overwritten(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("t,x\n")
    assert command("init", log, "-o", log).returncode == 2
    assert log.read_text() == "t,x\n"


def test_replay_without_a_config_uses_the_one_that_init_prints(tmp_path):
    path = tmp_path / "nile.toml"
    path.write_text(command("init", NILE).stdout)
    assert Config.load(path).model.process_noise == pytest.approx(1469, rel=1e-3)
    bare = command("replay", NILE)
    assert "random_walk" in bare.stderr and len(bare.stdout.splitlines()) == 100
    assert bare.stdout == command("replay", NILE, "-c", path).stdout


def test_a_stream_that_differs_gets_a_table_unless_streams_are_kept(tmp_path):
    rng, log, config = np.random.default_rng(0), tmp_path / "rivers.csv", tmp_path / "rivers.toml"
    config.write_text(CONFIG.read_text())
    sensor = Config.load(config).sensors[0]
    rows = [f"{sensor.time or 't'},stream,{next(iter(sensor.measures.values()))}"]
    for name, step in (("calm", 10), ("wild", 300)):
        levels = rng.normal(0, step, 300).cumsum() + rng.normal(0, 100, 300)
        rows += [f"{year},{name},{level:.1f}" for year, level in enumerate(levels)]
    log.write_text("\n".join(rows))
    done = command("fit", log, "-c", config)
    assert Config.from_toml(done.stdout).streams["calm"].process_noise < 500
    assert '"calm"  process_noise' in done.stderr
    assert not Config.from_toml(
        command("fit", log, "-c", config, "--keep", "streams").stdout
    ).streams
