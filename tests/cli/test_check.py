"""`check` as a command, and the options that all commands share."""

import sys
from pathlib import Path

import pytest

from streamsmooth.cli import main

ROOT = Path(__file__).parents[2]
CONFIGS = sorted([*ROOT.glob("examples/*.toml"), *ROOT.glob("replay_data/*.toml")])
THERMOMETER = ROOT / "examples" / "zigbee2mqtt.toml"


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["streamsmooth", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
def test_each_shipped_config_is_valid(command, path):
    code, out, err = command("check", "-c", path)
    assert (code, err) == (0, "")
    assert out.startswith(f"{path} is valid.\nThe model is ")


def test_it_says_what_run_will_do(command):
    out = command("check", THERMOMETER)[1]
    for words in ["the state temperature.", "from zigbee2mqtt/{stream}", "`run` connects to"]:
        assert words in out
    assert "pending" not in out  # a filter holds nothing back


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('"fixed_lag"\ndelay = "5s"', "on a feed slower than 5s it comes with the next reading"),
        ('"fixed_lag"\ndelay = "5s"\npunctual = true', "when the stream's clock is 5s later"),
        ('"filter"\ngrid = "1s"', "An instant waits for a later reading"),
        ('"filter"\ngrid = "1s"\npunctual = true\ncoast = "9s"', "predicts for up to 9s"),
        ('"filter"\nahead = "10s"', "a prediction of the state, 10s ahead"),
    ],
)
def test_it_says_when_an_estimate_will_really_come(command, tmp_path, keys, words):
    path = tmp_path / "timed.toml"
    path.write_text(THERMOMETER.read_text("utf-8").replace('"filter"', keys), "utf-8")
    assert words in command("check", path)[1]


def test_it_names_the_modes(command):
    assert "modes cruise, manoeuvre" in command("check", ROOT / "examples" / "manoeuvre.toml")[1]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("smoother =", "smother =", 'Did you mean "smoother"?'),
        ("refined/zigbee2mqtt/", "zigbee2mqtt/", "feed on its own output"),
        ("mqtt://", "http://", "mqtt.url"),
        ("[model]", '[page]\ntiles = "tiles"\n[model]', "page.tiles"),
    ],
)
def test_a_fault_is_one_line_and_exit_code_2(command, tmp_path, old, new, words):
    path = tmp_path / "bad.toml"
    path.write_text(THERMOMETER.read_text("utf-8").replace(old, new), "utf-8")
    code, out, err = command("check", "-c", path)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(str(path)) and words in err


@pytest.mark.parametrize("arguments", [[], ["a.toml", "-c", "b.toml"]])
def test_it_needs_exactly_one_config(command, arguments):
    code, _, err = command("check", *arguments)
    assert code == 2 and "Name one config" in err


def test_version_and_short_help(command):
    code, out, _ = command("--version")
    assert code == 0 and out.split()[0] == "streamsmooth"
    code, out, _ = command("check", "-h")
    assert code == 0 and "--compile" in out
