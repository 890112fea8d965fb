"""An MQTT 3.1.1 broker on loopback, for the demo and for tests."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from streamsmooth.errors import StreamsmoothError

LOOPBACK = "127.0.0.1"
LARGEST_PAYLOAD = 4_000_000


def free_port(preferred: int = 0) -> int:
    """A port of the loopback address that nothing listens on."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(preferred_port: int = 0) -> Iterator[int]:
    """Run the broker in a child process during the block, which is given its port."""
    try:
        from iotcore import Broker
    except ImportError:
        fix = "Install it with `pip install iotcore`, or install streamsmooth's extra `demo`."
        raise StreamsmoothError(f"The embedded broker is not installed. {fix}") from None
    port = free_port(preferred_port)
    with Broker(port=port, listen=LOOPBACK, max_payload_size=LARGEST_PAYLOAD):
        yield port
