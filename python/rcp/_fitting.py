"""Fits ranges to an index: matches their axes, and turns their times and labels into numbers."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._axes import Axes
from ._errors import ArgumentTypeError, InvalidArgumentError
from ._ranges import (
    ANY_DIM,
    HAS_LABELS,
    HAS_LONG_EDGE,
    IS_BATCH,
    IS_GEOMETRY,
    Ball,
    Box,
    Colors,
    Disk,
    Halfspace,
    Polygon,
    Polytope,
    Range,
    as_range,
    composed,
    packed,
    polygon_of,
)
from ._reader.arrays import Doubles, is_sized
from ._reader.crs import crs_of
from ._reader.metadata import require_unit
from ._reader.outlines import Outline, long_edge_fault
from ._reader.rows import is_geometry
from ._reader.tables import Table
from ._reader.times import TimeAxis

#: A coordinate beyond every point, where an empty window of time is put.
_BEYOND_ALL = 1e300

#: Gives the codes that an index has for some labels. With None they stay labels.
CodesOf = Callable[[NDArray[Any]], Doubles] | None


class Fitter:
    """Makes ranges that the library can read as they are, for an index with these axes."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes

    def one(self, range: Any, codes_of: CodesOf = None) -> Range:
        """A single range. None is all of space."""
        if range is None:
            return _everything(self.axes.dim)
        if isinstance(range, Range) and not range._traits & self._unready:
            return range
        range = as_range(range)
        if range._traits & IS_BATCH:
            raise InvalidArgumentError("this is a batch of ranges: pass it to closest_pair_batch")
        return self._fit(range, codes_of)

    def batch(self, range: Range, codes_of: CodesOf = None) -> Range:
        """A range that may be a batch."""
        if (batch := _batch_shape(range)) and not batch[0]:
            # An empty input need not state its dimension.
            return packed(Box._shape, self.axes.dim, np.empty((0, 2 * self.axes.dim)))
        if len(batch) > 1:
            raise InvalidArgumentError("a batch of ranges has one leading axis, not more")
        return self._fit(range, codes_of)

    def each(self, ranges: Iterable[Any], codes_of: CodesOf = None) -> tuple[Range, ...]:
        """Single ranges. In a column of geometries, one that is null is empty."""
        if not isinstance(ranges, list | tuple) and _is_geometry_column(ranges):
            crs, column = crs_of(ranges), getattr(ranges, "geometry", ranges)
            outlines = (Outline([one], points_are_vertices=False, crs=crs) for one in column)
            return tuple(self.one(polygon_of(outline)) for outline in outlines)
        is_iterable = isinstance(ranges, Iterable) or (is_sized(ranges) and np.iterable(ranges))
        if isinstance(ranges, Mapping) or not is_iterable:
            raise ArgumentTypeError(
                f"ranges must be a list of ranges or a range of arrays, not {type(ranges).__name__}"
            )
        listed = tuple(ranges)
        try:
            if not any(traits & self._unready for traits in {one._traits for one in listed}):
                return listed
        except AttributeError:
            pass
        return tuple(self.one(as_range(one), codes_of) for one in listed)

    def many(self, ranges: Any, codes_of: CodesOf) -> tuple[tuple[Range, ...], int]:
        """A batch or a list of ranges as the runs of a call, and the number of its answers."""
        if isinstance(ranges, Range):
            batch = self.batch(ranges, codes_of)
            return (batch,), math.prod(batch._values.shape[:-1])
        each = self.each(ranges, codes_of)
        return each, len(each)

    @functools.cached_property
    def _unready(self) -> int:
        """The traits of the ranges that need a check or a conversion."""
        axes = self.axes
        ready = 0 if axes.geographic else HAS_LONG_EDGE
        if not (axes.times or axes.columns):
            ready |= 1 << axes.dim
        if axes.dim >= 2 and not {0, 1} & axes.times.keys():
            ready |= axes.takes_bare([0, 1]) << ANY_DIM
            ready |= IS_GEOMETRY * ((axes.find("x", True), axes.find("y", True)) == (0, 1))
        return ~ready

    def _fit(self, range: Range, codes_of: CodesOf) -> Range:
        if not range._traits & self._unready & ~(IS_BATCH | (0 if codes_of else HAS_LABELS)):
            return range
        if isinstance(range, Colors):
            return packed(range._shape, ANY_DIM, codes_of(range._labels)) if codes_of else range
        if range._parts:
            return composed(range._shape, [self._fit(part, codes_of) for part in range._parts])
        dim = self.axes.dim if range._width != ANY_DIM else ANY_DIM
        if self.axes.dim < 2 and dim == ANY_DIM:
            raise InvalidArgumentError("the range has 2 dimensions, but the index has 1")
        values = self._fit_box(range) if range._shape == Box._shape else self._fit_vectors(range)
        is_on_globe = range._shape == Polygon._shape and self.axes.geographic
        if is_on_globe and (fault := long_edge_fault(values)):
            raise InvalidArgumentError(fault)
        return packed(range._shape, dim, values.reshape(*range._values.shape[:-1], -1))

    def _fit_box(self, box: Range) -> Doubles:
        axes, corners = self.axes, np.split(np.atleast_2d(box._values), 2, axis=-1)
        start = axes.arranged("the box", Table(corners[0], *box._given[0]), axes.dim, -np.inf)
        end = axes.arranged("the box", Table(corners[1], *box._given[1]), axes.dim, np.inf)
        values = np.hstack([axes.coordinates("lo", start, 1), axes.coordinates("hi", end, -1)])
        for axis in start.times.keys() & end.times.keys():
            lo, hi = values[:, axis], values[:, axes.dim + axis]
            if (crossed := lo > hi).any():
                # Limits that are in order, but between the same two ticks, hold no point.
                starts, ends = start.times[axis], end.times[axis]
                first, last = (TimeAxis("as").ticks("", times, 1) for times in (starts, ends))
                empty = crossed & starts.given & ends.given & (first <= last)
                lo[empty] = hi[empty] = _BEYOND_ALL
        return values

    def _fit_vectors(self, range: Range) -> Doubles:
        """The centres, normals or vertices of a range, each with its radius or offset if any."""
        axes, width, dim = self.axes, range._width or 2, self.axes.dim if range._width else 2
        is_round = range._shape in (Ball._shape, Disk._shape)
        has_normals = range._shape in (Halfspace._shape, Polytope._shape)
        rows = range._values.reshape(-1, width + (is_round or has_normals))
        table = Table(rows[:, :width], *range._given[0])
        table = axes.arranged("the range", table, dim, 0 if has_normals else None)
        if is_round:
            spanned = np.arange(dim).tolist()
            require_unit("radius", axes.unit_of_length(spanned), range._radius_unit)
            if not axes.geographic:
                axes.require_one_unit(spanned, "the axes of a ball or a disk")
            if any(axis < dim and on.finer_unit for axis, on in axes.times.items()):
                raise InvalidArgumentError(
                    "a ball cannot span such long times: use a Disk and a Box"
                )
        if not has_normals:
            return np.hstack([axes.coordinates("the range", table), rows[:, width:]])
        if table.values[:, list(axes.times)].any():
            raise ArgumentTypeError(
                "a normal must be 0 on an axis of times, since its offset is a number: bound them "
                "with datetimes, as in rcp.Box(time=(start, end))"
            )
        return np.hstack([table.values, rows[:, width:]])


def _batch_shape(range: Range) -> tuple[int, ...]:
    if not range._traits & IS_BATCH:
        return ()
    if range._parts:
        return max(map(_batch_shape, range._parts), key=len)
    return tuple(range._values.shape[:-1])


def _is_geometry_column(source: Any) -> bool:
    is_geopandas = is_geometry(source) and hasattr(source, "geometry")
    return is_geopandas or str(getattr(source, "dtype", None)) == "geometry"


@functools.cache
def _everything(dim: int) -> Range:
    return Box([-np.inf] * dim, [np.inf] * dim)
