"""Brokers that throttle, discard, hang up and refuse, as hosted ones document that they do."""

import asyncio
import json
import time

import msgpack
import pytest

from streamsmooth.mqtt.outbox import deadline, outbox
from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.mqtt.outbox.throttle import MEMORY_SECONDS, Throttle
from tests.mqtt.scripted import CONNECT, PINGREQ, HangUp, beyond, connack, publishing
from tests.service.harness import PATIENCE, eventually

BUSY, TOO_LARGE = HangUp(b"\xe0\x01\x89"), HangUp(b"\xe0\x01\x95")


def numbered(count, topics=1):
    return [Outgoing(f"out/{n % topics}", b"%d" % n, entry=n) for n in range(count)]


async def delivered(box, messages):
    box.put(messages)
    assert await box.drain(PATIENCE)
    return [message.payload for message in messages]


@pytest.mark.parametrize("topics", [1, 7])
async def test_messages_over_a_quota_are_kept_in_order(events, topics):
    async with publishing(beyond(100, 1.0, 0x97)) as (box, broker):
        await delivered(box, numbered(350, topics))
    assert sorted(map(int, broker.taken), key=lambda n: n % topics) == sorted(
        range(350), key=lambda n: n % topics
    )
    assert broker.offered < 600 and not box.abandoned
    assert ("throttled", "quota exceeded") in [(e["event"], e.get("reason")) for e in events]


async def test_a_rate_keeps_below_the_quota():
    async with publishing(mqtt="rate = 100") as (box, broker):
        began = time.monotonic()
        assert await delivered(box, numbered(150)) == broker.taken
    assert all(at - began >= (n - 2) / 100 for n, at in enumerate(broker.times))


def test_no_second_holds_more_than_the_rate_and_an_inferred_one_lapses():
    throttle, times, now = Throttle(100), [], 0.0
    while len(times) < 1000:
        throttle.spend(count := int(throttle.allowance(now)))
        times += [now] * count
        now += throttle.wait(now) + 1e-4
    assert min(b - a for a, b in zip(times, times[100:], strict=False)) >= 1.0 and now < 10.5
    throttle = Throttle(None)
    throttle.note_confirmed(1000, 0.0)
    throttle.note_discarded(3.0)
    assert throttle.allowance(4.0) == 17 and throttle.allowance(4.0 + MEMORY_SECONDS) > 1e9


@pytest.mark.parametrize(("version", "answer"), [("5", BUSY), ("5", 0x80), ("3.1.1", HangUp())])
async def test_a_passing_refusal_costs_no_message(monkeypatch, version, answer):
    monkeypatch.setattr("streamsmooth.mqtt.link.LONGEST_WAIT", 0.01)
    monkeypatch.setattr("streamsmooth.mqtt.outbox.throttle.LONGEST_PAUSE", 0.01)

    def busy(topic, payload):
        return answer if broker.offered < 60 else None

    async with publishing(busy, version) as (box, broker):
        await delivered(box, numbered(30, 3))
    assert sorted(map(int, broker.taken), key=lambda n: n % 3) == sorted(
        range(30), key=lambda n: n % 3
    )


@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_messages_discarded_without_a_word_are_sent_again_more_slowly(events, version):
    async with publishing(beyond(100, 1.0, b""), version) as (box, broker):
        assert await delivered(box, numbered(320)) == broker.taken
    assert [e["messages"] for e in events if e["event"] == "not_confirmed"] == [100]


async def test_a_broker_that_is_only_slow_to_read_gets_no_copies(monkeypatch):
    monkeypatch.setattr(deadline, "FIRST_PATIENCE", 0.5)
    monkeypatch.setattr(outbox, "STALL_SECONDS", 2.5)
    async with publishing(lambda *_: b"", answers={PINGREQ: lambda _: b""}) as (box, broker):
        box.put(numbered(3))
        await eventually(box.troubles)
        assert "has confirmed no estimate" in box.troubles()[0]
    assert (broker.offered, box.link.losses) == (3, 0)


@pytest.mark.parametrize(("version", "answer"), [("5", 0x83), ("3.1.1", HangUp())])
async def test_a_message_that_alone_fails_is_given_up(version, answer):
    def fussy(topic, payload):
        return answer if payload == b"4" else None

    async with publishing(fussy, version, "inflight = 1") as (box, broker):
        await delivered(box, numbered(9, 2))
    assert (list(map(int, broker.taken)), box.abandoned.total()) == ([0, 1, 2, 3, 5, 6, 7, 8], 1)


async def test_a_control_ahead_of_its_turn_does_not_hide_the_oldest_entry():
    def watchful(topic, payload):
        seen.append((payload, box.oldest_entry(), [m.entry for m in box.unconfirmed()]))
        return HangUp() if len(seen) < 5 else None

    seen = []
    async with publishing(watchful, "3.1.1", "inflight = 1") as (box, _):
        await delivered(box, numbered(2, 2))
    assert (b"1", 0, [0, 1]) in seen


@pytest.mark.parametrize(
    ("version", "answer", "offer", "codec"),
    [
        ("5", TOO_LARGE, b"\x27" + (2000).to_bytes(4), json),
        ("5", TOO_LARGE, b"", msgpack),
        ("5", 0x95, b"", json),
        ("3.1.1", HangUp(), b"", json),
    ],
)
async def test_a_list_over_the_packet_limit_is_split(version, answer, offer, codec):
    estimates = [{"t": t, "name": "a,b]" * 5} for t in range(600)]
    payload = json.dumps(estimates).encode() if codec is json else msgpack.packb(estimates)
    answers = {CONNECT: connack(offer)} if offer else {}

    def limited(topic, payload):
        return answer if len(payload) > 1990 else None

    async with publishing(limited, version, "inflight = 1", answers) as (box, broker):
        await delivered(box, [Outgoing("out/a", payload)])
    assert [estimate for part in broker.taken for estimate in codec.loads(part)] == estimates
    assert len(broker.taken) <= 32 and not box.abandoned and not (offer and box.link.losses)


async def test_a_lost_estimate_is_a_trouble_until_others_pass_a_while_later(monkeypatch):
    async with publishing(lambda topic, _: 0x87 if topic == "denied" else None) as (box, _):
        await delivered(box, [Outgoing("denied", b"1"), *numbered(3)])
        assert box.troubles() == ["the broker refuses estimates on denied: not authorized"]
        monkeypatch.setattr(outbox, "TROUBLE_SECONDS", 0.0)
        await asyncio.sleep(0.01)
        await delivered(box, numbered(1))
        assert box.troubles() == []


async def test_packet_ids_wrap_round_one_that_is_unconfirmed():
    async with publishing(lambda _, payload: b"" if payload == b"slow" else None) as (box, _):
        box.put([slow := Outgoing("a", b"slow")])
        box._sender._packet_id = 0xFFFF  # as after that many more
        box.put([Outgoing("a", b"quick")])
        await eventually(lambda: box.confirmed)
        assert box.unconfirmed() == [slow]
