"""Query ranges. All are closed. With one more leading axis on its arrays, a range is a batch."""

import functools
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import ArgumentTypeError, InvalidArgumentError, warn
from ._ffi.calls import ffi
from ._inputs.arrays import Doubles, to_doubles
from ._inputs.columns import doubles, read_column
from ._inputs.labels import read_labels
from ._inputs.metadata import NO_METADATA, Metadata, check_unit
from ._inputs.orientation import unname_rows
from ._inputs.outlines import Outline, geographic_warning
from ._inputs.tables import Table, read_vectors
from ._inputs.times import Times

#: The dimension of a range that looks at the first two axes only.
ANY_DIM = 0
ALL_OF, ANY_OF, COLORS, BETWEEN = 7, 8, 9, 10
MAX_NESTING = 8

#: A range's `_traits` are its dimension plus these flags, so that one comparison checks a range.
IS_BATCH, HAS_TIMES, HAS_GEOGRAPHIC_WARNING, HAS_METADATA = 1 << 32, 1 << 33, 1 << 34, 1 << 35
#: The range has colours that are still labels, and that each index turns into its own codes.
HAS_LABELS = 1 << 36

#: An `rcp_ranges`, with its padding.
_RECORD = struct.Struct("@PNNI0P")

#: The attributes that older pickles have under another name.
_RENAMED_SINCE_0_2 = {"_doubt": "_geographic_warning"}


