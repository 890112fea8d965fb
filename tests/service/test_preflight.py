from pathlib import Path

import pytest

from streamsmooth import Config, Engine
from streamsmooth.errors import ConfigError, StreamsmoothError
from streamsmooth.messages.items import Message
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.service.preflight import check_service, widest
from streamsmooth.service.service import Service
from streamsmooth.tools.playback import LogRouter
from tests.service.harness import tracker, tracker_text

OUTPUT, SENSOR = "out/{stream}/refined", "fleet/{stream}/gps"


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        (OUTPUT, "fleet/{stream}/gps", "outputs[0].topic", "its own output"),
        (OUTPUT, "fleet/all/{stream}", "outputs[0].topic", "its own output"),
        (SENSOR, "#", "outputs[0].topic", "its own output"),
        (SENSOR, "streamsmooth/{stream}/+", "mqtt.status_topic", "its own output"),
        (OUTPUT, "out/+/x", "outputs[0].topic", "cannot publish"),
        (f'topic = "{OUTPUT}"', "", "outputs[0].topic", "is missing"),
        (f'topic = "{SENSOR}"', "", "sensors[0].topic", "is missing"),
        (SENSOR, "fleet/#/gps", "sensors[0].topic", "last"),
        (SENSOR, "fleet/bus+/gps", "sensors[0].topic", "whole level"),
        (SENSOR, "$share/all/fleet/{stream}/gps", "sensors[0].topic", "shared subscription"),
        (SENSOR, "fleet/{stream}/\\tgps", "sensors[0].topic", "control character"),
        pytest.param(SENSOR, "é" * 40_000, "sensors[0].topic", "64 KB", id="long"),
        (OUTPUT, "out/{stream}/\\U0001FFFF", "outputs[0].topic", "MQTT can carry"),
        ("mqtt://", "http://", "mqtt.url", "mqtts, ws or wss"),
        (":1883", ":99999", "mqtt.url", "not a broker's address"),
        ("mqtt://", "mqtt://ann:hunter2@", "mqtt.url", "password_env"),
    ],
)
def test_bad_topics_and_addresses(old, new, place, words):
    with pytest.raises(ConfigError, match=words) as refusal:
        check_service(Config.from_toml(tracker_text(1883).replace(old, new), "tracker.toml"))
    assert str(refusal.value).startswith(f"tracker.toml, {place}: ")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("scheme", "keys", "place"),
    [
        ("mqtt", 'ca_file = "ca.pem"', "ca_file"),
        ("mqtt", 'password_env = "X"', "username"),
        ("mqtt", 'username = "a"\npassword_env = "NOT_SET_ANYWHERE"', "password_env"),
        ("mqtt", 'username = "a"\npassword_file = "absent"', "password_file"),
        ("mqtt", "keepalive = 30", "keepalive"),
        ("mqtt", "inflight = 0", "inflight"),
        ("mqtt", "rate = 0", "rate"),
        ("mqtt", 'client_id = ""', "client_id"),
        ("mqtt", 'client_id = "a\\n"', "client_id"),
        pytest.param("mqtt", f'client_id = "{"a" * 65_535}"', "client_id", id="long"),
        ("mqtt", 'username = "ann\\r"', "username"),
        ("mqtts", f"ca_file = {__file__!r}", "ca_file"),
        ("mqtts", f"cert_file = {__file__!r}", "cert_file"),
        ("mqtts", 'key_file = "a.key"', "cert_file"),
    ],
)
def test_bad_settings(scheme, keys, place):
    with pytest.raises(ConfigError) as refusal:
        Endpoint.of(tracker(1883, mqtt=keys, scheme=scheme))
    assert refusal.value.place == f"mqtt.{place}"


def test_the_compose_file_has_a_config_that_can_run():
    config = Config.load(Path(__file__).parents[2] / "deploy" / "config.toml")
    check_service(config)
    assert Engine(config).subscriptions == ["fleet/+/gps"]


def test_a_filter_that_another_covers_is_left_out():
    filters = ["a/b/c", "a/+/c", "a/+/c", "a/+", "a/#", "b/+", "b/#", "+/x/y", "$SYS/x/y", "c/x"]
    assert widest(filters) == ["a/#", "b/#", "+/x/y", "$SYS/x/y", "c/x"]


@pytest.mark.parametrize(("marks", "warnings"), [("fleet/depot/{stream}", 1), ("marks/#", 0)])
def test_filters_that_overlap_only_in_part_are_warned_of(events, marks, warnings):
    pinned = f"""
    [[outputs]]
    name = "pinned"
    smoother = "fixed_point"
    marks = "{marks}"
    duration = "4s"
    topic = "out/pinned"
    """
    Service(tracker(1883, pinned))
    assert [event["event"] for event in events].count("topics_overlap") == warnings


def test_a_recorded_topic_that_cannot_be_published_to_is_counted():
    router, topics = LogRouter(tracker(1883)), ["a/+", "#", "a\0", "a\x1b", "\ud800", "$a/Süd 1"]
    messages = router.messages(Message(b"1", topic, 0.0) for topic in topics)
    assert ([m.topic for m in messages], router.skipped) == (topics[-1:], {"bad_topic": 5})


def test_a_message_of_several_streams_is_not_published_under_the_name_of_each():
    text = tracker_text(1883).replace("sd = 3.0", 'sd = 3.0\neach = "cars"\nstream = "cars.id"')
    text = text.replace('"east"', '"cars.east"').replace('"north"', '"cars.north"')
    log = [Message({"t": 1, "cars": [{"id": name, "east": 0, "north": 0} for name in "ab"]})]
    with pytest.raises(StreamsmoothError, match="several streams"):
        list(LogRouter(Config.from_toml(text)).messages(log))
    shared = LogRouter(Config.from_toml(text.replace(SENSOR, "fleet")))
    assert [message.topic for message in shared.messages(log)] == ["fleet"]
