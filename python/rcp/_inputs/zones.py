"""Finds the time zone of an input, so that times can be given back in it."""

import datetime as dt
import itertools
import zoneinfo
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .arrays import is_pandas, library_of
from .columns import struct_fields

#: The items of a sequence that are looked at: enough for every column, or every value of a row.
_ITEMS = 32


def zone_of(source: Any) -> dt.tzinfo:
    """The zone that the input's times have, or UTC if they have several."""
    zones = {str(zone): zone for zone in _zones(source, depth=3)}
    zone = zones.popitem()[1] if len(zones) == 1 else dt.timezone.utc
    if isinstance(zone, dt.tzinfo):
        return zone
    if zone[0] in "+-":
        return dt.datetime.strptime(zone, "%z").tzinfo or dt.timezone.utc
    return dt.timezone.utc if zone == "UTC" else zoneinfo.ZoneInfo(zone)


def _zones(source: Any, depth: int) -> Iterator[Any]:
    kind = getattr(source, "type" if library_of(source) == "pyarrow" else "dtype", None)
    kind = getattr(kind, "pyarrow_dtype", kind)
    if zone := getattr(kind, "tz", None) or getattr(kind, "time_zone", None):
        yield zone
    elif isinstance(source, dt.datetime):
        yield from filter(None, [source.tzinfo])
    elif depth:
        for part in itertools.islice(_parts(source), _ITEMS):
            yield from _zones(part, depth - 1)


def _parts(source: Any) -> Any:
    """The columns of a table, or the items of a sequence of objects."""
    if isinstance(source, Mapping):
        return source.values()
    if hasattr(source, "_meta"):
        return [source._meta]
    if is_pandas(source, 2):
        return (column for _, column in source.items())
    if hasattr(type(source), "get_columns"):
        return source.get_columns()
    if library_of(source) == "pyarrow" and hasattr(source, "columns"):
        return source.columns
    if fields := struct_fields(source):
        return (field for _, field in fields)
    holds_objects = getattr(source, "dtype", None) is np.dtype(object) and np.ndim(source) > 0
    return source if isinstance(source, list | tuple) or holds_objects else ()
