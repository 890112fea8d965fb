"""A fit in words, for whoever asked for it."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamsmooth.config import Config
from streamsmooth.fitting.assessment.advice import advice
from streamsmooth.fitting.dataset import longest_of, size_of
from streamsmooth.fitting.delay import SHARE, DelayCurve, error_against_delay
from streamsmooth.fitting.parameters.keys import is_linear_gaussian
from streamsmooth.fitting.preparation import prepared
from streamsmooth.fitting.result import Fit, Series, plain, spelled
from streamsmooth.fitting.stream_noise import Values
from streamsmooth.fitting.toml_editing import rounded
from streamsmooth.messages.drops import quoted

_MOST_STATES = 6


def account(config: Config, series: Series, result: Fit, own: Values) -> Iterator[str]:
    """Lines that give the estimates, those of single streams, advice on the delay, and warnings."""
    streams = f" in {len(series):,} streams" if len(series) > 1 else ""
    yield f"Fitted to {size_of(series):,} readings{streams}."
    yield f"Log-likelihood {result.log_likelihood:,.2f}."
    rows = [
        (spelled(path), str(rounded(plain(value))), _error(result.errors.get(path)))
        for path, value in result.values.items()
    ]
    yield from _table([("key", "estimate", "standard error"), *rows])
    yield from _own_levels(own)
    fitted, remarks = result.applied_to(config), list(result.notes)
    if not result.converged:
        remarks.append("The search had not settled when it stopped. Fit the result again.")
    if is_linear_gaussian(config):
        tamed = prepared(config, series).series
        if curve := error_against_delay(fitted, *longest_of(tamed)):
            yield from _delays(curve)
        remarks += advice(fitted, tamed)
    for remark in remarks:
        yield f"\nWarning: {remark}"


def _own_levels(values: Values) -> Iterator[str]:
    by_stream: dict[str, list[str]] = {}
    for (_, name, *key), value in values.items():
        by_stream.setdefault(str(name), []).append(f"{spelled(tuple(key))} {rounded(value, 3)}")
    if by_stream:
        yield "\nThese streams differ clearly, and get levels of their own under [streams]:"
        yield from _table([(quoted([name]), ", ".join(own)) for name, own in by_stream.items()])
        yield "If they may behave otherwise later, fit with --keep streams."


def _delays(curve: DelayCurve) -> Iterator[str]:
    yield "\nExpected error (sd) at each delay:"
    rows = [
        (
            span,
            *(f"{error:.3g}" for error in sd[:_MOST_STATES]),
            f"{math.floor(100 * gain + 1e-6)}%",
        )
        for span, sd, gain in zip(curve.spans, curve.sd, curve.gain, strict=True)
    ]
    yield from _table([("delay", *curve.states[:_MOST_STATES], "of the gain"), *rows])
    if curve.is_cut_short:
        yield f'The error still falls at delay = "{curve.span}", the longest this log can show.'
    else:
        yield f'The shortest delay that gets {SHARE:.0%} of the gain: delay = "{curve.span}".'


def _error(error: Any) -> str:
    if error is None or np.isnan(np.array(error, float)).all():
        return "none"
    return re.sub(r"\.0\b", "", str(rounded(plain(error), 2))).replace("nan", "none")


def _table(rows: list[tuple[str, ...]]) -> Iterator[str]:
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
