"""Turns a column whose items are rows, records or point geometries into one column per axis."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import is_missing, is_pandas, is_sized, objects, types_of
from .columns import Column, read_column, require_order
from .crs import common_crs, crs_of
from .metadata import ByAxis, reordering


def is_geometry(item: Any) -> bool:
    """Whether the item is GeoJSON or offers it. Asking its type spares making the GeoJSON."""
    if isinstance(item, Mapping):
        return isinstance(item.get("type"), str)
    return hasattr(type(item), "__geo_interface__") or hasattr(item, "__geo_interface__")


def holds_rows(items: NDArray[Any]) -> bool:
    if items.dtype != object or items.ndim != 1:
        return False
    examples = (next(x for x in items if type(x) is kind) for kind in types_of(items))
    return any(is_geometry(item) or is_sized(item) for item in examples)


def row_names(row: Any) -> ByAxis:
    """The names of a record's values: a named tuple's fields, a dict's keys, a series' labels."""
    if isinstance(row, tuple):
        names = getattr(row, "_fields", ())
    elif isinstance(row, Mapping):
        names = () if is_geometry(row) else row
    else:
        names = row.index if is_pandas(row, 1) else ()
    return tuple(names) if all(isinstance(name, str) for name in names) else ()


def split_rows(name: str, column: Column) -> list[Column]:
    """One column for each axis. Records are matched by name to the first of them."""
    items = column.values
    if (coordinates := _shapely_coordinates(items)) is not None:
        crs = column.crs
        # A column's own system overrides the SRIDs of its geometries.
        for srid in () if crs else np.unique(sys.modules["shapely"].get_srid(items)):
            crs = common_crs(name, crs, f"EPSG:{srid}" if srid > 0 else None)
        return [column._replace(values=axis, name=None, crs=crs) for axis in coordinates.T]
    names, crs = row_names(items[0]), column.crs
    for item in items if any(issubclass(kind, Mapping) for kind in types_of(items)) else ():
        crs = common_crs(name, crs, crs_of(item))
    rows = [_read_row(name, number, item, names) for number, item in enumerate(items)]
    if len(set(map(len, rows))) > 1:
        raise InvalidArgumentError(f"{name} has rows of different lengths")
    values = objects(value for row in rows for value in row).reshape(len(rows), -1)
    axes = [read_column(name, axis) for axis in values.T]
    return [
        Column(
            axis.values, names[k] if names else None, axis.unit or column.unit, column.zoned, crs
        )
        for k, axis in enumerate(axes)
    ]


def _shapely_coordinates(items: NDArray[Any]) -> NDArray[Any] | None:
    """The fast path, for Shapely points that are not empty and all have as many axes."""
    shapely = sys.modules.get("shapely")
    if not (shapely and hasattr(shapely, "get_coordinates") and types_of(items) == {shapely.Point}):
        return None
    has_z = shapely.has_z(items)
    coordinates: NDArray[Any] = shapely.get_coordinates(items, include_z=has_z.any())
    return coordinates if len(coordinates) == len(items) and has_z.all() == has_z.any() else None


def _read_row(name: str, number: int, item: Any, names: ByAxis) -> Any:
    if type(item) in (list, tuple) and item:
        return item
    if is_geometry(item):
        item = _point_coordinates(name, number, item)
    elif isinstance(item, Mapping) or row_names(item):
        own = row_names(item)
        values = list(item.values() if isinstance(item, Mapping) else item)
        order = reordering(names, own)
        if isinstance(item, Mapping) and not (order or (own and own == names)):
            raise ArgumentTypeError(
                f"row {number} of {name} is a dict, so all rows must have the same strings as keys"
            )
        item = [values[k] for k in order] if order else values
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
            f"row {number} of {name} is a {geojson.get('type')}, not a point: pass its vertices "
            "or its centroid"
        )
    coordinates = geojson.get("coordinates")
    # Shapely appends a point's measure (M) to its coordinates, where it would pass for a height.
    has_z = getattr(point, "has_z", None)
    return coordinates[: 2 + bool(has_z)] if isinstance(has_z, bool | np.bool_) else coordinates
