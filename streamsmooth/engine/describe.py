"""What a config will do, in words."""

from collections.abc import Sequence

from streamsmooth.config import Config, Output, Sensor
from streamsmooth.config.section import as_list
from streamsmooth.config.spans import MICROS_PER_SECOND, Reach, parse_span
from streamsmooth.engine.core import Core
from streamsmooth.engine.planning.schedule import Schedule
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.parser import Parser
from streamsmooth.models.motion import LINEAR_TYPES
from streamsmooth.models.slots import Slot, sensor_slots

_ROLES = {
    "sd": "its standard deviation",
    "variance": "its variance",
    "parameter": "a parameter",
    "rating": "the size of its systematic error",
    "count": "a number of events",
    "id": "its identity",
    "score": "its score",
}


def describe(config: Config) -> list[str]:
    """One sentence or two for the model, each sensor, each output and time. Compiles nothing."""
    core = Core(config, takes_scans=True)
    with config.blamed():
        Parser(config)
    return [
        _model(config, core.family.states),
        *map(_sensor, config.sensors),
        *_association(config, core),
        *map(_output, config.outputs),
        _time(config, core.schedule),
    ]


def _model(config: Config, states: Sequence[str]) -> str:
    model, method = config.model, config.inference.method
    text = f"The model is {model.type}, with the state{'s' * (len(states) > 1)} {', '.join(states)}"
    text += " on the WGS 84 ellipsoid" * model.is_geodetic
    text += f" and the modes {', '.join(str(m.name) for m in model.modes)}" * bool(model.modes)
    text += f", by the {method} method" if method else ""
    is_diffuse = model.prior is None and model.type in LINEAR_TYPES
    return f"{text}." + " It has no prior: the first readings settle the start." * is_diffuse


def _sensor(sensor: Sensor) -> str:
    text = f'Sensor "{sensor.name}" reads {", ".join(map(_slot, sensor_slots(sensor)))}'
    text += f" from {sensor.topic}" if sensor.topic else ""
    text += f", stamped by {quoted(as_list(sensor.time))}." if sensor.time else "."
    if sensor.latency:
        span, side = str(sensor.latency), "before"
        if span.startswith("-"):
            span, side = span[1:], "after"
        text += f" A reading describes the instant {span} {side} its stamp."
    if sensor.gate:
        text += f" It drops a reading beyond the {sensor.gate:g} quantile of its prediction."
    if sensor.tails:
        text += f" It discounts wild readings (Student-t, {sensor.tails:g} degrees of freedom)."
    if sensor.bias:
        text += f" Its error has a part that wanders over {sensor.bias.time}."
    if sensor.systematic:
        text += " Its systematic error widens the published sd."
    return text


def _association(config: Config, core: Core) -> list[str]:
    if (table := config.association) is None:
        return []
    from streamsmooth.engine.tracking.scenes import association_settings  # SciPy is slow to import

    association_settings(config, core)
    return [
        f"Each stream is a scene. {table.confirm} detections make a track, which ends after "
        f"{table.lost} without one. Other detections are dropped as clutter."
    ]


def _slot(slot: Slot) -> str:
    meaning = _ROLES.get(slot.role, slot.state)
    return f'"{slot.field}"' + (f" as {meaning}" if meaning not in (None, slot.field) else "")


def _output(output: Output) -> str:
    step = f"each multiple of {output.grid}" if output.grid else "each step"
    points = [f"the instant {at}" for at in as_list(output.at)]
    points += [f"each instant marked on {output.marks}"] * (output.marks is not None)
    newest = "the stream's clock" if output.punctual else "the newest step"
    filtered = f"{step if output.grid else 'the newest step'} at once, from the past alone"
    if output.ahead:
        filtered = f"a prediction of {step if output.grid else 'the state'}, {output.ahead} ahead"
    what = {
        "filter": filtered,
        "fixed_lag": f"{step} once, when {newest} is {output.delay} later",
        "fixed_point": f"{' and '.join(points)} again after each reading, for {output.duration}",
        "intermittent": f"a revision of the last {output.span}, every {output.every}",
        "fixed_interval": f"{step} when the stream ends",
    }[output.smoother]
    text = f'Output "{output.name}" publishes {what}'
    text += f", by the {output.algorithm} algorithm" if output.algorithm else ""
    text += f", to {output.topic}." if output.topic else "."
    return f"{text} {timing}" if (timing := _timing(output)) else text


def _timing(output: Output) -> str:
    """When an estimate really comes, if the readings are slow or stop."""
    wait = output.delay or output.every or output.duration
    if output.punctual and output.grid and output.smoother != "intermittent":
        reach = f"for up to {output.coast}" if output.coast else "until the gap is a jump"
        return f"It keeps time in a silence, and predicts {reach}."
    if output.punctual:
        return "It keeps time whether or not a reading comes." if wait else ""
    if wait is not None and parse_span(wait, "").in_steps:
        return "Only a later reading makes an estimate due, however long that takes."
    if wait is not None and parse_span(wait, "").length:
        return (
            f"Only a later reading makes an estimate due, so on a feed slower than {wait} it comes "
            "with the next reading. Set punctual = true to keep to the time."
        )
    if output.grid and output.smoother != "fixed_interval":
        return "An instant waits for a later reading. Set punctual = true to predict in a silence."
    return ""


def _time(config: Config, schedule: Schedule) -> str:
    text = "Readings may come in any order."
    if not schedule.any_order:
        text = f"A reading up to {_reach(schedule.lateness, 'steps')} late is put in its place."
        text += _backlog(config, schedule)
    if schedule.holds_jumps:
        jump = _reach(schedule.jump, "typical intervals")
        text += f" A stamp that jumps by more than {jump} waits for later ones to confirm it."
    if all(output.smoother == "filter" or output.punctual for output in config.outputs):
        return text  # nothing waits for a reading
    idle = config.time.idle or "the longest delay plus at least 30 s"
    return f"{text} Live, what is pending goes out after a silence of {idle}."


def _backlog(config: Config, schedule: Schedule) -> str:
    if not schedule.backlog:
        return " An older one is dropped, unless you set time.backlog."
    outputs = quoted([config.outputs[index].name for index in schedule.backlog_outputs])
    return (
        f" Older ones, up to {config.time.backlog} old, are a backlog: they are smoothed together "
        f"and published by {outputs} once they stop coming."
    )


def _reach(reach: Reach, unit: str) -> str:
    seconds, steps = f"{reach.micros / MICROS_PER_SECOND:g} s", f"{reach.steps} {unit}"
    if reach.micros and reach.steps:
        return f"{seconds} (or {steps}, if longer)"
    return steps if reach.steps else seconds
