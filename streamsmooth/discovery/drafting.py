"""A whole config from a log alone: its columns, a model, the noise levels and a delay.

A position moves at constant velocity. Other values get that or a random walk, whichever is
likelier. Heavy tails are tried only where the readings hint at them, as each form of model takes
seconds to compile.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import tomlkit

from streamsmooth.arrays.likelihood import log_likelihood
from streamsmooth.config import Config, Model, Output, Sensor
from streamsmooth.discovery.columns import Columns, find_columns
from streamsmooth.discovery.height import with_height
from streamsmooth.discovery.sample import take_sample
from streamsmooth.fitting import diagnostics
from streamsmooth.fitting.dataset import longest_of, sample_of, size_of
from streamsmooth.fitting.delay import SHARE, error_against_delay
from streamsmooth.fitting.estimation import FEWEST_READINGS, TooLittleToFit, fit, prepared
from streamsmooth.fitting.mle import ungated
from streamsmooth.fitting.result import Fit, Progress, Series, with_values
from streamsmooth.fitting.toml_editing import rounded
from streamsmooth.messages.items import Item
from streamsmooth.messages.tabulate import tabulate

_MOST_ROWS = 8_000
_CLEAR_GAIN = 3.0  # of log-likelihood, before the less plain of two models is taken
_TAILS, _GATE = 4, 0.999999
_MOST_AT_ONCE = 10  # readings with one stamp, beyond which the clock is taken to be dead
_UNADVISED = "5 steps"


@dataclass(frozen=True)
class Inferred:
    config: Config
    text: str  # the same, as commented TOML
    summary: list[str]  # what was chosen, and any warnings


def infer_config(
    items: Iterable[Item], progress: Progress = lambda round_, height: None
) -> Inferred:
    """Choose and fit a config on the first `SAMPLE_READINGS` readings of a log."""
    sample = take_sample(items)
    columns = find_columns(sample)
    types = ["random_walk", "constant_velocity"][columns.kind == "globe" :]
    drafts = [_draft(columns, type_) for type_ in types]
    series = tabulate(drafts[0], sample.items)
    try:
        config, remarks = _best_of(drafts, series, progress)
        origin = f"Chosen and fitted by `streamsmooth init`, on {size_of(series):,} readings."
    except TooLittleToFit:
        origin = "The readings are too few or too alike to fit, so the noise levels are guesses."
        config, remarks = drafts[0], [origin]
    if columns.height:
        config = with_height(config, columns.height, sample.items, _MOST_ROWS, progress)
    text = _text(config, columns, origin)
    config = Config.from_toml(text)
    summary = [*_choices(config, columns, len(series)), *remarks, *_dead_clock(series)]
    return Inferred(config, text, summary)


def _dead_clock(series: Series) -> Iterator[str]:
    """Readings with one stamp make one step, so a track with a dead clock shrinks to a dot."""
    readings, steps = size_of(series), sum(len(np.unique(t)) for t, _ in series.values())
    if steps < FEWEST_READINGS and readings > _MOST_AT_ONCE * steps:
        yield (
            f"Warning: the log's {readings:,} readings have only {steps} distinct times, so they "
            "merge into that many steps. Export it again with a time for each reading."
        )


def _best_of(drafts: list[Config], series: Series, progress: Progress) -> tuple[Config, list[str]]:
    """The likeliest model with its delay, and what the user should know of it."""
    tamed = prepared(drafts[0], series)
    rows = sample_of(tamed.series, _MOST_ROWS, from_start=False)

    def fitted(draft: Config) -> tuple[Config, Fit]:
        result = fit(draft, rows, progress)
        return result.applied_to(draft), result

    def likeliest(plain: tuple[Config, Fit], other: tuple[Config, Fit]) -> tuple[Config, Fit]:
        return other if _score(other[0], rows) > _score(plain[0], rows) + _CLEAR_GAIN else plain

    best = reduce(likeliest, map(fitted, drafts))
    if diagnostics.symptoms(best[0], rows)[0].kurtosis:
        best = likeliest(best, fitted(with_values(best[0], {("sensors", 0, "tails"): _TAILS})))
    config, result = best
    if tamed.wild and not config.sensors[0].tails:
        config = with_values(config, {("sensors", 0, "gate"): _GATE})
    if curve := error_against_delay(config, *longest_of(tamed.series)):
        config = with_values(config, {("outputs", 0, "delay"): curve.span})
    return config, [*result.notes, *diagnostics.warnings(config, rows)]


def _draft(columns: Columns, type_: str) -> Config:
    axes = list(columns.measures)
    level: Any = [1.0] * len(axes) if columns.kind == "values" and len(axes) > 1 else 1.0
    topic = columns.topic and f"refined/{columns.topic.replace('+', 'any')}"
    sensor = Sensor(
        name="sensor" if columns.kind == "values" else "position",
        topic=columns.topic,
        time=None if columns.time == "t" else columns.time,
        time_unit=columns.time_unit,
        stream=columns.stream,
        measures=columns.measures,
        sd=level,
    )
    frame: Any = "wgs84" if columns.kind == "globe" else "cartesian"
    return Config(
        model=Model(type=type_, frame=frame, axes=axes, process_noise=level),
        sensors=[sensor],
        outputs=[Output(name="refined", smoother="fixed_lag", delay=_UNADVISED, topic=topic)],
    )


def _score(config: Config, series: Series) -> float:
    """The log-likelihood given each field's first two readings, which a diffuse start may spend."""
    starts = []
    for t, y in series.values():
        is_early = np.cumsum(~np.isnan(y), axis=0) <= 2
        rows = (is_early & ~np.isnan(y)).any(axis=1)
        starts.append((t[rows], np.where(is_early, y, np.nan)[rows]))
    score = log_likelihood(ungated(config), series) - log_likelihood(ungated(config), starts)
    return score if math.isfinite(score) else -math.inf


