"""Query ranges. All are closed. With one more leading axis on its arrays, a range is a batch."""

import functools
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Doubles, doubles
from ._errors import InvalidArgumentError
from ._ffi.calls import ffi
from ._outlines import doubt_on_the_globe, read_polygons
from ._tables import read_corners
from ._times import Times

#: The dimension of a range that looks at the first two axes only.
ANY_DIM = 0
ALL_OF, ANY_OF = 7, 8
MAX_NESTING = 8

#: A range's `_traits` are its dimension plus these. One number lets a long list be checked at once.
IS_BATCH, HAS_TIMES, IS_DOUBTFUL = 1 << 32, 1 << 33, 1 << 34

#: An `rcp_ranges`, with its padding.
_RECORD = struct.Struct("@PNNI0P")


class Range:
    """The base of all ranges. `a & b` holds the points in both, and `a | b` those in either."""

    _shape: int
    #: What an intersection or a union is made of.
    _parts: tuple["Range", ...] = ()
    _depth = 0
    #: The times in a box's lo and hi, by axis. They get their values from an index.
    _times: tuple[dict[int, Times], dict[int, Times]] = ({}, {})
    #: What a geographic index warns of.
    _doubt: str | None = None

    def __init__(self, dim: int, values: Doubles) -> None:
        self._dim = dim
        self._values = np.array(values, np.float64, order="C")
        self._record = _record_of(self)
        self._traits = (
            dim
            + IS_BATCH * (self._values.ndim > 1)
            + HAS_TIMES * any(self._times)
            + IS_DOUBTFUL * bool(self._doubt)
        )

    def __repr__(self) -> str:
        return f"<rcp.{type(self).__name__} {self._values}>"

    def __and__(self, other: "Range") -> "Range":
        return _combine(ALL_OF, self, as_range(other)) if _is_range(other) else NotImplemented

    def __or__(self, other: "Range") -> "Range":
        return _combine(ANY_OF, self, as_range(other)) if _is_range(other) else NotImplemented

    def __getstate__(self) -> dict[str, Any]:
        # The record holds an address, which a copy must not inherit.
        return {name: value for name, value in vars(self).items() if name != "_record"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)
        if not isinstance(self, Composed):
            Range.__init__(self, self._dim, self._values)


def _record_of(range: Range) -> bytes:
    values = range._values
    address = int(ffi.cast("uintptr_t", ffi.from_buffer(values)))
    count = len(values) if values.ndim > 1 else 1
    return _RECORD.pack(address, values.shape[-1], count, range._shape)


def _is_range(value: object) -> bool:
    return isinstance(value, Range) or hasattr(value, "__geo_interface__")


def as_range(value: Any) -> Range:
    if not _is_range(value):
        raise TypeError(f"a range must be an rcp.Box or the like, not {type(value).__name__}")
    return value if isinstance(value, Range) else Polygon(value)


class Packed(Range):
    """A range of any shape, from the values that the C ABI reads."""

    def __init__(self, shape: int, dim: int, values: Doubles) -> None:
        self._shape = shape
        super().__init__(dim, values)


class Composed(Range):
    """An intersection or a union. It is packed on first use, so a long chain is copied once."""

    def __init__(self, shape: int, parts: Sequence[Range], like: Sequence[Range] = ()) -> None:
        """`like` are fewer ranges that have, between them, the traits of the parts."""
        like = like or parts
        dims = {one._dim for one in like} - {ANY_DIM}
        if len(dims) > 1:
            raise InvalidArgumentError(f"ranges of {min(dims)} and {max(dims)} dimensions differ")
        self._shape, self._parts, self._dim = shape, tuple(parts), max(dims, default=ANY_DIM)
        self._depth = max((one._depth + (one._shape != shape) for one in like), default=1)
        self._doubt = next((one._doubt for one in like if one._doubt), None)
        self._traits = functools.reduce(int.__or__, (one._traits for one in like), 0)

    @functools.cached_property
    def _values(self) -> Doubles:  # type: ignore[override]
        return _pack(self._parts)

    @functools.cached_property
    def _record(self) -> bytes:  # type: ignore[override]
        # Of two threads that pack at once, one has its values replaced. So the record has its own.
        whole = vars(self).setdefault("_whole", Packed(self._shape, self._dim, self._values))
        self._values = whole._values
        return bytes(whole._record)

    def __repr__(self) -> str:
        return "(" + (" & " if self._shape == ALL_OF else " | ").join(map(repr, self._parts)) + ")"

    def __getstate__(self) -> dict[str, Any]:
        packed = "_record", "_values", "_whole"
        return {name: value for name, value in vars(self).items() if name not in packed}


