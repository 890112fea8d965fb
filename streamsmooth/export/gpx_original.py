"""GPX in and GPX out: the user's own file, with each point moved to its estimate.

All else is copied, such as names, segments, waypoints, routes and every extension. A point that
has no estimate, as a wild one has not, goes between its neighbours. One without a time stays as it
is.
"""

import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from html import escape
from typing import IO, Any

import numpy as np

from streamsmooth import Config
from streamsmooth.export.track_files import Points, Track
from streamsmooth.formats.logs import Logs
from streamsmooth.formats.readers import OpenLog
from streamsmooth.formats.readers.gpx import GpxPoints
from streamsmooth.messages.inspection.contents import Locator
from streamsmooth.messages.items import Message
from streamsmooth.messages.stamping.stamps import parse_stamp

_SECTIONS = ("head", "wpt", "rte", "trk", "extensions")  # in the order that GPX demands
_HEIGHT, _NAME = "\0height", "\0name"  # hold a place in the text, and no XML can hold them


def write_original(
    file: IO[bytes], logs: Logs, config: Config, tracks: Mapping[Track, Points]
) -> None:
    """Several logs become one file, and each output gets its own copy of every track."""
    outputs = [output.name for output in config.outputs]
    with ExitStack() as stack:
        keys = [
            (name, output) for name in _SECTIONS for output in (outputs if name == "trk" else [""])
        ]
        spools = {key: stack.enter_context(tempfile.TemporaryFile()) for key in keys}

        def put(section: str, output: str, text: str) -> None:
            spools[section, output].write(text.encode(errors="replace"))

        root = ""
        for log in logs.opened(config):
            copy = _Copy(log, Locator(config), tracks, outputs, put, is_first=not root)
            for _ in copy.steps():
                pass
            copy.close_what_is_open()
            root = root or copy.root_tag
        file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
        for spool in spools.values():
            spool.seek(0)
            shutil.copyfileobj(spool, file)
        file.write(f"</{root}>\n".encode())


class _Copy(GpxPoints):
    def __init__(
        self,
        log: OpenLog,
        locator: Locator,
        tracks: Mapping[Track, Points],
        outputs: Sequence[str],
        put: Callable[[str, str, str], None],
        is_first: bool,
    ) -> None:
        super().__init__(log)
        self._locator, self._tracks, self._outputs = locator, tracks, outputs
        self._put, self._is_first = put, is_first
        self._tags: list[str] = []
        self._prefixes: dict[str, str] = {}
        self._section, self._stream, self.root_tag = "head", "", ""
        self._attributes: dict[str, str] = {}  # those of the point that is open
        self._inside: list[str] = []  # and its elements

    def opened(self, name: str, tag: str, attributes: dict[str, str]) -> None:
        super().opened(name, tag, attributes)
        self._tags.append(tag)
        if not self.path:
            self.root_tag = tag
            self._prefixes = {k: v for k, v in attributes.items() if k.startswith("xmlns:")}
        elif len(self.path) == 1:
            self._section = name if name in _SECTIONS else "head"
            attributes = attributes if self._is_first else self._prefixes | attributes
        if name == "trkpt":
            self._attributes, self._inside = attributes, []
        else:
            self._emit(_start_tag(tag, attributes) + "\n" * (name in ("gpx", "trkseg")))

    def closed(self, name: str, tag: str, text: str) -> None:
        point, parent = self.point, self.path[-1:]
        super().closed(name, tag, text)
        self._tags.pop()
        if name == "trkpt" and point is not None:
            self._write_point(tag, point)
        elif name == "ele" and parent == ["trkpt"]:
            self._emit(f"{_HEIGHT}</{tag}>")
        elif parent:
            mark = _NAME * (name == "name" and parent == ["trk"])
            self._emit(f"{escape(text, quote=False)}{mark}</{tag}>" + "\n" * (len(self.path) == 1))

    def close_what_is_open(self) -> None:
        """For a file that stops short."""
        depth = self.path.index("trkpt") if "trkpt" in self.path else len(self.path)
        self.point = None
        self._emit("".join(f"</{tag}>" for tag in reversed(self._tags[1:depth])))

    def _emit(self, text: str) -> None:
        if self.point is not None:
            self._inside.append(text)
        elif self._section == "trk":
            for output in self._outputs:
                suffix = escape(f" ({output})") if self._outputs[1:] else ""
                self._put("trk", output, text.replace(_NAME, suffix))
        elif self._is_first or self._section != "head":
            self._put(self._section, "", text)

    def _write_point(self, tag: str, point: dict[str, Any]) -> None:
        item = self.batch.pop()
        stream, micros = self._locator.place(item) if isinstance(item, Message) else (None, None)
        self._stream, is_void = stream or self._stream, False
        if micros is None:
            with suppress(ValueError):
                micros, is_void = parse_stamp(point.get("t")), True
        for output in self._outputs if self._section == "trk" else ():
            track = self._tracks.get((self._stream, output))
            place = None if track is None or micros is None else _place_at(track, micros / 1e6)
            attributes, height = self._attributes, point.get("alt", "")
            if place:
                attributes = attributes | {"lat": f"{place[0]:.9f}", "lon": f"{place[1]:.9f}"}
                height = f"{place[2]:.3f}" if np.isfinite(place[2]) else height
            elif is_void:
                continue  # no fix, and no track around it to put it on
            inside = "".join(self._inside).replace(_HEIGHT, escape(str(height)))
            self._put("trk", output, f"{_start_tag(tag, attributes)}{inside}</{tag}>\n")


def _place_at(track: Points, t: float) -> list[float] | None:
    """Latitude, longitude and height. None outside the track's span."""
    after = int(np.searchsorted(track[:, 0], t + 5e-7, side="right"))
    if after and track[after - 1, 0] > t - 5e-7:
        return list(track[after - 1, 1:])
    if not 0 < after < len(track):
        return None
    start, step = track[after - 1], track[after] - track[after - 1]
    step[2] = (step[2] + 180) % 360 - 180
    _, lat, lon, alt = start + step * (t - start[0]) / step[0]
    return [lat, (lon + 180) % 360 - 180, alt]


def _start_tag(tag: str, attributes: Mapping[str, str]) -> str:
    pairs = "".join(f' {name}="{escape(value)}"' for name, value in attributes.items())
    return f"<{tag}{pairs}>"
