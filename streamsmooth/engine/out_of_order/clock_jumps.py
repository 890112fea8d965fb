"""Readings whose stamps jump: is the stamp wild, did the clock move, or was the reading stored?

A live reading's stamp keeps pace with its arrival. So a jump ahead is believed at once if that much
time has really passed, and otherwise if the next reading follows it.

Readings from far back are held for as long as no reading comes on time. One that does shows that
they were stored. The clock was reset if they keep pace with their arrivals. Where arrival times are
missing or say nothing, it was reset if they go on in order and no reading on time ever follows.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import EVERY_OUTPUT, Action, EngineStream, Finding
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.engine.lists import append, clear, items
from streamsmooth.engine.out_of_order.backlog import Backlog
from streamsmooth.engine.plan import PlanMemory
from streamsmooth.engine.schedule import Schedule
from streamsmooth.engine.streams import NamedStream
from streamsmooth.smoothing.records import NEVER

Commands = NDArray[Any]

MOST_HELD = 16_384
CONVINCING = 32  # readings in order that show a reset, where there are no arrival times
_FEW = 5  # readings in order that are no accident of shuffling
_SLACK, _DRIFT = 5 * MICROS_PER_SECOND, 0.001  # by which a live stamp may outrun the clock
_SHORTEST_PACE, _PACE_TOLERANCE = 0.9 * MICROS_PER_SECOND, 0.25
_JUMPED, _PASSED_OVER = 1, 2  # the `detail` of a held reading, which is 0 if it is merely late


class Case(NamedTuple):
    """A stream at the moment when the kernels refer one of its commands."""

    stream: NamedStream
    newest: int
    typical: int  # interval

    @property
    def record(self) -> EngineStream:
        return self.stream.record


class ClockJumps:
    """Answers a referred command with the commands that the kernels carry out in its place."""

    def __init__(self, plan: PlanMemory, schedule: Schedule, backlog: Backlog | None) -> None:
        self._dtype, self._schedule, self._backlog = plan.command, schedule, backlog
        self._answers: list[Commands] = []

    def answer(self, case: Case, command: Commands, finding: int) -> list[Commands]:
        self._answers, action, held = [], command["action"][0], self._held(case)
        if self._backlog and finding != Finding.IN_TIME and command["t"][0] < case.newest:
            self._backlog.wait(case.stream, case.typical)
        if self._backlog and finding == Finding.MISSED:
            self._backlog.store_missed(case.stream, command)
        elif action > Action.ADMIT:
            self._conclude(case, held, command)
        else:
            command["detail"] = _JUMPED if finding == Finding.JUMPS else 0
            if not len(held):
                self._take_first(case, command)
            elif held["t"][0] > case.newest:
                self._follow_forward(case, held, command, finding)
            else:
                self._follow_back(case, held, command, finding)
        return self._answers

    def _take_first(self, case: Case, reading: Commands) -> None:
        if not reading["detail"][0]:
            self._dismiss(case, reading)
        elif reading["t"][0] > case.newest and self._is_on_time(case, reading):
            self._cross_gap(case, reading)
        else:
            self._hold(case, reading)

    def _follow_forward(self, case: Case, held: Commands, reading: Commands, finding: int) -> None:
        """`held` is one reading that jumped ahead."""
        t, jumped = int(reading["t"][0]), int(held["t"][0])
        if held["detail"][0] == _PASSED_OVER:
            waits = t <= case.newest or (t <= jumped and finding != Finding.JUMPS)
            left_room = t - case.newest > 1.5 * case.typical
            follows = left_room and abs(t - jumped) <= self._jump(case)
        else:
            follows = abs(t - jumped) < abs(t - case.newest)
            follows &= t >= jumped or not self._is_on_time(case, reading)
            # In a log, a live reading before a backlog looks wild until the gap has been filled.
            waits = not follows and not held["has_arrival"][0] and self._covers(jumped, case.newest)
            if waits and t - case.newest > 3 * case.typical > 0:
                waits, follows = False, True
        if waits:
            held["detail"] = _PASSED_OVER
            if finding == Finding.IN_TIME:
                self._send(Action.ADMIT, reading)
            else:
                self._dismiss(case, reading)
            return
        held = self._take_held(case)
        if follows:
            self._cross_gap(case, held)
        else:
            self._send(Action.DROP, held)
        self._send(Action.REREAD, reading)

    def _follow_back(self, case: Case, held: Commands, reading: Commands, finding: int) -> None:
        """`held` began with a jump back, and no reading has come on time since."""
        t, last = int(reading["t"][0]), int(held["t"][-1])
        if t < case.newest and finding != Finding.IN_TIME:
            self._hold(case, reading)
            self._look_for_reset(case, self._held(case))
            return
        held = self._take_held(case)
        if finding == Finding.IN_TIME and abs(t - last) < abs(t - case.newest):
            # They have run up to the present: over times that had readings already, or not?
            is_overlap = t >= case.record["first_t"] and not self._is_in_gap(case, t)
            start = self._reset_in(case, np.concatenate([held, reading])) if is_overlap else None
        else:
            # Readings under another clock took time, which the stream's own clock would show.
            took = last - int(held["t"][0]) + 1.5 * case.typical
            start = self._reset_in(case, held) if t - case.newest > took else None
        self._resolve(case, held, start)
        self._send(Action.REREAD, reading)

    def _look_for_reset(self, case: Case, held: Commands) -> None:
        start = None
        if held["has_arrival"][-1]:
            start = self._keeping_pace(case, held)
        elif len(held) % CONVINCING == 0 and not self._is_in_gap(case, held["t"][-1]):
            start = self._reset_in(case, held, fewest=CONVINCING)
        if start is not None:
            self._resolve(case, self._take_held(case), start)
        elif len(held) >= MOST_HELD:
            held = self._take_held(case)
            self._resolve(case, held, self._reset_in(case, held))

    def _conclude(self, case: Case, held: Commands, command: Commands) -> None:
        """The stream has gone idle or is ending, or its backlog has stopped coming."""
        action = command["action"][0]
        is_back = len(held) and held["t"][0] < case.newest
        is_stored = is_back and self._covers(case.newest, held["t"].max())
        # A log's last reading has no next to confirm it, and no arrival time to refute it.
        is_last_word = action == Action.END and len(held) and not held["has_arrival"][-1]
        if is_back and action != Action.SMOOTH_BACKLOG:
            start = self._reset_in(case, held, fewest=1 if is_last_word else 2)
            if start is not None or action == Action.END or (len(held) > 1 and not is_stored):
                self._resolve(case, self._take_held(case), start)
        elif is_stored:
            self._dismiss(case, self._take_held(case))
        elif len(held) and action == Action.END:
            is_believed = is_last_word and held["detail"][0] == _JUMPED
            self._send(Action.ADMIT if is_believed else Action.DROP, self._take_held(case))
        if action == Action.RELEASE:
            command["detail"] = EVERY_OUTPUT
            self._send(Action.PUBLISH, command)
        elif self._backlog:
            self._backlog.publish(case.stream)
        if action == Action.END:
            self._send(Action.END, command)

    def _keeping_pace(self, case: Case, held: Commands) -> int | None:
        """Where a reset began, if the stamps kept pace with the arrivals over two stretches."""
        t, arrival, later = held["t"], held["arrival"], len(held) - 1
        if arrival[later] == arrival[later - 1]:  # of a message's readings, the first is compared
            return None
        for _ in range(2):
            long_ago = arrival[later] - max(0.75 * case.typical, _SHORTEST_PACE)
            if not (count := int(arrival.searchsorted(int(long_ago), "right"))):
                return None
            earlier = int(arrival.searchsorted(arrival[count - 1]))
            waited = arrival[later] - arrival[earlier]
            if abs(t[later] - t[earlier] - waited) > _PACE_TOLERANCE * waited:
                return None
            later = earlier
        start = self._in_order_from(case, t)
        is_reset = start <= later and held["detail"][start] and not self._is_in_gap(case, t[-1])
        return start if is_reset else None

    def _reset_in(self, case: Case, held: Commands, fewest: int = 2) -> int | None:
        """Where a reset began, judging by the order of the stamps alone."""
        start = self._in_order_from(case, held["t"])
        t, has_arrival = held["t"][start:], held["has_arrival"][start]
        if len(t) < max(fewest, _FEW if start else 0) or t[-1] < t[0] or not held["detail"][start]:
            return None
        in_gap = self._is_in_gap(case, t[0])
        if self._covers(case.newest, t[0]):
            is_dense = len(t) >= CONVINCING and t[-1] - t[0] <= 2 * case.typical * len(t)
            if has_arrival or in_gap or t[0] < case.record["first_t"] or not is_dense:
                return None
        elif has_arrival and in_gap:
            return None
        while start and start - (before := self._in_order_from(case, held["t"][:start])) >= _FEW:
            if held["t"][start - 1] < held["t"][before] or not held["detail"][before]:
                break
            start = before  # the clock was reset more than once
        return start

    def _in_order_from(self, case: Case, t: NDArray[np.int64]) -> int:
        """The first of the last stamps that one stream would take, none too late and no jump."""
        lateness = self._schedule.lateness.micros_at(case.typical)
        earliest_later = np.minimum.accumulate(t[:0:-1])[::-1]
        breaks = (t[:-1] - earliest_later > lateness) | (np.diff(t) > self._jump(case))
        return int(np.flatnonzero(breaks)[-1]) + 1 if breaks.any() else 0

    def _resolve(self, case: Case, held: Commands, start: int | None) -> None:
        """Start the stream anew from `start` on. What comes before it was stored, or is wild."""
        self._dismiss(case, held[:start])
        if start is None:
            return
        if self._backlog:
            self._backlog.publish(case.stream)
        clear(case.record["history"])
        case.record["lead"] = case.record["gap_start"] = case.record["gap_end"] = NEVER
        self._send(Action.RESET, held[:1].copy())
        self._send(Action.REREAD, held[start:])

    def _dismiss(self, case: Case, readings: Commands) -> None:
        if self._backlog:
            is_stored = case.newest - readings["t"] <= self._schedule.backlog
            self._backlog.store(case.stream, readings[is_stored])
            readings = readings[~is_stored]
        is_near_next = np.abs(np.diff(readings["t"])) <= self._jump(case)
        readings["detail"][:-1][is_near_next] = readings["detail"][1:][is_near_next] = 0  # not wild
        self._send(Action.DROP, readings)

    def _cross_gap(self, case: Case, reading: Commands) -> None:
        """Use a reading that jumped ahead. Gaps that follow closely on one another count as one."""
        record, t = case.record, int(reading["t"][0])
        start, end = int(record["gap_start"]), int(record["gap_end"])
        if end == NEVER or case.newest - end > max(end - start, t - case.newest):
            record["gap_start"] = max(case.newest - self._jump(case), NEVER)
        record["gap_end"] = t
        self._send(Action.ADMIT, reading)

    def _is_on_time(self, case: Case, reading: Commands) -> bool:
        """Whether its stamp is no further ahead of its arrival than the stream's have been."""
        t, lead = int(reading["t"][0]), int(case.record["lead"])
        slack = _SLACK + _DRIFT * (t - case.newest)
        return bool(reading["has_arrival"][0]) and t - int(reading["arrival"][0]) - lead <= slack

    def _is_in_gap(self, case: Case, t: int) -> bool:
        return bool(case.record["gap_start"] < t < case.record["gap_end"])

    def _covers(self, later: int, earlier: int) -> bool:
        return self._backlog is not None and bool(later - earlier <= self._schedule.backlog)

    def _jump(self, case: Case) -> int:
        return self._schedule.jump.micros_at(case.typical)

    def _held(self, case: Case) -> Commands:
        return items(case.record["held"], self._dtype)

    def _hold(self, case: Case, reading: Commands) -> None:
        append(case.record["held"], reading.tobytes())

    def _take_held(self, case: Case) -> Commands:
        held = self._held(case).copy()
        clear(case.record["held"])
        return held

    def _send(self, action: Action, commands: Commands) -> None:
        commands["action"] = action
        self._answers.append(commands)
