"""Reads outlines: polygons as GIS tools write them, and rings in any container of points."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._errors import ArgumentTypeError, InvalidArgumentError, warn
from .arrays import Doubles, is_pandas, is_sized, library_of, types_of
from .columns import read_list, struct_fields
from .crs import crs_of
from .frames import is_frame
from .metadata import NO_METADATA, Metadata, merge
from .rows import is_geometry
from .tables import read_vectors

_MEMBERS = {
    "MultiPolygon": "coordinates",
    "Feature": "geometry",
    "FeatureCollection": "features",
    "GeometryCollection": "geometries",
}
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")

#: A vertex has x and y, and may have a height and a measure.
_MAX_VERTEX_VALUES = 4


class Outline:
    """The closed rings of each of some polygons. The outline is the union of the polygons."""

    def __init__(self, source: Any, *, points_are_vertices: bool, crs: str | None = None) -> None:
        """With `points_are_vertices`, a collection of point geometries is read as one ring."""
        if source is None:
            raise ArgumentTypeError("a polygon is made of rings of vertices, not of None")
        is_column = not isinstance(source, list | tuple) and library_of(source) != "shapely"
        self.metadata = Metadata(crs=crs or (crs_of(source) if is_column else None))
        self._has_own_crs = bool(self.metadata.crs)
        #: The types of the geometries that were skipped because they have no area.
        self._skipped: list[str] = []
        polygons = list(self._read(source))
        are_points = set(self._skipped) == {"Point"} and len(self._skipped) > 2
        if points_are_vertices and are_points and not any(polygons):
            polygons = [[self._vertices(source)]]
        #: What to tell the caller, if the outline is empty because all of it was skipped.
        self.no_area_warning = None
        if self._skipped and not any(polygons):
            cure = f"GeoJSON of type {self._skipped[0]!r}: buffer it, or give rcp.Polygon vertices"
            if not polygons:
                raise InvalidArgumentError(f"a polygon cannot be made from {cure}")
            self.no_area_warning = f"the range is empty, since there is no area in {cure}"
        closed = ([loop for ring in rings for loop in _closed_loops(ring)] for rings in polygons)
        self.polygons = [loops for loops in closed if loops]

    def _read(self, source: Any) -> Iterator[list[Doubles]]:
        """Yields the rings of each polygon."""
        is_list = type(source) in (list, tuple)
        if not is_list and is_geometry(source):
            # A column's own system overrides the SRID of a geometry in it.
            if not (self._has_own_crs and library_of(source) == "shapely"):
                self._add(Metadata(crs=crs_of(source)))
            yield from self._read_geojson(getattr(source, "__geo_interface__", source))
        elif _is_ring(source):
            yield [self._vertices(source)]
        elif source is not None:
            if not is_sized(source):
                raise ArgumentTypeError(
                    f"a polygon is made of rings of vertices, not of {source!r}"
                )
            if not is_list:
                self._add(Metadata(crs=crs_of(source)))
            rings = []
            for part in _items(source):
                if not is_sized(part) and getattr(part, "geom_type", None) == "LinearRing":
                    part = list(part.coords)
                if _is_ring(part):
                    rings.append(self._vertices(part))
                else:
                    yield from self._read(part)
            yield rings

    def _read_geojson(self, geojson: Any) -> Iterator[list[Doubles]]:
        kind = geojson.get("type")
        if kind in _MEMBERS:
            yield from self._read(geojson.get(_MEMBERS[kind]))
        elif kind in ("Polygon", "LinearRing") and "coordinates" in geojson:
            yield from self._read(geojson["coordinates"])
        elif kind in _WITHOUT_AREA:
            self._skipped.append(kind)
        else:
            raise InvalidArgumentError(
                f"a polygon cannot be made from this GeoJSON of type {kind!r}"
            )

    def _vertices(self, ring: Any) -> Doubles:
        if isinstance(ring, list | tuple) and types_of(ring) <= {list, tuple, np.ndarray}:
            if len(ring[0]) > _MAX_VERTEX_VALUES and 2 < len(ring) <= _MAX_VERTEX_VALUES:
                warn("the polygon is read as rows, but could be columns: write numpy.array(rows)")
            # Only some of the vertices may have a height.
            if types_of(ring) - {list, tuple} or set(map(len, ring)) != {2}:
                ring = [vertex[:2] if is_sized(vertex) else vertex for vertex in ring]
        values, times, metadata = read_vectors("the polygon", ring, dim=2)
        if values.ndim != 2 or values.shape[1] < 2:
            raise InvalidArgumentError("the polygon has a vertex that is no (x, y)")
        if times.keys() & {0, 1}:
            raise ArgumentTypeError("the polygon must be real numbers: bound times with a Box")
        if metadata != NO_METADATA:
            self._add(metadata._replace(names=metadata.names[:2], units=metadata.units[:2]))
        vertices = values[:, :2]
        if len(vertices) == 2 and (vertices[0] != vertices[1]).any():
            raise InvalidArgumentError("a ring of the polygon has only 2 rows: each is one vertex")
        return vertices

    def _add(self, metadata: Metadata) -> None:
        if metadata != NO_METADATA:
            self.metadata = merge("a part of the polygon", self.metadata, metadata)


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


def _closed_loops(ring: Doubles) -> Iterator[Doubles]:
    """The C ABI ends a ring where it first returns to its start, so it is cut at each return."""
    if not len(ring):
        return
    starts = [0, *np.flatnonzero((ring[1:] == ring[0]).all(axis=1)) + 1]
    for start, end in zip(starts, [*starts[1:], len(ring)], strict=True):
        if end - start > 1:
            # A spike's tip is doubled, since a ring needs three corners.
            tip = ring[end - 1 : end] if end - start == 2 else ring[:0]
            yield np.concatenate([ring[start:end], tip, ring[:1]])


def geographic_warning(polygons: list[list[Doubles]]) -> str | None:
    """Why straight edges in longitude and latitude are probably not what the outline means."""
    for ring in (ring for rings in polygons for ring in rings):
        if not 180 < ring[:, 0].max() - ring[:, 0].min() <= 1080:
            continue
        steps, on_pole = np.diff(ring[:, 0]), np.abs(ring[:, 1]) >= 90 - 1e-6
        is_long = (np.abs(steps) > 180) & ~(on_pole[:-1] & on_pole[1:])
        # An edge across the whole map is a band's side, unless the ring continues beyond it.
        is_whole = np.abs(np.abs(steps) - 360) < 1e-6
        continues = (np.roll(steps, 1) * steps < 0) & (np.roll(steps, -1) * steps < 0)
        if not (is_long & (~is_whole | continues)).any():
            continue
        if round(float(np.sign(steps[is_long]).sum())) and not on_pole.any():
            return (
                "the outline seems to circle a pole, but its edges are straight in longitude and "
                "latitude: close it along latitude 90 or -90, or use a Disk"
            )
        return (
            "an edge of the outline spans over 180 degrees of longitude, and runs the long way "
            "round: to cross the antimeridian write 190 for -170, or else add a vertex on the way"
        )
    return None
