"""Flat maps of the WGS 84 ellipsoid, each about its own anchor.

A map's coordinates are metres north and east of the anchor, along great circles of the surface
normal. `offset_to` and `travel` are exact inverses at any distance, with no seam at a pole or at
the date line. Both also give the *turn*: what a direction's bearing gains on the way.
"""

import math

from streamsmooth.native import routine

EARTH_RATE = 7.292_115e-5  # rad/s

_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


@routine
def offset_to(
    lat: float, lon: float, alt: float, to_lat: float, to_lon: float
) -> tuple[float, float, float]:
    """Metres north, metres east and the turn from an anchor to a point. Angles are in radians."""
    rise, sweep = to_lat - lat, to_lon - lon
    sag = 2.0 * math.sin(sweep / 2.0) ** 2 * math.cos(to_lat)
    north = math.sin(rise) + math.sin(lat) * sag
    east = math.cos(to_lat) * math.sin(sweep)
    across = math.hypot(north, east)
    stretch = math.atan2(across, math.cos(rise) - math.cos(lat) * sag) / across if across else 0.0
    north_radius, east_radius = radii(lat, alt)
    return north * stretch * north_radius, east * stretch * east_radius, _turn(lat, to_lat, sweep)


@routine
def travel(
    lat: float, lon: float, alt: float, north: float, east: float
) -> tuple[float, float, float]:
    """The latitude, longitude and turn at a point of the anchor's map."""
    north_radius, east_radius = radii(lat, alt)
    north, east = north / north_radius, east / east_radius
    angle = math.hypot(north, east)
    shrink = math.sin(angle) / angle if angle else 1.0
    outward = math.cos(angle) * math.cos(lat) - north * shrink * math.sin(lat)
    polar = math.cos(angle) * math.sin(lat) + north * shrink * math.cos(lat)
    to_lat = math.atan2(polar, math.hypot(outward, east * shrink))
    sweep = math.atan2(east * shrink, outward)
    to_lon = lon + sweep
    return (
        to_lat,
        to_lon - math.tau * math.floor(to_lon / math.tau + 0.5),
        _turn(lat, to_lat, sweep),
    )


@routine
def line_of_sight(
    lat: float, lon: float, alt: float, to_lat: float, to_lon: float, to_alt: float
) -> tuple[float, float, float]:
    """Metres east, north and up along the straight line from one point to another."""
    here, there = radii(lat, alt)[1], radii(to_lat, to_alt)[1]
    squash = _ECCENTRICITY_SQUARED * (
        (there - to_alt) * math.sin(to_lat) - (here - alt) * math.sin(lat)
    )
    outward = there * math.cos(to_lat) * math.cos(to_lon - lon) - here * math.cos(lat)
    polar = there * math.sin(to_lat) - here * math.sin(lat) - squash
    return (
        there * math.cos(to_lat) * math.sin(to_lon - lon),
        polar * math.cos(lat) - outward * math.sin(lat),
        polar * math.sin(lat) + outward * math.cos(lat),
    )


@routine
def gravity(lat: float, alt: float) -> float:
    """Normal gravity in m/s², by Somigliana's formula and the inverse square of the radius."""
    sin_squared = math.sin(lat) ** 2
    surface = 9.780_325_335_9 * (1.0 + 1.931_852_652_41e-3 * sin_squared)
    surface /= math.sqrt(1.0 - _ECCENTRICITY_SQUARED * sin_squared)
    return surface / (1.0 + alt / _EQUATORIAL_RADIUS) ** 2


@routine
def radii(lat: float, alt: float) -> tuple[float, float]:
    """Metres for each radian, northward and eastward."""
    flatness = 1.0 - _ECCENTRICITY_SQUARED * math.sin(lat) ** 2
    east_radius = _EQUATORIAL_RADIUS / math.sqrt(flatness)
    return east_radius * (1.0 - _ECCENTRICITY_SQUARED) / flatness + alt, east_radius + alt


@routine
def _turn(lat: float, to_lat: float, sweep: float) -> float:
    """The convergence of the meridians between two points, by Napier's analogy."""
    return 2.0 * math.atan2(
        math.sin(sweep / 2.0) * math.sin((lat + to_lat) / 2.0),
        math.cos(sweep / 2.0) * math.cos((to_lat - lat) / 2.0),
    )
