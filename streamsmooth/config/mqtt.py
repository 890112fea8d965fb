"""The `[mqtt]` table."""

from typing import Literal

from streamsmooth.config.section import Section, SpanText


class Mqtt(Section, frozen=True):
    """Where the broker is, and how to talk to it. docs/operations.md explains each key."""

    url: str = "mqtt://localhost:1883"
    version: Literal["auto", "3.1.1", "5", 5] = "auto"
    client_id: str | None = None
    username: str | None = None
    password_env: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    verify: bool = True
    keepalive: SpanText = "30s"
    session_expiry: SpanText = "7d"
    status_topic: str = "streamsmooth/{client_id}/status"
    inflight: int = 100
    queue_megabytes: float = 16.0
    rate: float | None = None
