"""Query ranges. All are closed. With one more leading axis on its arrays, a range is a batch."""

import functools
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _migration
from ._errors import ArgumentTypeError, InvalidArgumentError
from ._ffi.calls import ffi
from ._reader.arrays import Doubles, is_sized, objects, to_doubles
from ._reader.columns import read_column
from ._reader.crs import common_crs
from ._reader.labels import all_as_given, read_labels
from ._reader.metadata import NO_METADATA, Metadata, require_unit
from ._reader.outlines import GEOMETRY, Outline, long_edge_fault
from ._reader.tables import Table, read_vectors
from ._reader.times import Times
from ._reader.together import common_row_labels, computed

#: The dimension of a range that fits an index of any: one on the first two axes, or on named ones.
ANY_DIM = 0
ALL_OF, ANY_OF, COLORS, BETWEEN = 7, 8, 9, 10
MAX_NESTING = 8

#: A range's `_traits` are a set of bits, so that one test tells whether an index can take it as it
#: is. Bit k stands for bare values in k dimensions, and the flags are above those.
MOST_DIM_BIT = 33
IS_BATCH, IS_GEOMETRY, HAS_LONG_EDGE, HAS_METADATA = (1 << bit for bit in range(34, 38))
#: The range has colours that are still labels, and that each index turns into its own codes.
HAS_LABELS = 1 << 38

#: An `rcp_ranges`, with its padding.
_RECORD = struct.Struct("@PNNI0P")

#: What some of a range's values came with: the times among them by column, and their metadata.
Given = tuple[dict[int, Times], Metadata]
_BARE: Given = {}, NO_METADATA


