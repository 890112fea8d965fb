"""GPX 1.1. A track is named after its stream, and after its output too if there are several."""

import math
import re
from html import escape
from typing import IO

from streamsmooth.config import Output
from streamsmooth.export.gpx_original import write_original
from streamsmooth.export.track_files import Encoder, Track, TrackWriter, iso_time
from streamsmooth.formats.logs import Logs

__all__ = ["Encoder", "Writer"]

_OPENING = b"""<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="streamsmooth" xmlns="http://www.topografix.com/GPX/1/1">
"""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Writer(TrackWriter):
    def __init__(self, file: IO[bytes], encoder: Encoder, logs: Logs | None = None) -> None:
        super().__init__(file, encoder)
        self._logs = logs

    def write_tracks(self, tracks: list[Track]) -> None:
        is_at_readings = all(map(_estimates_each_reading, self.encoder.config.outputs))
        if tracks and is_at_readings and self._logs and self._logs.formats == {"gpx"}:
            points = {track: self.in_time_order(track) for track in tracks}
            write_original(self.file, self._logs, self.encoder.config, points)
            return
        self.file.write(_OPENING)
        for stream, output in tracks:
            name = stream if self.encoder.has_one_output else f"{stream} ({output})"
            name = escape(_NOT_IN_XML.sub("\ufffd", name))
            self.file.write(f"<trk><name>{name}</name><trkseg>\n".encode())
            self.file.writelines(_point(*point) for point in self.points((stream, output)))
            self.file.write(b"</trkseg></trk>\n")
        self.file.write(b"</gpx>\n")


def _estimates_each_reading(output: Output) -> bool:
    return not (output.grid or output.ahead or output.smoother == "fixed_point")


def _point(t: float, lat: float, lon: float, alt: float) -> bytes:
    height = f"<ele>{alt:.3f}</ele>" if math.isfinite(alt) else ""
    time = f"<time>{iso}</time>" if (iso := iso_time(t)) else ""
    return f'<trkpt lat="{lat:.9f}" lon="{lon:.9f}">{height}{time}</trkpt>\n'.encode()
