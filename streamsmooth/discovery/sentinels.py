"""Values that stand for no reading, and flags that mark a fix as void."""

from collections.abc import Collection
from typing import Any

import numpy as np

from streamsmooth.discovery.evidence import typical
from streamsmooth.discovery.names import vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.messages.conditions import label_of
from streamsmooth.native import Array

_NINES = [sign * (10**k - end) for k in range(3, 8) for end in (1, 0.1, 0.01) for sign in (1, -1)]
CODES = np.array(
    [
        *_NINES,
        *(-99, -99.9, -99.99, -127, -128, -196.6, -273.15, -1000, 6999, -6999, 7999, -7999, -8888),
        *(32767, -32767, -32768, 65535, 327.67, -327.68, 655.35, 3276.7, -3276.8, 6553.5),
        *(2**31 - 1, -(2**31), 2**32 - 1),
    ]
).round(2)
"""What loggers write for no reading. One counts as that only if it lies far from the readings."""
_HUGE = 1e20  # netCDF and many loggers fill gaps with the largest float or the like
_FEWEST_LEVELS, _FAR_OFF = 10, 10  # of the readings, and in multiples of their range
_ALSO_VALUES = (-1, 99, 99.9, 99.99, 255)  # these need to lie further off
_NO_ANGLES = (0, -1, 90, -90, 180, -180, 181)
_NEVER_ZERO = vocabulary("pressure baro humidity rh hum co2 hr heart heartrate bpm spo2 glucose")
_TEMPERATURE = vocabulary("temp temperature tempc ds18b20")  # that sensor starts up at 85
_FLAGS = vocabulary("valid validity fix fixtype fixed quality status")
_FLAG_WORDS = _FLAGS | vocabulary("gps gnss type is has position location indicator mode")
_VOID = {"false", "v", "void", "invalid", "no", "none", "no fix", "nofix", "no_fix", "n"}


def value_sentinels(
    numbers: Array, words: Collection[str], seen: Collection[float] = ()
) -> list[float]:
    """The stand-ins among a column's numbers, and among the codes `seen` elsewhere in the log."""
    numbers = numbers[np.isfinite(numbers)]
    doubtful = [*_ALSO_VALUES, *[0] * bool(_NEVER_ZERO.intersection(words))]
    doubtful += [85] * bool(_TEMPERATURE.intersection(words))
    is_code = np.isin(numbers, [*CODES, *doubtful]) | (np.abs(numbers) >= _HUGE)
    is_code |= np.isin(numbers, _repeated_far_off(numbers[~is_code]))
    readings = numbers[~is_code]
    if len(np.unique(readings)) < 3 or not (is_code.any() or len(seen)):
        return []
    low, high = np.quantile(readings, [0.02, 0.98], method="nearest")
    step = typical(np.diff(readings))

    def is_apart(code: float) -> bool:
        gap = np.abs(readings - code).min()
        if code in doubtful:
            return bool(gap > max((1 if code in (0, 85) else 3) * (high - low), 20 * step))
        return bool(gap > max((high - low) / 2, 3 * step) and not low < code < high)

    found = [float(code) for code in np.unique([*numbers[is_code], *seen]) if is_apart(code)]
    return found if len(found) < 6 else []


def _repeated_far_off(numbers: Array) -> list[float]:
    """A device's own code. No noisy reading comes again and again, exactly, so far from the rest.

    A value between 0 and the readings is spared, as it may be that of a machine at rest.
    """
    values, counts = np.unique(numbers, return_counts=True)
    if len(values) <= _FEWEST_LEVELS:
        return []
    found = []
    for end, rest in ((0, values[1:]), (-1, values[:-1])):
        is_far = np.abs(rest - values[end]).min() > _FAR_OFF * np.ptp(rest)
        is_outward = values[end] > 0 if end else values[end] < 0
        if is_far and is_outward and 3 <= counts[end] <= len(numbers) / 2:
            found.append(float(values[end]))
    return found


def position_sentinels(lat: Array, lon: Array, scale: float) -> tuple[list[float], list[float]]:
    """The stand-ins of each coordinate. `scale` makes degrees of them."""
    is_void = np.zeros(len(lat), bool)
    for angles, limit in ((lat * scale, 90), (lon * scale, 360)):
        is_code = np.isin(angles.round(9), _NO_ANGLES) | (np.abs(angles) > limit)
        is_code &= np.isfinite(angles)
        fixes = angles[np.isfinite(angles) & ~is_code]
        step = typical(np.diff(np.sort(fixes)))
        for code in np.unique(angles[is_code])[:5] if len(fixes) else ():
            if np.abs(fixes - code).min() > max(0.01, min(50 * step, 1)):
                is_void |= angles == code
    is_zero = (lat == 0) & (lon == 0)
    if np.nanmedian(np.hypot(lat, lon)[~is_zero]) * scale > 0.1:
        is_void |= is_zero
    return _only_there(lat, is_void), _only_there(lon, is_void)


def _only_there(angles: Array, is_void: Any) -> list[float]:
    values = np.unique(angles[is_void & np.isfinite(angles)])
    is_code = (values == 0) | ~np.isin(values, angles[~is_void])
    found: list[float] = values[is_code].tolist()
    return found if len(found) < 6 else [0.0] * (0 in found)


def void_flags(sample: Sample, has_fix: Any) -> dict[str, list[Any]]:
    """The values of fields such as `valid` or `fix_type` that disown a row's position."""
    flags = {}
    for name in sample.names:
        words = set(sample.own_words(name))
        if not (words & _FLAGS and words <= _FLAG_WORDS):
            continue
        cells = [cell for cell, is_fix in zip(sample.cells(name), has_fix, strict=True) if is_fix]
        labels = list(map(label_of, cells))
        void: set[Any] = set(_VOID)
        if "status" not in words or "fix" in words:  # a status of 0 often means that all is well
            void |= {0, 1} if words & {"type", "fixtype"} and 3 in labels else {0}
        found = [
            cell
            for cell, label in zip(cells, labels, strict=True)
            if label in void and cell is not None
        ]
        if 0 < len(found) < 0.9 * len(cells):
            flags[name] = list(dict.fromkeys(found))
    return flags
