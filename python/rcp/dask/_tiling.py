"""Cuts space into tiles at the quantiles of a sample."""

import itertools
from typing import NamedTuple

import numpy as np

from .._reader.arrays import Doubles
from ._metric import Metric
from ._queries import Integers
from ._tile import PointSet

#: An axis with a gap is cut first while it is this many gaps long, since a halo then spans the gap.
_GAPS_IN_A_TILE = 512


class Cut(NamedTuple):
    """Points below `value` on `axis` go to the tiles before `middle`."""

    axis: int
    value: float
    middle: int


class Tiling:
    """A kd-tree whose leaves are the tiles. Each sampled point stands for `weights` of all."""

    def __init__(self, metric: Metric, sample: Doubles, weights: Doubles, tiles: int) -> None:
        self._metric, self._tiles = metric, tiles
        #: The cut of each node, by the node's first tile and the one after its last.
        self._cuts: dict[tuple[int, int], Cut] = {}
        self._cut(sample, weights, 0, tiles)

    def split(self, subset: PointSet, edges: list[int]) -> list[PointSet]:
        """For each two consecutive edges, the points of the tiles from one up to the other."""
        tile = np.empty(len(subset), np.int64)

        def descend(chosen: Integers, first: int, last: int) -> None:
            if len(chosen) and (cut := self._cuts.get((first, last))):
                is_low = subset.points[chosen, cut.axis] < cut.value
                descend(chosen[is_low], first, cut.middle)
                descend(chosen[~is_low], cut.middle, last)
            else:
                tile[chosen] = first

        descend(np.arange(len(subset)), 0, self._tiles)
        return [subset.take((tile >= a) & (tile < b)) for a, b in itertools.pairwise(edges)]

    def _cut(self, points: Doubles, weights: Doubles, first: int, last: int) -> None:
        if last - first == 1 or not len(points):
            return
        axis, middle = self._axis_to_cut(np.ptp(points, axis=0)), (first + last) // 2
        order = np.argsort(points[:, axis])
        along, so_far = points[order, axis], np.cumsum(weights[order])
        value = along[np.searchsorted(so_far, so_far[-1] * (middle - first) / (last - first))]
        if value == along[0]:
            value = np.nextafter(value, np.inf)
        self._cuts[first, last], is_low = Cut(axis, value, middle), points[:, axis] < value
        self._cut(points[is_low], weights[is_low], first, middle)
        self._cut(points[~is_low], weights[~is_low], middle, last)

    def _axis_to_cut(self, extents: Doubles) -> int:
        for axis, (_, most) in self._metric.gaps.items():
            if extents[axis] > _GAPS_IN_A_TILE * most:
                return axis
        lengths = extents * self._metric.weights
        if self._metric.radius:
            lengths[:2] = np.radians(lengths[:2]) * self._metric.radius
        return int(np.argmax(lengths if lengths.any() else extents))
