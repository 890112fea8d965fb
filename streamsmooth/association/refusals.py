"""Keys and calls that are only for scans, or only for readings that name their streams."""

from streamsmooth.config import Config
from streamsmooth.errors import ConfigError


def check_use(config: Config, takes_scans: bool) -> None:
    """A caller that does not take scans would treat a scene's targets as one."""
    if config.association is None:
        _refuse_keys_of_scans(config)
    elif not takes_scans:
        problem = (
            "does not apply to `smooth` or `fit`, which take a stream to be one target. Use "
            "`replay` or `Engine` for scans, and `init` to find their noise levels."
        )
        raise ConfigError("association", problem)
    else:
        _refuse_keys_of_streams(config)


def _refuse_keys_of_streams(config: Config) -> None:
    given: dict[str, object] = {"time.backlog": config.time.backlog}
    given |= {f"outputs[{i}].marks": output.marks for i, output in enumerate(config.outputs)}
    for index, sensor in enumerate(config.sensors):
        keys = ("supplies", "density", "rate")
        given |= {f"sensors[{index}].{key}": getattr(sensor, key) for key in keys}
    for place, value in given.items():
        if value:
            raise ConfigError(place, "does not apply to scans of detections. Remove it.")


def _refuse_keys_of_scans(config: Config) -> None:
    for index, sensor in enumerate(config.sensors):
        if sensor.score:
            raise ConfigError(f"sensors[{index}].score", "needs an [association] table. Remove it.")
    for index, output in enumerate(config.outputs):
        if "{track}" in (output.topic or ""):
            problem = "has {track}, which needs an [association] table. Remove it."
            raise ConfigError(f"outputs[{index}].topic", problem)
