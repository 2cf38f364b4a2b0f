"""Finds and compares coordinate reference systems. Each is held as text that pyproj can read."""

import functools
import importlib
import json
import math
import sys
from collections.abc import Mapping
from typing import Any

from .._errors import InvalidArgumentError
from .arrays import is_pandas, library_of

#: The names of WGS 84 longitude and latitude, which are recognised without pyproj.
_WGS84_ENDINGS = ("EPSG:4326", "EPSG::4326", "CRS84")
#: The symbols that libraries of quantities have for the units that PROJ spells out.
_SYMBOLS = {"metre": "m", "kilometre": "km", "foot": "ft", "degree": "deg"}


def crs_of(source: Any) -> str | None:
    """The system that a GeoPandas object, a Shapely geometry or GeoJSON states."""
    if isinstance(source, Mapping):
        member = source.get("crs") if isinstance(source.get("type"), str) else None
        properties = member.get("properties") if isinstance(member, Mapping) else None
        crs = properties.get("name") if isinstance(properties, Mapping) else None
    elif is_pandas(source, 1):
        crs = getattr(getattr(source, "array", None), "crs", None)
    elif library_of(source) == "shapely" and hasattr(type(source), "geom_type"):
        srid = getattr(sys.modules["shapely"], "get_srid", lambda _: 0)(source)
        crs = f"EPSG:{srid}" if srid > 0 else None
    else:
        crs = getattr(source, "crs", None) if hasattr(type(source), "crs") else None
    return as_text(crs)


def as_text(crs: Any) -> str | None:
    if hasattr(crs, "srs"):
        return str(crs.srs)
    if hasattr(crs, "to_wkt"):
        return str(crs.to_wkt())
    if isinstance(crs, Mapping):
        return json.dumps(crs)
    return crs if isinstance(crs, str) and crs else None


def describe(crs: str) -> str:
    parsed = _parse(crs)
    return crs[:60] if parsed is None or len(crs) <= 60 else str(parsed.name)


def common_crs(name: str, known: str | None, given: str | None) -> str | None:
    """The system of both. Two that give a place different coordinates are refused."""
    if known and given and known != given and not _are_equivalent(known, given):
        raise InvalidArgumentError(
            f"{name} is in the coordinate system {describe(given)}, but is used with coordinates "
            f"in {describe(known)}: convert it with to_crs"
        )
    return known or given


def is_in_degrees(crs: str) -> bool | None:
    """Whether the coordinates are longitude and latitude in degrees. None if pyproj cannot say."""
    if crs.upper().endswith(_WGS84_ENDINGS):
        return True
    if (parsed := _parse(crs)) is None:
        return None
    radians = parsed.axis_info[0].unit_conversion_factor if parsed.is_geographic else 0
    return math.isclose(radians, math.radians(1))


@functools.lru_cache(maxsize=64)
def units_of(crs: str) -> tuple[str, ...]:
    """The units of x, y and, if the system has heights, z. It is empty if pyproj cannot say."""
    axes = () if (parsed := _parse(crs)) is None else parsed.axis_info
    return tuple(_SYMBOLS.get(axis.unit_name, axis.unit_name) for axis in axes)


@functools.lru_cache(maxsize=64)
def _parse(crs: str) -> Any:
    try:
        return importlib.import_module("pyproj").CRS.from_user_input(crs)
    except (ImportError, RuntimeError):
        return None


@functools.lru_cache(maxsize=64)
def _are_equivalent(first: str, second: str) -> bool:
    if first.upper().endswith(_WGS84_ENDINGS) and second.upper().endswith(_WGS84_ENDINGS):
        return True
    a, b = _parse(first), _parse(second)
    if a is None or b is None:
        return False
    if a.equals(b, ignore_axis_order=True):
        return True
    # Systems can differ in name alone, as WGS 84 with and without heights does. They count as one
    # if PROJ puts three places in the smaller area of use within a few millimetres in both.
    areas = [crs.area_of_use.bounds for crs in (a, b) if crs.area_of_use]
    if not areas:
        return False
    west, south, east, north = min(areas, key=lambda area: area[3] - area[1])
    east += 360 * (east < west)
    lon = [west + (east - west) * part for part in (0.1, 0.5, 0.9)]
    lat = [south + (north - south) * part for part in (0.1, 0.5, 0.9)]
    between = importlib.import_module("pyproj").Transformer.from_crs
    try:
        ours, theirs = (between(4326, crs, always_xy=True).transform(lon, lat) for crs in (a, b))
    except RuntimeError:
        return False
    pairs = zip([*ours[0], *ours[1]], [*theirs[0], *theirs[1]], strict=True)
    return all(
        math.isfinite(p) and math.isclose(p, q, rel_tol=1e-9, abs_tol=1e-9) for p, q in pairs
    )
