"""The least MQTT 3.1.1 that can load a broker and listen to it.

A real client costs as much as the programs under test, and would take a core away from them.
"""

import socket
import threading

CONNECT, PUBLISH, SUBSCRIBE = 0x10, 0x30, 0x82


def _packet(kind: int, body: bytes) -> bytes:
    head, length = bytearray([kind]), len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + body


def _text(text: str) -> bytes:
    return len(text.encode()).to_bytes(2) + text.encode()


class Wire:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=300)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._incoming = self._socket.makefile("rb", buffering=1 << 20)
        self._socket.sendall(_packet(CONNECT, _text("MQTT") + b"\x04\x02\x00\x00" + _text("")))
        self._read()

    def close(self) -> None:
        self._incoming.close()
        self._socket.close()

    def subscribe(self, topic: str) -> None:
        """At QoS 0, so that the listener holds nothing back."""
        self._socket.sendall(_packet(SUBSCRIBE, b"\x00\x01" + _text(topic) + b"\x00"))
        self._read()

    def publish(self, messages: list[tuple[str, bytes]]) -> None:
        """At QoS 1. Returns once the broker has them all."""
        packets = b"".join(
            _packet(PUBLISH | 2, _text(topic) + (index % 65535 + 1).to_bytes(2) + payload)
            for index, (topic, payload) in enumerate(messages)
        )
        sender = threading.Thread(target=self._socket.sendall, args=[packets])
        sender.start()
        self._incoming.read(4 * len(messages))
        sender.join()

    def post(self, topic: str, payload: bytes) -> None:
        """One message at QoS 1, from a wire that never reads its acknowledgements."""
        self._socket.sendall(_packet(PUBLISH | 2, _text(topic) + b"\x00\x01" + payload))

    def receive(self) -> bytes:
        """The next message's payload."""
        body = self._read()
        return body[2 + int.from_bytes(body[:2]) :]

    def _read(self) -> bytes:
        byte, length, shift = self._incoming.read(2)[1], 0, 0
        while byte > 127:
            length, shift = length | (byte & 127) << shift, shift + 7
            byte = self._incoming.read(1)[0]
        return self._incoming.read(length | byte << shift)
