"""Whether a series of fixes could be the track of one thing."""

from collections.abc import Mapping

import numpy as np

from streamsmooth.config import Config
from streamsmooth.models.slots import slots_of
from streamsmooth.native import Array

_EARTH_RADIUS = 6_371_000.0
_FASTEST = 1_000.0  # m/s
_ORBITAL = (6_500.0, 8_000.0)  # m/s over the ground
_FAR = 300_000.0  # metres; no error of a receiver is as large


def on_the_sphere(lat: Array, lon: Array) -> Array:
    """Degrees as points (rows, 3) in metres."""
    lat, lon = np.radians(lat), np.radians(lon)
    parts = (np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat))
    points: Array = np.column_stack(parts) * _EARTH_RADIUS
    return points


def speed_warning(config: Config, series: Mapping[str, tuple[Array, Array]]) -> str:
    """Sentences on what is wrong with a config's fixes, or "" if their speeds are possible."""
    states = [slot.state for slot in slots_of(config.sensors)]
    if config.model.frame != "wgs84" or config.association or not {"lat", "lon"} <= set(states):
        return ""
    speeds, lengths = [np.empty(0)], [np.empty(0)]
    for t, y in series.values():
        lat, lon = y[:, states.index("lat")], y[:, states.index("lon")]
        rows = np.flatnonzero(np.isfinite(lat + lon))
        rows = rows[np.argsort(t[rows], kind="stable")]
        steps = np.linalg.norm(np.diff(on_the_sphere(lat[rows], lon[rows]), axis=0), axis=1)
        gaps = np.diff(t[rows])
        # Noise makes a speed of any short step, so one counts only if it keeps up for a second.
        is_steady = len(steps) > 9 and steps.sum() < 3 * _reach(lat[rows], lon[rows])
        speeds.append(steps / np.maximum(gaps, np.median(gaps) or 1.0 if is_steady else 1.0))
        lengths.append(steps)
    speed, length = np.concatenate(speeds), np.concatenate(lengths)
    is_wild = (speed > _FASTEST) & ~((_ORBITAL[0] < speed) & (speed < _ORBITAL[1]))
    if is_wild.sum() > max(len(speed) / 10, 2):
        return (
            f"{is_wild.mean():.0%} of the steps between fixes are impossibly fast, at about "
            f"{np.median(speed[is_wild]) / 1000:,.0f} km/s. Most likely several things share one "
            "stream, or the time or its unit is wrong. Give --stream, --time or --time-unit, or "
            "set those keys of the sensor."
        )
    if (leaps := length[is_wild & (length > _FAR)]).size:
        return (
            f"The track leaps by up to {leaps.max() / 1000:,.0f} km at an impossible speed. If a "
            "value such as 0 stands for no fix, set the sensor's `unknown`. If the log holds "
            "several things, give --stream."
        )
    return ""


def _reach(lat: Array, lon: Array) -> float:
    return float(np.linalg.norm(np.ptp(on_the_sphere(lat, lon), axis=0)))
