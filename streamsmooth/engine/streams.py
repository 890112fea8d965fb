"""Streams as Python sees them: a name, and the record that the kernels work on."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import EnginePlan, EngineStream
from streamsmooth.engine.buffers import append, memoryview_at
from streamsmooth.inference.family import NodeHeader
from streamsmooth.messages.drops import Refused, shown
from streamsmooth.messages.fields import LONGEST_STREAM_NAME
from streamsmooth.native import bytes_of, compile_function
from streamsmooth.native.buffers import Buffer, free
from streamsmooth.smoothing.records import StreamNotice
from streamsmooth.smoothing.ring import typical_interval

BUFFERS = tuple(
    name for name in EngineStream.dtype.names or () if EngineStream.dtype[name] == Buffer.dtype
)


def compiled_typical_interval() -> Callable[..., int]:
    return compile_function(typical_interval, EngineStream, returns=int).run


class StreamHealth(NamedTuple):
    name: str
    newest: float | None  # the time of its newest step
    heard: float | None  # the arrival time of its last message
    steps: int
    window: int  # nodes held
    used: int
    dropped: int
    idle: bool
    surprise: float  # recent mean of its squared innovations: 1 if the stated noise is right


class NamedStream:
    __slots__ = ("address", "check_at", "dropped", "heard", "is_idle", "memory", "name", "record")

    def __init__(self, name: str, template: bytes) -> None:
        storage = np.frombuffer(bytearray(template), EngineStream.dtype)
        self.record: EngineStream = storage[0]
        self.name, self.address = name, int(storage.ctypes.data)
        self.dropped, self.is_idle = 0, False
        self.heard: float | None = None  # on the clock of `Timeouts`
        self.check_at: float | None = None
        self.memory: dict[int, dict[str, Any]] = {}  # for named algorithms, by output

    def __del__(self, free: Any = free, buffers: tuple[str, ...] = BUFFERS) -> None:
        for name in buffers:
            free(int(self.record[name]["address"]))

    def slots(self, dtype: np.dtype[Any]) -> NDArray[Any]:
        """The start of each ring slot as `dtype`, not copied, in the ring's own order."""
        ring = self.record["ring"]
        capacity, stride = int(ring["capacity"]), int(ring["item_bytes"])
        memory = memoryview_at(int(ring["address"]), capacity * stride)
        return np.ndarray(capacity, dtype, memory, strides=(stride,))

    def nodes(self, dtype: np.dtype[Any], first: int, stop: int) -> NDArray[Any]:
        """A copy of the nodes with these serials."""
        if not self.record["oldest"] <= first <= stop <= self.record["end"]:
            raise IndexError(f"nodes {first} to {stop} are not in the ring")
        slots = self.slots(np.dtype((np.void, dtype.itemsize)))
        copied: NDArray[Any] = slots[np.arange(first, stop) & (len(slots) - 1)]
        return copied.view(dtype)

    def write_nodes(self, first: int, nodes: NDArray[Any]) -> None:
        """Put these at the starts of the slots from serial `first` on."""
        whole = np.dtype((np.void, nodes.itemsize))
        slots = self.slots(whole)
        slots[np.arange(first, first + len(nodes)) & (len(slots) - 1)] = nodes.view(whole)

    def newest(self) -> NodeHeader | None:
        """The newest node's header."""
        end = int(self.record["end"])
        return self.nodes(NodeHeader.dtype, end - 1, end)[0] if end else None

    def typical_interval(self) -> float:
        """In seconds."""
        return compiled_typical_interval()(self.address) / 1e6

    def give_notice(self, plan: EnginePlan, code: int) -> None:
        """For Python that the kernels have called."""
        append(plan["notices"], np.array([(self.address, code)], StreamNotice.dtype).tobytes())

    def health(self, excused: float) -> StreamHealth:
        record, newest = self.record, self.newest()
        return StreamHealth(
            name=self.name,
            newest=None if newest is None else int(newest["t"]) / 1e6,
            heard=None if self.heard is None else self.heard + excused,
            steps=0 if newest is None else int(newest["step"]),
            window=int(record["end"] - record["oldest"]),
            used=int(record["used"]),
            dropped=self.dropped,
            idle=self.is_idle,
            surprise=float(record["surprise"]),
        )


def check_name(name: str) -> None:
    if len(name) > LONGEST_STREAM_NAME or name.encode(errors="replace").decode() != name:
        raise Refused("unreadable", f"{shown(name)} is too long for a name, or is not text")


def name_of_track(scene: str, number: int) -> str:
    """The name of a track's stream. Number 0 stands for the detections that no track has."""
    return f"{scene}#{number}"


def scene_and_track(name: str) -> tuple[str, int]:
    scene, _, number = name.rpartition("#")
    return scene, int(number)


class Streams:
    """An engine's streams, by name and by the address that the kernels know them by."""

    def __init__(self, template: EngineStream, limit: int) -> None:
        self._template, self._opened = bytes_of(template).tobytes(), 0
        self.limit, self.limited_by = limit, "streams"
        self.was_asked = False  # for a new stream, since `Budget` last looked
        self.models: dict[str, int] = {}  # addresses, for streams with noise levels of their own
        self.by_name: dict[str, NamedStream] = {}
        self.by_address: dict[int, NamedStream] = {}
        self.names: dict[int, str] = {}  # by address too, as every row of results needs one

    def open(self, name: str) -> NamedStream:
        """A new stream, or `Refused`."""
        self.was_asked = True
        if len(self.by_name) >= self.limit:
            why = f"no room for {shown(name)}; see limits.{self.limited_by}"
            raise Refused("too_many_streams", why)
        check_name(name)
        return self.add(name)

    def add(self, name: str, record: bytes | None = None) -> NamedStream:
        stream = NamedStream(name, record or self._template)
        if name in self.models:
            stream.record["model"] = self.models[name]
        stream.record["rank"] = self._opened = self._opened + 1
        self.by_name[name] = self.by_address[stream.address] = stream
        self.names[stream.address] = name
        return stream

    def remove(self, stream: NamedStream) -> None:
        del self.by_name[stream.name], self.by_address[stream.address], self.names[stream.address]

    def clear(self) -> None:
        for index in (self.by_name, self.by_address, self.names):
            index.clear()
