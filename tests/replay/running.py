"""What the tests of `replay` share."""

import json
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
SOLENT, SOLENT_CONFIG = ROOT / "replay_data/solent.csv", ROOT / "replay_data/solent.toml"
CONFIG = """
[model]
type = "random_walk"
axes = ["level"]
process_noise = 1.0

[[sensors]]
name = "gauge"
topic = "tanks/{stream}"
measures = { level = "x" }
sd = 1.0

[[outputs]]
name = "refined"
smoother = "fixed_lag"
delay = "3s"
covariance = true
"""


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def estimates(self):
        return [json.loads(line) for line in self.out.splitlines()]


def stats():
    counts = json.loads(Path("stats.json").read_text())
    assert counts["received"] == counts["used"] + sum(counts["dropped"].values())
    return counts["used"], {reason: n for reason, n in counts["dropped"].items() if n}
