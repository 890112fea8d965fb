"""paho's client, mended where it departs from MQTT or from WebSockets. All of it is private API."""

from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.exception import MalformedPacket
from paho.mqtt.properties import VariableByteIntegers

from streamsmooth.mqtt.endpoint import LARGEST_COUNT

_QOS_BITS = 0x06
_FIRST_FAILURE = 0x80


class MendedClient(paho.Client):
    def _mid_generate(self) -> int:
        """Pass over ids in use, where paho would drop the new message."""
        packet_id = self._last_mid % LARGEST_COUNT + 1
        while packet_id in self._out_messages:
            packet_id = packet_id % LARGEST_COUNT + 1
        self._last_mid = packet_id
        return packet_id

    def _handle_pubrec(self) -> MQTTErrorCode:
        """A refusal ends a QoS 2 exchange, where paho would go on as if it were accepted."""
        packet = self._in_packet["packet"]
        if len(packet) > 2 and packet[2] >= _FIRST_FAILURE:
            return self._handle_pubackcomp("PUBACK")  # which has the same layout and reasons
        return super()._handle_pubrec()

    def _handle_publish(self) -> MQTTErrorCode:
        """Do without properties that paho rejects, such as text with a byte-order mark.

        It would hang up, and the broker would deliver that message first on every new connection.
        """
        try:
            return super()._handle_publish()
        except MalformedPacket:
            if self.protocol != paho.MQTTv5:
                raise
        packet, has_id = self._in_packet["packet"], self._in_packet["command"] & _QOS_BITS
        start = 2 + int.from_bytes(packet[:2]) + (2 if has_id else 0)
        length, size = VariableByteIntegers.decode(packet[start:])  # type: ignore[no-untyped-call]
        packet[start : start + size + length] = b"\0"
        return super()._handle_publish()

    def _create_socket(self) -> Any:
        """Mask every WebSocket frame. paho's pong is not, which obliges a server to hang up."""
        opened: Any = super()._create_socket()
        if frame := getattr(opened, "_create_frame", None):
            opened._create_frame = lambda opcode, data, *_: frame(opcode, data)
        return opened
