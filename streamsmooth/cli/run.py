"""`streamsmooth run`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from streamsmooth.cli.broker_options import ConfigFile, Http


def run(
    config: ConfigFile,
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
) -> None:
    """Run the service: readings in over MQTT, estimates out."""
    import asyncio
    import gc
    from contextlib import AsyncExitStack, ExitStack, closing

    from streamsmooth.config import Config
    from streamsmooth.eventlog import configure_logs
    from streamsmooth.service.recorder import Recorder
    from streamsmooth.service.service import Service
    from streamsmooth.service.state.folder import StateFolder
    from streamsmooth.service.tasks import run_until_signalled
    from streamsmooth.service.web import Listener, serving
    from streamsmooth.view.live import attach

    async def serve(stop: asyncio.Event) -> None:
        async with AsyncExitStack() as stack:
            if http:
                await stack.enter_async_context(serving(service, Listener.parse(http), attach))
            await service.run(stop)

    configure_logs(as_json=log_format == "json")
    loaded = Config.load(config)
    with ExitStack() as files:
        folder = files.enter_context(closing(StateFolder(state_dir))) if state_dir else None
        recorder = files.enter_context(closing(Recorder(record))) if record else None
        service = Service(loaded, folder, recorder)
        gc.freeze()  # or each full collection would pause to walk all of Numba
        gc.set_threshold(20_000)  # lists of readings are many maps, and hold no cycles
        run_until_signalled(serve)
