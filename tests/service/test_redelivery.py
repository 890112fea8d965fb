from streamsmooth.service.intake.redelivery import REMEMBERED, WATCH_SECONDS, Redeliveries
from tests.service.harness import tracker

BUS = "fleet/bus7/gps"
STAMPED, UNSTAMPED = b'[{"Time": 5, "east": 1}, {"Time": 6, "east": 1}]', b'{"east": 1}'


def after_a_restart(*payloads):
    before, after = Redeliveries(tracker(1883)), Redeliveries(tracker(1883))
    for payload in payloads:
        assert not before.repeated(BUS, payload, 0.0)
    after.restore(before.to_bytes())
    after.expect()
    return after


def test_only_a_stamped_message_on_the_same_topic_is_a_repeat():
    memory = after_a_restart(STAMPED, UNSTAMPED)
    assert memory.repeated(BUS, STAMPED, 0.0) == 2
    assert not memory.repeated("fleet/tram2/gps", STAMPED, 0.0)
    assert not memory.repeated(BUS, UNSTAMPED, 0.0)


def test_the_watch_lasts_while_repeats_come():
    memory = after_a_restart(STAMPED)
    assert all(memory.repeated(BUS, STAMPED, step * WATCH_SECONDS / 2) for step in range(10))
    assert not memory.repeated(BUS, STAMPED, 7 * WATCH_SECONDS)


def test_the_memory_is_bounded_and_keeps_the_newest():
    memory = after_a_restart(*(b'{"t": %d, "east": 1}' % t for t in range(2 * REMEMBERED)))
    assert len(memory.to_bytes()) <= 9 * REMEMBERED
    assert memory.repeated(BUS, b'{"t": %d, "east": 1}' % REMEMBERED, 0.0)
