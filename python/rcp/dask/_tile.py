"""A tile, which is the part of the index that one worker holds, and the tasks that run on it."""

import bisect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._pairs import Pairs
from .._reader.arrays import Doubles
from ._metric import Boxes, Metric
from ._queries import Integers, Queries, ends_of, intersect


class PointSet:
    """Points with their ids and their colours' labels. Without `ids=`, an id is a row number."""

    def __init__(self, ids: Integers, points: Doubles, labels: NDArray[Any] | None) -> None:
        self.ids, self.points, self.labels = ids, points, labels

    def __len__(self) -> int:
        return len(self.ids)

    def __sizeof__(self) -> int:
        return sum(a.nbytes for a in (self.ids, self.points, self.labels) if a is not None)

    def take(self, chosen: NDArray[Any]) -> "PointSet":
        labels = None if self.labels is None else self.labels[chosen]
        return PointSet(self.ids[chosen], self.points[chosen], labels)


def merge(*subsets: PointSet) -> PointSet:
    """The union of the sets, sorted by id, because an index breaks ties by position."""
    full = [subset for subset in subsets if len(subset)] or [subsets[0]]
    merged = PointSet(
        np.concatenate([subset.ids for subset in full]),
        np.concatenate([subset.points for subset in full]),
        concatenate_labels([subset.labels for subset in full if subset.labels is not None]),
    )
    is_in_order = (merged.ids[:-1] < merged.ids[1:]).all()
    return merged if is_in_order else merged.take(np.argsort(merged.ids, kind="stable"))


def concatenate_labels(columns: list[NDArray[Any]]) -> NDArray[Any] | None:
    """Joins columns of labels. Columns of different types become objects, to keep each value."""
    if len({column.dtype.kind for column in columns}) > 1:
        columns = [column.astype(object) for column in columns]
    return np.concatenate(columns) if columns else None


class Summaries:
    """For each of several point sets, its bounding box and its only colour, or None if mixed."""

    def __init__(self, lo: Doubles, hi: Doubles, color: NDArray[Any]) -> None:
        self.lo, self.hi, self.color = lo, hi, color

    @classmethod
    def of(cls, subset: PointSet) -> "Summaries":
        color, labels = np.full(1, None), subset.labels
        if labels is not None and len(labels) and (labels == labels[:1]).all():
            color[0] = labels[0]
        # NumPy is much faster one axis at a time.
        lo = np.array([[along.min(initial=np.inf) for along in subset.points.T]])
        return cls(lo, np.array([[along.max(initial=-np.inf) for along in subset.points.T]]), color)

    @classmethod
    def concatenate(cls, each: list["Summaries"]) -> "Summaries":
        return cls(*map(np.concatenate, zip(*((o.lo, o.hi, o.color) for o in each), strict=True)))

    def boxes(self, chosen: Any) -> Boxes:
        return self.lo[chosen], self.hi[chosen]

    def nonempty(self) -> NDArray[np.bool_]:
        return np.isfinite(self.lo[:, 0])

    def lower_bounds(self, ours: Integers, theirs: Integers, metric: Metric) -> Doubles:
        """A lower bound on the pairs between the sets `ours[i]` and `theirs[i]`, for each i."""
        bounds = metric.lower_bounds(self.boxes(ours), self.boxes(theirs))
        has_one_color = np.array([color is not None for color in self.color], bool)
        bounds[has_one_color[ours] & (self.color[ours] == self.color[theirs])] = np.inf
        return bounds


def halo(subset: PointSet, box: Boxes, metric: Metric) -> tuple[PointSet, float]:
    """The points to copy to a tile with this box, and the radius within which all are copied."""
    bounds = metric.lower_bounds((subset.points, subset.points), box)
    most = len(subset) // 128 + 16
    radius = float(np.partition(bounds, most)[most]) if most < len(subset) else np.inf
    return subset.take(bounds < radius), radius


class Tile:
    """A box of space. Its index holds its own points and the halos that its neighbours sent."""

    def __init__(self, metric: Metric, own: PointSet, *halos: PointSet) -> None:
        merged = merge(own, *halos)
        self.metric, self.ids = metric, merged.ids
        self.index = metric.index(merged.points, merged.labels)
        # The tile's own points are sorted on one axis, for binary search. Longitude wraps around,
        # so it is never that axis.
        first = 1 if metric.radius else 0
        self.axis = first + int(np.argmax([np.ptp(along) for along in own.points.T[first:2]]))
        order = np.argsort(own.points[:, self.axis])
        self.own = own.take(order)
        #: For each point of the index, its row in `own`, or -1 if it came in a halo.
        self.own_rows = np.full(len(merged), -1)
        # The ids are looked up while they are still in order, which is far faster.
        self.own_rows[np.searchsorted(self.ids, own.ids)[order]] = np.arange(len(own))

    def __sizeof__(self) -> int:
        return self.index.nbytes + self.ids.nbytes + self.own_rows.nbytes + self.own.__sizeof__()

    def answer(self, queries: Queries) -> Pairs:
        return queries.run_on(self.index, self.ids)

    def summarize(self, queries: Queries) -> Summaries:
        """The summary of this tile's own points in each range."""
        rows = (self.own_rows[self.index.points_in(ends_of(one))] for one in queries)
        return Summaries.concatenate([Summaries.of(self.own.take(at[at >= 0])) for at in rows])

    def points_near(self, ours: Boxes, theirs: Boxes, radii: Doubles) -> PointSet:
        """The points that, for some i, lie in `ours[i]` and within `radii[i]` of `theirs[i]`."""
        chosen = np.zeros(len(self.own), bool)
        for lo, hi, least, most, radius in zip(*ours, *theirs, radii, strict=True):
            inside = self._within((lo, hi))
            points = self.own.points[inside]
            bounds = self.metric.lower_bounds((points, points), (least, most))
            chosen[inside[bounds <= min(radius, 1e308)]] = True
        return self.own.take(chosen)

    def points_with_ids(self, ids: Integers) -> PointSet:
        return self.own.take(np.isin(self.own.ids, ids))

    def _within(self, box: Boxes) -> Integers:
        along = self.own.points[:, self.axis]
        start = bisect.bisect_left(along, box[0][self.axis])
        strip = self.own.points[start : bisect.bisect_right(along, box[1][self.axis])]
        return start + np.flatnonzero(intersect(box, (strip, strip), self.metric))


def concatenate_aranges(starts: Integers, ends: Integers) -> Integers:
    """The integers from each start up to its end, in one array."""
    lengths = ends - starts
    numbers: Integers = np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)
    return numbers


def query_union(metric: Metric, queries: Queries, *subsets: PointSet) -> Pairs:
    """Builds a temporary index of these points alone, and queries it."""
    merged = merge(*subsets)
    return queries.run_on(metric.index(merged.points, merged.labels), merged.ids)
