"""The models of streams that have noise levels of their own, from the `[streams.NAME]` tables."""

from msgspec.structs import replace

from streamsmooth.config import Config, StreamNoise
from streamsmooth.errors import ConfigError
from streamsmooth.inference import build_family
from streamsmooth.inference.family import Family
from streamsmooth.models import checks


def stream_families(config: Config, shared: Family) -> dict[str, Family]:
    """By stream. Only their model records are used, with the kernels of the shared family."""
    if config.streams and (config.association or any(out.algorithm for out in config.outputs)):
        problem = "does not go with [association] or with an output's `algorithm`. Remove one."
        raise ConfigError("streams", problem)
    families = {}
    for name, noise in config.streams.items():
        place = f"streams.{name}"
        own = _config_of(config, noise, place)
        try:
            family = build_family(own)
        except ConfigError as error:
            raise ConfigError(f"{place}.{error.place.rpartition('.')[2]}", error.problem) from None
        if (family.model.dtype, family.advance) != (shared.model.dtype, shared.advance):
            raise ConfigError(place, "changes the form of the model. Give it no level of 0.")
        families[name] = family
    return families


def _config_of(config: Config, noise: StreamNoise, place: str) -> Config:
    model, sensors = config.model, list(config.sensors)
    if noise.process_noise is not None:
        if model.process_noise is None:
            raise ConfigError(f"{place}.process_noise", "the model has no such key. Remove it.")
        model = replace(model, process_noise=noise.process_noise)
    for name, sd in noise.sd.items():
        index = checks.index_of(name, [sensor.name for sensor in sensors], f"{place}.sd", "sensor")
        if not has_plain_sd(sensors[index].sd):
            raise ConfigError(f"{place}.sd", f'sensor "{name}" has no `sd` in numbers. Remove it.')
        sensors[index] = replace(sensors[index], sd=sd)
    return replace(config, model=model, sensors=sensors, streams={})


def has_plain_sd(sd: object) -> bool:
    return all(isinstance(level, float | int) for level in (sd if isinstance(sd, list) else [sd]))
