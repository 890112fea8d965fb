"""The tables of docs/performance.md, with the goal of each row. It takes about ten minutes.

Each part has a process of its own, since a child's peak memory starts from its parent's.
"""

import subprocess
import sys

for number, part in enumerate(
    ("smoothing", "sizes", "cold_start", "replay", "service", "punctual", "association", "inertial")
):
    table = subprocess.check_output([sys.executable, "-m", f"benchmarks.{part}"], text=True)
    print(*table.splitlines()[2 if number else 0 :], sep="\n", flush=True)
