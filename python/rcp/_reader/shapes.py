"""Reads lines, polygons and meshes, and splits each row into the parts that the library takes."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import (
    Doubles,
    is_missing,
    is_pandas,
    is_sized,
    library_of,
    objects,
    to_doubles,
    types_of,
)
from .columns import as_name, require_order
from .crs import common_crs, crs_of
from .meshes import Mesh, as_mesh, is_mesh
from .names import position
from .outlines import closed_loops, long_edge_fault, long_edges
from .rows import is_geometry

Integers = NDArray[np.int64]

POINTS, LINE, POLYGON, MESH, SURFACE = range(5)
#: The kind of part for each of Shapely's type ids, or -1 for a collection that must be split.
_SHAPELY_KINDS = np.array([POINTS, LINE, LINE, POLYGON, POINTS, -1, POLYGON, -1])
_SHAPELY_POLYGON = 3
_GEOJSON_KINDS = {"Point": POINTS, "MultiPoint": POINTS, "LineString": LINE, "LinearRing": LINE}


class Parts(NamedTuple):
    """Parts in any order. Their vertices and triangles lie one part after another."""

    rows: Integers
    kinds: Integers
    vertex_counts: Integers
    triangle_counts: Integers
    vertices: Doubles
    triangles: NDArray[np.uint32]

    def row_of_vertex(self, vertex: int) -> int:
        return int(self.rows[np.searchsorted(self.vertex_counts.cumsum(), vertex, "right")])


def _paths(rows: Any, kinds: Any, counts: Any, vertices: Doubles) -> Parts:
    rows, kinds, counts = (np.array(one, np.int64, ndmin=1) for one in (rows, kinds, counts))
    return Parts(rows, kinds, counts, 0 * counts, vertices, np.empty((0, 3), np.uint32))


class Shapes:
    """The rows of some shapes, their coordinate system, and any column of labels among them."""

    def __init__(self, source: Any, title: str | None) -> None:
        self.crs, self.column = crs_of(source), None
        titles: list[Any] = []
        if is_pandas(source, 2) and hasattr(source, "geometry"):
            titles = list(map(as_name, source.columns))
            if title and (at := position(titles, title)) is not None:
                self.column = source.iloc[:, at]
            source = source.geometry
            self.crs = crs_of(source)
        self.items = self._items(source)
        if title and not titles:
            titles = self._read_property(title)
        if title and self.column is None:
            raise InvalidArgumentError(
                f"objects is the string {title!r}, but shapes has the columns {titles}: pass a "
                "column's name, or one label for each row"
            )

    def _items(self, source: Any) -> NDArray[Any]:
        if is_pandas(source, 1) or isinstance(source, np.ndarray):
            items = np.asarray(source)
            if items.ndim == 1 and (items.dtype == object or not len(items)):
                return items.astype(object, copy=False)
        elif is_mesh(source) or (hasattr(source, "geom_type") and not is_sized(source)):
            return objects([source])
        elif is_geometry(source) and not hasattr(source, "dtype"):
            geojson = getattr(source, "__geo_interface__", source)
            self.crs = self.crs or crs_of(geojson)
            return objects(geojson.get("features", [geojson]))
        elif is_sized(source) and not isinstance(source, Mapping) and not is_pandas(source, 2):
            require_order("shapes", source)
            return objects(source)
        raise ArgumentTypeError(
            "shapes must be a GeoSeries, a GeoDataFrame, GeoJSON, or a list of geometries or "
            f"meshes, not {type(source).__name__}; rcp.Index takes an array of points"
        )

    def _read_property(self, title: str) -> list[Any]:
        """Takes the labels from the properties of GeoJSON features, and returns their names."""
        features = (getattr(item, "__geo_interface__", item) for item in self.items)
        tables = [(isinstance(one, Mapping) and one.get("properties")) or {} for one in features]
        titles = list(dict.fromkeys(name for table in tables for name in table))
        if (at := position(titles, title)) is not None:
            self.column = [table.get(titles[at]) for table in tables]
        return titles

    def parts(self, is_on_globe: bool) -> Parts:
        items, rows = self.items, np.arange(len(self.items))
        shapely_types = {kind for kind in types_of(items) if kind.__module__.startswith("shapely")}
        if shapely_types >= types_of(items) - {type(None)}:
            is_shapely = np.ones(len(items), bool)
        else:
            is_shapely = np.array([library_of(item) == "shapely" for item in items], bool)
        found = (
            list(self._from_shapely(items[is_shapely], rows[is_shapely])) if shapely_types else []
        )
        for row in rows[~is_shapely].tolist():
            found.extend(self._from_item(items[row], row))
        parts = _joined(found, is_on_globe)
        if is_on_globe:
            _require_short_edges(parts)
        return parts

    def _from_shapely(self, items: NDArray[Any], rows: Integers) -> Iterator[Parts]:
        shapely = sys.modules["shapely"]
        for srid in () if self.crs else np.unique(shapely.get_srid(items)).tolist():
            self.crs = common_crs("a shape", self.crs, f"EPSG:{srid}" if srid > 0 else None)
        yield from _split(shapely, items, rows, bool(shapely.has_z(items).any()))

    def _from_item(self, item: Any, row: int) -> Iterator[Parts]:
        if is_mesh(item):
            yield _from_mesh(as_mesh(item), row)
        elif is_geometry(item):
            geojson = getattr(item, "__geo_interface__", item)
            self.crs = common_crs(f"row {row} of shapes", self.crs, crs_of(geojson))
            yield from _from_geojson(geojson, row)
        elif not is_missing(item):
            raise ArgumentTypeError(
                f"row {row} of shapes is a {type(item).__name__}, not a geometry or a mesh: make "
                "it one, as with shapely.from_wkt, shapely.from_wkb or shapely.LineString"
            )


def _is_one_loop(vertices: Doubles, counts: Integers) -> NDArray[np.bool_]:
    """Which of some paths, none of them empty, return to their start at their end and only then."""
    ends = counts.cumsum()
    x, y = vertices[:, 0], vertices[:, 1]
    is_start = (x == x[ends - counts].repeat(counts)) & (y == y[ends - counts].repeat(counts))
    returns = np.add.reduceat(is_start, ends - counts, dtype=np.int64)
    is_one: NDArray[np.bool_] = (returns == 2) & is_start[ends - 1]
    return is_one


def _split(shapely: Any, items: NDArray[Any], rows: Integers, has_z: bool) -> Iterator[Parts]:
    """Most geometries are one part as they come. Only the others are taken apart, which is slow."""
    counts = shapely.get_num_coordinates(items)
    items, rows, counts = items[counts > 0], rows[counts > 0], counts[counts > 0].astype(np.int64)
    if not len(items):
        return
    types, vertices = shapely.get_type_id(items), shapely.get_coordinates(items, include_z=has_z)
    kinds = _SHAPELY_KINDS[types]
    is_ready = (kinds >= 0) & ((kinds != POLYGON) | _is_one_loop(vertices, counts))
    if len(holed := np.flatnonzero(~is_ready & (types == _SHAPELY_POLYGON))):
        rings, owners = shapely.get_rings(items[holed], return_index=True)
        lengths = shapely.get_num_coordinates(rings).astype(np.int64)
        is_plain = _is_one_loop(shapely.get_coordinates(rings), lengths[lengths > 0])
        is_ready[holed] = True
        for at in np.unique(holed[owners[lengths > 0][~is_plain]]).tolist():
            own = shapely.get_rings(items[at])
            yield _polygon([shapely.get_coordinates(one, include_z=has_z) for one in own], rows[at])
            is_ready[at] = False
    if not is_ready.all():
        vertices = vertices[is_ready.repeat(counts)]
    yield _paths(rows[is_ready], kinds[is_ready], counts[is_ready], vertices)
    if (is_collection := ~is_ready & (types != _SHAPELY_POLYGON)).any():
        members, owners = shapely.get_parts(items[is_collection], return_index=True)
        yield from _split(shapely, members, rows[is_collection][owners], has_z)


def _polygon(rings: list[Doubles], row: int) -> Parts:
    """One whose rings all have no length is a point."""
    loops = [loop for ring in rings for loop in closed_loops(ring)]
    vertices = np.concatenate(loops or [ring[:1] for ring in rings])
    return _paths(row, POLYGON if loops else POINTS, len(vertices), vertices)


def _from_geojson(geojson: Any, row: int) -> Iterator[Parts]:
    kind, coordinates = geojson.get("type"), geojson.get("coordinates")
    if kind in ("Feature", "GeometryCollection", "FeatureCollection"):
        members = geojson.get("geometries") or geojson.get("features") or [geojson.get("geometry")]
        for member in filter(is_geometry, members):
            yield from _from_geojson(getattr(member, "__geo_interface__", member), row)
    elif kind not in (*_GEOJSON_KINDS, "Polygon", "MultiLineString", "MultiPolygon"):
        raise InvalidArgumentError(f"row {row} of shapes is GeoJSON of the unknown type {kind!r}")
    elif coordinates is None or not len(coordinates):
        return
    elif kind in _GEOJSON_KINDS:
        vertices = _positions([coordinates] if kind == "Point" else coordinates, row)
        yield _paths(row, _GEOJSON_KINDS[kind], len(vertices), vertices)
    elif kind == "Polygon":
        yield _polygon([_positions(ring, row) for ring in coordinates], row)
    else:
        for member in coordinates:
            yield from _from_geojson({"type": kind[len("Multi") :], "coordinates": member}, row)


def _positions(positions: Any, row: int) -> Doubles:
    """GeoJSON's positions as x, y and a height, which is NaN where there is none."""
    if not (is_sized(positions) and all(is_sized(one) and len(one) > 1 for one in positions)):
        raise InvalidArgumentError(f"row {row} of shapes has a position that is no (x, y)")
    padded = [(*one, np.nan)[:3] for one in positions]
    return to_doubles(f"row {row} of shapes", np.array(padded)).reshape(-1, 3)


