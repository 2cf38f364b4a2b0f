"""Fits points and ranges to an index: checks their axes, and turns their times into coordinates."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ArgumentTypeError, InvalidArgumentError, warn
from ._inputs.arrays import Doubles, is_sized
from ._inputs.crs import crs_of
from ._inputs.distances import Scale, read_distance
from ._inputs.metadata import NO_METADATA, Metadata, check_unit, merge, require_degrees
from ._inputs.outlines import Outline
from ._inputs.rows import is_geometry
from ._inputs.tables import Table, coordinates, time_axes
from ._inputs.times import KINDS, TimeAxes, TimeAxis, Times
from ._ranges import (
    ANY_DIM,
    HAS_GEOGRAPHIC_WARNING,
    HAS_LABELS,
    HAS_METADATA,
    HAS_TIMES,
    IS_BATCH,
    Ball,
    Box,
    Colors,
    Composed,
    Disk,
    Halfspace,
    Packed,
    Polytope,
    Range,
    as_range,
    map_parts,
    polygon_of,
)

#: A coordinate beyond every point, where an empty window of time is put.
_BEYOND_ALL = 1e300
_UNKNOWN_SCALE = Scale()

#: Gives the codes that an index has for the labels of a `Colors`. With None they stay labels.
CodesOf = Callable[[Colors], Doubles] | None


class Space:
    """What the axes of an index mean. It is never changed once it is made."""

    def __init__(
        self,
        dim: int,
        geographic: bool,
        axes: TimeAxes,
        metadata: Metadata = NO_METADATA,
        scale: Scale = _UNKNOWN_SCALE,
    ) -> None:
        self.dim, self.geographic, self.axes = dim, geographic, axes
        self.metadata, self.scale = metadata, scale
        dims = {ANY_DIM} if dim >= 2 and not {0, 1} & set(axes) else set()
        dims |= set() if axes else {dim}
        #: The traits of the ranges that need no further check or conversion.
        self._ready = dims if geographic else dims | {d + HAS_GEOGRAPHIC_WARNING for d in dims}

    def fit_points(self, table: Table, name: str = "points") -> tuple[Doubles, "Space"]:
        """The coordinates of points to insert or to search from, with columns matched by name.

        The second result is this space, with whatever the points are the first to state: a time
        axis's kind and origin, names, units or a coordinate system.
        """
        count, dim = table.values.shape
        if not count:
            return np.empty((0, self.dim)), self
        if dim != self.dim:
            message = f"{name} has shape {(count, dim)}, but must be (count, {self.dim})"
            raise InvalidArgumentError(message)
        if not (self.axes or table.times) and table.metadata == NO_METADATA:
            return coordinates(table, {}).astype(np.float64, copy=False), self
        table = table.ordered_as(self.metadata.names)
        if self.geographic:
            require_degrees(name, table.metadata)
        metadata, axes = merge(name, self.metadata, table.metadata), time_axes(table, self.axes)
        rows: NDArray[Any] = coordinates(table, axes, name=name).astype(np.float64, copy=False)
        if (axes, metadata) == (self.axes, self.metadata):
            return rows, self
        return rows, Space(dim, self.geographic, axes, metadata, self.scale)

    def distance(self, value: Any, name: str = "distance") -> float:
        return read_distance(name, value, self.scale, self.axes)

    def one(self, range: Any, codes_of: CodesOf = None) -> Range:
        """A single range. None is all of space."""
        if range is None:
            return _everything(self.dim)
        if isinstance(range, Range) and range._traits in self._ready:
            return range
        range = as_range(range)
        if range._traits & IS_BATCH:
            raise InvalidArgumentError("this is a batch of ranges: pass it to closest_pair_batch")
        return self.batch(range, codes_of)

    def batch(self, range: Range, codes_of: CodesOf = None) -> Range:
        """A range that may be a batch."""
        if range._traits & IS_BATCH and not len(range._values):
            # An empty input need not state its dimension.
            return Packed(Box._shape, self.dim, np.empty((0, 2 * self.dim)))
        lacks_axes = self.dim < 2 and range._shape <= Disk._shape
        if range._dim != self.dim and (range._dim != ANY_DIM or lacks_axes):
            message = f"the range has {range._dim or 2} dimensions, but the index has {self.dim}"
            raise InvalidArgumentError(message)
        if range._traits & HAS_METADATA:
            self._check_metadata(range)
        if range._geographic_warning and self.geographic:
            warn(range._geographic_warning)
        if range._traits & IS_BATCH and range._values.ndim > 2:
            raise InvalidArgumentError("a batch of ranges has one leading axis, not more")
        if self.axes or range._traits & HAS_TIMES:
            range = self._with_times_converted(range)
        if codes_of is None or not range._traits & HAS_LABELS:
            return range
        return map_parts(
            range,
            lambda part: (
                Packed(part._shape, ANY_DIM, codes_of(part)) if isinstance(part, Colors) else part
            ),
        )

    def each(self, ranges: Iterable[Any], codes_of: CodesOf = None) -> tuple[Range, ...]:
        """Single ranges. In a column of geometries, one that is null or has no area is empty."""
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
            if {one._traits for one in listed} <= self._ready:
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

    def _check_metadata(self, range: Range) -> None:
        """Refuses a range whose names, units or coordinate system contradict the index's."""
        known = self.metadata
        for given in range._metadata:
            known = merge("the range", known, given)
            if self.geographic:
                require_degrees("the range", given)
            for axis, unit in enumerate(given.units):
                if not (self.geographic and axis < 2):
                    check_unit(f"axis {axis} of the range", self.metadata.unit(axis), unit)
            radius_unit = self.scale.unit if self.geographic else self.metadata.unit(0)
            check_unit("radius", radius_unit, given.radius_unit)

    def _with_times_converted(self, range: Range) -> Range:
        """The range with its times, and its numbers on time axes, as coordinates."""
        if range._dim == ANY_DIM and ANY_DIM in self._ready and not range._traits & HAS_TIMES:
            return range
        if range._shape == Colors._shape:
            return range
        if range._parts or range._shape > Disk._shape:
            return Composed(
                range._shape, [self._with_times_converted(part) for part in range._parts]
            )
        values = range._values.copy()
        rows = np.atleast_2d(values)
        for axis in {*self.axes, *range._times[0], *range._times[1]}:
            if range._shape == Box._shape:
                self._place_sides(range, axis, rows[:, axis], rows[:, self.dim + axis])
            elif axis < (range._dim or 2):
                self._shift(range, axis, rows)
        return Packed(range._shape, range._dim, values)

    def _place_sides(self, box: Range, axis: int, lo: Doubles, hi: Doubles) -> None:
        starts, ends = (times.get(axis) for times in box._times)
        self._place(f"lo on axis {axis}", axis, lo, starts, 1)
        self._place(f"hi on axis {axis}", axis, hi, ends, -1)
        if starts and ends and (crossed := lo > hi).any():
            # Bounds that are in order, but between the same two ticks, hold no point.
            first, last = (TimeAxis("as").ticks("", times, 1) for times in (starts, ends))
            empty = crossed & starts.given & ends.given & (first <= last)
            lo[empty] = hi[empty] = _BEYOND_ALL

    def _place(self, name: str, axis: int, side: Doubles, times: Times | None, sign: int) -> None:
        """Writes coordinates to `side`. Times are rounded up for a sign of 1, down for -1, and
        must be exact for 0.
        """
        if axis not in self.axes:
            if times and not times.bare:
                raise ArgumentTypeError(
                    f"{name} has {KINDS[times.kind]}, but the index has numbers there"
                )
            if times:
                warn(
                    f"the index has numbers on axis {axis}, so a time is its count of {times.unit}"
                )
                np.copyto(side, times.counts.astype(np.float64), where=times.given)
            return
        if np.isfinite(side).any():
            side -= self._origin_for_numbers(axis)
        if times and times.given.any():
            on = self.axes[axis]
            values = on.bounds(name, times, sign) if sign else on.coordinates(name, times)
            np.copyto(side, values, where=times.given)
        if np.isnan(side).any():
            which = f" in range {np.argmax(np.isnan(side))}" if len(side) > 1 else ""
            raise InvalidArgumentError(f"{name} is NaT{which}")

    def _shift(self, range: Range, axis: int, rows: Doubles) -> None:
        """Shifts a shape other than a box to the axis's origin."""
        if range._shape in (Halfspace._shape, Polytope._shape):
            normals = rows[:, axis :: self.dim + 1]
            if normals.any():
                rows[:, self.dim :: self.dim + 1] -= normals * self._origin_for_numbers(axis)
        elif range._shape in (Ball._shape, Disk._shape):
            name = f"the centre on axis {axis}"
            self._place(name, axis, rows[:, axis], range._times[0].get(axis), 0)
        elif range._times[0]:
            name = f"a vertex on axis {axis}"
            self._place(name, axis, rows[0, axis :: self.dim], range._times[0].get(axis), 0)
        else:
            rows[:, axis :: range._dim or 2] -= self._origin_for_numbers(axis)

    def _origin_for_numbers(self, axis: int) -> float:
        unit, _, origin = self.axes[axis]
        warn(
            f"axis {axis} holds times, so a number on it is read as a count of {unit}: bound it "
            "with datetimes in a Box"
        )
        return float(origin)


def _is_geometry_column(source: Any) -> bool:
    is_geopandas = is_geometry(source) and hasattr(source, "geometry")
    return is_geopandas or str(getattr(source, "dtype", None)) == "geometry"


@functools.cache
def _everything(dim: int) -> Range:
    return Box([-np.inf] * dim, [np.inf] * dim)
