"""The codec, beside paho and on bytes written out from the standard."""

import contextlib
import random
import socket
import tracemalloc

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from streamsmooth.demo.broker import LOOPBACK
from streamsmooth.mqtt.codec import encode
from streamsmooth.mqtt.codec.decoder import Decoder
from streamsmooth.mqtt.codec.packets import (
    Ack,
    ConnAck,
    Disconnect,
    Kind,
    PingResp,
    ProtocolError,
    Reason,
    Received,
    SubAck,
    Version,
)

SIZES = [0, 1, *range(112, 124), *range(16_368, 16_380), 2_097_152]  # about each length's limit


def properties(packet_type, **values):
    made = Properties(packet_type)
    for name, value in values.items():
        setattr(made, name, value)
    return made


@contextlib.contextmanager
def paho_client(version, **login):
    """A client that has connected to a mute socket, and a function that gives what it wrote."""
    is_5 = version is Version.V5
    client = paho.Client(
        paho.CallbackAPIVersion.VERSION2, "édge", None if is_5 else False, protocol=int(version)
    )
    client.max_inflight_messages = 0
    client.username_pw_set(login.get("username"), login.get("password"))
    if will := login.get("will"):
        client.will_set(*will, qos=1, retain=True)
    limits = {"SessionExpiryInterval": 604_800, "ReceiveMaximum": 9, "MaximumPacketSize": 70_000}
    options = {"clean_start": False, "properties": properties(PacketTypes.CONNECT, **limits)}
    with socket.create_server((LOOPBACK, 0)) as server:
        client.connect(*server.getsockname(), 300, **options if is_5 else {})
        with server.accept()[0] as peer, client.socket():
            peer.settimeout(10)

            def written(size):
                data = b""
                while len(data) < size or client.want_write():
                    client.loop_write()
                    data += peer.recv(1 << 22)
                return data

            yield client, written


@pytest.mark.parametrize("version", Version)
@pytest.mark.parametrize(
    "login", [{}, {"username": "ann"}, {"username": "", "password": "ö" * 99, "will": ("a", b"b")}]
)
def test_what_is_sent_is_what_paho_sends(version, login):
    def check(ours):
        assert written(len(ours)) == ours

    limits = {"session_expiry": 604_800, "receive_maximum": 9, "maximum_packet_size": 70_000}
    filters, once = ["a/+", "Süd/#"], SubscribeOptions(1, retainHandling=1)
    with paho_client(version, **login) as (client, written):
        check(encode.connect(version, "édge", keepalive=300, clean=False, **login, **limits))
        _, mid = client.subscribe([(f, once if version is Version.V5 else 1) for f in filters])
        check(encode.subscribe(version, mid, filters))
        check(encode.unsubscribe(version, client.unsubscribe(filters)[1], filters))
        for size, qos in ((size, qos) for size in SIZES for qos in range(3) if not login):
            mid = client.publish("a/Süd", bytes(size), qos, retain=size % 2 == 1).mid
            check(encode.publish(version, "a/Süd", bytes(size), qos, size % 2 == 1, mid))
        client.manual_ack_set(True)
        client.ack(0x1234, 1)
        check(encode.ack(Kind.PUBACK, 0x1234))
        client.disconnect()
        check(encode.DISCONNECT)


@pytest.mark.parametrize("version", Version)
def test_what_paho_publishes_is_read(version):
    extras = properties(PacketTypes.PUBLISH, UserProperty=("k", "v" * 200), ContentType="json")
    decoder, extras = Decoder(version), extras if version is Version.V5 else None
    with paho_client(version) as (client, written):
        written(1)
        for size in SIZES:
            mid = client.publish("a/Süd", b"x" * size, 1, True, extras).mid
            receipt = b"\x40\x02" + mid.to_bytes(2)
            expected = ([("a/Süd", b"x" * size, True)], [receipt], [], [])
            assert decoder.feed(written(size + 9)) == expected


