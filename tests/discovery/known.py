"""Known readings to dress up as logs, and a look at what discovery makes of those."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from streamsmooth import Config
from streamsmooth.discovery import Choices
from streamsmooth.discovery.findings import examine
from streamsmooth.drafting.config_text import config_text
from streamsmooth.drafting.draft import Draft
from streamsmooth.drafting.scan_config import draft_scans
from streamsmooth.formats import read_log
from streamsmooth.messages.inspection.tabulate import tabulate

START = 1_718_528_400  # 2024-06-16 09:00 UTC


class Reading(NamedTuple):
    k: int
    t: float
    lat: float
    lon: float
    alt: float
    level: float
    thing: int

    def at(self, form="%Y-%m-%dT%H:%M:%SZ", later=0):
        return datetime.fromtimestamp(self.t + later, UTC).strftime(form)


def readings(thing=0, count=40, step=10, start=START, lat=47.3, lon=28.5, seed=0):
    """A thing that moves at about 14 m/s and senses a level, with noise on all."""
    noise = np.random.default_rng([seed, thing]).normal(size=(count, 4))
    k = np.arange(count)
    lats = lat + 0.03 * thing + 9e-5 * step * k + 2e-5 * noise[:, 0]
    lons = lon - 0.05 * thing + 1e-4 * step * (k + 4 * np.sin(k / 9)) + 3e-5 * noise[:, 1]
    alts = 400 + 2.0 * k + noise[:, 2]
    levels = 18 + 4 * thing + np.sin(k / 8 + thing) + 0.05 * noise[:, 3]
    columns = (start + step * k, lats.round(6), lons.round(6), alts.round(1), levels.round(2))
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [Reading(index, *row, thing) for index, row in enumerate(rows)]


def woven(*series):
    return sorted((r for one in series for r in one), key=lambda r: r.t)


def lines(header, rows):
    return "".join(f"{line}\n" for line in (*filter(None, [header]), *rows))


def found_in(path, **choices):
    """The config as `init` would write it but for its noise, and the log as that reads it."""
    found = examine(read_log(path), Choices(**choices))
    draft = Draft(found.sample, found.judged, print, found.config)
    assert not draft_scans(draft, are_values_chosen="values" in choices)
    config = Config.from_toml(config_text(draft, ""))
    return config, tabulate(config, read_log(path, config))


def assert_right(path, expected, fields=("lat", "lon"), **choices):
    """Each series of `expected` is a stream, in order, and these fields are all that is tracked."""
    config, streams = found_in(path, **choices)
    assert (config.model.frame == "wgs84") == ("lat" in fields)
    assert len(streams) == len(expected)
    tables = [np.column_stack(rows) for rows in streams.values()]
    tables.sort(key=lambda table: np.nanmean(table[:, 1]))
    for table, series in zip(tables, expected, strict=True):
        wanted = [[r.t, *(getattr(r, field) for field in fields)] for r in series]
        np.testing.assert_allclose(table, wanted, rtol=0, atol=2e-5, strict=False)
    return config
