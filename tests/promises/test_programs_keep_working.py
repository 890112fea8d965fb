"""Every name, argument and flag of a release is still there. Its lists are never edited."""

import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


def lines_of(pattern):
    return [line for path in sorted(HERE.glob(pattern)) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("line", lines_of("names-*.txt"), ids=lambda line: line.partition("(")[0])
def test_a_released_name_imports_and_takes_the_same_arguments(line):
    name, _, arguments = line.removesuffix(")").partition("(")
    if name.startswith("streamsmooth.spark"):
        pytest.importorskip("pyspark")
    found = pkgutil.resolve_name(name)
    if released := re.findall(r"\w+", arguments):
        today = [p for p in inspect.signature(found).parameters.values() if p.name != "self"]
        assert [parameter.name for parameter in today[: len(released)]] == released
        added = [p for p in today[len(released) :] if not p.name.startswith("_")]
        assert all(parameter.default is not parameter.empty for parameter in added)


@pytest.mark.parametrize("line", lines_of("flags-*.txt"), ids=lambda line: line.split()[0])
def test_a_released_command_keeps_its_flags(line):
    command, *flags = line.split()
    shown = subprocess.check_output(
        [sys.executable, "-m", "streamsmooth", command, "-h"], text=True
    )
    assert set(flags) <= set(re.findall(r"--?[\w-]+", shown.partition("Options")[2]))


def test_the_size_of_the_sample_is_still_a_name_of_fitting():
    assert pkgutil.resolve_name("streamsmooth.fitting:SAMPLE_READINGS") == 20_000
