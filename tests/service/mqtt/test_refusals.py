"""Answers that neither real broker can be made to give, from a scripted one."""

import asyncio

import pytest

from streamsmooth.errors import StreamsmoothError
from streamsmooth.service.broker import LOOPBACK
from tests.service.harness import serving, tracker

CONNECT, SUBSCRIBE, DISCONNECT = 1, 8, 14


async def deny_subscriptions(reader, writer):
    while head := await reader.read(2):
        body = await reader.readexactly(head[1])  # all packets here are under 128 bytes
        if head[0] >> 4 == CONNECT:
            writer.write(b"\x20\x02\x00\x00")
        elif head[0] >> 4 == SUBSCRIBE:
            writer.write(b"\x90\x03" + body[:2] + b"\x80")
        elif head[0] >> 4 == DISCONNECT:
            break
    writer.close()


async def test_a_refused_subscription_says_so():
    async with await asyncio.start_server(deny_subscriptions, LOOPBACK, 0) as server:
        config = tracker(server.sockets[0].getsockname()[1], mqtt='version = "3.1.1"')
        with pytest.raises(StreamsmoothError, match=r"refused the subscription to fleet/\+/gps"):
            async with serving(config):
                pass
