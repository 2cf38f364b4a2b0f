"""Turns a column whose items are rows, records or point geometries into one column per axis."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import is_missing, is_pandas, is_sized, objects, types_of
from .arrow import GeoArrow, struct_fields, type_of
from .columns import Column, read_column, require_order
from .crs import common_crs, crs_of
from .names import Names, position

#: The endings of GeoJSON's types. A record with another "type" is an ordinary row.
_GEOJSON_TYPES = "Point", "LineString", "LinearRing", "Polygon", "Feature", "Collection"


def is_geometry(item: Any) -> bool:
    """Whether the item is GeoJSON or offers it. Asking its type spares making the GeoJSON."""
    if isinstance(item, Mapping):
        return isinstance(kind := item.get("type"), str) and kind.endswith(_GEOJSON_TYPES)
    return hasattr(type(item), "__geo_interface__") or hasattr(item, "__geo_interface__")


def holds_rows(items: NDArray[Any]) -> bool:
    if items.dtype != object or items.ndim != 1:
        return False
    examples = (next(x for x in items if type(x) is kind) for kind in types_of(items))
    return any(is_geometry(item) or is_sized(item) for item in examples)


def row_names(row: Any) -> tuple[str, ...]:
    """The names of a record's values: a named tuple's fields, a dict's keys, a series' labels."""
    if isinstance(row, tuple):
        names = getattr(row, "_fields", ())
    elif isinstance(row, Mapping):
        names = () if is_geometry(row) else row
    elif isinstance(row, np.void):
        names = row.dtype.names or ()
    else:
        names = row.index if is_pandas(row, 1) else ()
    return tuple(names) if all(isinstance(name, str) for name in names) else ()


def geometry_axes(axes: Iterable[NDArray[Any]], column: Column) -> list[Column]:
    """The coordinates of a column's points as x, y and any z. A fourth is a measure (M)."""
    named = zip("xyz", axes, strict=False)
    return [column._replace(values=axis, name=title, is_geometric=True) for title, axis in named]


def split_geoarrow(name: str, points: GeoArrow) -> list[Column]:
    if points.extension != "geoarrow.point":
        raise ArgumentTypeError(
            f"{name} has a column of {points.extension}: encode its points as geoarrow.point, or "
            "read it with GeoPandas"
        )
    if fields := struct_fields(points.storage):
        axes = [read_column(name, dict(fields)[k]).values for k in "xyz" if k in dict(fields)]
    else:
        kind, whole = type_of(points.storage), read_column(name, points.storage)
        width = kind.list_size if hasattr(kind, "list_size") else kind.size
        layout = kind.value_field.name if hasattr(kind, "value_field") else None
        if width == 3 and layout not in ("xyz", "xym"):
            raise InvalidArgumentError(
                f"{name} has GeoArrow points that do not say whether their third value is a height "
                "or a measure: encode them with separate coordinates, as interleaved=False does"
            )
        if whole.values.ndim == 1 and len(whole.values):
            axes = [axis.values for axis in split_rows(name, whole)]
        else:
            axes = list(whole.values.reshape(-1, width).T)
        axes = axes[:2] if layout == "xym" else axes
    return geometry_axes(axes, Column(np.empty(0), crs=points.crs))


def split_rows(name: str, column: Column) -> list[Column]:
    """One column for each axis. Records are matched by name to the first of them."""
    items, crs = column.values, column.crs
    kinds = types_of(items)
    if (coordinates := _shapely_coordinates(items, kinds)) is not None:
        # A column's own system overrides the SRIDs of its geometries.
        for srid in () if crs else np.unique(sys.modules["shapely"].get_srid(items)):
            crs = common_crs(name, crs, f"EPSG:{srid}" if srid > 0 else None)
        return geometry_axes(coordinates.T, column._replace(crs=crs))
    names, rows = row_names(items[0]), items
    if not (kinds <= {list, tuple} or (len(kinds) == 1 and isinstance(items[0], tuple))):
        rows = objects(_read_row(name, number, item, names) for number, item in enumerate(items))
    if len(lengths := set(map(len, rows))) > 1 or lengths == {0}:
        raise InvalidArgumentError(f"{name} has rows of different lengths, or empty ones")
    axes = [read_column(name, values) for values in zip(*rows, strict=True)]
    if is_geometry(items[0]):
        for item in items:
            crs = common_crs(name, crs, crs_of(item))
        return geometry_axes((axis.values for axis in axes), column._replace(crs=crs))
    return [
        column._replace(values=axis.values, name=title, unit=axis.unit or column.unit)
        for title, axis in zip(names or [None] * len(axes), axes, strict=True)
    ]


def _shapely_coordinates(items: NDArray[Any], kinds: set[type]) -> NDArray[Any] | None:
    """The fast path, for Shapely points that are not empty and all have as many axes."""
    shapely = sys.modules.get("shapely")
    if not (shapely and hasattr(shapely, "get_coordinates") and kinds == {shapely.Point}):
        return None
    has_z = shapely.has_z(items)
    coordinates: NDArray[Any] = shapely.get_coordinates(items, include_z=has_z.any())
    return coordinates if len(coordinates) == len(items) and has_z.all() == has_z.any() else None


def _read_row(name: str, number: int, item: Any, names: Names) -> Any:
    if is_geometry(item):
        item = _point_coordinates(name, number, item)
    elif (own := row_names(item)) or isinstance(item, Mapping):
        values = list(item.values() if isinstance(item, Mapping) else item)
        order = [position(own, str(title)) for title in names]
        if len(names) != len(values) or None in order:
            raise ArgumentTypeError(
                f"row {number} of {name} has the names {list(own)}, but row 0 has {list(names)}: "
                "give all rows the same strings as keys"
            )
        item = [values[k] for k in order if k is not None]
    require_order(f"row {number} of {name}", item)
    if not is_sized(item) and not is_missing(item):
        raise InvalidArgumentError(f"{name} has rows of different lengths")
    if not is_sized(item) or not len(item):
        raise InvalidArgumentError(f"point {number} is missing")
    return item


def _point_coordinates(name: str, number: int, point: Any) -> Any:
    if getattr(point, "is_empty", None) is True:
        # Shapely 2.0 fails to make the GeoJSON of an empty point.
        return None
    geojson = getattr(point, "__geo_interface__", point)
    if geojson.get("type") == "Feature":
        geometry = geojson.get("geometry")
        return _point_coordinates(name, number, geometry) if is_geometry(geometry) else None
    if geojson.get("type") != "Point":
        raise ArgumentTypeError(
            f"row {number} of {name} is a {geojson.get('type')}, not a point: rcp.Geometries "
            "measures lines and polygons"
        )
    coordinates = geojson.get("coordinates")
    # Shapely appends a point's measure (M) to its coordinates, where it would pass for a height.
    has_z = getattr(point, "has_z", None)
    return coordinates[: 2 + bool(has_z)] if isinstance(has_z, bool | np.bool_) else coordinates
