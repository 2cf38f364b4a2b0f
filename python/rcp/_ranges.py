"""Query ranges. All are closed. With one more leading axis on its arrays, a range is a batch."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Doubles, doubles
from ._errors import InvalidArgumentError


class Range:
    """The base of all ranges."""

    _shape: ClassVar[int]

    def __init__(self, dim: int, values: Doubles) -> None:
        self._dim = dim
        self._values = np.array(values, order="C")

    def __repr__(self) -> str:
        return f"<rcp.{type(self).__name__} {self._values}>"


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
    """The points from `lo` to `hi` on every axis. An infinite side is open."""

    _shape = 0

    def __init__(self, lo: ArrayLike, hi: ArrayLike) -> None:
        least, most = _vector("lo", lo), _vector("hi", hi)
        both_batches = least.ndim == most.ndim
        if least.shape[-1] != most.shape[-1] or (both_batches and least.shape != most.shape):
            raise InvalidArgumentError(f"lo has shape {least.shape}, but hi has {most.shape}")
        super().__init__(least.shape[-1], np.concatenate(np.broadcast_arrays(least, most), axis=-1))


class Ball(Range):
    """The points within a Euclidean, or on a geographic index great-circle, `radius`."""

    _shape = 1

    def __init__(self, centre: ArrayLike, radius: ArrayLike) -> None:
        vector = _vector("centre", centre)
        super().__init__(vector.shape[-1], _with_scalar(vector, "radius", radius))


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

    Rings need not be closed. The even-odd rule gives holes and several parts.
    """

    _shape = 5

    def __init__(self, outline: Any) -> None:
        loops = [loop for ring in _rings(outline) for loop in _closed_loops(ring)]
        if not loops:
            raise InvalidArgumentError("the polygon has no vertices")
        super().__init__(2, np.concatenate(loops).ravel())


def _rings(outline: Any) -> Iterator[Doubles]:
    outline = getattr(outline, "__geo_interface__", outline)
    if isinstance(outline, Mapping):
        kind = outline.get("type")
        parts = {
            "Polygon": "coordinates",
            "MultiPolygon": "coordinates",
            "Feature": "geometry",
            "FeatureCollection": "features",
            "GeometryCollection": "geometries",
        }
        if kind not in parts:
            raise InvalidArgumentError(f"a polygon cannot be made from GeoJSON of type {kind!r}")
        yield from _rings(outline[parts[kind]])
        return
    if isinstance(outline, str) or not hasattr(outline, "__len__"):
        raise TypeError(f"a polygon is made of rings of vertices, not of {outline!r}")
    if hasattr(outline, "__array__"):
        outline = np.asarray(outline)
    if len(outline) and _is_vertex(outline[0]):
        yield doubles("the polygon", outline)[:, :2]
    else:
        for part in outline:
            yield from _rings(part)


def _is_vertex(item: Any) -> bool:
    is_sequence = isinstance(item, list | tuple | np.ndarray)
    return is_sequence and len(item) >= 2 and np.isscalar(item[0])


def _closed_loops(ring: Doubles) -> Iterator[Doubles]:
    """The C ABI ends a ring where it first returns to its start, so it is cut at each return."""
    starts = [0, *np.flatnonzero((ring[1:] == ring[0]).all(axis=1)) + 1]
    for start, end in zip(starts, [*starts[1:], len(ring)], strict=True):
        if end - start > 1:
            yield np.concatenate([ring[start:end], ring[:1]])
