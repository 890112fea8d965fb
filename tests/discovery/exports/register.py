"""The readings that exports are written from, and the table that gathers those exports."""

import json

from tests.discovery.known import lines, readings

A, B, C = readings(0), readings(1), readings(2)
SLOW = [readings(thing, step=600) for thing in range(3)]
TRACK, LEVEL = ("lat", "lon"), ("level",)
EXPORTS = {}


def export(expected, fields):
    def register(write):
        EXPORTS[write.__name__] = (write, expected, fields)

    return register


def as_lines(maps):
    return lines("", map(json.dumps, maps))
