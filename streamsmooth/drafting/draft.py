"""A config in the making, with all that is known of its log."""

from dataclasses import dataclass, field

from streamsmooth.config import Config
from streamsmooth.discovery.columns import Columns
from streamsmooth.discovery.judging import Judged
from streamsmooth.discovery.sample import Sample
from streamsmooth.fitting.dataset import apart_at_resets, sample_of
from streamsmooth.fitting.delay import SHARE
from streamsmooth.fitting.result import Progress, Series
from streamsmooth.messages.inspection.tabulate import tabulate

DELAY_COMMENT = f"the shortest wait that gets {SHARE:.0%} of what smoothing can gain"

_MOST_ROWS = 8_000  # for one fit


@dataclass
class Draft:
    """Each step of drafting takes this, and may change any of its last four fields."""

    sample: Sample
    judged: Judged
    progress: Progress
    config: Config
    remarks: list[str] = field(default_factory=list)  # whole sentences for the account
    comments: dict[str, str] = field(default_factory=dict)  # by key, for the config's text
    is_fitted: bool = False  # its noise levels come from the readings

    @property
    def columns(self) -> Columns:
        return self.judged.columns

    def series(self, config: Config | None = None) -> Series:
        """The sample as this config, or another, reads it. A clock's reset begins a new series."""
        time, series = self.config.time, tabulate(config or self.config, self.sample.items)
        return series if time.sort else apart_at_resets(series, time)


def rows_to_fit(series: Series) -> Series:
    """Few enough readings for a quick fit."""
    return sample_of(series, _MOST_ROWS, from_start=False)