class Range:
    """The base of all ranges. `a & b` holds the points in both, and `a | b` those in either."""

    _shape: int
    _dim: int
    #: The values of each corner, centre, normal or vertex. It is ANY_DIM for a disk or a polygon.
    _width: int
    _traits: int
    #: What an intersection or a union is made of.
    _parts: tuple["Range", ...] = ()
    _depth = 0
    #: For a box's lo and hi, or else for the centre, the normals or the vertices. Names are matched
    #: to axes, and times become coordinates, only when an index is queried.
    _given: tuple[Given, ...] = (_BARE, _BARE)
    _radius_unit: str | None = None
    #: The coordinate system of its values, or of any of its parts.
    _crs: str | None = None

    def _set(self, dim: int, values: Doubles, *tables: Table | Given) -> None:
        """Makes it a single shape. `values` are as the C ABI reads them, and `tables` gave them."""
        self._dim = self._width = dim
        self._values = np.array(values, np.float64, order="C")
        self._traits = 1 << min(dim, MOST_DIM_BIT)
        given = [one[1:3] if isinstance(one, Table) else one for one in tables]
        if self._radius_unit or any(one != _BARE for one in given):
            self._given = tuple(given)
            self._crs = _common_crs(metadata.crs for _, metadata in given)
            is_geometry = self._shape == Polygon._shape and given == [({}, GEOMETRY)]
            self._traits = IS_GEOMETRY if is_geometry else HAS_METADATA
            if all(metadata.names and all(metadata.names) for _, metadata in given):
                self._dim = ANY_DIM
        if self._shape == Polygon._shape and long_edge_fault(self._values):
            self._traits |= HAS_LONG_EDGE
        self._traits |= IS_BATCH * (self._values.ndim > 1)

    def _set_parts(
        self, shape: int, parts: Sequence["Range"], operands: Sequence["Range"] = ()
    ) -> None:
        """`operands` are a few ranges that hold all the parts, and are faster to scan than they."""
        operands = operands or parts
        dims = {one._dim for one in operands} - {ANY_DIM}
        if len(dims) > 1:
            raise InvalidArgumentError(f"ranges of {min(dims)} and {max(dims)} dimensions differ")
        self._shape, self._parts, self._dim = shape, tuple(parts), max(dims, default=ANY_DIM)
        self._depth = max((one._depth + (one._shape != shape) for one in operands), default=1)
        self._crs = _common_crs(one._crs for one in operands)
        self._traits = functools.reduce(int.__or__, (one._traits for one in operands), 0)

    @functools.cached_property
    def _values(self) -> Doubles:
        """Parts are packed on first use, so that a long chain is copied once."""
        return _pack(self._parts)

    @functools.cached_property
    def _record(self) -> bytes:
        # If two threads pack at once, one thread's array is replaced and freed. The record holds an
        # address, so it must point into the one array that `setdefault` keeps.
        values = vars(self).setdefault("_recorded", self._values)
        address = int(ffi.cast("uintptr_t", ffi.from_buffer(values)))
        count = len(values) if values.ndim > 1 else 1
        return _RECORD.pack(address, values.shape[-1], count, self._shape)

    def __repr__(self) -> str:
        if self._shape in (ALL_OF, ANY_OF) and type(self) is Range:
            return f"({(' & ' if self._shape == ALL_OF else ' | ').join(map(repr, self._parts))})"
        names = list(self._given[0][1].names) or ""
        return f"<rcp.{type(self).__name__} {names}{self._values}>"

    def __and__(self, other: "Range") -> "Range":
        return _combine(ALL_OF, self, as_range(other)) if _is_range(other) else NotImplemented

    def __or__(self, other: "Range") -> "Range":
        return _combine(ANY_OF, self, as_range(other)) if _is_range(other) else NotImplemented

    def __getstate__(self) -> dict[str, Any]:
        """Plain values, which name no private class."""
        if self._shape in (ALL_OF, ANY_OF, BETWEEN):
            return {"shape": self._shape, "parts": self._parts}
        given = [({k: tuple(t) for k, t in times.items()}, tuple(of)) for times, of in self._given]
        return {
            "shape": self._shape,
            "width": self._width,
            "values": self._values,
            "given": given,
            "radius_unit": self._radius_unit,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _migration.range_state(type(self), state)
        if "parts" in state:
            self._set_parts(state["shape"], state["parts"])
            return
        self._shape, self._radius_unit = state["shape"], state["radius_unit"]
        given = [
            ({k: Times(*t) for k, t in ts.items()}, Metadata(*of)) for ts, of in state["given"]
        ]
        self._set(state["width"], state["values"], *given)


def packed(shape: int, dim: int, values: Doubles) -> Range:
    """A range of any shape, from the values that the C ABI reads."""
    range = Range()
    range._shape = shape
    range._set(dim, values)
    return range


def composed(shape: int, parts: Sequence[Range], operands: Sequence[Range] = ()) -> Range:
    """An intersection or a union."""
    range = Range()
    range._set_parts(shape, parts, operands)
    return range


def _common_crs(systems: Iterable[str | None]) -> str | None:
    common = None
    for system in systems:
        common = common_crs("a part of the range", common, system)
    return common


def _is_range(value: object) -> bool:
    return isinstance(value, Range) or hasattr(value, "__geo_interface__")


def as_range(value: Any) -> Range:
    if not _is_range(value):
        kind = type(value).__name__
        raise ArgumentTypeError(f"a range must be an rcp.Box or the like, not {kind}")
    if isinstance(value, Range):
        return value
    return polygon_of(Outline(value, points_are_vertices=False))


def polygon_of(outline: Outline) -> Range:
    polygon = Polygon.__new__(Polygon)
    polygon._set_outline(outline)
    return polygon


def _combine(shape: int, left: Range, right: Range) -> Range:
    if BETWEEN in (left._shape, right._shape):
        between, other = (left, right) if left._shape == BETWEEN else (right, left)
        if shape == ANY_OF or other._shape == BETWEEN:
            raise InvalidArgumentError(
                "a Between can only be narrowed with &: put other combinations in its two parts"
            )
        return Between(*(part & other for part in between._parts))
    deep, other = (left, right) if left._depth >= right._depth else (right, left)
    if deep._shape != shape and deep._depth >= MAX_NESTING > other._depth + 2:
        # One more level would be too many, but each operator distributes over the other.
        spread = [_combine(shape, part, other) for part in deep._parts]
        return functools.reduce(functools.partial(_combine, deep._shape), spread)
    before, after = (one._parts if one._shape == shape else (one,) for one in (left, right))
    return composed(shape, before + after, (left, right))


def map_parts(range: Range, change: Callable[[Range], Range]) -> Range:
    """The range with `change` applied to each `Colors`, and to each part that has none."""
    if range._traits & HAS_LABELS and range._parts:
        return composed(range._shape, [map_parts(part, change) for part in range._parts])
    return change(range)


def _pack(parts: Sequence[Range]) -> Doubles:
    """Each part's shape, length and values. A single range is repeated for each of a batch."""
    batches = {part._values.shape[:-1] for part in parts} - {()}
    if len(batches) > 1:
        raise InvalidArgumentError(f"batches of shapes {sorted(batches)} cannot be combined")
    packed = np.empty((*max(batches, default=()), sum(2 + p._values.shape[-1] for p in parts)))
    end = 0
    for part in parts:
        start, end = end + 2, end + 2 + part._values.shape[-1]
        packed[..., start - 2 : start] = part._shape, end - start
        packed[..., start:end] = part._values
    return packed


def _with_numbers(
    names: tuple[str, str], vectors: Any, numbers: Any, dim: int | None = None
) -> tuple[Table, Doubles, str | None]:
    """Reads centres or normals, each followed by its radius or offset, and the unit of those."""
    both = " and ".join(names)
    vectors, numbers = computed(both, vectors, numbers)
    table, column = read_vectors(names[0], vectors, dim), read_column(names[1], numbers)
    common_row_labels(both, [table.row_labels, column.row_labels])
    first, last = table.values, to_doubles(names[1], column.values)[..., np.newaxis]
    if first.shape[:-1] != last.shape[:-1]:
        try:
            batch = np.broadcast_shapes(first.shape[:-1], last.shape[:-1])
        except ValueError as error:
            message = f"{names[1]} has shape {last.shape[:-1]} for vectors of shape {first.shape}"
            raise InvalidArgumentError(message) from error
        first, last = (np.broadcast_to(rows, (*batch, rows.shape[-1])) for rows in (first, last))
    return table, np.concatenate([first, last], axis=-1), column.unit


def _read_halfspaces(names: tuple[str, str], normals: Any, offsets: Any) -> tuple[Table, Doubles]:
    table, values, unit = _with_numbers(names, normals, offsets)
    if table.times:
        raise ArgumentTypeError(f"{names[0]} must be real numbers, not times")
    require_unit(names[0], None, next(filter(None, table.metadata.units), None))
    require_unit(names[1], None, unit)
    return table._replace(metadata=table.metadata._replace(crs=None)), values


def _flatten_rows(name: str, rows: Doubles) -> Doubles:
    if rows.ndim < 2:
        raise InvalidArgumentError(f"{name} must have one row each")
    return rows.reshape(*rows.shape[:-2], rows.shape[-2] * rows.shape[-1])


def _corners(sides: dict[str, Any]) -> list[dict[str, Any]]:
    """The least and the greatest corner of a box whose axes are each given as (lo, hi)."""
    for name, ends in sides.items():
        if not (is_sized(ends) and len(ends) == 2):
            raise ArgumentTypeError(f"{name} must be (lo, hi), with None for an open side")
    count = next((len(end) for ends in sides.values() for end in ends if is_sized(end)), None)

    def side(end: Any, open_end: float) -> Any:
        end = open_end if end is None else end
        if count is None or is_sized(end):
            return end
        return np.full(count, end) if type(end) is float else objects([end] * count)

    lo = {name: side(start, -np.inf) for name, (start, _) in sides.items()}
    return [lo, {name: side(end, np.inf) for name, (_, end) in sides.items()}]


class Box(Range):
    """The points from `lo` to `hi` on every axis, or within limits on the axes that are named.

    `Box(x=(0, 5), time=(start, None))` leaves all other axes open, as it does a side that is None
    or infinite. On a time axis the limits are datetimes, of any unit or zone.
    """

    _shape = 0

    def __init__(self, lo: Any = None, hi: Any = None, **sides: Any) -> None:
        if (lo is None) != (hi is None) or (lo is None) != bool(sides):
            raise ArgumentTypeError("a box is Box(lo, hi), or has named axes as in Box(x=(0, 5))")
        lo, hi = computed("lo and hi", *(_corners(sides) if sides else (lo, hi)))
        start, end = read_vectors("lo", lo), read_vectors("hi", hi)
        common_row_labels("lo and hi", [start.row_labels, end.row_labels])
        least, most = start.values, end.values
        try:
            if least.shape[-1] != most.shape[-1] or least.ndim == most.ndim:
                values = np.stack([least, most], axis=-2)
            else:
                values = np.stack(np.broadcast_arrays(least, most), axis=-2)
        except ValueError:
            message = f"lo has shape {least.shape}, but hi has {most.shape}"
            raise InvalidArgumentError(message) from None
        if sides:
            start, end = (
                one._replace(metadata=one.metadata._replace(named_by="keywords"))
                for one in (start, end)
            )
        self._set(least.shape[-1], _flatten_rows("lo", values), start, end)


class Ball(Range):
    """The points within a Euclidean, or on a geographic index great-circle, `radius`."""

    _shape = 1

    def __init__(self, centre: Any, radius: Any) -> None:
        table, values, self._radius_unit = _with_numbers(("centre", "radius"), centre, radius)
        self._set(values.shape[-1] - 1, values, table)


class Disk(Range):
    """A ball on the first two axes, whatever the others hold."""

    _shape = 6

    def __init__(self, centre: Any, radius: Any) -> None:
        table, values, self._radius_unit = _with_numbers(("centre", "radius"), centre, radius, 2)
        if (dim := values.shape[-1] - 1) != 2:
            raise InvalidArgumentError(f"a disk's centre has 2 values, not {dim}")
        self._set(ANY_DIM, values, table)


class Halfspace(Range):
    """The points x with `normal @ x <= offset`. An axis that a named normal lacks has 0."""

    _shape = 2

    def __init__(self, normal: Any, offset: ArrayLike) -> None:
        table, values = _read_halfspaces(("normal", "offset"), normal, offset)
        self._set(values.shape[-1] - 1, values, table)


class Polytope(Range):
    """The points x with `normals @ x <= offsets` in every row."""

    _shape = 3

    def __init__(self, normals: Any, offsets: ArrayLike) -> None:
        table, rows = _read_halfspaces(("normals", "offsets"), normals, offsets)
        self._set(rows.shape[-1] - 1, _flatten_rows("normals", rows), table)


class Simplex(Range):
    """A triangle, tetrahedron or the like, as dim + 1 rows of vertices."""

    _shape = 4

    def __init__(self, vertices: Any) -> None:
        table = read_vectors("vertices", vertices)
        self._set(table.values.shape[-1], _flatten_rows("vertices", table.values), table)


class Polygon(Range):
    """A ring in any container of points, a list of rings, GeoJSON, or a `__geo_interface__`.

    Rings need not be closed, and the even-odd rule gives holes. Several polygons mean their union.
    It looks at the first two axes only.
    """

    _shape = 5

    def __init__(self, outline: Any) -> None:
        self._set_outline(Outline(outline, points_are_vertices=True))

    def _set_outline(self, outline: Outline) -> None:
        parts = [self] if len(outline.polygons) == 1 else [Range() for _ in outline.polygons]
        for part, rings in zip(parts, outline.polygons, strict=True):
            part._shape = Polygon._shape
            part._set(ANY_DIM, np.concatenate(rings).ravel(), ({}, outline.metadata))
        if len(parts) != 1:
            self._set_parts(ANY_OF, parts)


class Colors(Range):
    """The points that have one of these colours, by the labels that the index was given.

    `labels` is one label, or any container of labels. One that no point has selects nothing, but
    one of a type that no label has is refused.
    """

    _shape, _dim, _traits = COLORS, ANY_DIM, HAS_LABELS

    def __init__(self, labels: Any) -> None:
        if isinstance(labels, set | frozenset):
            labels = list(labels)
        is_single = isinstance(labels, str | bytes) or not np.iterable(labels)
        self._labels: NDArray[Any] = read_labels(
            [labels] if is_single else labels, None, name="labels"
        ).copy()

    def __repr__(self) -> str:
        return f"<rcp.Colors {all_as_given(self._labels).tolist()}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"labels": all_as_given(self._labels)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Colors.__init__(self, _migration.range_state(Colors, state)["labels"])


class Between(Range):
    """The pairs with one end in `a` and the other in `b`. None is everywhere.

    The two may overlap. `Between(a, b) & c` is `Between(a & c, b & c)`.
    """

    def __init__(self, a: Range | None, b: Range | None) -> None:
        parts = [composed(ALL_OF, ()) if part is None else as_range(part) for part in (a, b)]
        if any(part._shape == BETWEEN for part in parts):
            raise InvalidArgumentError("a part of a Between holds points, and cannot be a Between")
        self._set_parts(BETWEEN, parts)

    def __repr__(self) -> str:
        return f"<rcp.Between {self._parts[0]} and {self._parts[1]}>"
