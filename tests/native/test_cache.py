"""The cache of compiled code, across processes."""

import os
import subprocess
import sys

PROGRAM = """
import logging
import package.callee
from streamsmooth.native import compile_function

def make(factor):
    def scaled(x):
        return factor * package.callee.constant() * x
    return scaled

logging.basicConfig(level=logging.INFO)
print(*(compile_function(make(factor), int, returns=int).run(1) for factor in (1, 10)))
"""
CALLEE = "from streamsmooth.native import kernel\n@kernel\ndef constant():\n    return {}\n"


def start(folder, constant, cache):
    (folder / "program.py").write_text(PROGRAM)
    (folder / "package").mkdir(exist_ok=True)
    (folder / "package" / "callee.py").write_text(CALLEE.format(constant))
    environment = os.environ | {"STREAMSMOOTH_CACHE_DIR": str(cache)}
    command = [sys.executable, "-B", folder / "program.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return done.stdout.strip(), done.stderr


def test_the_first_start_says_it_compiles_and_the_second_does_not_until_a_callee_changes(tmp_path):
    cache = tmp_path / "cache"
    answer, log = start(tmp_path, 2, cache)
    assert (answer, log.count("compiling")) == ("2 20", 1)
    assert start(tmp_path, 2, cache) == ("2 20", "")
    answer, log = start(tmp_path, 3, cache)
    assert (answer, log.count("compiling")) == ("3 30", 1)


def test_without_a_writable_cache_it_still_runs_and_says_how_to_get_one(tmp_path):
    answer, log = start(tmp_path, 2, tmp_path / "program.py" / "cache")
    assert answer == "2 20"
    assert "STREAMSMOOTH_CACHE_DIR" in log
