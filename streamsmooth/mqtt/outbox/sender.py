"""Sends the queue, and acts on the broker's answers."""

import asyncio
import math
import time
from collections.abc import Callable

from streamsmooth.eventlog import RateLimiter
from streamsmooth.mqtt.codec import encode
from streamsmooth.mqtt.codec.packets import (
    LARGEST_COUNT,
    LARGEST_PACKET,
    Ack,
    Kind,
    Property,
    Reason,
    Received,
)
from streamsmooth.mqtt.connection import Connection
from streamsmooth.mqtt.faults import Lost
from streamsmooth.mqtt.outbox.deadline import LOOK_SECONDS, Deadline
from streamsmooth.mqtt.outbox.probe import Probe
from streamsmooth.mqtt.outbox.queue import Outgoing, Queue, Split
from streamsmooth.mqtt.outbox.throttle import Throttle

HEADER_BYTES = 10
WRITE_BYTES = 65_536
QOS_2_INFLIGHT = 20  # what Mosquitto takes, and MQTT 3.1.1 has no way to ask
MANY_IN_FLIGHT = 50
PROMPT_SECONDS = 2.0  # a later hang-up is not taken for an answer to the message
DENIAL_SECONDS = 10.0
SPLIT_SECONDS = 600.0  # how long a guess at the broker's packet limit is kept

_FINAL = {
    Reason.NOT_AUTHORIZED,
    Reason.TOPIC_NAME_INVALID,
    Reason.PAYLOAD_FORMAT_INVALID,
    Reason.PACKET_TOO_LARGE,
}
_PASSING = {
    Reason.SERVER_UNAVAILABLE,
    Reason.SERVER_BUSY,
    Reason.SERVER_SHUTTING_DOWN,
    Reason.SESSION_TAKEN_OVER,
    Reason.RECEIVE_MAXIMUM_EXCEEDED,
    Reason.MESSAGE_RATE_TOO_HIGH,
    Reason.QUOTA_EXCEEDED,
}


