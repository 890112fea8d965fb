import signal
import subprocess
import sys

import pytest

SIGNALS_ITSELF_TWICE = """
import asyncio, os, signal, sys
from streamsmooth.service.tasks import run_until_signalled

async def main(stop):
    for pause in (0.0, float(sys.argv[1])):
        await asyncio.sleep(pause)
        os.kill(os.getpid(), signal.SIGTERM)
        await stop.wait()
    await asyncio.sleep(0.05)

run_until_signalled(main)
"""


@pytest.mark.parametrize(("pause", "code"), [(0.0, 0), (1.0, -signal.SIGTERM)])
def test_an_echo_of_a_signal_lets_the_stop_go_on_and_a_later_one_ends_it(pause, code):
    done = subprocess.run([sys.executable, "-c", SIGNALS_ITSELF_TWICE, str(pause)])
    assert done.returncode == code
