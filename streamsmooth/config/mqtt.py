"""The `[mqtt]` table."""

from streamsmooth.config.section import Section


class Mqtt(Section):
    """Where the broker is."""

    url: str = "mqtt://localhost:1883"
