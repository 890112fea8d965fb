"""Whether a drafted output should publish by the clock."""

import numpy as np

from streamsmooth.config.spans import parse_span
from streamsmooth.drafting.draft import Draft
from streamsmooth.fitting.result import with_values

_MUCH_LONGER = 1.5  # than the delay; an interval that only jitters about it is no long wait
_OFTEN = 0.1  # of the intervals


def choose_punctual(draft: Draft) -> None:
    """Turn `punctual` on if estimates would often wait for the next reading, not for the delay."""
    if (text := draft.config.outputs[0].delay) is None or parse_span(text, "delay").in_steps:
        return
    steps = [np.unique(t) for t, _ in draft.series().values()]
    intervals = np.concatenate([np.empty(0), *map(np.diff, steps)])
    is_long = intervals > _MUCH_LONGER * parse_span(text, "delay").seconds
    if is_long.any() and is_long.mean() >= _OFTEN:
        draft.config = with_values(draft.config, {("outputs", 0, "punctual"): True})
        draft.comments["punctual"] = "the feed is often slower than the delay: do not wait for it"
