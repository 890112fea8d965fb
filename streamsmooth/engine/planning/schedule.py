"""A config's outputs and rules of time, checked and put in numbers."""

from dataclasses import dataclass

from streamsmooth.config import Config, Output, Time
from streamsmooth.config.section import SpanText, as_list
from streamsmooth.config.spans import (
    LONGEST,
    MICROS_PER_SECOND,
    Reach,
    Span,
    parse_duration,
    parse_span,
)
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Algorithm, Family
from streamsmooth.messages.stamping.stamps import parse_stamp
from streamsmooth.messages.topics import check_topic
from streamsmooth.models import checks
from streamsmooth.models.latency import latencies_of
from streamsmooth.models.linearity import has_event_rate
from streamsmooth.smoothing.records import Smoother

_COMMON_KEYS = {"name", "smoother", "topic", "encoding", "qos", "retain", "batch"}
_ESTIMATE_KEYS = {"covariance", "residuals", "algorithm", "options"}
_OWN_KEYS = {
    "filter": {"grid", "punctual", "coast", "ahead"},
    "fixed_lag": {"delay", "grid", "punctual", "coast"},
    "fixed_point": {"at", "marks", "duration", "punctual"},
    "intermittent": {"every", "span", "grid", "punctual"},
    "fixed_interval": {"grid"},
}
_NO_SPAN = Span(0)


@dataclass(frozen=True)
class Rule:
    """When one output publishes."""

    output: Output
    smoother: Smoother
    delay: Span = _NO_SPAN  # after which an estimate is final
    reach: Span = _NO_SPAN  # how far back it looks
    every: Span = _NO_SPAN
    grid: int = 0
    at_start: bool = False
    fixed_points: tuple[int, ...] = ()
    algorithm: Algorithm | None = None
    ahead: int = 0
    coast: Reach | None = None  # if it is stated


@dataclass(frozen=True)
class Schedule:
    rules: tuple[Rule, ...]
    longest_delay: Reach
    lateness: Reach
    retention: Reach  # how far back the ring must go, for late readings and for marks
    jump: Reach
    holds_jumps: bool
    any_order: bool
    idle: Reach | None
    expire: Reach | None
    backlog: int  # 0 for none
    backlog_outputs: tuple[int, ...]  # those that publish a backlog's estimates

    @property
    def keeps_time(self) -> bool:
        return any(rule.output.punctual or rule.ahead for rule in self.rules)


def build_schedule(config: Config, family: Family) -> Schedule:
    checks.distinct_names([output.name for output in config.outputs], "outputs")
    rules = tuple(_rule(out, family, f"outputs[{i}]") for i, out in enumerate(config.outputs))
    for index, rule in enumerate(rules):
        if rule.ahead:
            _check_ahead(rule, config, f"outputs[{index}].ahead")
    longest = Reach().including(*(rule.reach for rule in rules))
    at_the_end = all(rule.smoother == Smoother.FIXED_INTERVAL for rule in rules)
    any_order = at_the_end and config.time.lateness is None
    latencies = latencies_of(config) or [0]  # their spread makes readings late by itself
    usual = longest.including(Span(2 * MICROS_PER_SECOND + max(latencies) - min(latencies)))
    stated = _setting(config.time, "lateness") or usual
    lateness = Reach(LONGEST) if any_order else stated
    usual_jump = stated.including(Span(60 * MICROS_PER_SECOND), Span(100, in_steps=True))
    return Schedule(
        rules=rules,
        longest_delay=longest,
        lateness=lateness,
        retention=lateness.including(*(rule.delay for rule in rules if rule.output.marks)),
        jump=_setting(config.time, "jump") or usual_jump,
        holds_jumps=not at_the_end or config.time.jump is not None,
        any_order=any_order,
        idle=_setting(config.time, "idle"),
        expire=_setting(config.time, "expire"),
        backlog=_duration(config.time.backlog, "time.backlog"),
        backlog_outputs=_backlog_outputs(config.outputs),
    )


def _check_ahead(rule: Rule, config: Config, place: str) -> None:
    if rule.grid and rule.ahead // rule.grid > config.limits.gap_points:
        raise ConfigError(place, "spans more of its grid than limits.gap_points. Shorten it.")
    if has_event_rate(config):
        raise ConfigError(place, "would take the future for a time without events. Remove it.")


