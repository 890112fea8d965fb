"""Latitude and longitude, on a flat map that moves with the track.

A node's state is in metres on the map about its `anchor`. After each reading the anchor moves to
the filtered position and the belief turns with the map. That changes x but not z, so the links
never notice. Such a model is one block, whose first two states are north and east.
"""

import math

from streamsmooth.inference.gaussian.kalman import predicted_variance
from streamsmooth.inference.gaussian.records import Belief, Frame, Globe, GlobeSlots, Terms
from streamsmooth.models.geodesy import offset_to, travel
from streamsmooth.native import Array, routine

MEASURED = ("lat", "lon", "speed", "course")


@routine
def start_frame(globe: Globe, is_vague: bool, frame: Frame) -> None:
    for i in range(2):
        frame.anchor[i] = frame.origin[i] = math.nan if is_vague else globe.start[i]


@routine
def project(globe: Globe, frame: Frame, belief: Belief, terms: Terms) -> None:
    """Rewrite equations in degrees and in polar form as linear ones on the frame's map."""
    for s in range(len(globe.slots)):
        slots = globe.slots[s]
        if slots.lat >= 0 and math.isnan(frame.anchor[0]):
            lat, lon = terms.value[slots.lat], terms.value[slots.lon]
            if not math.isnan(lat + lon):
                frame.anchor[0] = frame.origin[0] = math.radians(lat)
                frame.anchor[1] = frame.origin[1] = math.radians(lon)
    lat, lon, turn = _position(globe, frame.anchor, belief.mean)
    for s in range(len(globe.slots)):
        if globe.slots[s].lat >= 0:
            turn = _project_position(globe, globe.slots[s], frame, belief, lat, lon, turn, terms)
    for s in range(len(globe.slots)):
        if max(globe.slots[s].speed, globe.slots[s].course) >= 0:
            _project_velocity(globe, globe.slots[s], belief, turn, terms)
    for i in range(len(terms.value)):
        turn_vector(globe, -turn, terms.rows[i])


@routine
def move_anchor(globe: Globe, frame: Frame, belief: Belief) -> None:
    if math.isnan(frame.anchor[0]):
        return
    frame.anchor[0], frame.anchor[1], turn = _position(globe, frame.anchor, belief.mean)
    belief.mean[0] = belief.mean[1] = 0.0
    turn_vector(globe, turn, belief.mean)
    for j in range(len(belief.mean)):
        turn_vector(globe, turn, belief.root[:, j])


@routine
def to_degrees(globe: Globe, frame: Frame, origin: Array, mean: Array, cov: Array) -> None:
    """Turn an estimate on a node's map into degrees, with true north and east at its position."""
    anchor = origin if math.isnan(frame.anchor[0]) else frame.anchor
    mean[0], mean[1], turn = _position(globe, anchor, mean)
    mean[0], mean[1] = math.degrees(mean[0]), math.degrees(mean[1])
    lat, lon = mean[0], mean[1]
    turn_vector(globe, turn, mean)
    mean[0], mean[1] = lat, lon
    for i in range(len(mean)):
        turn_vector(globe, turn, cov[i])
    for j in range(len(mean)):
        turn_vector(globe, turn, cov[:, j])


@routine
def change_map(globe: Globe, frame: Frame, target: Frame, mean: Array) -> None:
    """Express states on one frame's map on the map of `target`."""
    lat, lon, turn = _position(globe, frame.anchor, mean)
    if not math.isnan(lat + target.anchor[0]):
        alt = _altitude(globe, mean)
        north, east, back = offset_to(target.anchor[0], target.anchor[1], alt, lat, lon)
        turn_vector(globe, turn - back, mean)
        mean[0], mean[1] = north, east


@routine
def turn_vector(globe: Globe, turn: float, vector: Array) -> None:
    """Add `turn` to the bearing of the position, the velocity and the acceleration in `vector`."""
    if turn == 0.0:
        return
    cos, sin = math.cos(turn), math.sin(turn)
    for north in range(0, globe.order * globe.axes, globe.axes):
        a, b = vector[north], vector[north + 1]
        vector[north], vector[north + 1] = cos * a - sin * b, sin * a + cos * b


@routine
def _altitude(globe: Globe, mean: Array) -> float:
    # Clipped, as a diffuse or far extrapolated altitude must not bend the map.
    return min(max(mean[2], -2e4), 1e8) if globe.axes == 3 and not math.isnan(mean[2]) else 0.0


@routine
def _position(globe: Globe, anchor: Array, mean: Array) -> tuple[float, float, float]:
    if math.isnan(anchor[0] + mean[0] + mean[1]):
        return math.nan, math.nan, 0.0
    return travel(anchor[0], anchor[1], _altitude(globe, mean), mean[0], mean[1])


@routine
def _project_position(
    globe: Globe,
    slots: GlobeSlots,
    frame: Frame,
    belief: Belief,
    lat: float,
    lon: float,
    turn: float,
    terms: Terms,
) -> float:
    """A missing coordinate is taken from the prediction. Returns the turn at the reading."""
    has_lat, has_lon = (
        not math.isnan(terms.value[slots.lat]),
        not math.isnan(terms.value[slots.lon]),
    )
    if not (has_lat or has_lon):
        return turn
    lat = math.radians(terms.value[slots.lat]) if has_lat else lat
    lon = math.radians(terms.value[slots.lon]) if has_lon else lon
    alt = _altitude(globe, belief.mean)
    north, east, turn = offset_to(frame.anchor[0], frame.anchor[1], alt, lat, lon)
    cos, sin = math.cos(turn), math.sin(turn)
    terms.value[slots.lat] = cos * north - sin * east if has_lat else math.nan
    terms.value[slots.lon] = sin * north + cos * east if has_lon else math.nan
    return 0.0 if math.isnan(turn) else turn


@routine
def _project_velocity(
    globe: Globe, slots: GlobeSlots, belief: Belief, turn: float, terms: Terms
) -> None:
    """Speed is the velocity along the course; the course says that there is none across it."""
    north, east = globe.axes, globe.axes + 1
    speed = terms.value[slots.speed] if slots.speed >= 0 else math.nan
    course = math.radians(terms.value[slots.course]) if slots.course >= 0 else math.nan
    expected = math.hypot(belief.mean[north], belief.mean[east])
    bearing = course
    if math.isnan(course):
        bearing = math.atan2(belief.mean[east], belief.mean[north]) + turn
    if not math.isnan(speed):
        row = terms.rows[slots.speed]
        row[north], row[east] = math.cos(bearing), math.sin(bearing)
        if math.isnan(course) and math.isinf(predicted_variance(row, belief)):
            terms.value[slots.speed] = math.nan  # no direction to take it along yet
    if not math.isnan(course):
        row = terms.rows[slots.course]
        row[north], row[east] = -math.sin(course), math.cos(course)
        if math.isnan(speed):
            speed, doubt = expected, predicted_variance(row, belief)
        else:
            doubt = terms.cov[slots.speed, slots.speed]
        # At rest a course means nothing, and the doubt about the speed holds in every direction.
        at_rest = doubt * doubt / (speed * speed + doubt) if doubt else 0.0
        across = terms.cov[slots.course, slots.course] * math.radians(speed) ** 2 + at_rest
        terms.cov[slots.course, slots.course] = across
        terms.value[slots.course] = 0.0 if math.isfinite(across) else math.nan
