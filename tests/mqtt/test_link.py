"""Protocol versions, TLS, WebSockets, logins and refusals, against Mosquitto."""

import asyncio
import json
import shutil
import signal
import socket
import subprocess

import pytest
import trustme

from streamsmooth import Config
from streamsmooth.demo.broker import LOOPBACK, Mosquitto, free_port
from streamsmooth.errors import StreamsmoothError
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.outbox.outbox import Outbox
from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.mqtt.transport import Transport
from streamsmooth.service.tasks import running
from streamsmooth.service.web import server
from tests.service.harness import (
    PATIENCE,
    by_series,
    drive,
    eventually,
    finished,
    listening,
    needs_mosquitto,
    received,
    replayed,
    send,
    serving,
    tracker,
    tracker_file,
    tracker_text,
)

pytestmark = needs_mosquitto

PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder, ours, theirs = tmp_path_factory.mktemp("keys"), trustme.CA(), trustme.CA()
    ours.cert_pem.write_to_path(folder / "ca.pem")
    theirs.cert_pem.write_to_path(folder / "other_ca.pem")
    for name, authority, subject in [
        ("broker", ours, LOOPBACK),
        ("misnamed", ours, "broker.example"),
        ("client", ours, "client.example"),
        ("stranger", theirs, "client.example"),
    ]:
        issued = authority.issue_cert(subject)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    return folder


def with_door(folder, *settings):
    """A broker with a second listener, for the service; the first stays plain, for the test."""
    door = free_port()
    return Mosquitto(folder, f"listener {door} {LOOPBACK}", *settings), door


def tls(keys, name="broker"):
    return f"cafile {keys}/ca.pem", f"certfile {keys}/{name}.pem", f"keyfile {keys}/{name}.key"


def login(keys, name):
    return f'cert_file = "{keys}/{name}.pem"\nkey_file = "{keys}/{name}.key"'


async def check_round_trip(broker, config, messages=None):
    messages = messages or drive(30)
    expected = replayed(config, messages)
    async with listening(broker.port, qos=2) as heard:
        async with serving(config) as service:
            await send(broker.port, messages)
            await eventually(lambda: service.intake.messages == len(messages))
        assert by_series(await heard.at_least(len(expected))) == by_series(expected)
    assert service.intake.link.losses == service.outbox.link.losses == 0
    return heard


async def refusal(config):
    with pytest.raises(StreamsmoothError) as caught:
        async with serving(config):
            pass
    return str(caught.value)


@pytest.mark.parametrize(("version", "level"), [("3.1.1", "p2"), ("5", "p5"), ("auto", "p5")])
@pytest.mark.parametrize("qos", [0, 2])
async def test_versions_and_qos(tmp_path, version, level, qos):
    with Mosquitto(tmp_path) as broker:
        config = tracker(broker.port, f"qos = {qos}", f'version = "{version}"\nclient_id = "e"')
        lists = [json.loads(payload) for _, payload in drive(200, ["bus7"])]
        heard = await check_round_trip(broker, config, [("fleet/bus7/gps", json.dumps(lists))])
    assert f"as e ({level}, c0" in broker.log.read_text()
    assert {message.qos for message in heard.messages} == {qos}


async def test_tls_with_a_client_certificate(tmp_path, keys):
    broker, door = with_door(tmp_path, *tls(keys), "require_certificate true")
    with broker:
        settings = f'ca_file = "{keys}/ca.pem"\n{login(keys, "client")}'
        await check_round_trip(broker, tracker(door, mqtt=settings, scheme="mqtts"))


@pytest.mark.parametrize("scheme", ["ws", "wss", "mqtts"])
async def test_large_messages_through_a_full_socket(tmp_path, keys, scheme, monkeypatch):
    def narrowed(self, transport):
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16_384)
        connection_made(self, transport)

    connection_made = Transport.connection_made
    monkeypatch.setattr(Transport, "connection_made", narrowed)
    settings = ["protocol websockets", "socket_domain ipv4"] if scheme != "mqtts" else []
    broker, door = with_door(tmp_path, *settings, *(tls(keys) if scheme != "ws" else ()))
    readings = [json.loads(payload) for _, payload in drive(1100, ["bus7"])]
    with broker:
        mqtt = "" if scheme == "ws" else f'ca_file = "{keys}/ca.pem"'
        config = tracker(door, "batch = true\ncovariance = true", mqtt, scheme)
        await check_round_trip(broker, config, [("fleet/bus7/gps", json.dumps(readings))])


