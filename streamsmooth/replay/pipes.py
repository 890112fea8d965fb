"""Values between two processes. multiprocessing's pipe would copy a piece of output five times."""

import pickle
import socket
import struct
from contextlib import suppress
from typing import Any

_HEADER = struct.Struct("=?q")  # whether plain bytes follow, and their number


def send(pipe: socket.socket, value: Any) -> None:
    """Silent if the other process has gone, as `receive` finds that out too."""
    is_plain = type(value) is bytes
    data = value if is_plain else pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    with suppress(ConnectionError):
        pipe.sendall(_HEADER.pack(is_plain, len(data)))
        pipe.sendall(data)


def receive(pipe: socket.socket) -> Any:
    """Raises EOFError or ConnectionError if the other process has gone."""
    is_plain, size = _HEADER.unpack(_exactly(pipe, _HEADER.size))
    data = _exactly(pipe, size)
    return data if is_plain else pickle.loads(data)


def _exactly(pipe: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := pipe.recv(size - len(data), socket.MSG_WAITALL)):
            raise EOFError
        data += more
    return data
