"""Running, waiting and stopping on the asyncio loop."""

import asyncio
import signal
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any

_ECHO_SECONDS = 0.5


def catch_hang_ups() -> asyncio.Event:
    """An event that SIGHUP sets from now on, even before the loop runs."""
    hang_up = asyncio.Event()
    signal.signal(signal.SIGHUP, lambda *_: hang_up.set())
    return hang_up


def run_until_signalled(
    main: Callable[[asyncio.Event], Awaitable[None]], hang_up: asyncio.Event | None = None
) -> None:
    """Run `main(stop)`. SIGTERM or Ctrl-C sets `stop`; a second one ends the process at once.

    SIGHUP sets `hang_up`. Without one it stops too, unless it is being ignored.
    An error in one of the loop's callbacks ends it too, rather than leave it running half dead.
    """

    async def supervised() -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        crash: asyncio.Future[None] = loop.create_future()

        def on_signal(number: signal.Signals) -> None:
            stop.set()
            # Not at once: `timeout` and some shells pass one signal on twice.
            loop.call_later(_ECHO_SECONDS, signal.signal, number, signal.SIG_DFL)

        def on_error(_: object, context: dict[str, Any]) -> None:
            if "handle" in context and "exception" in context and not crash.done():
                crash.set_exception(context["exception"])
            else:
                loop.default_exception_handler(context)

        loop.set_exception_handler(on_error)
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, on_signal, number)
        if hang_up or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            loop.add_signal_handler(signal.SIGHUP, (hang_up or stop).set)
        async with running(asyncio.wait_for(crash, None)):
            await main(stop)

    asyncio.run(supervised())


@asynccontextmanager
async def running(*jobs: Coroutine[Any, Any, object]) -> AsyncIterator[None]:
    """Run jobs beside the block, and cancel them after it. The first error ends them all."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            yield
            for task in tasks:
                task.cancel()
    except BaseExceptionGroup as errors:
        first = errors.exceptions[0]
        raise first from first.__cause__


async def until(event: asyncio.Event, stop: asyncio.Event) -> bool:
    """Wait for either. True if it was not `stop` that ended the wait."""
    waits = [asyncio.create_task(event.wait()), asyncio.create_task(stop.wait())]
    try:
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()
    return not stop.is_set()