def _combine(shape: int, left: Range, right: Range) -> Range:
    deep, other = (left, right) if left._depth >= right._depth else (right, left)
    if deep._shape != shape and deep._depth >= MAX_NESTING > other._depth + 2:
        # One more level would be too many, but each operator distributes over the other.
        spread = [_combine(shape, part, other) for part in deep._parts]
        return functools.reduce(functools.partial(_combine, deep._shape), spread)
    before, after = (one._parts if one._shape == shape else (one,) for one in (left, right))
    return Composed(shape, before + after, (left, right))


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


def _vector(name: str, values: ArrayLike) -> Doubles:
    return np.atleast_1d(doubles(name, values))


def _with_scalar(vector: Doubles, name: str, value: ArrayLike) -> Doubles:
    """Each vector followed by its number."""
    column = doubles(name, value)[..., np.newaxis]
    try:
        return np.concatenate([_spread(vector, column), _spread(column, vector)], axis=-1)
    except ValueError as error:
        message = f"{name} has shape {column.shape[:-1]} for vectors of shape {vector.shape}"
        raise InvalidArgumentError(message) from error


def _spread(rows: Doubles, like: Doubles) -> Doubles:
    batch = np.broadcast_shapes(rows.shape[:-1], like.shape[:-1])
    return np.broadcast_to(rows, (*batch, rows.shape[-1]))


def _flatten_rows(name: str, rows: Doubles) -> Doubles:
    if rows.ndim < 2:
        raise InvalidArgumentError(f"{name} must have one row each")
    return rows.reshape(*rows.shape[:-2], rows.shape[-2] * rows.shape[-1])


class Box(Range):
    """The points from `lo` to `hi` on every axis. An infinite side is open.

    On a time axis the bounds are datetimes, of any unit or zone.
    """

    _shape = 0

    def __init__(self, lo: Any, hi: Any) -> None:
        (least, earliest), (most, latest) = read_corners("lo", lo), read_corners("hi", hi)
        both_batches = least.ndim == most.ndim
        if least.shape[-1] != most.shape[-1] or (both_batches and least.shape != most.shape):
            raise InvalidArgumentError(f"lo has shape {least.shape}, but hi has {most.shape}")
        if earliest or latest:
            self._times = earliest, latest
        sides = (least, most) if both_batches else np.broadcast_arrays(least, most)
        super().__init__(least.shape[-1], np.concatenate(sides, axis=-1))


class Ball(Range):
    """The points within a Euclidean, or on a geographic index great-circle, `radius`."""

    _shape = 1

    def __init__(self, centre: ArrayLike, radius: ArrayLike) -> None:
        vector = _vector("centre", centre)
        super().__init__(vector.shape[-1], _with_scalar(vector, "radius", radius))


class Disk(Range):
    """A ball on the first two axes, whatever the others hold."""

    _shape = 6

    def __init__(self, centre: ArrayLike, radius: ArrayLike) -> None:
        vector = _vector("centre", centre)
        if vector.shape[-1] != 2:
            raise InvalidArgumentError(f"a disk's centre has 2 values, not {vector.shape[-1]}")
        super().__init__(ANY_DIM, _with_scalar(vector, "radius", radius))


class Halfspace(Range):
    """The points x with `normal @ x <= offset`."""

    _shape = 2

    def __init__(self, normal: ArrayLike, offset: ArrayLike) -> None:
        vector = _vector("normal", normal)
        super().__init__(vector.shape[-1], _with_scalar(vector, "offset", offset))


class Polytope(Range):
    """The points x with `normals @ x <= offsets` in every row."""

    _shape = 3

    def __init__(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        rows = _with_scalar(_vector("normals", normals), "offsets", offsets)
        super().__init__(rows.shape[-1] - 1, _flatten_rows("normals", rows))


class Simplex(Range):
    """A triangle, tetrahedron or the like, as dim + 1 rows of vertices."""

    _shape = 4

    def __init__(self, vertices: ArrayLike) -> None:
        rows = _vector("vertices", vertices)
        super().__init__(rows.shape[-1], _flatten_rows("vertices", rows))


class Polygon(Range):
    """A ring of (x, y) vertices, a list of rings, GeoJSON, or anything with `__geo_interface__`.

    Rings need not be closed, and the even-odd rule gives holes. Several polygons mean their union.
    It looks at the first two axes only.
    """

    _shape = 5

    def __init__(self, outline: Any) -> None:
        polygons = read_polygons(outline)
        if doubt := doubt_on_the_globe(outline, polygons):
            self._doubt = doubt
        each = [np.concatenate(rings).ravel() for rings in polygons]
        if len(each) != 1:
            self._parts = tuple(Packed(self._shape, ANY_DIM, values) for values in each)
            self._shape, self._depth, each = ANY_OF, 1, [_pack(self._parts)]
        super().__init__(ANY_DIM, each[0])
