"""The engine on Spark: `replay` for archives, and `run` for Structured Streaming.

Streams are independent, so Spark only has to bring each one's readings together and in order
(`input_rows`). A worker then feeds them to an ordinary Engine (`worker`), and hands back its
estimates along with its counts (`output_rows`).
"""

from importlib.util import find_spec

if missing := [name for name in ("pyspark", "pyarrow", "pandas") if not find_spec(name)]:
    raise ModuleNotFoundError(
        f"streamsmooth.spark needs {', '.join(missing)}. Install the extra: streamsmooth[spark].",
        name=missing[0],
    )

from streamsmooth.spark.archives import replay
from streamsmooth.spark.streaming import run

__all__ = ["replay", "run"]
