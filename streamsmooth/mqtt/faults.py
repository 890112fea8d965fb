"""Why a connection failed, in words that name the fix."""

import socket
import ssl

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.reasoncodes import ReasonCode

from streamsmooth.errors import StreamsmoothError

_LOGIN_FIX = "Check mqtt.username, the password, and the broker's access rules."
_LOGIN_REFUSALS = {
    "Bad user name or password": _LOGIN_FIX,
    "Not authorized": _LOGIN_FIX,
    "Banned": _LOGIN_FIX,
    "Bad authentication method": _LOGIN_FIX,
    "Client identifier not valid": "Set an mqtt.client_id that the broker accepts.",
    "Retain not supported": 'Set mqtt.status_topic = "", as the status is retained.',
    "Topic name invalid": "Set an mqtt.status_topic that the broker accepts.",
    "QoS not supported": "The service needs a broker with QoS 1.",
}
_RULES_FIX = "Check the broker's access rules."
_SUBSCRIPTION_REFUSALS = {
    "Not authorized": _RULES_FIX,
    "Topic filter invalid": "Give each sensor a topic that the broker accepts.",
    "Wildcard subscription not supported": "Give each sensor a topic without {stream}, + or #.",
}


class Lost(Exception):
    """The connection failed in a way that may mend itself."""


class HungUp(Lost):
    """The broker was there, but did not take this version of MQTT, or did not say why."""


class Refused(StreamsmoothError):
    """The connection failed in a way that someone has to mend."""


def from_os_error(error: OSError) -> Exception:
    """The fault behind an error of the socket, of TLS or of the WebSocket handshake."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return Refused(
            f"the broker's certificate is not trusted ({error.verify_message.rstrip('.')}). "
            "Name its authority in mqtt.ca_file, and use the host name that it was made for."
        )
    if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError):
        reason = (error.reason or "unknown").lower().replace("_", " ")
        if "certificate" in reason or "unknown ca" in reason or "handshake failure" in reason:
            fix = "Check mqtt.cert_file and mqtt.key_file."
            return Refused(f"the broker did not accept the client's certificate ({reason}). {fix}")
        if "version" in reason:
            return Refused(f"TLS failed ({reason}). Check that this port of the broker uses TLS.")
        return Lost(f"TLS failed ({reason}).")
    if isinstance(error, WebsocketConnectionError):
        return Lost("no WebSocket was opened. Check the scheme, port and path in mqtt.url.")
    if isinstance(error, socket.gaierror):
        return Lost(f"{error.strerror}. Check the host in mqtt.url.")
    return Lost(f"{error.strerror or error}. Check mqtt.url, and that the broker is running.")


def from_connack(reason: ReasonCode) -> Exception:
    if reason == "Unsupported protocol version":
        return HungUp("the broker does not speak this version of MQTT. Check mqtt.version.")
    if fix := _LOGIN_REFUSALS.get(str(reason)):
        return Refused(f"the broker refused the login ({str(reason).lower()}). {fix}")
    return Lost(f"the broker declined the connection ({str(reason).lower()}).")


def from_suback(topic: str, reason: ReasonCode) -> Exception:
    fix = _SUBSCRIPTION_REFUSALS.get(str(reason), _RULES_FIX)
    return Refused(f"the broker refused the subscription to {topic} ({str(reason).lower()}). {fix}")


def from_silent_close() -> Exception:
    return HungUp(
        "the broker closed the connection without an answer. Check the scheme and port in "
        "mqtt.url, mqtt.version, the login, and whether it wants a client certificate."
    )


def from_disconnect(reason: ReasonCode) -> Exception:
    if reason == "Session taken over":
        return Lost("another client took this one's id. Give each its own mqtt.client_id.")
    if fix := _SUBSCRIPTION_REFUSALS.get(str(reason)):  # it may hang up in place of a SUBACK
        return Refused(f"the broker ended the connection ({str(reason).lower()}). {fix}")
    if reason == "Unspecified error":
        return Lost("the connection was closed.")
    return Lost(f"the connection ended ({str(reason).lower()}).")
