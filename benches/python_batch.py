"""A Python batch beside masking with NumPy and a SciPy cKDTree: python_batch.py POINTS.csv

The file has a header, then x and y first on each line. Boxes cover 1% of the map, each on a point.
"""

import sys
import timeit

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

import rcp

BOXES, BOXES_FOR_SCIPY = 20_000, 300

points = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=(0, 1))
x, y = points.T.copy()
rng, sides = np.random.default_rng(1), 0.1 * np.ptp(points, axis=0)
lows = points[rng.integers(len(points), size=BOXES)] - sides * rng.random((BOXES, 2))
index = rcp.Index(points)


def with_rcp() -> NDArray[np.float64]:
    return index.closest_pair_batch(rcp.Box(lows, lows + sides), threads=1).distance


def with_scipy(lo: NDArray[np.float64]) -> float:
    hi = lo + sides
    inside = points[(x >= lo[0]) & (x <= hi[0]) & (y >= lo[1]) & (y <= hi[1])]
    return float(cKDTree(inside).query(inside, 2)[0][:, 1].min(initial=np.inf))


ours = min(timeit.repeat(with_rcp, number=1, repeat=5)) / BOXES
start = timeit.default_timer()
expected = [with_scipy(lo) for lo in lows[:BOXES_FOR_SCIPY]]
theirs = (timeit.default_timer() - start) / BOXES_FOR_SCIPY
np.testing.assert_allclose(with_rcp()[:BOXES_FOR_SCIPY], expected, rtol=1e-12)
print(f"rcp {ours * 1e9:.0f} ns, SciPy {theirs * 1e3:.1f} ms: {theirs / ours:.0f} times as fast")
