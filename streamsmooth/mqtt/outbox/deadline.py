"""Notices a message that the broker has read and will never answer."""

from streamsmooth.mqtt.connection import Connection
from streamsmooth.mqtt.outbox.queue import Outgoing

LOOK_SECONDS = 0.5
FIRST_PATIENCE, LONGEST_PATIENCE = 2.0, 32.0


class Deadline:
    """A slow link is no reason to send again. So the time runs from the answer to a ping, which
    shows that the broker has read all that went before it."""

    def __init__(self) -> None:
        self._oldest: Outgoing | None = None
        self._ping = 0  # the number of the one that followed it
        self._waited, self._patience = 0.0, FIRST_PATIENCE

    def has_passed(self, oldest: Outgoing | None, connection: Connection) -> bool:
        """To be asked every `LOOK_SECONDS`, with the oldest message in flight."""
        if oldest is None or oldest is not self._oldest:
            self._oldest, self._ping, self._waited = oldest, 0, 0.0
        elif not self._ping:
            connection.ping()
            self._ping = connection.pings
        elif connection.pongs >= self._ping:
            self._waited += LOOK_SECONDS
        if self._waited < self._patience:
            return False
        self._patience = min(2 * self._patience, LONGEST_PATIENCE)  # it may just be that slow
        return True

    def restart(self) -> None:
        self._oldest = None

    def note_confirmed(self) -> None:
        self._patience = max(self._patience * 0.99, FIRST_PATIENCE)