def _backlog_outputs(outputs: list[Output]) -> tuple[int, ...]:
    """Those whose readers least expect the newest position, or instants in order."""

    def unfitness(output: Output) -> tuple[bool, ...]:
        kind = output.smoother
        return kind == "fixed_point", bool(output.ahead), kind == "filter", bool(output.grid)

    fittest = min(map(unfitness, outputs))
    return tuple(index for index, output in enumerate(outputs) if unfitness(output) == fittest)


def _duration(text: SpanText | None, place: str) -> int:
    return 0 if text is None else parse_duration(text, place).length


def _setting(time: Time, key: str) -> Reach | None:
    if (text := getattr(time, key)) is None:
        return None
    span = parse_span(text, f"time.{key}")
    if span.length == 0 and key != "lateness":
        raise ConfigError(f"time.{key}", 'must be above zero, such as "1m".')
    return Reach().including(span)


def _rule(output: Output, family: Family, place: str) -> Rule:
    allowed = {*_COMMON_KEYS, *_ESTIMATE_KEYS, *_OWN_KEYS[output.smoother]}
    checks.only_keys(output, allowed, place, f"the smoother {output.smoother}")
    _check_support(output, family, place)

    def span(key: str) -> Span:
        text = checks.required(getattr(output, key), f"{place}.{key}", f'{key} = "5s"')
        return parse_span(text, f"{place}.{key}")

    smoother = Smoother[output.smoother.upper()]
    grid, ahead = _duration(output.grid, f"{place}.grid"), _duration(output.ahead, f"{place}.ahead")
    coast = None if output.coast is None else Reach().including(span("coast"))
    choose = family.choose_algorithm if output.algorithm else None
    algorithm = choose(output, place) if choose else None
    delay = reach = every = _NO_SPAN
    instants: list[int | None] = []
    if smoother == Smoother.FILTER and grid:
        smoother = Smoother.FIXED_LAG
    elif smoother == Smoother.FIXED_LAG:
        delay = reach = span("delay")
    elif smoother == Smoother.FIXED_POINT:
        delay, instants = span("duration"), _instants(output, place)
    elif smoother == Smoother.INTERMITTENT:
        every, reach = span("every"), span("span")
        if every.in_steps != reach.in_steps:
            raise ConfigError(f"{place}.span", "and `every` must both be times, or both be steps.")
        if not 0 < every.length <= reach.length:
            raise ConfigError(f"{place}.every", "must be above zero, and no longer than `span`.")
        delay = Span(reach.length - every.length, every.in_steps)
    times = tuple(sorted({t for t in instants if t is not None}))
    if output.punctual and delay.in_steps:
        raise ConfigError(
            f"{place}.punctual",
            'a clock cannot count steps. Give its spans as times, such as "5s".',
        )
    at_start = None in instants
    return Rule(
        output, smoother, delay, reach, every, grid, at_start, times, algorithm, ahead, coast
    )


def _check_support(output: Output, family: Family, place: str) -> None:
    if output.topic is not None:
        check_topic(output.topic, f"{place}.topic", wildcards=False)
    for key in ("grid", "coast", "ahead"):
        if getattr(output, key) is not None and not family.continuous:
            raise ConfigError(
                f"{place}.{key}",
                f"this model has no state between its steps. Remove `{key}`, or use a continuous "
                "model.",
            )
    if output.coast is not None and not (output.punctual and output.grid):
        raise ConfigError(
            f"{place}.coast", "is how far a punctual grid predicts. Add `grid` and punctual = true."
        )
    if output.residuals and family.explain is None:
        raise ConfigError(
            f"{place}.residuals",
            'needs a linear model with method = "kalman". Remove it; `replay --report` shows '
            "any model's innovations.",
        )
    if output.algorithm and family.choose_algorithm is None:
        raise ConfigError(f"{place}.algorithm", "this model has only its default. Remove it.")
    if output.options and not output.algorithm:
        raise ConfigError(f"{place}.options", "belong to an `algorithm`. Name one, or remove them.")


def _instants(output: Output, place: str) -> list[int | None]:
    """The fixed points in microseconds, with None for a stream's start."""
    if output.at is None and output.marks is None:
        raise ConfigError(place, 'needs `at` or `marks`, as in at = "start".')
    try:
        return [None if at == "start" else parse_stamp(at) for at in as_list(output.at)]
    except ValueError:
        raise ConfigError(f"{place}.at", 'must be "start", a stamp, or a list of them.') from None
