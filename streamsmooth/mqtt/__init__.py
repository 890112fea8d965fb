"""The MQTT client: paho on the asyncio loop, with reconnects and a bounded outbox."""
