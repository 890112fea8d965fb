"""What GPX and GeoJSON share: one track for each stream and output, with its points together.

Estimates come with the streams mixed, so the points wait in a temporary file until the end.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import IO

import numpy as np
from numpy.typing import NDArray

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.streams import name_of_track
from streamsmooth.errors import StreamsmoothError

Track = tuple[str, str]  # stream and output
Points = NDArray[np.float64]  # (points, 4): t, lat, lon, and alt or NaN

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Encoder:
    def __init__(self, config: Config, engine: Engine) -> None:
        if not {"lat", "lon"} <= set(engine.columns):
            raise StreamsmoothError(
                "GPX and GeoJSON need the states lat and lon, which this model lacks. "
                'Give it frame = "wgs84" and axes = ["lat", "lon"], or write CSV.'
            )
        self._filters = [output.name for output in config.outputs if output.smoother == "filter"]
        self.config = config
        self.has_one_output = len(config.outputs) == 1

    def encode(self, estimates: Estimates) -> dict[Track, Points]:
        """Each track's new points. An estimate that will be revised is left for its revision."""
        columns = estimates.columns()
        height = columns.get("alt", np.full(len(estimates), np.nan))
        points = np.column_stack([columns["t"], columns["lat"], columns["lon"], height])
        is_last = columns["final"] | np.isin(columns["output"], self._filters)
        rows, streams = defaultdict(list), columns["stream"]
        if tracks := estimates.tracks():
            streams = np.array(list(map(name_of_track, streams, tracks)), object)
        for row in np.flatnonzero(is_last & np.isfinite(points[:, :3]).all(axis=1)).tolist():
            rows[streams[row], columns["output"][row]].append(row)
        return {track: points[chosen] for track, chosen in rows.items()}


class TrackWriter:
    """Gathers the points. A format says in `write_tracks` how they are spelt."""

    def __init__(self, file: IO[bytes], encoder: Encoder) -> None:
        self.file, self.encoder = file, encoder
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (closed by finish)
        self._extents: defaultdict[Track, list[tuple[int, int]]] = defaultdict(list)

    def write(self, piece: dict[Track, Points]) -> None:
        for track, points in piece.items():
            self._extents[track].append((self._spool.tell(), self._spool.write(points.tobytes())))

    def finish(self) -> None:
        with self._spool:
            self.write_tracks(sorted(self._extents))

    def write_tracks(self, tracks: list[Track]) -> None:
        raise NotImplementedError

    def points(self, track: Track) -> Iterator[list[float]]:
        """Estimates of a backlog come late, so then the track is held and sorted."""
        for piece in (
            [self.in_time_order(track)] if self.encoder.config.time.backlog else self._pieces(track)
        ):
            yield from piece.tolist()

    def in_time_order(self, track: Track) -> Points:
        points = np.concatenate(list(self._pieces(track)))
        return np.asfortranarray(points[np.argsort(points[:, 0], kind="stable")])

    def _pieces(self, track: Track) -> Iterator[Points]:
        for start, size in self._extents[track]:
            self._spool.seek(start)
            yield np.frombuffer(self._spool.read(size)).reshape(-1, 4)


def iso_time(seconds: float) -> str | None:
    """The instant in ISO 8601, or None if it lies outside the calendar."""
    try:
        return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")
    except OverflowError:
        return None
