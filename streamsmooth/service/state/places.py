"""Which part of a state folder belongs to which config.

The first config to use a folder has its top. Each further one has a folder under `configs`, laid
out alike. A config finds its own again by its name or, if it was renamed, by its topics, so the
order on the command line does not matter.
"""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

from streamsmooth.config import Config
from streamsmooth.eventlog import log
from streamsmooth.service.preflight import input_filters
from streamsmooth.service.state.folder import StateFolder
from streamsmooth.service.state.serialisation import Snapshot


def open_folders(
    top: Path, configs: Mapping[str, Config], stack: ExitStack
) -> dict[str, StateFolder]:
    """A folder for each name. All that `top` holds stays locked until `stack` is closed."""

    def opened(path: Path) -> StateFolder:
        return stack.enter_context(closing(StateFolder(path)))

    folders = [opened(top), *map(opened, sorted(filter(Path.is_dir, top.glob("configs/*"))))]
    if len(configs) == len(folders) == 1:
        return dict.fromkeys(configs, folders[0])
    free = {folder: folder.read_snapshot() for folder in folders}
    filters = {name: set(input_filters(config)) for name, config in configs.items()}
    rules: list[Callable[[str, Snapshot | None], object]] = [
        lambda name, held: held and held.name == name,
        lambda name, held: held and filters[name] == set(held.filters),
        lambda name, held: held and filters[name] & set(held.filters),
        lambda name, held: held is None,
    ]
    found: dict[str, StateFolder] = {}
    for rule in rules:
        for name in [name for name in configs if name not in found]:
            if folder := next((f for f, held in free.items() if rule(name, held)), None):
                found[name] = folder
                del free[folder]
    for name in [name for name in configs if name not in found]:
        paths = (top / "configs" / (f"{name}-{n}" if n > 1 else name) for n in count(1))
        found[name] = opened(next(path for path in paths if not path.exists()))
    for folder, held in free.items():
        if held:
            effect = "it is kept for when that config runs again"
            log.warning("state_unused", folder=str(folder.path), of=held.source, effect=effect)
    return found
