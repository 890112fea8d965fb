"""A whole config from a log alone.

First the columns are found, which needs no kernel. They give a draft with guessed noise levels,
and each of `_STEPS` then improves on it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from streamsmooth.config import Config, Model, Output
from streamsmooth.discovery.account import account
from streamsmooth.discovery.columns import Columns, find_columns
from streamsmooth.discovery.config_text import config_text
from streamsmooth.discovery.draft import MOST_ROWS, Draft
from streamsmooth.discovery.height import with_height
from streamsmooth.discovery.noise import fit_noise
from streamsmooth.discovery.sample import take_sample
from streamsmooth.fitting.dataset import size_of
from streamsmooth.fitting.result import Progress
from streamsmooth.messages.items import Item

_GUESSED = "The readings are too few or too alike to fit, so the noise levels are guesses."


@dataclass(frozen=True)
class Inferred:
    config: Config
    text: str  # the same, as commented TOML
    summary: list[str]  # what was chosen, and any warnings


def _add_height(draft: Draft) -> None:
    if field := draft.columns.height:
        items = draft.sample.items
        draft.config = with_height(draft.config, field, items, MOST_ROWS, draft.progress)


_STEPS: tuple[Callable[[Draft], None], ...] = (
    fit_noise,
    _add_height,
)


def infer_config(
    items: Iterable[Item], progress: Progress = lambda round_, height: None
) -> Inferred:
    """Choose and fit a config on a sample of a log."""
    sample = take_sample(items)
    columns = find_columns(sample)
    draft = Draft(sample, columns, progress, first_config(columns))
    for step in _STEPS:
        if not draft.is_complete:
            step(draft)
    series = draft.series()
    origin = f"Chosen and fitted by `streamsmooth init`, on {size_of(series):,} readings."
    if not draft.is_fitted:
        draft.remarks.append(origin := _GUESSED)
    text = config_text(draft, origin)
    draft.config = Config.from_toml(text)
    return Inferred(draft.config, text, account(draft, series))


def first_config(columns: Columns) -> Config:
    """A config that reads the log rightly. Its noise levels and its delay are guesses."""
    axes, on_globe = list(columns.measures), columns.kind == "globe"
    level: Any = [1.0] * len(axes) if columns.kind == "values" and len(axes) > 1 else 1.0
    topic = columns.topic and f"refined/{columns.topic.replace('+', 'any')}"
    name = "sensor" if columns.kind == "values" else "position"
    model = Model(
        type="constant_velocity" if on_globe else "random_walk",
        frame="wgs84" if on_globe else "cartesian",
        axes=axes,
        process_noise=level,
    )
    return Config(
        model=model,
        sensors=[columns.sensor(name, columns.measures, sd=level)],
        outputs=[Output(name="refined", smoother="fixed_lag", delay="5 steps", topic=topic)],
    )
