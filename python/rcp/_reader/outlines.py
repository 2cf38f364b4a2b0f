"""Reads outlines: polygons as GIS tools write them, and rings in any container of points."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import Doubles, is_pandas, is_sized, library_of, types_of
from .arrow import struct_fields
from .columns import read_list
from .crs import common_crs, crs_of
from .frames import is_frame
from .metadata import Metadata, by_axis, require_unit
from .names import axis_order, folded, role_of
from .rows import is_geometry
from .tables import read_vectors

_MEMBERS = {
    "MultiPolygon": "coordinates",
    "Feature": "geometry",
    "FeatureCollection": "features",
    "GeometryCollection": "geometries",
}
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")

#: What a geometry says about the axes of its vertices.
GEOMETRY = Metadata(("x", "y"), named_by="geometry")

#: A vertex has x and y, and may have a height and a measure.
_MAX_VERTEX_VALUES = 4


class Outline:
    """The closed rings of each of some polygons. The outline is the union of the polygons."""

    def __init__(self, source: Any, *, points_are_vertices: bool, crs: str | None = None) -> None:
        """With `points_are_vertices`, a collection of point geometries is read as one ring."""
        if source is None:
            raise ArgumentTypeError("a polygon is made of rings of vertices, not of None")
        is_column = not isinstance(source, list | tuple) and library_of(source) != "shapely"
        self._crs = crs or (crs_of(source) if is_column else None)
        self._has_own_crs = bool(self._crs)
        #: What each ring says about its two axes.
        self._stated: set[Metadata] = set()
        #: The types of the geometries that were skipped because they have no area.
        self._skipped: list[str] = []
        polygons = list(self._read(source))
        are_points = set(self._skipped) == {"Point"} and len(self._skipped) > 2
        if points_are_vertices and are_points and not any(polygons):
            polygons = [[self._vertices(source, True)]]
        if self._skipped and not any(polygons):
            raise InvalidArgumentError(
                f"a range needs an area, which a {self._skipped[0]} does not have: buffer it, or "
                "give rcp.Polygon its vertices"
            )
        closed = ([loop for ring in rings for loop in closed_loops(ring)] for rings in polygons)
        self.polygons = [loops for loops in closed if loops]
        self.metadata = _common_metadata(self._stated)._replace(crs=self._crs)

    def _read(self, source: Any, in_geometry: bool = False) -> Iterator[list[Doubles]]:
        """Yields the rings of each polygon."""
        is_list = type(source) in (list, tuple)
        if not is_list and is_geometry(source):
            # A column's own system overrides the SRID of a geometry in it.
            if not (self._has_own_crs and library_of(source) == "shapely"):
                self._add_crs(crs_of(source))
            yield from self._read_geojson(getattr(source, "__geo_interface__", source))
        elif _is_ring(source):
            yield [self._vertices(source, in_geometry)]
        elif source is not None:
            if not is_sized(source):
                raise ArgumentTypeError(
                    f"a polygon is made of rings of vertices, not of {source!r}"
                )
            if not is_list:
                self._add_crs(crs_of(source))
            rings = []
            for part in _items(source):
                if not is_sized(part) and getattr(part, "geom_type", None) == "LinearRing":
                    rings.append(self._vertices(list(part.coords), True))
                elif _is_ring(part):
                    rings.append(self._vertices(part, in_geometry))
                else:
                    yield from self._read(part, in_geometry)
            yield rings

    def _read_geojson(self, geojson: Any) -> Iterator[list[Doubles]]:
        kind = geojson.get("type")
        if kind in _MEMBERS:
            yield from self._read(geojson.get(_MEMBERS[kind]), True)
        elif kind in ("Polygon", "LinearRing") and "coordinates" in geojson:
            yield from self._read(geojson["coordinates"], True)
        elif kind in _WITHOUT_AREA:
            self._skipped += [kind] if len(geojson.get("coordinates") or ()) else []
        else:
            raise InvalidArgumentError(
                f"a polygon cannot be made from this GeoJSON of type {kind!r}"
            )

    def _vertices(self, ring: Any, in_geometry: bool) -> Doubles:
        if isinstance(ring, list | tuple) and types_of(ring) <= {list, tuple, np.ndarray}:
            if len(ring[0]) > _MAX_VERTEX_VALUES >= len(ring):
                raise InvalidArgumentError(
                    f"the polygon could be columns, as it has only {len(ring)} rows of "
                    f"{len(ring[0])}: pass one (x, y) for each vertex"
                )
            # Only some of the vertices may have a height.
            if types_of(ring) - {list, tuple} or set(map(len, ring)) != {2}:
                ring = [vertex[:2] if is_sized(vertex) else vertex for vertex in ring]
        table = read_vectors("the polygon", ring, dim=2)
        if table.values.ndim != 2 or table.values.shape[1] < 2:
            raise InvalidArgumentError("the polygon has a vertex that is no (x, y)")
        given = table.metadata
        x, y, *_ = axis_order("the polygon", given.names, table.times) or (0, 1)
        if table.times.keys() & {x, y}:
            raise ArgumentTypeError("the polygon must be real numbers: bound times with a Box")
        self._add_crs(given.crs)
        names, units = (by_axis(map(entry, (x, y))) for entry in (given.name, given.unit))
        self._stated.add(GEOMETRY if in_geometry else Metadata(names, units, None, given.named_by))
        vertices = table.values[:, [x, y]]
        if len(vertices) == 2 and (vertices[0] != vertices[1]).any():
            raise InvalidArgumentError("a ring of the polygon has only 2 rows: each is one vertex")
        return vertices

    def _add_crs(self, crs: str | None) -> None:
        self._crs = common_crs("a part of the polygon", self._crs, crs)


def _common_metadata(rings: set[Metadata]) -> Metadata:
    """What all rings say about their two axes. A bare ring leaves the others bare too."""
    common = min(rings, key=lambda ring: (len(ring.names), ring != GEOMETRY), default=GEOMETRY)
    if len({tuple(map(_meaning, ring.names)) for ring in rings if ring.names}) > 1:
        raise InvalidArgumentError("the polygon's rings have different columns: name them alike")
    units = next((ring.units for ring in rings if ring.units), ())
    for ring in rings:
        for known, given in zip(units, ring.units, strict=False):
            require_unit("a ring of the polygon", known, given)
    return common._replace(units=units)


def _meaning(name: str | None) -> int | str:
    return folded(name) if (role := role_of(name)) is None else role


def _items(source: Any) -> Any:
    if isinstance(source, Mapping):
        return list(source.values())
    if isinstance(source, list | tuple):
        return source
    return read_list("the polygon", source).values if hasattr(source, "__array__") else list(source)


def _is_ring(source: Any) -> bool:
    """Whether the source holds vertices, and not rings or polygons."""
    if not isinstance(source, list | tuple):
        if is_geometry(source) or not is_sized(source):
            return False
        if is_frame(source) or struct_fields(source):
            return not (is_pandas(source, 2) and source.size and is_geometry(source.iat[0, 0]))
        if isinstance(source, set | frozenset):
            # A set of polygons is a union. A set of vertices is refused when it is read.
            return any(isinstance(item, tuple) for item in source)
    items = _items(source)
    return len(items) > 0 and _is_vertex(items[0])


def _is_vertex(item: Any) -> bool:
    if isinstance(item, np.void):
        return True
    if not isinstance(item, list | tuple):
        is_table = (is_frame(item) and not isinstance(item, Mapping)) or struct_fields(item)
        if is_geometry(item) or not is_sized(item) or is_table:
            return False
    values = _items(item)
    if len(values) < 2 or values[0] is None:
        return False
    return not (is_sized(values[0]) or is_geometry(values[0]))


def closed_loops(ring: Doubles) -> Iterator[Doubles]:
    """The C ABI ends a ring where it first returns to its start, so it is cut at each return."""
    if not len(ring):
        return
    starts = [0, *np.flatnonzero((ring[1:, :2] == ring[0, :2]).all(axis=1)) + 1]
    for start, end in zip(starts, [*starts[1:], len(ring)], strict=True):
        if end - start > 1:
            # A spike's tip is doubled, since a ring needs three corners.
            tip = ring[end - 1 : end] if end - start == 2 else ring[:0]
            yield np.concatenate([ring[start:end], tip, ring[:1]])


def _is_on_pole(path: Doubles) -> NDArray[np.bool_]:
    return np.abs(path[:, 1]) >= 90 - 1e-6


def long_edges(path: Doubles) -> NDArray[np.bool_]:
    """Which edges of a path could run either way round the globe."""
    steps, on_pole = np.diff(path[:, 0]), _is_on_pole(path)
    is_long: NDArray[np.bool_] = (np.abs(steps) > 180) & ~(on_pole[:-1] & on_pole[1:])
    # An edge across the whole map is a band's side, unless the path continues beyond it.
    is_whole = np.abs(np.abs(steps) - 360) < 1e-6
    continues = (np.roll(steps, 1) * steps < 0) & (np.roll(steps, -1) * steps < 0)
    is_long &= ~is_whole | continues
    return is_long


def long_edge_fault(polygon: Doubles) -> str | None:
    """Why the globe cannot take a packed polygon, if an edge could run either way round it."""
    vertices = polygon.reshape(-1, 2)
    while len(vertices) and vertices[:, 0].max() - vertices[:, 0].min() > 180:
        length = 2 + np.argmax((vertices[1:] == vertices[0]).all(axis=1))
        ring, vertices = vertices[:length], vertices[length:]
        if not long_edges(ring).any():
            continue
        steps = np.diff(ring[:, 0])
        if round(float(np.sign(steps[np.abs(steps) > 180]).sum())) and not _is_on_pole(ring).any():
            return (
                "the outline seems to circle a pole, but its edges are straight in longitude and "
                "latitude: close it along latitude 90 or -90, or use a Disk"
            )
        return (
            "an edge of the outline spans over 180 degrees of longitude, so it could run either "
            "way: to cross the antimeridian write 190 for -170, or else add a vertex on the way"
        )
    return None
