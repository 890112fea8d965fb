"""Readings whose stamps jump: is the stamp wild, did the clock move, or was the reading stored?

A live reading's stamp keeps pace with its arrival. So a jump ahead is believed at once if that much
time has really passed, and otherwise if the next reading follows it.

Readings from far back are held for as long as no reading comes on time. One that does shows that
they were stored. The clock was reset if they keep pace with their arrivals. Where arrival times are
missing or say nothing, it was reset if they go on in order and no reading on time ever follows.
"""

import numpy as np

from streamsmooth.admission.records import EVERY_OUTPUT, Action, Finding
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.engine.buffers import append, clear, items
from streamsmooth.engine.out_of_order.backlog import Backlog
from streamsmooth.engine.out_of_order.clock_resets import (
    CONVINCING,
    Case,
    Commands,
    reset_by_order,
    reset_by_pace,
)
from streamsmooth.native import Dtype
from streamsmooth.smoothing.records import NEVER

MOST_HELD = 16_384
_SLACK, _DRIFT = 5 * MICROS_PER_SECOND, 0.001  # by which a live stamp may outrun the clock
_JUMPED, _PASSED_OVER = 1, 2  # the `detail` of a held reading, which is 0 if it is merely late


class ClockJumps:
    """Answers a referred command with the commands that the kernels carry out in its place."""

    def __init__(self, command: Dtype, backlog: Backlog | None) -> None:
        self._dtype, self._backlog = command, backlog
        self._answers: list[Commands] = []

    def answer(self, case: Case, command: Commands, finding: int) -> list[Commands]:
        self._answers, held = [], self._held(case)
        is_old = finding != Finding.IN_TIME and command["t"].item() < case.newest
        if self._backlog and is_old:
            self._backlog.wait(case.stream, case.typical)
        if self._backlog and finding == Finding.MISSED:
            self._backlog.store_missed(case.stream, command)
        elif command["action"].item() > Action.ADMIT:
            self._conclude(case, held, command)
        else:
            command["detail"] = _JUMPED if finding == Finding.JUMPS else 0
            if not len(held):
                self._take_first(case, command)
            elif held["t"].item(0) > case.newest:
                self._follow_forward(case, held, command, finding)
            elif is_old:
                self._hold_another(case, held, command)
            else:
                self._end_hold(case, command, finding)
        return self._answers

    def _take_first(self, case: Case, reading: Commands) -> None:
        if not reading["detail"][0]:
            self._dismiss(case, reading)
        elif reading["t"][0] > case.newest and self._is_on_time(case, reading):
            self._cross_gap(case, reading)
        else:
            append(case.record["held"], reading.tobytes())

    def _follow_forward(self, case: Case, held: Commands, reading: Commands, finding: int) -> None:
        """`held` is one reading that jumped ahead.

        If the stream is itself in the midst of a backlog, a live reading looks wild. So it is not
        dropped at once, but waits for another like it, or for the stream to arrive around it.
        """
        t, jumped = int(reading["t"][0]), int(held["t"][0])
        may_wait = case.backlog_reaches(jumped) and not self._goes_on_live(case, reading)
        if held["detail"][0] == _PASSED_OVER:
            waits = may_wait and (t <= case.newest or (t <= jumped and finding != Finding.JUMPS))
            is_scattered = finding == Finding.JUMPS and case.record["stored"]["count"]
            left_room = t - case.newest > 1.5 * case.typical
            follows = may_wait and left_room and (abs(t - jumped) <= case.jump or is_scattered)
        else:
            follows = abs(t - jumped) < abs(t - case.newest)
            follows &= t >= jumped or not self._is_on_time(case, reading)
            follows |= may_wait and t - case.newest > 3 * case.typical > 0  # it lands in the gap
            waits = may_wait and not follows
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

    def _hold_another(self, case: Case, held: Commands, reading: Commands) -> None:
        """`held` began with a jump back, and no reading has come on time since."""
        count, start = len(held) + 1, None
        is_new_message = reading["arrival"].item() != held["arrival"].item(-1)
        append(case.record["held"], reading.tobytes())
        if reading["has_arrival"].item():
            start = reset_by_pace(case, self._held(case)) if is_new_message else None
        elif count % CONVINCING == 0 and not case.is_in_gap(reading["t"].item()):
            start = reset_by_order(case, self._held(case), fewest=CONVINCING)
        if start is not None:
            self._resolve(case, self._take_held(case), start)
        elif count >= MOST_HELD:
            held = self._take_held(case)
            self._resolve(case, held, reset_by_order(case, held))

    def _end_hold(self, case: Case, reading: Commands, finding: int) -> None:
        """A reading that is not old has come after those that jumped back."""
        held = self._take_held(case)
        t, last = int(reading["t"][0]), int(held["t"][-1])
        if finding == Finding.IN_TIME and abs(t - last) < abs(t - case.newest):
            # They have run up to the present: over times that had readings already, or not?
            is_overlap = t >= case.record["first_t"] and not case.is_in_gap(t)
            start = reset_by_order(case, np.concatenate([held, reading])) if is_overlap else None
        else:
            # Readings under another clock took time, which the stream's own clock would show.
            took = last - int(held["t"][0]) + 1.5 * case.typical
            start = reset_by_order(case, held) if t - case.newest > took else None
        self._resolve(case, held, start)
        self._send(Action.REREAD, reading)

    def _conclude(self, case: Case, held: Commands, command: Commands) -> None:
        """The stream has gone idle or is ending, or its backlog has stopped coming."""
        action = command["action"][0]
        is_back = len(held) and held["t"][0] < case.newest
        is_stored = is_back and case.backlog_reaches(held["t"].max())
        # A log's last reading has no next to confirm it, and no arrival time to refute it.
        is_last_word = action == Action.END and len(held) and not held["has_arrival"][-1]
        if is_back and action != Action.SMOOTH_BACKLOG:
            start = reset_by_order(case, held, fewest=1 if is_last_word else 2)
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
        if self._backlog and len(readings):
            is_stored = case.newest - readings["t"] <= case.schedule.backlog
            self._backlog.store(case.stream, readings[is_stored])
            if is_stored.all():
                return
            readings = readings[~is_stored]
        if len(readings) > 1:  # a stamp with another near it is not wild
            is_near = np.abs(np.diff(readings["t"])) <= case.jump
            readings["detail"][:-1][is_near] = readings["detail"][1:][is_near] = 0
        self._send(Action.DROP, readings)

    def _cross_gap(self, case: Case, reading: Commands) -> None:
        """Use a reading that jumped ahead. Gaps that follow closely on one another count as one."""
        record, t = case.record, int(reading["t"][0])
        start, end = int(record["gap_start"]), int(record["gap_end"])
        if end == NEVER or case.newest - end > max(end - start, t - case.newest):
            record["gap_start"] = max(case.newest - case.jump, NEVER)
        record["gap_end"] = t
        self._send(Action.ADMIT, reading)

    def _is_on_time(self, case: Case, reading: Commands) -> bool:
        """Whether its stamp is no further ahead of its arrival than the stream's have been."""
        t, lead = int(reading["t"][0]), int(case.record["lead"])
        slack = _SLACK + _DRIFT * (t - case.newest)
        return bool(reading["has_arrival"][0]) and t - int(reading["arrival"][0]) - lead <= slack

    def _goes_on_live(self, case: Case, reading: Commands) -> bool:
        """Whether it is the next step, and came no sooner than its stamp would have it."""
        t, arrival = int(reading["t"][0]), int(reading["arrival"][0])
        gained = t - arrival - int(case.record["lead"])
        return bool(reading["has_arrival"][0]) and t > case.newest and 2 * gained <= t - case.newest

    def _held(self, case: Case) -> Commands:
        return items(case.record["held"], self._dtype)

    def _take_held(self, case: Case) -> Commands:
        held = self._held(case).copy()
        clear(case.record["held"])
        return held

    def _send(self, action: Action, commands: Commands) -> None:
        commands["action"] = action
        self._answers.append(commands)