@pytest.mark.parametrize(
    ("certificate", "authority", "cause"),
    [
        ("broker", None, "is not trusted"),
        ("broker", "other_ca", "is not trusted"),
        ("misnamed", "ca", "mismatch"),
    ],
)
async def test_a_broker_that_cannot_be_verified(tmp_path, keys, certificate, authority, cause):
    broker, door = with_door(tmp_path, *tls(keys, certificate))
    with broker:
        mqtt = f'ca_file = "{keys}/{authority}.pem"' if authority else ""
        message = await refusal(tracker(door, mqtt=mqtt, scheme="mqtts"))
        assert cause in message and "mqtt.ca_file" in message
        async with serving(tracker(door, mqtt="verify = false", scheme="mqtts")) as service:
            assert service.ready.is_set()


@pytest.mark.parametrize("client", [None, "stranger"])
async def test_a_missing_or_wrong_client_certificate(tmp_path, keys, client):
    broker, door = with_door(tmp_path, *tls(keys), "require_certificate true")
    with broker:
        mqtt = f'ca_file = "{keys}/ca.pem"\n{login(keys, client) if client else ""}'
        assert "Check mqtt.cert_file" in await refusal(tracker(door, mqtt=mqtt, scheme="mqtts"))


@pytest.fixture
def guarded(tmp_path):
    command = [shutil.which("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "ann", PASSWORD]
    subprocess.run(command, check=True)
    with Mosquitto(tmp_path, "allow_anonymous false", f"password_file {tmp_path}/users") as broker:
        yield broker


async def test_a_password_from_a_file_or_the_environment(guarded, tmp_path, monkeypatch, events):
    (tmp_path / "secret").write_text(PASSWORD + "\r\n")
    monkeypatch.setenv("SECRET", PASSWORD)
    for key in ('password_file = "secret"', 'password_env = "SECRET"'):
        path = tracker_file(tmp_path, guarded.port, mqtt=f'username = "ann"\n{key}')
        async with serving(Config.load(path), tmp_path / "state") as service:
            assert service.ready.is_set()
    assert PASSWORD not in str(events)
    assert PASSWORD.encode() not in (tmp_path / "state" / "snapshot").read_bytes()


@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_a_wrong_password_exits_2_and_is_not_shown(guarded, tmp_path, version):
    (tmp_path / "secret").write_text("hunter2")
    mqtt = f'username = "ann"\npassword_file = "secret"\nversion = "{version}"'
    run = await finished("run", "-c", tracker_file(tmp_path, guarded.port, mqtt=mqtt))
    assert run.code == 2
    assert "refused the login (not authorized). Check mqtt.username" in run.log
    assert "hunter2" not in run.log and "Traceback" not in run.log


async def test_a_rotated_password_is_read_at_the_next_connect(guarded, tmp_path, events):
    (secret := tmp_path / "secret").write_text(PASSWORD)
    path = tracker_file(tmp_path, guarded.port, mqtt='username = "ann"\npassword_file = "secret"')
    async with serving(Config.load(path)) as service:
        guarded.stop()
        command = [shutil.which("mosquitto_passwd"), "-b", tmp_path / "users", "ann", "new"]
        subprocess.run(command, check=True)
        secret.unlink()
        guarded.start()
        await eventually(lambda: any("password_file" in e.get("cause", "") for e in events))
        secret.write_text("new")
        await eventually(lambda: not server.troubles(service))


async def test_a_rotated_certificate_is_read_at_the_next_connect(tmp_path, keys, events):
    def install(name):
        for kind in ("pem", "key"):
            shutil.copy(keys / f"{name}.{kind}", tmp_path / f"own.{kind}")

    broker, door = with_door(tmp_path, *tls(keys), "require_certificate true")
    mqtt = f'ca_file = "{keys}/ca.pem"\n{login(tmp_path, "own")}'
    install("client")
    with broker:
        async with serving(tracker(door, mqtt=mqtt, scheme="mqtts")) as service:
            install("stranger")
            service.intake.link.connection.abort()
            await eventually(lambda: any("cert_file" in e.get("cause", "") for e in events))
            install("client")
            await eventually(lambda: not server.troubles(service))


async def test_a_batch_over_the_brokers_packet_limit_arrives_in_parts(tmp_path):
    readings = [json.loads(payload) for _, payload in drive(600, ["bus7"])]
    with Mosquitto(tmp_path, "max_packet_size 60000") as broker:
        config = tracker(broker.port, "batch = true")
        await check_round_trip(broker, config, [("fleet/bus7/gps", json.dumps(readings))])


@pytest.mark.parametrize("qos", [1, 2])
async def test_a_refused_publication_is_counted(tmp_path, events, qos):
    (tmp_path / "rules").write_text("topic readwrite fleet/#\ntopic readwrite streamsmooth/#\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path}/rules") as broker:
        async with serving(tracker(broker.port, f"qos = {qos}")) as service:
            await send(broker.port, drive(300, ["bus7"]))
            trouble = "the broker refuses estimates on out/bus7/refined: not authorized"
            await eventually(lambda: server.troubles(service) == [trouble])
            await received(service, 300)
    closing = events[-1]
    assert (closing["unsent"], closing["abandoned"]) == (300, {"not authorized": 300})
    assert "not_published" in [event["event"] for event in events]


@pytest.mark.parametrize(
    ("version", "why"), [("3.1.1", "broker hung up"), ("5", "packet too large")]
)
async def test_a_message_too_large_for_the_broker_blocks_no_other(tmp_path, version, why):
    text = tracker_text(0, mqtt=f'version = "{version}"').replace("fleet/{stream}/gps", "fleet")
    readings = [{"stream": name, "t": 1, "east": 0, "north": 0} for name in ("a", "b" * 250, "c")]
    with Mosquitto(tmp_path, "max_packet_size 600") as broker:
        config = Config.from_toml(text.replace(':0"', f':{broker.port}"'))
        async with listening(broker.port) as heard:
            async with serving(config) as service:
                await send(broker.port, [("fleet", json.dumps(reading)) for reading in readings])
                await received(service, 3)
            await eventually(lambda: {e["stream"] for e in heard.estimates} == {"a", "c"})
    assert service.outbox.abandoned == {why: 1}


async def test_a_stalled_broker_holds_back_qos_0_too(tmp_path):
    with Mosquitto(tmp_path) as broker:
        outbox = Outbox(Endpoint.of(tracker(broker.port, mqtt="inflight = 5")), "stalled")
        async with running(outbox.link.maintain()):
            await outbox.link.up.wait()
            broker.process.send_signal(signal.SIGSTOP)
            try:
                outbox.put([Outgoing("a", bytes(100_000), qos=0)] * 400)
                assert not await outbox.drain(0.3)
                assert outbox.is_full
            finally:
                broker.process.send_signal(signal.SIGCONT)
            assert await outbox.drain(PATIENCE)
            await outbox.close()
    assert outbox.confirmed == 400


async def test_the_service_waits_for_a_broker_that_starts_later(tmp_path, events):
    broker = Mosquitto(tmp_path)

    async def start_later():
        await eventually(lambda: sum(e["event"] == "cannot_connect" for e in events) >= 4)
        broker.start()

    starting = asyncio.create_task(start_later())
    try:
        async with serving(tracker(broker.port)) as service:
            assert service.ready.is_set()
    finally:
        await starting
        broker.stop()
    waits = [event["retry_in"] for event in events if event["event"] == "cannot_connect"]
    assert waits == sorted(waits) and waits[-1] > waits[0]
