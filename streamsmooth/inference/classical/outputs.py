"""The named algorithms as outputs of the engine.

The recursions work on covariances, which lose digits that the square-root filter keeps. So each
estimate is compared with the stable sweep through the links before it is published. One that has
strayed is replaced, and the first time that happens a warning says so. The steps of a diffuse
start, which have no covariance to work on, come from that sweep too.
"""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.inference.classical.algebra import TOLERANCE, Smoothed, agreeing
from streamsmooth.inference.classical.filtering import Filtered
from streamsmooth.inference.classical.lagged import Held, News, Past, extend, slide
from streamsmooth.inference.classical.nodes import NodeArray, Nodes
from streamsmooth.inference.classical.sweeps import intermittent
from streamsmooth.inference.family import Window
from streamsmooth.native import Array

PUBLISHED_TOLERANCE = 5e-7  # sd

_log = logging.getLogger(__name__)


class Checked:
    """Runs `recursion` on the nodes from the oldest wanted one, and checks what it gives.

    Each entry of the window's memory is (the newest node that it has used, what to remember). It is
    dropped if a late reading changes that node, or if the window lets it go.
    """

    def __init__(self, reader: Nodes, title: str) -> None:
        self.reader, self._title, self._has_warned = reader, title, False

    def __call__(self, window: Window) -> Array:
        for key, (used, _) in list(window.memory.items()):
            if not window.oldest <= used < window.changed:
                del window.memory[key]
        first = int(window.wanted[0])
        nodes = window.nodes(first, window.newest + 1)
        marginals, wanted = self.reader.marginals(nodes), window.wanted - first
        rows = self.reader.rows(nodes[wanted], marginals[wanted])
        start = self.reader.first_proper(nodes)
        if len(proper := wanted[wanted >= start]):
            exact = self.reader.moments(nodes[proper], marginals[proper])
            with np.errstate(all="ignore"):
                found = self.recursion(window, nodes[start:], proper - start, exact)
            is_sound = agreeing(found, exact, PUBLISHED_TOLERANCE).astype(bool)
            rows[-len(proper) :][is_sound] = self.reader.rows_of(nodes[proper], found)[is_sound]
            if not is_sound.all():
                self._warn()
        return rows

    def recursion(
        self, window: Window, nodes: NodeArray, wanted: NDArray[np.int64], exact: Smoothed
    ) -> Smoothed:
        """Estimates of `nodes[wanted]`. The nodes are proper, and end with the window's newest."""
        raise NotImplementedError

    def _warn(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            _log.warning(
                "%s loses too many digits on these readings, so wherever it does, the default "
                "algorithm's estimates are published. Remove `algorithm` to use only those.",
                self._title,
            )


class Interval(Checked):
    """A fixed-interval algorithm."""

    def __init__(self, reader: Nodes, title: str, smooth: Callable[[Filtered], Smoothed]) -> None:
        super().__init__(reader, title)
        self._smooth = smooth

    def recursion(
        self, window: Window, nodes: NodeArray, wanted: NDArray[np.int64], exact: Smoothed
    ) -> Smoothed:
        return _picked(self._smooth(self.reader.filtered(nodes)), wanted)


class Intermittent(Checked):
    """Remembers the last pass, and revises it."""

    def recursion(
        self, window: Window, nodes: NodeArray, wanted: NDArray[np.int64], exact: Smoothed
    ) -> Smoothed:
        first, earlier = window.newest + 1 - len(nodes), None
        if "pass" in window.memory:
            ended, result = window.memory["pass"]
            if 0 < (shared := ended + 1 - first) <= len(result.mean):
                earlier = _picked(result, slice(-shared, None))
        result = intermittent(self.reader.filtered(nodes), len(nodes), earlier)
        window.memory["pass"] = window.newest, result
        return _picked(result, wanted)


class FixedPoint(Checked):
    """Remembers the estimate of each instant, and extends it with the nodes that are new."""

    def recursion(
        self, window: Window, nodes: NodeArray, wanted: NDArray[np.int64], exact: Smoothed
    ) -> Smoothed:
        first, found = window.newest + 1 - len(nodes), []
        for index in map(int, wanted):
            key = f"point {first + index}"
            used, held = window.memory.get(key) or (first + index, self._start(nodes, index))
            self._extend(held, nodes[used - first :])
            window.memory[key] = window.newest, held
            found.append((held.mean, held.cov))
        return _stacked(found)

    def _start(self, nodes: NodeArray, index: int) -> Held:
        mean, cov = self.reader.beliefs(nodes[index : index + 1])
        return Held.start(mean[0], cov[0])

    def _extend(self, held: Held, nodes: NodeArray) -> None:
        """`held` has had the first of these nodes already."""
        if len(nodes) > 1:
            extend(held, News.of(self.reader.filtered(nodes)), 1, len(nodes))


class _Lagging(NamedTuple):
    serial: int
    held: Held
    node: NodeArray  # a copy, as the window may have let it go


class FixedLag(FixedPoint):
    """Slides one remembered estimate along, and re-anchors it on the fixed-point smoother."""

    def recursion(
        self, window: Window, nodes: NodeArray, wanted: NDArray[np.int64], exact: Smoothed
    ) -> Smoothed:
        first, found = window.newest + 1 - len(nodes), []
        used, last = window.memory.get("lag", (0, None))
        if last and not window.oldest - 1 <= last.serial < first + wanted[0]:
            last = None
        for row, index in enumerate(map(int, wanted)):
            held = last and self._slid(window, last, used, first + index)
            if not (held and _is_near(held, _picked(exact, slice(row, row + 1)))):
                held = self._start(nodes, index)
                self._extend(held, nodes[index:])
            used, last = (
                window.newest,
                _Lagging(first + index, held, nodes[index : index + 1].copy()),
            )
            found.append((held.mean.copy(), held.cov.copy()))
        window.memory["lag"] = used, last
        return _stacked(found)

    def _slid(self, window: Window, last: _Lagging, used: int, serial: int) -> Held:
        self._extend(last.held, window.nodes(used, window.newest + 1))
        later = window.nodes(last.serial + 1, serial + 1)
        passed = np.concatenate([last.node, later], dtype=later.dtype)
        slide(last.held, Past.of(self.reader.filtered(passed)), 0, len(later))
        return last.held


def _is_near(held: Held, exact: Smoothed) -> bool:
    return bool(agreeing(Smoothed(held.mean[None], held.cov[None]), exact, TOLERANCE)[0])


def _picked(estimates: Smoothed, index: Any) -> Smoothed:
    return Smoothed(estimates.mean[index], estimates.cov[index])


def _stacked(estimates: list[tuple[Array, Array]]) -> Smoothed:
    means, covs = zip(*estimates, strict=True)
    return Smoothed(np.array(means), np.array(covs))
