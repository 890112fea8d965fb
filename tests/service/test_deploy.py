"""The files of deploy/, as far as they can be checked without root or a container engine."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"


def output_of(program, *arguments):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")
    return subprocess.run([program, *arguments], capture_output=True, text=True, check=True)


def test_systemd_accepts_the_unit(tmp_path):
    text = (DEPLOY / "streamsmooth.service").read_text()
    unit = tmp_path / "streamsmooth.service"
    unit.write_text(text.replace("/opt/streamsmooth/bin/streamsmooth", sys.executable))
    assert unit.name not in output_of("systemd-analyze", "verify", unit).stderr


def test_compose_accepts_its_file_and_publishes_only_on_loopback():
    if output_of("docker-compose", "version", "--short").stdout.startswith("1."):
        pytest.skip("the file needs Compose 2 or later")
    printed = output_of("docker-compose", "-f", DEPLOY / "compose.yaml", "config", "--format=json")
    services = json.loads(printed.stdout)["services"].values()
    assert {port["host_ip"] for service in services for port in service["ports"]} == {"127.0.0.1"}
