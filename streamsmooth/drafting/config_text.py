"""A draft as commented TOML."""

from collections.abc import Iterator
from typing import Any

import tomlkit

from streamsmooth.drafting.draft import Draft
from streamsmooth.fitting.toml_editing import rounded

_EXACT_KEYS = {"gate", "unknown", "where", "unless"}
_COMMENTS = {
    "each": "a message holds a reading for each entry",
    "stream": "each value is tracked on its own",
    "measures": "state = field",
    "signs": "the fields that give the hemisphere",
    "unknown": "values that mean there was no reading",
    "where": "reads only the readings with these values",
    "unless": "passes over the readings with these values",
    "tails": "heavy-tailed noise: a wild reading counts for little",
    "gate": "drops the few wild readings",
    "sort": "the log is not in time order",
    "jump": "the log's clock starts again",
}


def config_text(draft: Draft, origin: str) -> str:
    comments = _COMMENTS | _model_comments(draft) | draft.comments
    lines = [f"# {origin}"]
    for heading, table in _tables(draft.config.to_dict()):
        lines += ["", heading]
        for key, value in table.items():
            line = f"{key} = {_inline(value if key in _EXACT_KEYS else rounded(value))}"
            lines.append(f"{line:<28}  # {comments[key]}" if key in comments else line)
    has_topics = all(sensor.topic for sensor in draft.config.sensors)
    topics = "" if has_topics else "give each sensor and output a `topic`, and "
    lines += ["", f"# To run live, {topics}add [mqtt] with `url`."]
    return "\n".join(lines) + "\n"


def _model_comments(draft: Draft) -> dict[str, str]:
    walks, on_globe = draft.config.model.type == "random_walk", draft.columns.kind == "globe"
    return {
        "type": "the values wander" if walks else "the rate of change wanders",
        "process_noise": f"the variance that {'a value' if walks else 'a rate'} gains each second"
        + (", in m²/s³" if on_globe else ""),
        "sd": "the noise of a reading" + (", in metres" if on_globe else ""),
    }


def _tables(config: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, section in config.items():
        if isinstance(section, list):
            yield from ((f"[[{name}]]", table) for table in section)
        elif section:
            yield f"[{name}]", section


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(key).as_string()} = {_inline(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return str(tomlkit.item(value).as_string())
