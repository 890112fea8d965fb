"""Every figure of the manual that needs no outside data, page by page.

Each part has a process of its own, since a child's peak memory starts from its parent's.
"""

import shutil
import subprocess
import sys
from importlib.util import find_spec

TABLE = "smoothing sizes cold_start replay service punctual association inertial"
PAGES = {
    "performance.md, memory": ["benchmarks.soak 10000 60"],
    "fitting.md": ["benchmarks.fit", "experiments.fit_accuracy"],
    "algorithms.md": ["benchmarks.algorithms"],
    "chains.md": ["benchmarks.chains", "experiments.manoeuvre", "experiments.bernoulli_gauss"],
    "nonlinear.md": ["benchmarks.nonlinear", "experiments.nonlinear"],
    "navigation.md": ["experiments.outage"],
    "page.md": ["benchmarks.view"],
    "spark.md": ["benchmarks.spark"],
}


def output_of(command: str) -> list[str]:
    if "spark" in command and not (find_spec("pyspark") and shutil.which("java")):
        return ["Skipped: this needs Java, and `make .venv/.spark`."]
    return subprocess.check_output([sys.executable, "-m", *command.split()], text=True).splitlines()


print("# performance.md\n", flush=True)
for number, part in enumerate(TABLE.split()):
    print(*output_of(f"benchmarks.{part}")[2 if number else 0 :], sep="\n", flush=True)
for page, commands in PAGES.items():
    print(f"\n# {page}", flush=True)
    for command in commands:
        print("", *output_of(command), sep="\n", flush=True)
