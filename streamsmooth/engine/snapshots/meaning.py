"""What the numbers in a snapshot stand for, so that another config can tell which it can use."""

from typing import Any

import msgspec
import numpy as np

from streamsmooth.config import Config
from streamsmooth.engine.snapshots.tables import to_table
from streamsmooth.inference.family import Family

BY_SLOT = {"values", "innovations", "inflation", "unread"}  # a node's fields with one for each slot
_NO_BELIEF = {"header", "link", "links", "terms", "inputs", *BY_SLOT}


class Meaning(msgspec.Struct):
    config: dict[str, Any]  # without [mqtt]
    states: list[str]
    belief: dict[str, list[int]]  # the shapes of the fields of a node that hold the state
    blocks: list[list[int]]  # if that is one Gaussian: each block's states, with -1 for a bias
    composes: bool


def meaning_of(config: Config, family: Family) -> Meaning:
    fields = to_table(np.zeros(1, family.node))
    belief = {k: list(v.shape[1:]) for k, v in fields.items() if k.split(".")[0] not in _NO_BELIEF}
    is_gaussian = "beliefs.root" in belief and family.compose is not None
    has_blocks = is_gaussian and "placing" in (family.model.dtype.names or ())
    return Meaning(
        config={table: keys for table, keys in config.to_dict().items() if table != "mqtt"},
        states=list(family.states),
        belief=belief,
        blocks=family.model["placing"]["index"].tolist() if has_blocks else [],
        composes=family.compose is not None,
    )
