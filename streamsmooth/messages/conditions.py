"""A sensor's `where` and `unless`: which readings are its own."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Sensor
from streamsmooth.config.section import as_list
from streamsmooth.messages.fields import trimmed
from streamsmooth.messages.paths import find_key, value_at

_HEXADECIMAL = re.compile(r"\s*\d+[eE]\d+\s*")  # an id such as "4e1805", which `float` would take


def label_of(value: Any) -> Any:
    """A value as conditions compare it: 0, 0.0 and "0" are one, and so are true and "True"."""
    if isinstance(value, str) and not _HEXADECIMAL.fullmatch(value):
        with suppress(ValueError):
            return int(value) if value.isdecimal() else float(value)  # a long id must stay exact
    return value if type(value) in (int, float) else trimmed(str(value)).casefold()


class Conditions:
    """The tests on maps that have one set of keys."""

    def __init__(self, sensor: Sensor, keys: Mapping[Any, Any]) -> None:
        self.tests = [
            (find_key(field, keys), set(map(label_of, as_list(values))), is_wanted)
            for table, is_wanted in ((sensor.where, True), (sensor.unless, False))
            for field, values in table.items()
        ]

    def hold(self, message: Mapping[Any, Any]) -> bool:
        return all(
            (label_of(value_at(message, place)) in labels) == is_wanted
            for place, labels, is_wanted in self.tests
        )

    def hold_in_rows(self, columns: Mapping[Any, Any], count: int) -> NDArray[np.bool_]:
        """The same for a table. Its tests must name whole columns."""
        holds = np.ones(count, bool)
        for place, labels, is_wanted in self.tests:
            cells = columns[place[0]] if place else [None] * count
            if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
                found = np.isin(cells, [label for label in labels if not isinstance(label, str)])
            else:
                found = np.array([label_of(cell) in labels for cell in cells], bool)
            holds &= found == is_wanted
        return holds
