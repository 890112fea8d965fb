"""A whole config from a log alone.

Discovery finds the columns, which needs no kernel. They give a draft with guessed noise levels,
which is then fitted as scans, as satellite fixes or as plain values.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from streamsmooth.config import Config
from streamsmooth.discovery.choices import Choices
from streamsmooth.discovery.findings import examine
from streamsmooth.drafting.account import account
from streamsmooth.drafting.config_text import config_text
from streamsmooth.drafting.draft import Draft
from streamsmooth.drafting.gnss.fix_noise import fit_fixes
from streamsmooth.drafting.punctuality import choose_punctual
from streamsmooth.drafting.quantities import fit_quantities
from streamsmooth.drafting.scan_config import draft_scans
from streamsmooth.fitting.dataset import size_of
from streamsmooth.fitting.result import Progress
from streamsmooth.messages.items import Item

_GUESSED = "The readings are too few or too alike to fit, so the noise levels are guesses."


@dataclass(frozen=True)
class Inferred:
    config: Config
    text: str  # the same, as commented TOML
    summary: list[str]  # what was chosen, and any warnings


def infer_config(
    items: Iterable[Item],
    progress: Progress = lambda round_, height: None,
    choices: Choices | None = None,
) -> Inferred:
    """Choose and fit a config on a sample of a log. Raises with a question if that is unclear."""
    found = examine(items, choices)
    draft = Draft(found.sample, found.judged, progress, found.config)
    if not draft_scans(draft, are_values_chosen=bool(choices and choices.values)):
        (fit_fixes if draft.columns.kind == "globe" else fit_quantities)(draft)
        choose_punctual(draft)
    series = draft.series()
    origin = f"Chosen and fitted by `streamsmooth init`, on {size_of(series):,} readings."
    if not draft.is_fitted:
        draft.remarks.append(origin := _GUESSED)
    text = config_text(draft, origin)
    draft.config = Config.from_toml(text)
    return Inferred(draft.config, text, account(draft, series))
