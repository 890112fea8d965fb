"""From the `[mqtt]` table to what a connection needs: an address, a login and a TLS context."""

import math
import os
import re
import ssl
import string
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import quote, urlsplit

from streamsmooth.config import Config, Mqtt
from streamsmooth.config.spans import parse_duration
from streamsmooth.errors import ConfigError
from streamsmooth.mqtt.codec.packets import LARGEST_COUNT, Version

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_VERSIONS = {
    "auto": (Version.V5, Version.V311),
    "3.1.1": (Version.V311,),
    "5": (Version.V5,),
}
LONGEST_SESSION = 0xFFFF_FFFF
TEXT_FIX = "is not text that MQTT can carry. Remove any control character, and keep it under 64 KB."

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef]")


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str

    @property
    def uses_tls(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    @property
    def uses_websockets(self) -> bool:
        return self.scheme in ("ws", "wss")

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}"


@dataclass(frozen=True)
class Endpoint:
    """A broker, and the way in."""

    settings: Mqtt = field(repr=False)
    address: Address
    versions: tuple[Version, ...]  # in the order to try
    keepalive: int
    session_expiry: int
    config: Config = field(repr=False)

    @classmethod
    def of(cls, config: Config) -> Self:
        """Checks the `[mqtt]` table, and the files that it names."""
        mqtt = config.mqtt or Mqtt()
        with config.blamed():
            endpoint = cls(
                mqtt,
                check_settings(mqtt),
                _VERSIONS[str(mqtt.version)],
                _whole_seconds(mqtt, "keepalive", LARGEST_COUNT),
                _whole_seconds(mqtt, "session_expiry", LONGEST_SESSION),
                config,
            )
        endpoint.credentials()
        return endpoint

    def credentials(self) -> tuple[str | None, ssl.SSLContext | None]:
        """The password and the certificates, as they are now: either may have been rotated."""
        mqtt, folder = self.settings, self.config.folder
        with self.config.blamed():
            password = _password(mqtt, folder)
            if len(password or "") > LARGEST_COUNT // 4:
                raise ConfigError("mqtt", "the password is too long to be one. Check its source.")
            return password, _tls_context(mqtt, folder) if self.address.uses_tls else None


def check_settings(mqtt: Mqtt) -> Address:
    """Refuse keys that cannot work together, without opening any file."""
    address = _parse_url(mqtt.url)
    parse_duration(mqtt.keepalive, "mqtt.keepalive")
    parse_duration(mqtt.session_expiry, "mqtt.session_expiry")
    if not 1 <= mqtt.inflight < LARGEST_COUNT:
        raise ConfigError("mqtt.inflight", f"must be from 1 to {LARGEST_COUNT - 1}.")
    if mqtt.queue_megabytes <= 0:
        raise ConfigError("mqtt.queue_megabytes", "must be above zero.")
    if mqtt.rate is not None and not 0 < mqtt.rate < math.inf:
        raise ConfigError("mqtt.rate", "must be a number of messages a second, above zero.")
    if mqtt.client_id == "":
        raise ConfigError("mqtt.client_id", "is empty. Give a name, or leave it out.")
    if not is_mqtt_text(f"{mqtt.client_id}-out"):
        raise ConfigError("mqtt.client_id", TEXT_FIX)
    if not is_mqtt_text(mqtt.username or ""):
        raise ConfigError("mqtt.username", TEXT_FIX)
    if mqtt.password_env and mqtt.password_file:
        raise ConfigError("mqtt.password_file", "competes with password_env. Keep one of them.")
    if (mqtt.password_env or mqtt.password_file) and mqtt.username is None:
        raise ConfigError("mqtt.username", "is missing, and a password needs one. Add it.")
    if mqtt.key_file and not mqtt.cert_file:
        raise ConfigError("mqtt.cert_file", "is missing, and key_file needs one. Add it.")
    for key in ("ca_file", "cert_file", "verify"):
        if key in mqtt.given() and not address.uses_tls:
            problem = f"needs TLS, which {address.scheme}:// lacks. Use mqtts:// or wss://."
            raise ConfigError(f"mqtt.{key}", problem)
    return address


def is_mqtt_text(text: str) -> bool:
    """False for what a packet cannot hold, or a broker may hang up on."""
    if _CONTROLS.search(text) or len(text.encode()) > LARGEST_COUNT:
        return False
    return text.isascii() or all(ord(letter) & 0xFFFE != 0xFFFE for letter in text)


def _parse_url(url: str) -> Address:
    # No message repeats the URL, as it may hold a password.
    if "@" in url:
        fix = "Give username, and password_env or password_file, instead."
        raise ConfigError("mqtt.url", f"must not hold a login. {fix}")
    try:
        parts = urlsplit(url.strip())
        if parts.scheme in _PORTS and parts.hostname and parts.port != 0:
            parts.hostname.encode("idna")
            path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
            path = quote(path, safe=string.punctuation)
            return Address(parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme], path)
    except ValueError:
        pass
    fix = 'Write one like "mqtt://localhost:1883", or with mqtts, ws or wss.'
    raise ConfigError("mqtt.url", f"is not a broker's address. {fix}")


def _whole_seconds(mqtt: Mqtt, key: str, most: int) -> int:
    return min(math.ceil(parse_duration(getattr(mqtt, key), f"mqtt.{key}").seconds), most)


def _password(mqtt: Mqtt, folder: Path) -> str | None:
    if mqtt.password_env:
        if mqtt.password_env not in os.environ:
            # The name is not repeated: it may be the password, put there by mistake.
            problem = "names an environment variable that is not set. Set it to the password."
            raise ConfigError("mqtt.password_env", problem)
        return os.environ[mqtt.password_env]
    if mqtt.password_file:
        path = _readable(mqtt, "password_file", folder)
        try:
            return path.read_text("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            problem = f"{path} is not UTF-8 text. Save it as UTF-8."
            raise ConfigError("mqtt.password_file", problem) from None
    return None


def _tls_context(mqtt: Mqtt, folder: Path) -> ssl.SSLContext:
    authority = _readable(mqtt, "ca_file", folder) if mqtt.ca_file else None
    try:
        context = ssl.create_default_context(cafile=authority)
    except ssl.SSLError:
        problem = f"{authority} holds no certificate. Give a PEM file."
        raise ConfigError("mqtt.ca_file", problem) from None
    if not mqtt.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    if mqtt.cert_file:
        key = _readable(mqtt, "key_file", folder) if mqtt.key_file else None
        try:
            # Without a password, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(_readable(mqtt, "cert_file", folder), key, password="")
        except ssl.SSLError:
            fix = "Give a PEM certificate, and its own unencrypted key in key_file."
            raise ConfigError("mqtt.cert_file", f"cannot be loaded. {fix}") from None
    return context


def _readable(mqtt: Mqtt, key: str, folder: Path) -> Path:
    path = folder / os.path.expandvars(str(getattr(mqtt, key)))
    try:
        path.open("rb").close()
    except OSError as error:
        raise ConfigError(f"mqtt.{key}", f"{path}: {error.strerror}. Check the path.") from None
    return path
