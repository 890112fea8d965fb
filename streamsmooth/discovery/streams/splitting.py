"""Which fields, and which levels of the topic, tell a log's series apart.

Labels are added one at a time. The more plainly a label's name says that it names a thing, the less
the data need to speak for it.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from streamsmooth.discovery.evidence import Codes, Evidence, refined, steps_within, typical, weigh
from streamsmooth.discovery.streams.labels import Label, Rank, codes_of
from streamsmooth.messages.stamping.stamps import fold
from streamsmooth.native import Array

_MOST_LABELS = 4
_FAR_APART = 1_000.0  # metres


def find_streams(labels: Sequence[Label], signals: dict[str, Array], t: Array) -> list[Label]:
    """The labels that make a stream of each series. `signals` are the measured values by field."""
    chosen = [label for label in labels if fold(label.source) == "stream"]
    while len(chosen) < _MOST_LABELS and (more := _next(labels, chosen, signals, t)):
        chosen += more
    for label in chosen.copy():
        rest = [other for other in chosen if other is not label]
        if rest and _is_needless(label, rest, signals, t):
            chosen = rest
    if not chosen:  # the name of a lone device still names its stream, as more may follow
        chosen = [
            label for label in labels if label.rank == Rank.IDENTITY and len(label.names) == 1
        ][:1]
    order = [label.source for label in labels]
    return sorted(chosen, key=lambda label: order.index(label.source))


def _is_needless(label: Label, rest: list[Label], signals: dict[str, Array], t: Array) -> bool:
    """Whether the labels that were chosen after this one do its work."""
    fewer, every = codes_of(rest, len(t)), codes_of([*rest, label], len(t))
    if fewer.max() == every.max():
        return label.rank > min(other.rank for other in rest)
    sources = [other.source for other in (*rest, label)]
    own = [signal for name, signal in signals.items() if name not in sources][:3]
    if label.rank < Rank.TEXT or not own:
        return False
    without, with_it = weigh(own, t, fewer), weigh(own, t, every)
    return bool(
        (without.roughness <= with_it.roughness).all() and without.clashes <= with_it.clashes
    )


def _next(
    labels: Sequence[Label], chosen: list[Label], signals: dict[str, Array], t: Array
) -> tuple[Label, ...]:
    """The best label of the best rank. Failing that, two that only make sense together."""
    codes = codes_of(chosen, len(t))
    labels = [label for label in labels if refined(codes, label.codes).max() > codes.max()]
    rounds: list[list[tuple[Label, ...]]] = [
        [(x,) for x in labels if x.rank == rank] for rank in Rank
    ]
    rounds.append(list(combinations(sorted(labels, key=lambda x: (x.rank, len(x.names)))[:6], 2)))
    on_globe = all(signal.shape[1] == 3 for signal in signals.values())
    known: dict[tuple[str, ...], Evidence] = {}
    for options in rounds:
        found = []
        for option in options:
            taken = [label.source for label in (*chosen, *option)]
            if not (others := tuple(name for name in signals if name not in taken)[:3]):
                continue
            own, split = [signals[name] for name in others], codes_of([*chosen, *option], len(t))
            before = known[others] = known.get(others) or weigh(own, t, codes)
            after = weigh(own, t, split)
            rank = max(
                *(label.rank for label in option), Rank.TEXT if option[1:] else Rank.IDENTITY
            )
            is_apart = (
                rank == Rank.TEXT
                and not option[1:]
                and _follow_at_a_distance(own[0], t, codes, split)
            )
            if on_globe and rank == Rank.LEVEL and Rank.IDENTITY in (x.rank for x in chosen):
                rank = Rank.NUMBER  # a known thing's topic may also tell its next stop or its tile
            if is_apart or _is_borne_out(rank, not chosen, before, after, t, split, on_globe):
                gain = round(float(np.log2(after.roughness / before.roughness).mean()))
                found.append(
                    ((_is_sparse(split), gain, "" in option[0].names, split.max()), option)
                )
        if found:
            return min(found, key=lambda pair: pair[0])[1]
    return ()


def _is_borne_out(
    rank: Rank,
    is_first: bool,
    before: Evidence,
    after: Evidence,
    t: Array,
    codes: Codes,
    on_globe: bool,
) -> bool:
    ratios = after.roughness / before.roughness
    ratio, is_no_rougher = ratios.min(), np.log(ratios).mean() < np.log(1.2)
    parts_clashes = before.clashes > 0.05 and after.clashes < 0.9 * before.clashes
    if _is_sparse(codes):  # as in a few snapshots of many things, or by a number for each row
        is_scattered = before.clashes > 0.3 or (on_globe and before.roughness[0] > _FAR_APART)
        return bool(
            rank <= Rank.LEVEL and is_first and (is_scattered or codes.max() < 0.9 * len(t))
        )
    if rank <= Rank.LEVEL:
        return bool(is_first or is_no_rougher or parts_clashes)
    if rank == Rank.NAMED:
        is_whole = parts_clashes and after.clashes < 0.02
        return bool(ratio < 0.6 or is_whole or (is_no_rougher and (is_first or parts_clashes)))
    # A state such as "high" or "low" also makes smoother series, but they come by fits and starts.
    gaps = steps_within(t, codes, t)
    is_regular = np.mean(np.abs(gaps - np.median(gaps)) <= 0.3 * np.median(gaps)) > 0.8
    is_woven = np.mean(np.diff(codes[np.argsort(t, kind="stable")]) != 0) > 0.2
    if parts_clashes and after.clashes < 0.02 and rank == Rank.TEXT:
        return bool(is_no_rougher)
    if is_woven and rank == Rank.TEXT:
        return bool(ratio < (0.9 if is_regular else 0.6 if parts_clashes else 0.3))
    if is_woven:
        return bool(ratio < (0.6 if is_regular or parts_clashes else 0.1))
    return bool(on_globe and ratio < 0.3 and rank == Rank.TEXT)


def _follow_at_a_distance(signal: Array, t: Array, codes: Codes, split: Codes) -> bool:
    """Whether the series come one after another, each after a pause and far from the last."""
    rows = np.lexsort((t, codes))
    rows = rows[np.isfinite(signal.sum(axis=1) + t)[rows]]
    is_within, is_change = np.diff(codes[rows]) == 0, np.diff(split[rows]) != 0
    if _is_sparse(split) or (is_change & is_within).sum() != split.max() - codes.max():
        return False
    steps = (np.diff(t[rows]), np.linalg.norm(np.diff(signal[rows], axis=0), axis=1))
    return all(np.median(s[is_change & is_within]) > 10 * typical(s[~is_change]) for s in steps)


def _is_sparse(codes: Codes) -> bool:
    return bool(3 * (codes.max() + 1) > len(codes))
