"""The demo's table: each ship's reported position beside the smoothed one for the same instant."""

import math
from datetime import UTC, datetime
from typing import Any, NamedTuple

from rich import box
from rich.table import Table
from rich.text import Text

METRES_PER_DEGREE = 111_200  # near enough, for a few metres
KNOT = 1852 / 3600


class Row(NamedTuple):
    ship: str
    time: str
    reported: str
    smoothed: str
    moved: str
    sd: str
    knots: str


class Board:
    def __init__(self) -> None:
        self.estimates = 0
        self._reports: dict[tuple[str, float], tuple[float, float]] = {}
        self._rows: dict[str, Row] = {}
        self._latest: Row | None = None

    def reported(self, ship: str, t: float, reading: dict[str, Any]) -> None:
        self._reports[ship, t] = float(reading["lat"]), float(reading["lon"])

    def smoothed(self, estimate: dict[str, Any]) -> None:
        self.estimates += 1
        ship, lat, lon = estimate["stream"], estimate["lat"], estimate["lon"]
        raw_lat, raw_lon = self._reports[ship, estimate["t"]]
        degrees = math.hypot(lat - raw_lat, (lon - raw_lon) * math.cos(math.radians(lat)))
        self._rows[ship] = self._latest = Row(
            ship,
            f"{datetime.fromtimestamp(estimate['t'], UTC):%H:%M:%S}",
            f"{raw_lat:.5f} {raw_lon:.5f}",
            f"{lat:.5f} {lon:.5f}",
            f"{degrees * METRES_PER_DEGREE:.1f} m",
            f"{math.hypot(estimate['lat_sd'], estimate['lon_sd']):.1f} m",
            "" if estimate["speed"] is None else f"{estimate['speed'] / KNOT:.1f}",
        )

    def latest_line(self) -> Text:
        if (row := self._latest) is None:
            return Text("No estimate is due yet.")
        return Text(f"{row.time}  {row.ship}  raw {row.reported}  smoothed {row.smoothed}")

    def __rich__(self) -> Table:
        table = Table(box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False, show_edge=False)
        for heading in ("ship", "UTC", "raw", "smoothed", "moved", "sd", "knots"):
            style = {"raw": "yellow", "smoothed": "green"}.get(heading)
            table.add_column(heading, justify="right", style=style, no_wrap=True)
        for ship in sorted(self._rows):
            table.add_row(*map(Text, self._rows[ship]))
        return table
