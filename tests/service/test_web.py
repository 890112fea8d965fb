import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamsmooth.errors import StreamsmoothError
from streamsmooth.service.service import Service
from streamsmooth.service.web import server
from streamsmooth.view.live import attach
from tests.service.harness import drive, received, send, serving, tracker


@pytest.mark.parametrize(
    ("text", "expected"),
    [("9100", "127.0.0.1"), (":9100", "127.0.0.1"), ("box:9100", "box"), ("[::1]:9100", "::1")],
)
def test_the_listener_is_on_loopback_unless_told(text, expected):
    assert server.Listener.parse(text) == (expected, 9100)


@pytest.mark.parametrize("text", ["localhost", "a:b", ":70000", "http://a:1"])
def test_a_bad_address(text):
    with pytest.raises(StreamsmoothError, match="HOST:PORT"):
        server.Listener.parse(text)


async def test_health_and_metrics(port):
    async with (
        serving(tracker(port)) as service,
        server.serving([service], server.Listener.parse("0"), lambda app, engine: None) as url,
        aiohttp.ClientSession(url) as http,
    ):
        await send(port, [*drive(200), ("fleet/bus7/gps", b"{junk")])
        await received(service, 401)
        await service.outbox.drain(None)
        async with http.get("/metrics") as response:
            families = text_string_to_metric_families(await response.text())
        async with http.get("/healthz") as response:
            assert (response.status, (await response.json())["status"]) == (200, "ok")
        service.intake.link.up.clear()
        async with http.get("/healthz") as response:
            assert response.status == 503 and "not connected" in await response.text()
    figures = {
        (sample.name.removeprefix("streamsmooth_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }
    assert figures["readings_used_total",] == 400
    assert figures["readings_dropped_total", "unreadable"] == 1
    assert figures["streams",] == 2
    assert figures["backlog_messages", "out"] == 0
    assert figures["latency_seconds_count",] == figures["estimates_total",] > 380
    assert 0.5 < figures["surprise",] < 1.5


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *[(name, 200) for name in ("localhost:80", "127.0.0.1", "[::1]:9", "Box.example:443")],
        *[(name, 403) for name in ("evil.example", "localhost.evil.example", "127.0.0.1.x", "[")],
    ],
)
async def test_on_loopback_the_page_is_refused_to_a_foreign_host_name(host, status):
    hosts = ["box.example"] if status == 200 else []
    async with (
        server.serving([Service(tracker(1883))], server.Listener.parse("0"), attach, hosts) as url,
        aiohttp.ClientSession(url, headers={"Host": host}) as http,
    ):
        found = [(await http.head(path)).status for path in ("/", "/view.json", "/metrics")]
    assert found == [status, status, 200]
