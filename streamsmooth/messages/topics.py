"""MQTT topics with a `{stream}` in them."""

import re
from itertools import zip_longest
from urllib.parse import quote

from streamsmooth.errors import ConfigError
from streamsmooth.messages.fields import trimmed

NAME_SEPARATOR = ":"  # between the parts of a name that comes from several levels or fields

_PLACEHOLDER, TRACK = "{stream}", "{track}"
# What would change a topic's meaning, and what MQTT lets a broker disconnect for.
_NONCHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_UNSAFE = re.compile(f"^[$]|[/+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NONCHARACTERS}]")


class Topic:
    """A topic template, such as `fleet/{stream}/gps`. It may hold MQTT's wildcards."""

    def __init__(self, template: str) -> None:
        self.template = template
        levels = template.split("/")
        self.filter = "/".join("+" if "{" in level else level for level in levels)
        pattern = "/".join("[^/]*" if level == "+" else re.escape(level) for level in levels)
        pattern = pattern.replace(re.escape(_PLACEHOLDER), "([^/]+)")
        self.pattern = re.compile(re.sub(r"(/?)\\#$", r"(?:\1.*)?", pattern), re.DOTALL)

    def match(self, topic: str) -> str | None:
        """The stream that `topic` names, "" if the template names none, or None if it differs."""
        found = self.pattern.fullmatch(topic)
        return found and NAME_SEPARATOR.join(trimmed(part) or part for part in found.groups())

    def fill(self, stream: str, track: int = 0) -> str:
        """The topic of one stream. Its name stays within one level, whatever it holds."""
        pieces = self.template.replace(TRACK, str(track)).split(_PLACEHOLDER)
        parts = stream.split(NAME_SEPARATOR, max(len(pieces) - 2, 0))
        parts += parts[-1:] * len(pieces)
        names = (_UNSAFE.sub(lambda found: quote(found[0], safe=""), part) for part in parts)
        return pieces[0] + "".join(next(names) + piece for piece in pieces[1:])


def check_topic(template: str, place: str, *, wildcards: bool) -> None:
    levels = template.split("/")
    if not template or "\0" in template:
        raise ConfigError(place, 'is not a topic. Write one like "fleet/{stream}/gps".')
    for part in levels if wildcards else [template.replace(TRACK, "")]:
        if re.search("[{}]", part.replace(_PLACEHOLDER, "", 1)):
            where = " in each level" * wildcards
            raise ConfigError(place, f"may hold {{stream}} once{where}, and no other braces.")
    if not wildcards and re.search("[+#]", template):
        raise ConfigError(place, "cannot publish to a wildcard. Use {stream} in place of + or #.")
    if "#" in levels[:-1] or any(re.search("[+#]", level) and len(level) > 1 for level in levels):
        raise ConfigError(place, "+ and # must each fill a whole level, and # the last one.")


def overlap(filter_a: str, filter_b: str) -> bool:
    """Whether some topic matches both MQTT filters."""
    for a, b in zip_longest(filter_a.split("/"), filter_b.split("/")):
        if "#" in (a, b):
            return True
        if None in (a, b) or (a != b and "+" not in (a, b)):
            return False
    return True