class Sender:
    def __init__(
        self,
        queue: Queue,
        throttle: Throttle,
        inflight: int,
        split: Split,
        on_confirmed: Callable[[list[Outgoing]], None],
        on_abandoned: Callable[[Outgoing, str], None],
    ) -> None:
        self.connection: Connection | None = None
        self._queue, self._throttle, self._inflight, self._split = queue, throttle, inflight, split
        self._on_confirmed, self._on_abandoned = on_confirmed, on_abandoned
        self._probe, self._deadline, self._limiter = Probe(), Deadline(), RateLimiter()
        self._refused: dict[int, Reason] = {}  # of the messages in flight, by packet id
        self._last_denial: tuple[str, Reason] | None = None  # if that was the broker's last answer
        self._denials: dict[str, tuple[Reason, float]] = {}  # by topic, and until when they hold
        self._packet_id = 0
        self._sent_at = 0.0
        self._largest_taken, self._split_above, self._split_until = 0, 0, -math.inf  # payloads
        self._alarm: asyncio.TimerHandle | None = None

    def start(self, connection: Connection) -> None:
        offer = connection.offer
        window = min(self._inflight, offer.get(Property.RECEIVE_MAXIMUM) or LARGEST_COUNT)
        self._windows = window, window, min(window, QOS_2_INFLIGHT)  # by QoS
        self._largest_packet = offer.get(Property.MAXIMUM_PACKET_SIZE) or LARGEST_PACKET
        self._highest_qos = offer.get(Property.MAXIMUM_QOS, 2)
        self._may_retain = bool(offer.get(Property.RETAIN_AVAILABLE, 1))
        self.connection = connection
        connection.on_received, connection.on_ended = self._on_received, self._on_ended
        connection.set_reading(True)
        self._deadline.restart()
        self._watch(connection)

    def send(self) -> None:
        """Send all that the window, the throttle and the socket allow."""
        connection, waiting = self.connection, self._queue.waiting
        while connection and connection.is_open and waiting and not self._refused:
            if connection.is_blocked:  # at QoS 0, nothing else holds messages back
                return
            now = time.monotonic()
            if (allowance := self._throttle.allowance(now)) < 1:
                self._alarm = self._alarm or asyncio.get_running_loop().call_later(
                    self._throttle.wait(now), self._wake
                )
                return
            if not (packets := self._next_packets(connection, allowance, now)):
                return
            self._throttle.spend(len(packets))
            self._sent_at = now
            connection.send(b"".join(packets))

    def _next_packets(self, connection: Connection, allowance: float, now: float) -> list[bytes]:
        waiting, sent, version = self._queue.waiting, self._queue.sent, connection.version
        windows, place = (1, 1, 1) if self._probe.is_on else self._windows, self._probe.place
        highest_qos, may_retain, publish = self._highest_qos, self._may_retain, encode.publish
        # With two messages of a topic in flight, the second could be taken and the first refused.
        busy = {m.topic for m in sent.values()} if self._throttle.is_wary(now) else None
        split_above = self._split_above if now < self._split_until else LARGEST_PACKET
        surely_fits = min(self._largest_packet - HEADER_BYTES, LARGEST_COUNT, split_above)
        denials = self._denials = {t: why for t, why in self._denials.items() if why[1] > now}
        packets: list[bytes] = []
        unanswered, room, packet_id = [], WRITE_BYTES, self._packet_id
        while len(waiting) > place and room > 0 and allowance >= 1:
            topic, payload, qos, retain, _, _ = message = waiting[place]
            if len(sent) >= windows[qos] or (busy and topic in busy):
                break
            del waiting[place]
            is_doubtful = denials or len(payload) + 4 * len(topic) > surely_fits
            if is_doubtful and not self._may_go(message, split_above):
                place = self._probe.place
                continue
            if qos := qos if qos <= highest_qos else highest_qos:
                while (packet_id := packet_id % LARGEST_COUNT + 1) in sent:
                    pass
                sent[packet_id] = message
                if busy is not None:
                    busy.add(topic)
            else:
                unanswered.append(message)
            packets.append(publish(version, topic, payload, qos, retain and may_retain, packet_id))
            room -= len(payload)
            allowance -= 1
        self._packet_id = packet_id
        if unanswered:
            self._on_confirmed(unanswered)
        return packets

    def _may_go(self, message: Outgoing, split_above: int) -> bool:
        """If not, the message is replaced by its parts, or given up."""
        topic_bytes, size = len(message.topic.encode()), len(message.payload)
        objection = self._denials.get(message.topic, (None,))[0]
        if topic_bytes > LARGEST_COUNT:
            objection = Reason.TOPIC_NAME_INVALID
        elif HEADER_BYTES + topic_bytes + size > self._largest_packet:
            objection = objection or Reason.PACKET_TOO_LARGE
        may_divide = objection is Reason.PACKET_TOO_LARGE or (not objection and size > split_above)
        if objection and self._probe.place:  # it is no use as a control, and must wait its turn
            self._queue.waiting.insert(self._probe.place, message)
            self._probe.start_anew()
        elif may_divide and not self._probe.place and self._divide(message):
            return False
        elif objection:
            self._on_abandoned(message, str(objection))
        return objection is None

    def _divide(self, message: Outgoing) -> bool:
        if parts := self._split(message):
            self._queue.release([message])
            self._queue.add_first(parts)
        return bool(parts)

    def _on_received(self, received: Received) -> None:
        connection, sent = self.connection, self._queue.sent
        assert connection
        if taken := [message for i in received.confirmed if (message := sent.pop(i, None))]:
            self._largest_taken = max(self._largest_taken, *[len(m.payload) for m in taken])
            self._throttle.note_confirmed(len(taken), time.monotonic())
            self._last_denial = None
            self._deadline.note_confirmed()
            self._probe.note_confirmed()
            self._on_confirmed(taken)
        for packet in received.others:
            if isinstance(packet, Ack) and packet.packet_id in sent:
                self._on_ack(connection, packet)
        if self._refused and self._refused.keys() >= sent.keys():
            reason = next(iter(self._refused.values()))
            if reason is not Reason.PACKET_TOO_LARGE:
                self._throttle.note_refused(time.monotonic())
                self._limiter.warn("throttled", reason=str(reason), effect="publishing slows down")
            self._take_back(reason, str(reason))
        self.send()
        if len(sent) >= MANY_IN_FLIGHT or (sent and not self._queue.waiting):
            connection.gather()

    def _on_ack(self, connection: Connection, ack: Ack) -> None:
        if ack.failure is None:
            connection.send(encode.ack(Kind.PUBREL, ack.packet_id))
        elif ack.failure in _FINAL - {Reason.PACKET_TOO_LARGE}:
            self._probe.start_anew()
            message = self._queue.sent.pop(ack.packet_id)
            self._last_denial = message.topic, ack.failure
            self._on_abandoned(message, str(ack.failure))
        else:  # it keeps its place until the answers to all the others are in
            self._refused[ack.packet_id] = ack.failure

    def _on_ended(self, fault: Exception) -> None:
        if denial := self._last_denial:
            # Mosquitto 2.0 hangs up after each denial, which would hold up all the other topics.
            self._denials[denial[0]] = denial[1], time.monotonic() + DENIAL_SECONDS
        reason, self._last_denial = getattr(fault, "reason", None), None
        if reason is None and time.monotonic() - self._sent_at > PROMPT_SECONDS:
            reason = Reason.SERVER_UNAVAILABLE
        self._take_back(reason, str(reason or "broker hung up"))

    def _take_back(self, reason: Reason | None, words: str) -> None:
        """All that is in flight has failed. If that was one message alone, judge it."""
        queue, probe = self._queue, self._probe
        self._refused.clear()
        if not queue.sent:
            return
        queue.take_back(probe.place)
        was_alone, probe.is_on = probe.is_on, True
        if not was_alone or reason in _PASSING:
            probe.start_anew()
            return
        oldest, size = queue.waiting[0], len(queue.waiting[0].payload)
        may_be_too_large = reason is Reason.PACKET_TOO_LARGE or size > self._largest_taken
        if may_be_too_large and not probe.place and self._split(oldest):
            self._split_above, self._split_until = size * 2 // 3, time.monotonic() + SPLIT_SECONDS
            probe.start_anew()
        elif (reason in _FINAL and not probe.place) or probe.is_to_blame(queue.waiting):
            probe.start_anew()
            self._on_abandoned(queue.waiting.popleft(), words)

    def _watch(self, connection: Connection) -> None:
        sent = self._queue.sent
        if not connection.is_open:
            return
        if self._deadline.has_passed(next(iter(sent.values()), None), connection):
            self._limiter.warn("not_confirmed", messages=len(sent), effect="they are sent again")
            self._throttle.note_discarded(time.monotonic())
            self._take_back(None, "never confirmed")
            # MQTT 5 allows a message to be sent again only on a new connection.
            connection.send(encode.DISCONNECT)
            connection.abort(Lost("the broker left messages unconfirmed. Set a lower mqtt.rate."))
        asyncio.get_running_loop().call_later(LOOK_SECONDS, self._watch, connection)

    def _wake(self) -> None:
        self._alarm = None
        self.send()
