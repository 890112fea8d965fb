"""The table of docs/performance.md. It takes about ten minutes."""

from itertools import chain

from benchmarks import replay, service, smoothing
from benchmarks.table import print_table

print_table(chain(smoothing.measure(), replay.measure(), service.measure()))
