"""WGS 84 through Cartesian coordinates, which the product never uses. Angles are in degrees."""

import numpy as np

A, B = 6_378_137.0, 6_356_752.314245


def local_axes(lat, lon):
    """East, north and up, each (..., 3)."""
    lat, lon = np.radians(lat), np.radians(lon)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
    return east, np.cross(up, east), up


def ecef(lat, lon, alt):
    up = local_axes(lat, lon)[2]
    stretched = up * [A * A, A * A, B * B]
    surface = stretched / np.sqrt((stretched * up).sum(axis=-1, keepdims=True))
    return surface + np.asarray(alt)[..., None] * up


def geodetic(points):
    """Latitude, longitude and height, by Bowring's formula."""
    x, y, z = np.moveaxis(points, -1, 0)
    across = np.hypot(x, y)
    reduced = np.arctan2(z * A, across * B)
    rise, run = (
        (A * A - B * B) / B * np.sin(reduced) ** 3,
        (A * A - B * B) / A * np.cos(reduced) ** 3,
    )
    lat, lon = np.degrees([np.arctan2(z + rise, across - run), np.arctan2(y, x)])
    return lat, lon, ((points - ecef(lat, lon, 0.0)) * local_axes(lat, lon)[2]).sum(axis=-1)
