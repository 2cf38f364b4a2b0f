"""Draws points, a polygon with a hole, and the closest pair inside it: plot.py OUT.png"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import rcp

points = np.random.default_rng(11).random((170, 2)) * [16, 6]
outline = np.array([[2, 1], [8, 0.5], [14, 2], [12.5, 5.5], [8, 4.3], [3, 5.4]])
hole = np.array([[5, 2], [7.5, 1.8], [7, 3.5], [5.2, 3.7]])

pair = rcp.Index(points).closest_pair(rcp.Polygon([outline, hole]))
assert pair is not None
print(pair)

ends = points[[pair.first, pair.second]]
figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
axes.fill(*outline.T, facecolor="#dbeafe", edgecolor="#2563eb")
axes.fill(*hole.T, facecolor="white", edgecolor="#2563eb")
axes.scatter(*points.T, s=7, color="#475569")
axes.plot(*ends.T, "o-", markersize=3.5, color="#dc2626")
axes.scatter(*ends.mean(axis=0), s=420, facecolor="none", edgecolor="#dc2626", linewidth=1.5)
axes.set_aspect("equal")
axes.set_axis_off()
figure.savefig(sys.argv[1], dpi=110)
