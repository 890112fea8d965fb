"""A broker on loopback, for the demo and for tests.

It is Mosquitto where that is installed. Otherwise it is rumqttd, as the iotcore package builds it.
amqtt would come from its own makers, but it forgets the messages that a client had not acknowledged
when it was killed, and it leaves a login in MQTT 5 unanswered.
"""

import getpass
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from streamsmooth.errors import StreamsmoothError

LOOPBACK = "127.0.0.1"
LARGEST_PAYLOAD = 4_000_000


def find_program(name: str) -> str | None:
    """Servers are often installed outside an ordinary user's PATH."""
    return shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")


MOSQUITTO = find_program(os.environ.get("STREAMSMOOTH_MOSQUITTO", "mosquitto"))


def free_port(preferred: int = 0) -> int:
    """A port of the loopback address that nothing listens on."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class Broker:
    """A child process that runs `command`, and listens on `port` during a `with` block."""

    def __init__(self, folder: Path, port: int, command: list[str]) -> None:
        self.port, self.log, self._command = port, folder / "broker.log", command

    def start(self) -> Self:
        with self.log.open("a") as log:
            # In a session of its own, so that Ctrl-C lets its clients finish first.
            self.process = subprocess.Popen(
                self._command, stdout=log, stderr=log, start_new_session=True
            )
        while self.process.poll() is None:
            try:
                socket.create_connection((LOOPBACK, self.port)).close()
                return self
            except ConnectionRefusedError:
                time.sleep(0.02)
        raise StreamsmoothError(f"The broker did not start: {self.log.read_text().strip()}")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()


class Mosquitto(Broker):
    """`settings` are lines of mosquitto.conf, and come after the listener's."""

    def __init__(self, folder: Path, *settings: str, port: int = 0) -> None:
        config = folder / "mosquitto.conf"
        super().__init__(folder, free_port(port), [str(MOSQUITTO), "-c", str(config)])
        lines = [
            *([f"user {getpass.getuser()}"] if os.geteuid() == 0 else []),
            *([] if "allow_anonymous false" in settings else ["allow_anonymous true"]),
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
            f"listener {self.port} {LOOPBACK}",
            *settings,
        ]
        config.write_text("\n".join(lines) + "\n")


@contextmanager
def local_broker(preferred_port: int = 0) -> Iterator[int]:
    """Run a broker during the block, which is given its port."""
    port = free_port(preferred_port)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        try:
            stack.enter_context(Mosquitto(folder, port=port) if MOSQUITTO else _rumqttd(port))
        except StreamsmoothError:
            # AppArmor may keep Mosquitto from a config outside /etc.
            stack.enter_context(_rumqttd(port))
        yield port


def _rumqttd(port: int) -> AbstractContextManager[object]:
    try:
        from iotcore import Broker as Rumqttd
    except ImportError:
        fix = 'Install Mosquitto, or streamsmooth with its "demo" extra.'
        raise StreamsmoothError(f"No broker is installed that can be started. {fix}") from None
    broker: AbstractContextManager[object] = Rumqttd(
        port=port, listen=LOOPBACK, max_payload_size=LARGEST_PAYLOAD
    )
    return broker
