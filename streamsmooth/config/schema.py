"""The tables of a config, as typed objects. docs/config.md explains each key."""

from typing import Any, Literal

import msgspec
from msgspec import field

from streamsmooth.config.section import Matrix, Section, SpanText, Vector

Smoother = Literal["filter", "fixed_lag", "fixed_point", "intermittent", "fixed_interval"]
Method = Literal["kalman", "extended", "iterated", "unscented", "particle", "grid", "gpb2", "imm"]
Instant = str | float
TimeUnit = Literal["s", "ms", "us", "100ns", "ns", "min", "h", "d", "week", "s ago"]
Label = bool | int | float | str


class Prior(Section, frozen=True):
    """A Gaussian belief about the state at a stream's first step."""

    mean: Vector
    sd: float | Vector | None = None
    cov: Matrix | None = None


class Triad(Section, frozen=True):
    """The errors of an IMU's three accelerometers, or of its three gyroscopes."""

    noise: float
    bias: float
    time: SpanText


class Model(Section, frozen=True):
    """How the state moves. Which keys apply depends on `type`."""

    type: str
    name: str | None = None
    axes: list[str] | None = None
    process_noise: float | Vector | None = None
    frame: Literal["cartesian", "wgs84"] = "cartesian"
    states: list[str] | None = None
    transition: Matrix | None = None
    noise: Matrix | None = None
    period: SpanText | None = None
    drift: Matrix | None = None
    diffusion: Matrix | None = None
    inputs: list[str] = field(default_factory=list)
    input_matrix: Matrix | None = None
    rates: Matrix | None = None
    modes: list["Model"] = field(default_factory=list)
    mode_prior: Vector | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    prior: Prior | Vector | None = None
    accelerometer: Triad | None = None
    gyroscope: Triad | None = None
    no_slip: float | None = None
    standstill: float | None = None
    axle: Vector | None = None

    @property
    def is_geodetic(self) -> bool:
        """Whether its positions are latitudes and longitudes."""
        return self.type == "inertial" or any(m.frame == "wgs84" for m in (self, *self.modes))


class Inference(Section, frozen=True):
    """How the posterior is computed."""

    method: Method | None = None
    particles: int | None = None
    proposal: Literal["prior", "unscented"] | None = None
    seed: int | None = None
    cells: int | None = None


class Bias(Section, frozen=True):
    """A sensor error that wanders slowly."""

    sd: float | Vector
    time: SpanText


class Systematic(Section, frozen=True):
    """A systematic error whose size a field of the reading tells."""

    sd: float | Vector
    field: str | list[str]
    scale: float | None = None
    codes: dict[str, float] = msgspec.field(default_factory=dict)


class Sensor(Section, frozen=True):
    """One source of readings: where they arrive, what they measure and how well."""

    name: str
    type: str | None = None
    topic: str | None = None
    time: str | list[str] | None = None
    time_unit: TimeUnit | list[TimeUnit] | None = None
    time_format: str | None = None
    time_zone: str | None = None
    stream: str | list[str] | None = None
    measures: dict[str, str] = field(default_factory=dict)
    fields: list[str] = field(default_factory=list)
    matrix: Matrix | None = None
    sd: float | str | list[float | str | Vector] | None = None
    cov: float | str | list[float | str | Vector] | None = None
    density: float | Vector | None = None
    gate: float | None = None
    tails: float | None = None
    bias: Bias | None = None
    angles: dict[str, Literal["degrees", "radians"]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    unknown: float | Vector | dict[str, float | Vector] | None = None
    supplies: dict[str, str] = field(default_factory=dict)
    mean: list[float | Vector] | None = None
    categories: list[str] | None = None
    confusion: Matrix | None = None
    rate: float | Vector | str | None = None
    count: str | None = None
    id: str | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    systematic: float | Vector | Systematic | None = None
    sd_scale: float | None = None
    time_origin: str | None = None
    each: str | list[str] | None = None
    signs: dict[str, str] = field(default_factory=dict)
    where: dict[str, Label | list[Label]] = field(default_factory=dict)
    unless: dict[str, Label | list[Label]] = field(default_factory=dict)
    score: str | None = None
    lever_arm: Vector | None = None
    latency: SpanText | None = None


class Output(Section, frozen=True):
    """One series of estimates: which smoother makes it, and where it goes."""

    name: str
    smoother: Smoother
    topic: str | None = None
    delay: SpanText | None = None
    at: Instant | list[Instant] | None = None
    marks: str | None = None
    duration: SpanText | None = None
    every: SpanText | None = None
    span: SpanText | None = None
    grid: SpanText | None = None
    algorithm: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    covariance: bool = False
    residuals: bool = False
    encoding: Literal["json", "msgpack"] = "json"
    qos: Literal[0, 1, 2] = 1
    retain: bool = False
    batch: bool = False
    punctual: bool = False
    coast: SpanText | None = None
    ahead: SpanText | None = None


class StreamNoise(Section, frozen=True):
    """One stream's own noise levels, in place of the shared ones."""

    process_noise: float | Vector | None = None
    sd: dict[str, float | Vector] = field(default_factory=dict)  # by sensor


class Time(Section, frozen=True):
    """What happens to late readings, jumping clocks and silent streams."""

    lateness: SpanText | None = None
    jump: SpanText | None = None
    idle: SpanText | None = None
    expire: SpanText | None = None
    sort: bool = False
    backlog: SpanText | None = None


class Association(Section, frozen=True):
    """How detections without names become tracks."""

    confirm: int = 3
    lost: SpanText = "5 steps"
    gate: float = 0.999
    rate_sd: float | Vector | None = None
    join: SpanText | None = None


class Page(Section, frozen=True):
    """The live page and the report."""

    tiles: str | None = None
    credit: str | None = None


class Limits(Section, frozen=True):
    """Bounds on what a feed can make the engine hold."""

    payload_bytes: int = 1_048_576
    nesting: int = 32
    streams: int = 100_000
    window_steps: int = 1_000_000
    window_megabytes: int = 2_048
    readings: int = 100_000
    gap_points: int = 10_000
    backlog_readings: int = 100_000
    megabytes: int | None = None
    detections: int = 10_000
    tracks: int = 20_000
