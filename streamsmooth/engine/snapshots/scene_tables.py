"""An engine's scenes as tables of a snapshot.

A scene is saved as its oldest checkpoint and its scans. Associating the later scans again gives the
rest, to the same bits. Its tracks' streams are saved like any others.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamsmooth.association.records import Clutter, Scan, State
from streamsmooth.association.scans import OpenScan
from streamsmooth.engine.snapshots.tables import Table, fill, to_table
from streamsmooth.engine.tracking.scenes import NamedScene, Scenes
from streamsmooth.native import Dtype


class _Scene(msgspec.Struct):
    name: str
    heard: float | None
    check_at: float | None
    offset: int
    is_idle: bool
    used: int
    dropped: int
    last_number: int
    streams: list[tuple[int, int, int, int]]  # each track's number, detected, ends and scanned
    checkpoint: tuple[int, int, int, int]  # its t, step, detections and number of tracks
    clutter: list[tuple[int, float, int]]  # each sensor's scans, rate and rows of its sample
    scans: list[tuple[int, int, int]]  # each one's t, step and number of detections
    settled: int
    open: list[tuple[int, int, int]]  # each open scan's t, count and number of detections kept
    held: int | None
    held_at: float | None
    newest: int | None
    intervals: list[int]


class _Index(msgspec.Struct):
    """Says how many rows of each table are whose."""

    scenes: list[_Scene]
    last_numbers: dict[str, int]
    least_number: int


_DETECTION_FIELDS = ("values", "is_counted", "keys", "numbers")


def tables_of(scenes: Scenes, node: Dtype) -> dict[str, Table]:
    named = list(scenes.by_name.values())
    index = _Index(list(map(_entry, named)), scenes.last_numbers, scenes.least_number)
    empty = scenes.tracker.empty()
    checkpoints, nothing = [each.scene.checkpoint for each in named], empty.clutter[0].sample
    tracks = np.concatenate([state.tracks for state in (empty, *checkpoints)])
    scans = [Scan(0, nothing, np.zeros(0, bool), np.zeros(0, np.int64))]
    scans += [scan for each in named for scan in each.scene.scans]
    unread = [part for each in named for scan in each.queue.open.values() for part in scan.parts]
    samples = [clutter.sample for state in checkpoints for clutter in state.clutter]
    return {
        "scenes": {"index": np.frombuffer(msgspec.msgpack.encode(index), np.uint8)},
        "scene_tracks": to_table(tracks, {"node"}),
        "scene_nodes": to_table(np.frombuffer(tracks["node"].tobytes(), node)),
        "scene_detections": {
            name: np.concatenate([getattr(scan, name) for scan in scans])
            for name in _DETECTION_FIELDS
        },
        "scene_unread": {"values": np.concatenate([nothing, *unread])},
        "scene_samples": {"values": np.concatenate([nothing, *samples])},
    }


def load(tables: dict[str, Table], scenes: Scenes, node: Dtype, reruns: bool) -> None:
    """Fill `scenes`, after the tracks' streams. If it `reruns`, the config has changed."""
    if "scenes" not in tables:  # the old config had no [association]
        return
    index = msgspec.msgpack.decode(tables["scenes"]["index"].tobytes(), type=_Index)
    entries, counts = index.scenes, [entry.checkpoint[3] for entry in index.scenes]
    tracks = fill(np.zeros(sum(counts), scenes.tracker.dtype), tables.get("scene_tracks", {}))
    nodes = fill(np.zeros(len(tracks), node), tables.get("scene_nodes", {}))
    tracks["node"] = np.frombuffer(nodes.tobytes()).reshape(tracks["node"].shape)
    sizes = [size for entry in entries for *_, size in entry.scans]
    columns = [_split(tables["scene_detections"][name], sizes) for name in _DETECTION_FIELDS]
    detections = zip(*columns, strict=True)
    unread = _split(tables["scene_unread"]["values"], [n for e in entries for *_, n in e.open])
    samples = _split(tables["scene_samples"]["values"], [n for e in entries for *_, n in e.clutter])
    for entry, own_tracks in zip(entries, _split(tracks, counts), strict=True):
        named, scans = scenes.add(entry.name), []
        _load_entry(entry, named, scenes)
        for t, count, _ in entry.open:
            named.queue.open[t] = OpenScan([next(unread)], count)
            named.queue.size += 1 + count
        for t, step, _ in entry.scans:
            values, is_counted, keys, numbers = next(detections)
            scans.append(Scan(t, values, is_counted, numbers, step))
            scans[-1].keys = keys
        clutter = tuple(Clutter(count, rate, next(samples)) for count, rate, _ in entry.clutter)
        go_on = named.scene.revise if reruns else named.scene.resume
        go_on(State(*entry.checkpoint[:3], own_tracks, clutter), scans, entry.settled)
        named.streams.publish(named.scene.state.t, named.scene.checkpoint.t)
    scenes.last_numbers, scenes.least_number = index.last_numbers, index.least_number


def _entry(named: NamedScene) -> _Scene:
    scene, queue, streams, state = named.scene, named.queue, named.streams, named.scene.checkpoint
    return _Scene(
        name=named.name,
        heard=named.heard,
        check_at=named.check_at,
        offset=named.offset,
        is_idle=named.is_idle,
        used=streams.used,
        dropped=streams.dropped,
        last_number=scene.last_number,
        streams=[(t.number, t.detected, t.ends, t.scanned) for t in streams.tracks.values()],
        checkpoint=(state.t, state.step, state.detections, len(state.tracks)),
        clutter=[(each.scans, each.rate, len(each.sample)) for each in state.clutter],
        scans=[(scan.t, scan.step, len(scan.values)) for scan in scene.scans],
        settled=scene.settled,
        open=[(t, scan.count, sum(map(len, scan.parts))) for t, scan in queue.open.items()],
        held=queue.held,
        held_at=queue.held_at,
        newest=queue.newest,
        intervals=list(queue.intervals),
    )


def _load_entry(entry: _Scene, named: NamedScene, scenes: Scenes) -> None:
    named.heard, named.offset, named.is_idle = entry.heard, entry.offset, entry.is_idle
    if entry.check_at is not None:
        scenes.check(named, entry.check_at)
    named.scene.last_number = entry.last_number
    named.streams.used, named.streams.dropped = entry.used, entry.dropped
    for number, *times in entry.streams:
        track = named.streams.add(number)
        track.detected, track.ends, track.scanned = times
        track.is_new = track.is_behind = False
    named.queue.held, named.queue.newest = entry.held, entry.newest
    named.queue.held_at = entry.held_at
    named.queue.intervals.extend(entry.intervals)


def _split(column: NDArray[Any], counts: list[int]) -> Iterator[NDArray[Any]]:
    """Copies of its parts, in this machine's byte order."""
    native = column.astype(column.dtype.newbyteorder("="))
    return (native[first:stop].copy() for first, stop in pairwise(np.cumsum([0, *counts])))
