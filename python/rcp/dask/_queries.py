"""The ranges that are sent to workers, and their bounding boxes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._pairs import Pairs
from .._palette import require_kinds
from .._ranges import (
    ALL_OF,
    ANY_DIM,
    ANY_OF,
    BETWEEN,
    HAS_LABELS,
    IS_BATCH,
    Ball,
    Box,
    Colors,
    Disk,
    Polygon,
    Range,
    Simplex,
    composed,
    map_parts,
)
from .._reader.arrays import Doubles
from ._metric import Boxes, Metric, wrap_longitudes

Integers = NDArray[np.int64]


class Fitted(Range):
    """A range that the driver has fitted to the axes. Workers take its values as they are."""

    def __init__(self, shape: int, values: Doubles) -> None:
        # An array that came in a message need not be aligned.
        self._shape, self._dim, self._values = shape, ANY_DIM, np.require(values, None, ["C", "A"])
        self._traits = IS_BATCH * (values.ndim > 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fitted, (self._shape, self._values)


class Queries:
    """Checked ranges, as a batch or a list. With `k`, one range whose k least pairs are wanted."""

    def __init__(self, ranges: Range | Sequence[Range], k: int | None = None) -> None:
        self.ranges, self.k = ranges, k

    def __len__(self) -> int:
        return len(self.ranges._values if isinstance(self.ranges, Range) else self.ranges)

    def __getitem__(self, at: int) -> Range:
        if isinstance(self.ranges, Range):
            return Fitted(self.ranges._shape, self.ranges._values[at])
        return self.ranges[at]

    def __iter__(self) -> Iterator[Range]:
        return map(self.__getitem__, range(len(self)))

    def take(self, chosen: Integers) -> "Queries":
        if isinstance(batch := self.ranges, Range):
            return Queries(Fitted(batch._shape, batch._values[chosen]), self.k)
        return Queries([batch[at] for at in chosen.tolist()], self.k)

    def run_on(self, index: Any, ids: Integers) -> Pairs:
        """Queries an index, and answers in `ids`, which are those of its points in rising order."""
        if self.k is None:
            first, second, distance = index.closest_pair_batch(self.ranges, threads=1)
        else:
            first, second, distance = index.k_closest_pairs(self[0], self.k)
        # The index answers -1 for no pair, which selects the -1 that is appended here.
        ids = np.append(ids, -1)
        return Pairs(ids[first], ids[second], distance)

    def bounding_boxes(self, metric: Metric) -> Boxes:
        """A box around each range. On the globe, west is in [-180, 180) and east is no less."""
        if isinstance(self.ranges, Range):
            return _bounding_boxes(self.ranges._shape, self.ranges._values, metric)
        lo, hi = np.empty((2, len(self), metric.dim))
        by_layout: dict[tuple[int, int], list[int]] = {}
        for at, one in enumerate(self.ranges):
            by_layout.setdefault((one._shape, len(one._values)), []).append(at)
        for (shape, _), chosen in by_layout.items():
            values = np.array([self.ranges[at]._values for at in chosen])
            lo[chosen], hi[chosen] = _bounding_boxes(shape, values, metric)
        return lo, hi


def for_workers(one: Range, row: int | None = None) -> Range:
    """A fitted range in the form that is sent to workers.

    Colours stay labels, because each tile has its own codes. `row` picks one range of a batch.
    """

    def plain(part: Range) -> Range:
        if isinstance(part, Colors):
            return part
        values = part._values if row is None or not part._traits & IS_BATCH else part._values[row]
        return Fitted(part._shape, values)

    return map_parts(one, plain)


def require_label_kinds(ranges: Iterable[Range], kinds: set[str]) -> None:
    """Refuses a label of a kind that no point of the whole cluster has."""
    for one in ranges:
        if isinstance(one, Colors):
            require_kinds(one._labels.tolist(), lambda: kinds)
        elif one._traits & HAS_LABELS:
            require_label_kinds(one._parts, kinds)


def ends_of(one: Range) -> Range:
    """The range of the points that can be an end of a pair."""
    if one._shape != BETWEEN:
        return one
    return composed(ANY_OF, one._parts) if one._parts else Fitted(ANY_OF, one._values)


def intersect(range_boxes: Boxes, point_boxes: Boxes, metric: Metric) -> NDArray[np.bool_]:
    """Whether the boxes of ranges intersect boxes of points. Either may be a single box."""
    (lo, hi), (least, most) = range_boxes, point_boxes
    intersects: NDArray[np.bool_] = (lo[..., 0] <= most[..., 0]) & (least[..., 0] <= hi[..., 0])
    if metric.radius:
        intersects |= least[..., 0] + 360 <= hi[..., 0]
    for k in range(1, metric.dim):
        intersects &= (lo[..., k] <= most[..., k]) & (least[..., k] <= hi[..., k])
    return intersects


def _bounding_boxes(shape: int, values: Doubles, metric: Metric) -> Boxes:
    if shape in (ALL_OF, ANY_OF, BETWEEN):
        return _boxes_of_parts(shape, values, metric)
    dim = metric.dim
    lo, hi = np.full((len(values), dim), -np.inf), np.full((len(values), dim), np.inf)
    axes = 2 if shape in (Polygon._shape, Disk._shape) else dim
    if shape == Box._shape:
        lo[:], hi[:] = values[:, :dim], values[:, dim:]
    elif shape in (Polygon._shape, Simplex._shape):
        vertices = values.reshape(len(values), values.shape[1] // axes, axes)
        lo[:, :axes], hi[:, :axes] = vertices.min(axis=1), vertices.max(axis=1)
    elif shape in (Ball._shape, Disk._shape):
        centres, radius = values[:, :-1].copy(), values[:, -1:] * (1 + 1e-9)
        if metric.radius:
            centres[:, 0], radius = (
                wrap_longitudes(centres[:, 0]),
                _cap_extents(centres, radius / metric.radius),
            )
        lo[:, :axes], hi[:, :axes] = centres - radius, centres + radius
    if metric.radius:
        # Adding 360 degrees to a longitude rounds it, so shapes that do so need a margin.
        margin = 0 if shape == Box._shape else 1e-9
        west, east = lo[:, 0] - margin, hi[:, 0] + margin
        is_full_circle = (np.abs(west) > 720) | (np.abs(east) > 720)
        west, east = np.where(is_full_circle, 0, west), np.where(is_full_circle, 360, east)
        is_full_circle, west, east = (
            east - west >= 360,
            wrap_longitudes(west),
            wrap_longitudes(east),
        )
        lo[:, 0] = np.where(is_full_circle, -np.inf, west)
        hi[:, 0] = np.where(is_full_circle, np.inf, np.where(east < west, east + 360, east))
    return lo, hi


def _cap_extents(centres: Doubles, angles: Doubles) -> Doubles:
    """How far spherical caps extend from their centres, in degrees of longitude and latitude."""
    angle, latitude = angles[:, 0] + 1e-11, np.abs(centres[:, 1])
    sine = np.sin(angle) / np.cos(np.radians(latitude)) * (1 + 1e-6)
    is_narrow = (latitude + np.degrees(angle) < 89.9) & (sine < 1)
    extents: Doubles = np.c_[np.where(is_narrow, np.arcsin(sine.clip(0, 1)), np.inf), angle]
    return np.degrees(extents)


def _boxes_of_parts(shape: int, values: Doubles, metric: Metric) -> Boxes:
    """The bounding boxes of unions or intersections, from those of their parts."""
    is_union = shape != ALL_OF
    lo = np.full((len(values), metric.dim), np.inf if is_union else -np.inf)
    hi, start = -lo, 0
    while start < values.shape[1] and len(values):
        heads = values[:, start : start + 2]
        if (heads != heads[0]).any():
            each = [_boxes_of_parts(shape, row[np.newaxis], metric) for row in values]
            return np.concatenate([lo for lo, _ in each]), np.concatenate([hi for _, hi in each])
        end = start + 2 + int(heads[0, 1])
        least, most = _bounding_boxes(int(heads[0, 0]), values[:, start + 2 : end], metric)
        if is_union:
            lo, hi = np.minimum(lo, least), np.maximum(hi, most)
        else:
            if metric.radius:
                # Two arcs of longitude can overlap at both ends, so keep the narrower one whole.
                wider = hi[:, 0] - lo[:, 0] > most[:, 0] - least[:, 0]
                lo[wider, 0], hi[wider, 0] = least[wider, 0], most[wider, 0]
                least[:, 0], most[:, 0] = lo[:, 0], hi[:, 0]
            lo, hi = np.maximum(lo, least), np.minimum(hi, most)
        start = end
    return lo, hi
