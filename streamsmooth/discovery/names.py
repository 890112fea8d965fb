"""What a field's name says."""

import re

from streamsmooth.messages.stamps import fold


def words_of(name: str) -> list[str]:
    """A field's name in lower-case words, without its unit."""
    bare = re.sub(r"\s*[(\[].*", "", name) or name
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)))