def _from_mesh(mesh: Mesh, row: int) -> Parts:
    vertices, triangles = mesh.vertices, mesh.triangles
    if len(vertices) > triangles.size:
        # Many meshes may share one array of vertices. Each then keeps only its own corners.
        vertices = vertices[triangles.ravel()]
        triangles = np.arange(triangles.size, dtype=np.uint32).reshape(-1, 3)
    sizes = np.array([[row], [MESH if mesh.solid else SURFACE], [len(vertices)], [len(triangles)]])
    return Parts(sizes[0], sizes[1], sizes[2], sizes[3], vertices, triangles)


def _joined(found: list[Parts], is_on_globe: bool) -> Parts:
    """The parts in one dimension. Heights count unless there are polygons, or this is the globe."""
    found = found or [_paths([], [], [], np.empty((0, 2)))]
    if len({one.vertices.shape[1] for one in found}) > 1:
        found = [one._replace(vertices=_with_heights(one.vertices)) for one in found]
    parts = found[0] if len(found) == 1 else Parts(*map(np.concatenate, zip(*found, strict=True)))
    if parts.vertices.shape[1] == 2:
        return parts
    heights, has_polygons = parts.vertices[:, 2], (parts.kinds == POLYGON).any()
    is_given = ~np.isnan(heights) | (parts.kinds >= MESH).repeat(parts.vertex_counts)
    if is_given.all() and not has_polygons and not is_on_globe:
        return parts
    given = heights[is_given]
    if (parts.kinds >= MESH).any() or (given != given[:1]).any():
        if is_on_globe or has_polygons:
            fault = "the globe has none" if is_on_globe else "a polygon has none"
        else:
            fault = f"row {parts.row_of_vertex(int(np.argmin(is_given)))} has none"
        raise InvalidArgumentError(
            f"shapes has heights, but {fault}: drop them with force_2d, or give every shape its "
            "heights in a projected system, with polygons as the triangles of an rcp.Mesh"
        )
    return parts._replace(vertices=np.ascontiguousarray(parts.vertices[:, :2]))


def _with_heights(vertices: Doubles) -> Doubles:
    return np.pad(vertices, [(0, 0), (0, 3 - vertices.shape[1])], constant_values=np.nan)


def _require_short_edges(parts: Parts) -> None:
    ends = parts.vertex_counts.cumsum()
    is_jump = np.abs(np.diff(parts.vertices[:, 0])) > 180
    is_jump[ends[:-1] - 1] = False
    for part in np.unique(np.searchsorted(ends, np.flatnonzero(is_jump), "right")).tolist():
        path = parts.vertices[ends[part] - parts.vertex_counts[part] : ends[part]]
        fault = long_edge_fault(path) if parts.kinds[part] == POLYGON else None
        if parts.kinds[part] == LINE and long_edges(path).any():
            fault = (
                "an edge spans over 180 degrees of longitude, so it could run either way: to cross "
                "the antimeridian write 190 for -170, or else add a vertex on the way"
            )
        if fault:
            raise InvalidArgumentError(f"in row {parts.rows[part]} of shapes, {fault}")
