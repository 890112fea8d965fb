"""Real brokers on loopback, for tests and benchmarks."""

import getpass
import os
import shutil
import socket
import subprocess
import time

from streamsmooth.demo.broker import LOOPBACK, free_port

MOSQUITTO = shutil.which(
    "mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin"
)


class Mosquitto:
    """`settings` are lines of mosquitto.conf, and come after the listener's."""

    def __init__(self, folder, *settings):
        self.port = free_port()
        self.url = f"mqtt://{LOOPBACK}:{self.port}"
        self.log = folder / "mosquitto.log"
        self._config = folder / "mosquitto.conf"
        lines = [
            f"user {getpass.getuser()}",
            "allow_anonymous true",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
            f"listener {self.port} {LOOPBACK}",
            *settings,
        ]
        if "allow_anonymous false" in settings:
            lines.remove("allow_anonymous true")
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=log)
        while self.process.poll() is None:
            try:
                socket.create_connection((LOOPBACK, self.port)).close()
                return self
            except ConnectionRefusedError:
                time.sleep(0.02)
        raise RuntimeError(self.log.read_text())

    def stop(self):
        self.process.terminate()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()
