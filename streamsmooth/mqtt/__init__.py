"""The MQTT client: a codec, connections that come back, and a bounded outbox."""