OFFER = properties(
    PacketTypes.CONNACK,
    AssignedClientIdentifier="x",
    ServerKeepAlive=20,
    ReceiveMaximum=300,
    MaximumQoS=1,
    UserProperty=("a", "b"),
    MaximumPacketSize=131_072,
).pack()
STREAM = b"".join(
    [
        bytes([0x20, 2 + len(OFFER), 1, 0]) + OFFER,
        b"\x90\x05\x00\x01\x00\x01\x87",
        b"\x30\x06\x00\x01a\x00hi",
        b"\x33\xce\x01\x00\x01b\x00\x07\x00" + b"p" * 200,
        b"\x34\x09\x00\x01\xff\x00\x08\x02\x01\x01x",
        b"\x32\xb2\x02\x00\x01c\x00\x09\x00" + b"q" * 300,
        b"\x40\x02\x01\x02",
        b"\x40\x03\x01\x03\x10",
        b"\x40\x08\x01\x04\x97\x04\x1f\x00\x01!",
        b"\x50\x02\x00\x05\x62\x02\x00\x08\x70\x02\x00\x05",
        b"\xd0\x00\xe0\x02\x89\x00",
    ]
)
EXPECTED = Received(
    [
        ("a", b"hi", False),
        ("b", b"p" * 200, True),
        (None, b"x", False),
        ("c", b"\x00\x01c\x00\x09\x00" + b"q" * 244, False),
    ],
    [b"\x40\x02\x00\x07", b"\x50\x02\x00\x08", b"\x40\x02\x00\x09"],
    [0x102, 0x103, 5],
    [
        ConnAck(None, True, {0x13: 20, 0x21: 300, 0x24: 1, 0x27: 131_072}),
        SubAck(1, b"\x01\x87"),
        Ack(Kind.PUBACK, 0x104, Reason.QUOTA_EXCEEDED),
        Ack(Kind.PUBREC, 5),
        Ack(Kind.PUBREL, 8),
        PingResp(),
        Disconnect(Reason.SERVER_BUSY),
    ],
)


def decoded(chunks, version=Version.V5):
    decoder, whole = Decoder(version, largest=250), Received([], [], [], [])
    for chunk in chunks:
        for so_far, more in zip(whole, decoder.feed(chunk), strict=True):
            so_far += more
    return whole


def test_packets_may_be_cut_at_any_byte():
    for cut in range(len(STREAM)):
        assert decoded([STREAM[:cut], STREAM[cut:]]) == EXPECTED
        assert decoded(STREAM[i : i + cut + 1] for i in range(0, len(STREAM), cut + 1)) == EXPECTED


def test_an_older_brokers_refusal_of_version_5_is_understood():
    assert decoded([b"\x20\x02\x00\x01"]).others[0].failure is Reason.UNSUPPORTED_PROTOCOL_VERSION


def test_the_excess_of_a_huge_message_is_never_held():
    decoder, chunk = Decoder(Version.V311, largest=1_000_000), bytes(100_000)
    tracemalloc.start()
    found = decoder.feed(b"\x32\x85\x84\xaf\x5f\x00\x01a\x00\x01").publishes  # 200,000,005 bytes
    for _ in range(2000):
        found += decoder.feed(chunk).publishes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [(topic, len(payload)) for topic, payload, _ in found] == [("a", 1_000_000)]
    assert decoder.feed(b"\xd0\x00").others == [PingResp()] and peak < 5_000_000


def test_damaged_bytes_raise_only_the_codecs_own_error_wherever_they_are_cut():
    def outcome(chunks):
        with contextlib.suppress(ProtocolError):
            return decoded(chunks, version)

    rng, refused = random.Random(0), 0
    for _ in range(20_000):
        data = bytearray(STREAM.replace(b"pp", b"p", rng.choice([0, 0, 0, 9])))
        for _ in range(rng.randrange(1, 4)):
            at = rng.choice([rng.randrange(70), rng.randrange(len(data)), -rng.randrange(2, 45)])
            data[at : at + rng.randrange(2)] = rng.randbytes(rng.randrange(3))
        version, cut = rng.choice(list(Version)), rng.randrange(len(data))
        whole = outcome([bytes(data)])
        assert outcome([bytes(data[:cut]), bytes(data[cut:])]) == whole
        refused += whole is None
    assert 2_000 < refused < 18_000
