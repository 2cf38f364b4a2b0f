"""Plots the 2D box rows of the general benchmark's table: plot.py TABLE.md OUT.png"""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt

MICROSECONDS = {"ns": 1e-3, "µs": 1, "ms": 1e3, "s": 1e6}
TIME = r"([\d.]+) (ns|µs|ms|s)"

planar = Path(sys.argv[1]).read_text().split("2D: builds")[1].split("3D: builds")[0]
rows = re.findall(rf"\| box of (\d+) points \| {TIME} \| [\d.]+ \| {TIME}", planar)
[(lookup, lookup_unit)] = re.findall(rf"lookup\s+takes\s+{TIME}", planar)
counts = [int(row[0]) for row in rows]

figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
for column, label, color in [(3, "rstar report, then a sweep", "#475569"), (1, "rcp", "#dc2626")]:
    times = [float(row[column]) * MICROSECONDS[row[column + 1]] for row in rows]
    axes.loglog(counts, times, "o-", label=label, color=color)
nearest = float(lookup) * MICROSECONDS[lookup_unit]
axes.axhline(nearest, linestyle="--", color="#2563eb", label="one kiddo nearest-neighbour lookup")
axes.set(xlabel="points in the box, of a million", ylabel="microseconds per query")
axes.legend(frameon=False)
figure.savefig(sys.argv[2], dpi=110)
