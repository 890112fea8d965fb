"""`streamsmooth run`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from streamsmooth.cli.broker_options import Http
from streamsmooth.errors import StreamsmoothError


def run(
    config: Annotated[
        list[Path],
        Option("--config", "-c", metavar="CONFIG", help="A TOML config; may be repeated."),
    ],
    state_dir: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep a journal here, so that a crash loses nothing."),
    ] = None,
    http: Http = None,
    record: Annotated[
        str | None,
        Option(metavar="FILE", help="Also record all input, so that `replay` gives the same."),
    ] = None,
    log_format: Annotated[Literal["text", "json"], Option(help="How to write logs.")] = "text",
    memory: Annotated[
        float | None,
        Option(metavar="MB", help="Refuse new streams before the process would need more."),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A name that the page is reached by; may be repeated."),
    ] = None,
) -> None:
    """Run the service: readings in over MQTT, estimates out. SIGHUP reads the configs again."""
    from streamsmooth.service.tasks import catch_hang_ups, run_until_signalled

    hang_up = catch_hang_ups()  # before the slow imports

    import asyncio
    import gc
    from contextlib import AsyncExitStack, ExitStack

    from streamsmooth.eventlog import configure_logs
    from streamsmooth.service.memory import share_one_heap
    from streamsmooth.service.supervisor import Supervisor
    from streamsmooth.service.web.server import Listener, serving
    from streamsmooth.view.live import attach
    from streamsmooth.view.map_tiles import tiles_of

    async def serve(stop: asyncio.Event) -> None:
        async with AsyncExitStack() as stack:
            if listener:
                server = serving(supervisor.services, listener, attach, allow_host or ())
                await stack.enter_async_context(server)
            await supervisor.run(stop, hang_up)

    configure_logs(as_json=log_format == "json")
    listener = Listener.parse(http) if http else None
    share_one_heap()
    try:
        with ExitStack() as files:
            supervisor = Supervisor(config, files, state_dir, record, memory, check=tiles_of)
            gc.freeze()  # or each full collection would pause to walk all of Numba
            gc.set_threshold(20_000)  # lists of readings are many maps, and hold no cycles
            run_until_signalled(serve, hang_up)
    except MemoryError:
        raise StreamsmoothError(
            "The service ran out of memory. Allow it more, or hold less: give --memory, or lower "
            "limits.streams or limits.window_megabytes. A state folder has kept its readings."
        ) from None