def _text(config: Config, columns: Columns, origin: str) -> str:
    walks, on_globe = config.model.type == "random_walk", columns.kind == "globe"
    comments = {
        "type": "the values wander" if walks else "the rate of change wanders",
        "process_noise": f"the variance that {'a value' if walks else 'a rate'} gains each second"
        + (", in m²/s³" if on_globe else ""),
        "stream": "each value of this field is tracked on its own",
        "measures": "state = field",
        "sd": "the noise of a reading" + (", in metres" if on_globe else ""),
        "tails": "heavy-tailed noise: a wild reading counts for little",
        "gate": "drops the few wild readings",
        "delay": f"the shortest wait that gets {SHARE:.0%} of what smoothing can gain",
    }
    if config.outputs[0].delay == _UNADVISED:
        del comments["delay"]
    tables = config.to_dict()
    lines = [f"# {origin}"]
    headed = [("[model]", tables["model"])]
    headed += [(f"[[{k}]]", table) for k in ("sensors", "outputs") for table in tables[k]]
    for heading, table in headed:
        lines += ["", heading]
        for key, value in table.items():
            line = f"{key} = {_inline(value if key == 'gate' else rounded(value))}"
            lines.append(f"{line:<28}  # {comments[key]}" if key in comments else line)
    topics = "" if columns.topic else "give each sensor and output a `topic`, and "
    lines += ["", f"# To run live, {topics}add [mqtt] with `url`."]
    return "\n".join(lines) + "\n"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(key).as_string()} = {_inline(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return str(tomlkit.item(value).as_string())


def _choices(config: Config, columns: Columns, streams: int) -> list[str]:
    def quoted(names: Iterable[str]) -> str:
        return ", ".join(f'"{repr(name[:60])[1:-1]}"' for name in names)

    model, sensor = config.model, config.sensors[0]
    clock = quoted([columns.time]) if columns.time else "their arrival"
    parts = f", as {streams:,} streams" if streams > 1 else ""
    parts += f" by {quoted([columns.stream])}" if parts and columns.stream else ""
    guard = f", tails {_TAILS}" if sensor.tails else ", a gate" if sensor.gate else ""
    fields = [field for each in config.sensors for field in each.measures.values()]
    unused = [name for name in (columns.height, *columns.unused) if name and name not in fields]
    lines = [
        f"Tracking {quoted(fields)}, timed by {clock}{parts}.",
        f"Model {model.type}{' on wgs84' if columns.kind == 'globe' else ''}, process_noise "
        f"{model.process_noise}, sd {sensor.sd}{guard}, delay {config.outputs[0].delay}.",
    ]
    if unused:
        more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
        lines.append(f"Not tracked: {quoted(unused[:8])}{more}.")
    return lines
