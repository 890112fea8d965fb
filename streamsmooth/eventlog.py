"""Logs on standard error: one event a line, and no flood however bad the feed."""

from __future__ import annotations

import logging
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import structlog

if TYPE_CHECKING:
    from structlog.typing import EventDict, Processor

    from streamsmooth import Engine
    from streamsmooth.messages.drops import Drop

LONGEST_TEXT = 500

log = structlog.stdlib.get_logger("streamsmooth")


class _StandardError(logging.Handler):
    """Looks up sys.stderr for each line, so that lines go above a progress bar that took it."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)


def configure_logs(level: str = "info", as_json: bool = False) -> None:
    """Render structlog's events and the standard library's alike."""
    shared: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        _shorten,
    ]
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    handler = _StandardError()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                structlog.processors.JSONRenderer() if as_json else _for_people(),
            ],
        )
    )
    root = logging.getLogger()
    root.handlers = [h for h in root.handlers if not isinstance(h, _StandardError)] + [handler]
    logging.getLogger("streamsmooth").setLevel(level.upper())


def _for_people() -> Processor:
    # Values go through repr, so that a stream's name cannot forge a line or drive the terminal.
    return structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(),
        repr_native_str=True,
        sort_keys=False,
        pad_event_to=16,
        exception_formatter=structlog.dev.plain_traceback,
    )


def _shorten(_logger: object, _level: str, event: EventDict) -> EventDict:
    for key, value in event.items():
        if key != "event" and isinstance(value, str) and len(value) > LONGEST_TEXT:
            event[key] = value[:LONGEST_TEXT] + "..."
    return event


class RateLimiter:
    """Logs the first `burst` warnings of each kind in each `period` seconds.

    The next line of that kind to get through says how many were left out.
    """

    def __init__(
        self, burst: int = 3, period: float = 60.0, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._burst, self._period, self._clock = burst, period, clock
        self._period_ends = -float("inf")
        self._logged: Counter[tuple[str, object]] = Counter()
        self._left_out: Counter[tuple[str, object]] = Counter()

    def warn(self, event: str, **details: Any) -> None:
        """An event and its `reason`, if it has one, make a kind. Details of None are omitted."""
        if (now := self._clock()) >= self._period_ends:
            self._period_ends = now + self._period
            self._logged.clear()
        kind = event, details.get("reason")
        if self._logged[kind] >= self._burst:
            self._left_out[kind] += 1
            return
        self._logged[kind] += 1
        details["not_logged"] = self._left_out.pop(kind, None)
        log.warning(event, **{k: v for k, v in details.items() if v not in (None, "")})


def log_troubles(engine: Engine) -> None:
    """Log the engine's dropped readings and notices, rate-limited."""
    limiter = RateLimiter()

    def warn(drop: Drop) -> None:
        if drop.reason != "clutter":  # which every scan has
            limiter.warn("dropped", **drop._asdict())

    engine.on_drop = warn
    engine.on_notice = lambda event, stream: limiter.warn(event, stream=stream)