class Range:
    """The base of all ranges. `a & b` holds the points in both, and `a | b` those in either."""

    _shape: int
    #: What an intersection or a union is made of.
    _parts: tuple["Range", ...] = ()
    _depth = 0
    #: The times among the values, by axis: in a box's lo and hi, or else in the centre or the
    #: vertices. They become coordinates only when an index is queried.
    _times: tuple[dict[int, Times], dict[int, Times]] = ({}, {})
    #: The names, units and coordinate systems that the values came with.
    _metadata: frozenset[Metadata] = frozenset()
    #: The warning that a geographic index gives for this range.
    _geographic_warning: str | None = None

    def __init__(self, dim: int, values: Doubles) -> None:
        self._dim = dim
        self._values = np.array(values, np.float64, order="C")
        self._record = _record_of(self)
        self._traits = (
            dim
            + IS_BATCH * (self._values.ndim > 1)
            + HAS_TIMES * any(self._times)
            + HAS_GEOGRAPHIC_WARNING * bool(self._geographic_warning)
            + HAS_METADATA * bool(self._metadata)
            + HAS_LABELS * isinstance(self, Colors)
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
            setattr(self, _RENAMED_SINCE_0_2.get(name, name), value)
        if not isinstance(self, Composed):
            Range.__init__(self, self._dim, self._values)

    def _keep(self, *given: Metadata) -> None:
        """Records the metadata of the values. It must be called before `__init__`."""
        if kept := frozenset(given) - {NO_METADATA}:
            self._metadata = kept

    def _init_ball(self, dim: int, centre: Table, radius: Any) -> None:
        radii = read_column("radius", radius)
        if radii.unit or centre.metadata is not NO_METADATA:
            self._keep(centre.metadata._replace(radius_unit=radii.unit))
        if centre.times:
            self._times = centre.times, {}
        values = _with_scalar(centre.values, "radius", to_doubles("radius", radii.values))
        Range.__init__(self, dim, values)


def _record_of(range: Range) -> bytes:
    values = range._values
    address = int(ffi.cast("uintptr_t", ffi.from_buffer(values)))
    count = len(values) if values.ndim > 1 else 1
    return _RECORD.pack(address, values.shape[-1], count, range._shape)


def _is_range(value: object) -> bool:
    return isinstance(value, Range) or hasattr(value, "__geo_interface__")


def as_range(value: Any) -> Range:
    if not _is_range(value):
        kind = type(value).__name__
        raise ArgumentTypeError(f"a range must be an rcp.Box or the like, not {kind}")
    if isinstance(value, Range):
        return value
    outline = Outline(value, points_are_vertices=False)
    if outline.no_area_warning:
        warn(outline.no_area_warning)
    return polygon_of(outline)


def polygon_of(outline: Outline) -> Range:
    polygon = Polygon.__new__(Polygon)
    polygon._init_outline(outline)
    return polygon


class Packed(Range):
    """A range of any shape, from the values that the C ABI reads."""

    def __init__(self, shape: int, dim: int, values: Doubles) -> None:
        self._shape = shape
        super().__init__(dim, values)


class Composed(Range):
    """An intersection or a union. It is packed on first use, so a long chain is copied once."""

    def __init__(self, shape: int, parts: Sequence[Range], operands: Sequence[Range] = ()) -> None:
        """`operands` are a few ranges that hold all the parts, and are faster to scan than they."""
        operands = operands or parts
        dims = {one._dim for one in operands} - {ANY_DIM}
        if len(dims) > 1:
            raise InvalidArgumentError(f"ranges of {min(dims)} and {max(dims)} dimensions differ")
        self._shape, self._parts, self._dim = shape, tuple(parts), max(dims, default=ANY_DIM)
        self._depth = max((one._depth + (one._shape != shape) for one in operands), default=1)
        warnings = (one._geographic_warning for one in operands)
        self._geographic_warning = next(filter(None, warnings), None)
        self._metadata = frozenset().union(*(one._metadata for one in operands))
        self._traits = functools.reduce(int.__or__, (one._traits for one in operands), 0)

    @functools.cached_property
    def _values(self) -> Doubles:  # type: ignore[override]
        return _pack(self._parts)

    @functools.cached_property
    def _record(self) -> bytes:  # type: ignore[override]
        # If two threads pack at once, one thread's array is replaced and freed. The record holds an
        # address, so it must point into the one array that `setdefault` keeps.
        whole = vars(self).setdefault("_whole", Packed(self._shape, self._dim, self._values))
        self._values = whole._values
        return bytes(whole._record)

    def __repr__(self) -> str:
        return "(" + (" & " if self._shape == ALL_OF else " | ").join(map(repr, self._parts)) + ")"

    def __getstate__(self) -> dict[str, Any]:
        packed = "_record", "_values", "_whole"
        return {name: value for name, value in vars(self).items() if name not in packed}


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
    return Composed(shape, before + after, (left, right))


def map_parts(range: Range, change: Callable[[Range], Range]) -> Range:
    """The range with `change` applied to each `Colors`, and to each part that has none."""
    if range._traits & HAS_LABELS and range._parts:
        return Composed(range._shape, [map_parts(part, change) for part in range._parts])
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


def _read_normals(name: str, source: Any) -> Table:
    normals = read_vectors(name, unname_rows(name, source))
    if normals.times:
        raise ArgumentTypeError(f"{name} must be real numbers, not times")
    check_unit(name, None, next(filter(None, normals.metadata.units), None))
    return normals._replace(metadata=Metadata(normals.metadata.names))


def _with_scalar(vector: Doubles, name: str, numbers: Doubles) -> Doubles:
    """Each vector followed by its number."""
    column = numbers[..., np.newaxis]
    if vector.shape[:-1] == numbers.shape:
        return np.concatenate([vector, column], axis=-1)
    try:
        return np.concatenate([_broadcast(vector, column), _broadcast(column, vector)], axis=-1)
    except ValueError as error:
        message = f"{name} has shape {column.shape[:-1]} for vectors of shape {vector.shape}"
        raise InvalidArgumentError(message) from error


def _broadcast(rows: Doubles, like: Doubles) -> Doubles:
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
        start, end = read_vectors("lo", lo), read_vectors("hi", hi)
        least, most = start.values, end.values
        same_ndim = least.ndim == most.ndim
        if least.shape[-1] != most.shape[-1] or (same_ndim and least.shape != most.shape):
            raise InvalidArgumentError(f"lo has shape {least.shape}, but hi has {most.shape}")
        if start.times or end.times:
            self._times = start.times, end.times
        if start.metadata is not NO_METADATA or end.metadata is not NO_METADATA:
            self._keep(start.metadata, end.metadata)
        try:
            sides = (least, most) if same_ndim else np.broadcast_arrays(least, most)
        except ValueError:
            raise InvalidArgumentError(
                f"lo has shape {least.shape}, but hi has {most.shape}"
            ) from None
        super().__init__(least.shape[-1], np.concatenate(sides, axis=-1))


class Ball(Range):
    """The points within a Euclidean, or on a geographic index great-circle, `radius`."""

    _shape = 1

    def __init__(self, centre: Any, radius: Any) -> None:
        centres = read_vectors("centre", unname_rows("centre", centre))
        self._init_ball(centres.values.shape[-1], centres, radius)


class Disk(Range):
    """A ball on the first two axes, whatever the others hold."""

    _shape = 6

    def __init__(self, centre: Any, radius: Any) -> None:
        centres = read_vectors("centre", unname_rows("centre", centre), dim=2)
        if (dim := centres.values.shape[-1]) != 2:
            raise InvalidArgumentError(f"a disk's centre has 2 values, not {dim}")
        self._init_ball(ANY_DIM, centres, radius)


class Halfspace(Range):
    """The points x with `normal @ x <= offset`."""

    _shape = 2

    def __init__(self, normal: Any, offset: ArrayLike) -> None:
        vector, _, metadata = _read_normals("normal", normal)
        self._keep(metadata)
        super().__init__(
            vector.shape[-1], _with_scalar(vector, "offset", doubles("offset", offset))
        )


class Polytope(Range):
    """The points x with `normals @ x <= offsets` in every row."""

    _shape = 3

    def __init__(self, normals: Any, offsets: ArrayLike) -> None:
        vectors, _, metadata = _read_normals("normals", normals)
        self._keep(metadata)
        rows = _with_scalar(vectors, "offsets", doubles("offsets", offsets))
        super().__init__(rows.shape[-1] - 1, _flatten_rows("normals", rows))


class Simplex(Range):
    """A triangle, tetrahedron or the like, as dim + 1 rows of vertices."""

    _shape = 4

    def __init__(self, vertices: Any) -> None:
        rows, times, metadata = read_vectors("vertices", unname_rows("vertices", vertices))
        self._keep(metadata)
        if times:
            self._times = times, {}
        super().__init__(rows.shape[-1], _flatten_rows("vertices", rows))


class Polygon(Range):
    """A ring in any container of points, a list of rings, GeoJSON, or a `__geo_interface__`.

    Rings need not be closed, and the even-odd rule gives holes. Several polygons mean their union.
    It looks at the first two axes only.
    """

    _shape = 5

    def __init__(self, outline: Any) -> None:
        read = Outline(outline, points_are_vertices=True)
        if read.no_area_warning:
            warn(read.no_area_warning)
        self._init_outline(read)

    def _init_outline(self, outline: Outline) -> None:
        self._keep(outline.metadata)
        if warning := geographic_warning(outline.polygons):
            self._geographic_warning = warning
        each = [np.concatenate(rings).ravel() for rings in outline.polygons]
        if len(each) != 1:
            self._parts = tuple(Packed(self._shape, ANY_DIM, values) for values in each)
            self._shape, self._depth, each = ANY_OF, 1, [_pack(self._parts)]
        super().__init__(ANY_DIM, each[0])


class Colors(Range):
    """The points that have one of these colours, by the labels that the index was given.

    `labels` is one string or number, or any container of labels. One that no point has gives a
    warning.
    """

    _shape = COLORS
    _warns = True

    def __init__(self, labels: Any) -> None:
        if isinstance(labels, set | frozenset):
            labels = list(labels)
        is_single = isinstance(labels, str | bytes) or not np.iterable(labels)
        self._labels = read_labels([labels] if is_single else labels, None, name="labels").copy()
        super().__init__(ANY_DIM, np.empty(0))

    def __repr__(self) -> str:
        return f"<rcp.Colors {self._labels.tolist()}>"


class Between(Composed):
    """The pairs with one end in `a` and the other in `b`. None is everywhere.

    The two may overlap. `Between(a, b) & c` is `Between(a & c, b & c)`.
    """

    def __init__(self, a: Range | None, b: Range | None) -> None:
        parts = [Composed(ALL_OF, ()) if part is None else as_range(part) for part in (a, b)]
        if any(part._shape == BETWEEN for part in parts):
            raise InvalidArgumentError("a part of a Between holds points, and cannot be a Between")
        super().__init__(BETWEEN, parts)

    def __repr__(self) -> str:
        return f"<rcp.Between {self._parts[0]} and {self._parts[1]}>"
