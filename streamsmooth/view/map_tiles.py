"""Map tiles behind a plan on the globe. The browser fetches them, and only from a given address."""

import re

import msgspec

from streamsmooth.config import Config
from streamsmooth.errors import ConfigError

# The origin goes into the page's content security policy, so it may hold nothing but a host.
_ADDRESS = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


class Tiles(msgspec.Struct, frozen=True):
    address: str  # with {z}, {x} and {y}
    origin: str
    credit: str


def tiles_of(config: Config) -> Tiles | None:
    if (address := config.page.tiles) is None:
        return None
    match = _ADDRESS.fullmatch(address)
    with config.blamed():
        if not match or sorted(re.findall(r"\{(.*?)\}", address)) != ["x", "y", "z"]:
            example = "https://tiles.example.org/{z}/{x}/{y}.png"
            raise ConfigError(
                "page.tiles", f'is no address of map tiles. Write one like "{example}".'
            )
        if not config.model.is_geodetic:
            raise ConfigError("page.tiles", 'needs a model with frame = "wgs84". Remove it.')
    return Tiles(address, match[1], config.page.credit or "")
