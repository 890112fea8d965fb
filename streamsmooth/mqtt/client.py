"""paho's client, with a buffer on each side of its socket.

paho reads each packet with three or more system calls and writes each with one. Here a single call
moves all that is ready. That also gets round two faults of its WebSocket layer, which drops a
packet that the socket took only in part, and goes over a frame again for every few bytes read.
All its bytes pass through `_sock_recv` and `_sock_send`, which are private.
"""

import ssl
from typing import Any

from streamsmooth.mqtt.mended import MendedClient

CHUNK_BYTES = 65_536
_PINGREQ, _DISCONNECT = b"\xc0\x00", b"\xe0\x00"  # the same in both versions


class BufferedClient(MendedClient):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.tls_error: ssl.SSLError | None = None  # paho would only log it
        self._received = b""
        self._position = 0
        self._may_receive = True
        self._unsent = bytearray()
        self._sending = b""  # TLS and WebSockets must be offered the same bytes until they go

    def read_packet(self) -> bool:
        """Handle a packet, if one is there. False at the end of each chunk from the socket."""
        self.loop_read()
        if self._position < len(self._received) and self.socket() is not None:
            return True
        self._may_receive = True
        return False

    def has_unread(self) -> bool:
        """Whether bytes wait where the loop cannot see them: in this buffer, or in TLS's."""
        pending = getattr(self.socket(), "pending", None)
        return self._position < len(self._received) or bool(pending and pending())

    def write_all(self) -> bool:
        """Write until the socket is full. True if something is left."""
        self.loop_write()
        try:
            while self._sending or self._unsent:
                if not self._sending:
                    self._sending = bytes(self._unsent[:CHUNK_BYTES])
                    del self._unsent[:CHUNK_BYTES]
                if not (count := super()._sock_send(self._sending)):
                    return True
                self._sending = self._sending[count:]
        except BlockingIOError:
            return True
        except OSError:
            # The next read or keep-alive finds the connection broken, and may learn why.
            self._sending = b""
            self._unsent.clear()
        return False

    def ping(self) -> None:
        self._unsent += _PINGREQ

    def say_goodbye(self) -> None:
        """Queue a DISCONNECT. paho's own would close the socket ahead of the buffered bytes."""
        self.loop_write()
        self._unsent += _DISCONNECT

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._unsent += buf
        return len(buf)

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._position == len(self._received):
            if not self._may_receive:
                raise BlockingIOError
            self._may_receive = False
            try:
                self._received, self._position = super()._sock_recv(CHUNK_BYTES), 0
            except ssl.SSLError as error:
                self.tls_error = error
                raise
        data = self._received[self._position : self._position + bufsize]
        self._position += len(data)
        return data
