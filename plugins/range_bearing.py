"""A radar, for any model with the states x (east) and y (north). It is a sensor alone."""

from math import atan2, degrees, hypot

fields = ["range", "bearing"]  # the bearing is clockwise from north
angles = {"bearing": "degrees"}
parameters = {"radar_x": 0.0, "radar_y": 0.0}
ranges = {}  # `fit` leaves the radar where it is


def measure(x, y, radar_x, radar_y):
    east, north = x - radar_x, y - radar_y
    return hypot(east, north), degrees(atan2(east, north))
