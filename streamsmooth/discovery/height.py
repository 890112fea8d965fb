"""A track's height, fitted on its own: its noise and its faults are not those of the position."""

from collections.abc import Sequence

from msgspec.structs import replace

from streamsmooth.config import Config, Model, Sensor
from streamsmooth.fitting.dataset import sample_of
from streamsmooth.fitting.estimation import TooLittleToFit, fit
from streamsmooth.fitting.result import Progress
from streamsmooth.messages.items import Item
from streamsmooth.messages.tabulate import tabulate


def with_height(
    config: Config, sensor: Sensor, items: Sequence[Item], most_rows: int, progress: Progress
) -> Config:
    """A config of `lat` and `lon`, with `alt` and a second `sensor` that reads it."""
    position = config.sensors[0]
    model = Model(type=config.model.type, axes=["alt"], process_noise=1.0)
    alone = replace(config, model=model, sensors=[sensor])
    try:
        rows = sample_of(tabulate(alone, items), most_rows, from_start=False)
        alone = fit(alone, rows, progress).applied_to(alone)
    except TooLittleToFit:
        return config
    noise = [config.model.process_noise] * 2 + [alone.model.process_noise]
    model = replace(config.model, axes=["lat", "lon", "alt"], process_noise=noise)
    return replace(config, model=model, sensors=[position, *alone.sensors])
