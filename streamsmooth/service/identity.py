"""Client ids. They stay within the 23 characters that every broker must accept."""

import hashlib
import secrets
import socket
from pathlib import Path

from streamsmooth.config import Config
from streamsmooth.service.preflight import input_filters


def derive_client_id(config: Config, state_dir: Path | None) -> str:
    """The same at each start, so that the broker's session is found again."""
    places = [Path(config.source).resolve(), state_dir and state_dir.resolve()]
    identity = repr([socket.gethostname(), *map(str, places), input_filters(config)])
    return f"smooth-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def passing_client_id(role: str) -> str:
    """For a command that may run beside the service, on the service's own config."""
    return f"smooth-{role}-{secrets.token_hex(4)}"
