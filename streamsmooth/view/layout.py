"""Which plots a config gets, and which columns feed them. The page's scripts read this as JSON."""

from collections.abc import Iterator, Sequence

import msgspec

from streamsmooth.config import Output
from streamsmooth.engine.engine import Engine
from streamsmooth.view.map_tiles import Tiles, tiles_of

_GEOGRAPHIC_UNITS = {
    "lat": "degrees",
    "lon": "degrees",
    "alt": "m",
    "north_rate": "m/s",
    "east_rate": "m/s",
    "alt_rate": "m/s",
    "speed": "m/s",
    "course": "degrees",
}
_INERTIAL_PANELS = {  # each one's group and unit
    **dict.fromkeys(("roll", "pitch", "heading"), ("Attitude", "degrees")),
    **dict.fromkeys(("ax_bias", "ay_bias", "az_bias"), ("Biases", "m/s²")),
    **dict.fromkeys(("gx_bias", "gy_bias", "gz_bias"), ("Biases", "rad/s")),
    "wheel_scale": ("Calibration", ""),
    **dict.fromkeys(("mount_pitch", "mount_yaw"), ("Calibration", "degrees")),
}
_PLAN_AXES = [("lon", "lat"), ("x", "y"), ("east", "north")]


class Panel(msgspec.Struct, frozen=True):
    """One quantity over time."""

    name: str
    column: int | None = None  # of its estimate, in `Layout.columns`; None if it is only read
    sd: int | None = None  # of its standard deviation, likewise
    slots: list[int] = []  # of a reading, that measure it directly
    note: str = ""
    probability: bool = False
    wrap: float | None = None  # the period of an angle
    group: str = ""  # the heading that it stands under


class Drawn(msgspec.Struct, frozen=True):
    """An output that is drawn."""

    name: str
    note: str


class Layout(msgspec.Struct, frozen=True):
    columns: list[str]
    panels: list[Panel]
    plan: tuple[int, int] | None  # the panels of the plan view's horizontal and vertical axes
    geographic: bool
    outputs: list[Drawn]  # the smoothers
    predictors: list[Drawn]  # the filters, of which only predictions are drawn
    has_tracks: bool  # its streams are scenes
    is_image: bool  # the plan view's vertical axis points down
    tiles: Tiles | None
    fix_slots: list[int]  # of the position, if inputs carry the model on between fixes


def layout_of(engine: Engine) -> Layout:
    config, family = engine.config, engine.family
    columns = [name for name in family.columns if name not in family.labels]
    geographic = config.model.is_geodetic
    panels = list(_estimated_panels(engine, columns, geographic))
    read = list(_read_panels(engine, panels))
    names = [panel.name for panel in panels]
    axes = config.model.axes if config.model.type.startswith("constant_") else None
    candidates = [*_PLAN_AXES, (axes or [])[:2]]
    pairs = (pair for pair in candidates if len(set(pair) & set(names)) == 2)
    plan = next(((names.index(x), names.index(y)) for x, y in pairs), None)
    if plan is None:
        panels = read + panels
    else:
        panels += read
    drawn = [(out.smoother == "filter", Drawn(out.name, _in_words(out))) for out in config.outputs]
    has_inputs = any(slot.role == "input" for slot in engine.slots)
    return Layout(
        columns=columns,
        panels=panels,
        plan=plan,
        geographic=geographic,
        outputs=[output for is_filter, output in drawn if not is_filter],
        predictors=[output for is_filter, output in drawn if is_filter],
        has_tracks=config.association is not None,
        is_image={"x", "y", "w", "h"} <= set(names),
        tiles=tiles_of(config),
        fix_slots=panels[plan[0]].slots if plan and has_inputs else [],
    )


def _estimated_panels(engine: Engine, columns: list[str], geographic: bool) -> Iterator[Panel]:
    chances = {f"p_{name}" for names in engine.family.labels.values() for name in names}
    deviations = {f"{name}_sd" for name in columns} - chances - set(engine.family.states)
    inertial = _INERTIAL_PANELS if engine.config.model.type == "inertial" else {}
    for column, name in enumerate(columns):
        if name in chances:
            yield Panel(name, column, note="probability", probability=True)
        elif name not in deviations:
            slots = enumerate(engine.slots)
            group, unit = inertial.get(name, ("", _GEOGRAPHIC_UNITS.get(name, "") * geographic))
            is_angle = (geographic and name == "course") or group == "Attitude"
            yield Panel(
                name,
                column,
                sd=columns.index(f"{name}_sd") if f"{name}_sd" in columns else None,
                slots=[i for i, slot in slots if slot.role == "value" and slot.state == name],
                note=unit,
                wrap=360 if is_angle else None,
                group=group,
            )


def _read_panels(engine: Engine, estimated: Sequence[Panel]) -> Iterator[Panel]:
    """A panel for each field that measures no state directly, so that all readings are seen."""
    shown = {slot for panel in estimated for slot in panel.slots}
    categories = {sensor.name: sensor.categories or [] for sensor in engine.config.sensors}
    for i, slot in enumerate(engine.slots):
        if slot.role in ("value", "count") and i not in shown:
            key = (f"{number} is {name}" for number, name in enumerate(categories[slot.sensor]))
            yield Panel(
                slot.field, slots=[i], note=", ".join([f"as read from {slot.sensor}", *key])
            )


def _in_words(output: Output) -> str:
    match output.smoother:
        case "fixed_lag":
            return f"delay {output.delay}"
        case "intermittent":
            return f"every {output.every}, dashed until final"
        case "filter":
            return f"{output.ahead} ahead" if output.ahead else "in a silence"
    return output.smoother.replace("_", " ")
