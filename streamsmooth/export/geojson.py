"""GeoJSON: a line for each track, with its times in `coordinateProperties.times`."""

import math
from collections.abc import Iterable
from itertools import islice

from msgspec.json import encode

from streamsmooth.export.track_files import Encoder, Track, TrackWriter, iso_time

__all__ = ["Encoder", "Writer"]


class Writer(TrackWriter):
    def write_tracks(self, tracks: list[Track]) -> None:
        self.file.write(b'{"type":"FeatureCollection","features":[')
        for place, track in enumerate(tracks):
            self.file.write(b",\n" if place else b"\n")
            self._write_feature(track)
        self.file.write(b"\n]}\n")

    def _write_feature(self, track: Track) -> None:
        write = self.file.write
        write(b'{"type":"Feature","properties":{"stream":%b,"output":%b,' % (*map(encode, track),))
        write(b'"coordinateProperties":{"times":')
        self._write_list(iso_time(point[0]) for point in self.points(track))
        first, *more = islice(self.points(track), 2)
        write(b'}},"geometry":{"type":"%b","coordinates":' % (b"LineString" if more else b"Point"))
        if more:
            self._write_list(map(_position, self.points(track)))
        else:
            write(encode(_position(first)))
        write(b"}}")

    def _write_list(self, values: Iterable[object]) -> None:
        for place, value in enumerate(values):
            self.file.write((b"," if place else b"[") + encode(value))
        self.file.write(b"]")


def _position(point: list[float]) -> list[float]:
    _, lat, lon, alt = point
    return [round(lon, 9), round(lat, 9), *([round(alt, 3)] if math.isfinite(alt) else [])]
