"""The names of configs, and their client ids.

A derived id stays within the 23 characters that every broker must accept.
"""

import hashlib
import secrets
import socket
from collections.abc import Mapping, Sequence
from pathlib import Path

from msgspec.structs import replace

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.service.preflight import input_filters


def derive_client_id(config: Config, state_dir: Path | None) -> str:
    """The same at each start, so that the broker's session is found again."""
    places = [Path(config.source).resolve(), state_dir and state_dir.resolve()]
    identity = repr([socket.gethostname(), *map(str, places), input_filters(config)])
    return f"smooth-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def passing_client_id(role: str) -> str:
    """For a command that may run beside the service, on the service's own config."""
    return f"smooth-{role}-{secrets.token_hex(4)}"


def config_names(paths: Sequence[Path]) -> list[str]:
    """Each file's name without its suffix, and with its folder's where two would be alike."""
    stems = [path.stem for path in paths]
    names = [
        p.stem if stems.count(p.stem) == 1 else f"{p.absolute().parent.name}-{p.stem}"
        for p in paths
    ]
    for path, name in zip(paths, names, strict=True):
        if names.count(name) > 1:
            raise StreamsmoothError(f"{path}: two configs have this name. Give each only once.")
    return names


def with_own_client_ids(
    configs: Mapping[str, Config], last_ids: Mapping[str, str]
) -> dict[str, Config]:
    """Of configs that give one id, the first or its last user keeps it. The rest add a name."""
    given = {name: c.mqtt for name, c in configs.items() if c.mqtt and c.mqtt.client_id}
    result, taken = dict(configs), set()
    for name in sorted(given, key=lambda name: last_ids.get(name) != given[name].client_id):
        mqtt = given[name]
        own_id = f"{mqtt.client_id}-{name}"
        if (mqtt.url, mqtt.client_id) in taken or last_ids.get(name) == own_id:
            result[name] = replace(configs[name], mqtt=replace(mqtt, client_id=own_id))
        else:
            taken.add((mqtt.url, mqtt.client_id))
    return result
