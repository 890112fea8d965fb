"""The table of gates: one for each sensor with a `gate`, and for those that watch over `tails`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import GateWithLimits
from streamsmooth.admission.track_recovery import FEWEST_AGREEING, MOST_AGREEING
from streamsmooth.config import Config, Sensor
from streamsmooth.config.spans import LONGEST
from streamsmooth.engine.planning.schedule import Schedule
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family
from streamsmooth.models.slots import slot_ranges
from streamsmooth.models.stepping import counts_steps
from streamsmooth.smoothing.records import Smoother

_FAR = 3.0  # sd beyond the usual length of an innovation, where `tails` begins to doubt
# In squared multiples of that, so about 9 sd. A nearer offset may well be heavy-tailed noise that
# lasts, as reflections do, and the filter follows it by itself if it stays.
_LOST = 4.0
_BITS = 31  # of `Command.detail`; further gates share them


def gate_table(config: Config, family: Family, schedule: Schedule) -> NDArray[Any]:
    """The gates that drop readings, then those that only watch."""
    ranges = slot_ranges(config.sensors)
    counts, locating = np.arange(1, ranges[-1].stop + 1), _locating(config, family)
    is_delayed = any(rule.smoother != Smoother.FILTER for rule in schedule.rules)
    rewinds = is_delayed or counts_steps(config)
    dropping, watching = [], []
    for index, (sensor, span) in enumerate(zip(config.sensors, ranges, strict=True)):
        if sensor.gate is not None:
            limits = _chi_squared(counts, sensor.gate, f"sensors[{index}].gate")
            rules = True, rewinds, 1.0, 0, FEWEST_AGREEING
            dropping.append((span.start, span.stop, *rules, [0, *limits]))
        elif sensor.tails and sensor in locating:
            limits = (np.sqrt(counts) + _FAR) ** 2
            rules = False, True, _LOST, *_patience(schedule)
            watching.append((span.start, span.stop, *rules, [0, *limits]))
    gates = [(1 << g % _BITS, *gate) for g, gate in enumerate(dropping + watching)]
    return np.array(gates, GateWithLimits.sized(counts=len(counts) + 1))


def _chi_squared(counts: NDArray[Any], level: float, place: str) -> NDArray[Any]:
    if not 0 < level < 1:
        raise ConfigError(place, "must be a probability, such as 0.999.")
    from scipy.special import chdtri  # slow to import, and few configs need it

    return np.asarray(chdtri(counts, 1 - level))


def _locating(config: Config, family: Family) -> list[Sensor]:
    """The sensors that say where the track is. A stuck speedometer must not restart a stream."""
    if config.model.type == "markov":  # its filter is exact, and has no track to lose
        return []
    model = config.model.modes[0] if config.model.modes else config.model
    axes = set(model.axes or family.states[:1])
    return [s for s in config.sensors if s.fields or axes & set(s.measures)] or config.sensors


def _patience(schedule: Schedule) -> tuple[int, int]:
    """For how many microseconds and readings no output needs the first suspect's estimate."""
    micros, readings = LONGEST, MOST_AGREEING
    for rule in schedule.rules:
        if rule.output.punctual:
            micros = 0
        elif rule.smoother == Smoother.FIXED_LAG and rule.delay.in_steps:
            readings = min(readings, rule.delay.length + 1)
        elif rule.smoother == Smoother.FIXED_LAG:
            micros = min(micros, rule.delay.length)
        elif rule.smoother != Smoother.FIXED_INTERVAL:
            micros = 0
    return micros, readings
