"""Why a connection failed, in words that name the fix."""

import os
import socket
import ssl

from streamsmooth.errors import StreamsmoothError
from streamsmooth.mqtt.codec.packets import ProtocolError, Reason

_LOGIN_FIX = "Check mqtt.username, the password, and the broker's access rules."
_LOGIN_REFUSALS = {
    Reason.BAD_USER_NAME_OR_PASSWORD: _LOGIN_FIX,
    Reason.NOT_AUTHORIZED: _LOGIN_FIX,
    Reason.BANNED: _LOGIN_FIX,
    Reason.BAD_AUTHENTICATION_METHOD: _LOGIN_FIX,
    Reason.CLIENT_IDENTIFIER_NOT_VALID: "Set an mqtt.client_id that the broker accepts.",
    Reason.RETAIN_NOT_SUPPORTED: 'Set mqtt.status_topic = "", as the status is retained.',
    Reason.TOPIC_NAME_INVALID: "Set an mqtt.status_topic that the broker accepts.",
    Reason.QOS_NOT_SUPPORTED: "The service needs a broker with QoS 1.",
}
_RULES_FIX = "Check the broker's access rules."
_SUBSCRIPTION_REFUSALS = {
    Reason.NOT_AUTHORIZED: _RULES_FIX,
    Reason.TOPIC_FILTER_INVALID: "Give each sensor a topic that the broker accepts.",
    Reason.WILDCARD_SUBSCRIPTIONS_NOT_SUPPORTED: (
        "Give each sensor a topic without {stream}, + or #."
    ),
}


class Fault(Exception):
    reason: Reason | None = None  # of the broker's DISCONNECT, if it sent one


class Lost(Fault):
    """The connection failed in a way that may mend itself."""


class HungUp(Lost):
    """The broker was there, but did not take this version of MQTT, or did not say why."""


class Refused(Fault, StreamsmoothError):
    """The connection failed in a way that someone has to mend."""


def from_os_error(error: OSError) -> Fault:
    """The fault behind an error of the socket or of TLS."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return Refused(
            f"the broker's certificate is not trusted ({error.verify_message.rstrip('.')}). "
            "Name its authority in mqtt.ca_file, and use the host name that it was made for."
        )
    if isinstance(error, ssl.SSLError):
        reason = (error.reason or "unknown").lower().replace("_", " ")
        if "certificate" in reason or "unknown ca" in reason or "handshake failure" in reason:
            fix = "Check mqtt.cert_file and mqtt.key_file."
            return Refused(f"the broker did not accept the client's certificate ({reason}). {fix}")
        if "version" in reason:
            return Refused(f"TLS failed ({reason}). Check that this port of the broker uses TLS.")
        return Lost(f"TLS failed ({reason}).")
    if isinstance(error, socket.gaierror):
        return Lost(f"{error.strerror}. Check the host in mqtt.url.")
    cause = os.strerror(error.errno) if error.errno else str(error) or "The broker hung up"
    return Lost(f"{cause}. Check mqtt.url, and that the broker is running.")


def from_close(error: Exception | None, was_accepted: bool) -> Exception:
    if error and (not isinstance(error, OSError) or isinstance(error, ssl.SSLError)):
        return from_os_error(error) if isinstance(error, OSError) else error
    if was_accepted:
        return Lost("the connection was closed.")
    return HungUp(
        "the broker closed the connection without an answer. Check the scheme and port in "
        "mqtt.url, mqtt.version and the login. Check mqtt.cert_file if it wants a certificate."
    )


def from_protocol_error(error: ProtocolError, was_accepted: bool) -> Fault:
    if was_accepted:
        return Lost(f"the broker broke the rules of MQTT ({error}).")
    return HungUp(f"the answer is not MQTT ({error}). Check the scheme and port in mqtt.url.")


def from_connack(reason: Reason) -> Fault:
    if reason is Reason.UNSUPPORTED_PROTOCOL_VERSION:
        return HungUp("the broker does not speak this version of MQTT. Check mqtt.version.")
    if fix := _LOGIN_REFUSALS.get(reason):
        return Refused(f"the broker refused the login ({reason}). {fix}")
    return Lost(f"the broker declined the connection ({reason}).")


def from_suback(topic: str, reason: Reason) -> Fault:
    if reason is Reason.QUOTA_EXCEEDED:
        return Lost(f"the broker declined the subscription to {topic} ({reason}).")
    fix = _SUBSCRIPTION_REFUSALS.get(reason, _RULES_FIX)
    return Refused(f"the broker refused the subscription to {topic} ({reason}). {fix}")


def from_disconnect(reason: Reason | None) -> Fault:
    fault: Fault
    if reason is None:
        fault = Lost("the connection was closed.")
    elif reason is Reason.SESSION_TAKEN_OVER:
        fault = Lost("another client took this one's id. Give each its own mqtt.client_id.")
    elif fix := _SUBSCRIPTION_REFUSALS.get(reason):  # it may hang up in place of a SUBACK
        fault = Refused(f"the broker ended the connection ({reason}). {fix}")
    else:
        fault = Lost(f"the broker ended the connection ({reason}).")
    fault.reason = reason
    return fault
