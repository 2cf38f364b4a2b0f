"""Tells a list of columns from a list of rows. Where both are plausible, it warns or refuses."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InvalidArgumentError, warn
from .arrays import is_pandas, is_sized, library_of, types_of
from .columns import is_dask

MAX_DIM = 32

#: Points of up to this many axes are ordinary, however few there are.
_USUAL_DIM = 3

#: Whatever has one of these names is a column.
_AXIS_NAMES = {"x", "y", "lon", "lat", "longitude", "latitude"}


def are_columns(name: str, items: Sequence[Any], dim: int | None, prefer_rows: bool) -> bool:
    """Whether the items are columns. `dim` is the expected number of axes, if one is known.

    With `prefer_rows`, only items that are evidently columns count as such. That is safe for the
    values of a range, since the index checks their dimension.
    """
    kinds = [kind for kind in types_of(items) - {list, tuple} if not issubclass(kind, Mapping)]
    if len(items) > MAX_DIM or not any(hasattr(kind, "__len__") for kind in kinds):
        return False
    if any(is_dask(item) and hasattr(item, "divisions") for item in items):
        return True
    try:
        count, (length,) = len(items), set(map(len, items))
    except (TypeError, ValueError):
        return False

    def message(reading: str) -> str:
        return _ambiguity(name, reading, count, length)

    if count != length == dim:
        return False
    if any(map(_is_column, items)) or len(set(map(_holds_times, items))) > 1:
        if not prefer_rows and dim != count > length > 1 and _could_be_named_rows(items):
            warn(message("is read as columns, but could be"))
        return True
    if prefer_rows or any(isinstance(item, str | bytes | np.void) for item in items):
        return False
    if not length:
        return True
    if series := [item for item in items if hasattr(item, "iloc")]:
        if length > MAX_DIM:
            return True
        are_rows = all(map(_is_row, series))
        if are_rows and (count >= length or len(series) < count):
            return False
        # A data frame names each of its rows, so series without names were not taken from one.
        may_be_columns = not are_rows or all(item.name is None for item in series)
        if len(series) == count <= max(length, _USUAL_DIM) and may_be_columns:
            warn(message("is read as columns, but could be"))
            return True
        raise InvalidArgumentError(message("could be"))

    is_list_of_arrays = isinstance(items, list) and all(
        isinstance(item, np.ndarray | list | tuple) for item in items
    )
    if count > length or (count == length and is_list_of_arrays):
        return False
    is_arrow = any(library_of(item) == "pyarrow" for item in items)
    are_unlikely_rows = length > MAX_DIM or (length > _USUAL_DIM and (count == dim or is_arrow))
    if are_unlikely_rows and 1 < count < length:
        raise InvalidArgumentError(message("could be"))
    if length > _USUAL_DIM or (count > 1 and not is_list_of_arrays):
        warn(message("is read as rows, but could be"))
    return False


def unname_rows(name: str, source: Any) -> Any:
    """Strips the names from a list of short named series, so that they are read as rows.

    The rows of a frame with a string index and numbered columns look like named columns. As the
    centres, normals or vertices of a range they have always been read as rows.
    """
    if not (isinstance(source, list | tuple) and source and _could_be_named_rows(source)):
        return source
    count, length = len(source), len(source[0])
    if count < length:
        return source
    if count == length > 1:
        warn(_ambiguity(name, "is read as rows, but could be", count, length))
    return [series.rename("" if library_of(series) == "polars" else None) for series in source]


def _could_be_named_rows(items: Sequence[Any]) -> bool:
    """Whether all items are named series of one type, and no name is a usual one for an axis."""
    return all(
        (is_pandas(item, 1) or library_of(item) == "polars")
        and isinstance(getattr(item, "name", None), str)
        and _is_column(item)
        and item.name.lower() not in _AXIS_NAMES
        and item.dtype == items[0].dtype
        for item in items
    )


def _ambiguity(name: str, reading: str, count: int, length: int) -> str:
    return (
        f"{name} {reading} {count} rows of {length} or {count} columns of {length}: write "
        "numpy.array(rows) for rows, and for columns a dict such as {'x': x, 'y': y}"
    )


def warn_if_keyed_by_point(name: str, source: Mapping[Any, Any], dim: int | None) -> None:
    """Warns of a dict such as `{id: (x, y)}`, whose values would be read as columns."""
    rows = list(source.values())
    if len(rows) == dim or not all(type(row) in (list, tuple, np.ndarray) for row in rows):
        return
    if not rows or not is_sized(rows[0]) or not 2 <= len(rows[0]) <= min(len(rows), _USUAL_DIM):
        return
    has_names = all(isinstance(key, str) for key in source)
    if has_names and {key.lower() for key in source} & _AXIS_NAMES:
        return
    if not has_names or len(rows) > len(rows[0]) or isinstance(rows[0], tuple):
        warn(
            f"{name} is read as {len(rows)} columns, but could be a point for each key: write "
            "list(points.values()) for rows, and a data frame for columns"
        )


def _is_column(item: Any) -> bool:
    name = getattr(item, "name", None)
    if hasattr(item, "iloc"):
        is_named = isinstance(name, str) and not _has_string_labels(item)
        return is_named or hasattr(type(item), "__geo_interface__")
    if library_of(item) == "polars":
        return bool(name)
    # The rows from `itertuples` belong to pandas too, but have no dtype.
    return hasattr(item, "num_chunks") or (library_of(item) == "pandas" and hasattr(item, "dtype"))


def _is_row(series: Any) -> bool:
    return _has_string_labels(series) and not isinstance(getattr(series, "name", ""), str)


def _has_string_labels(series: Any) -> bool:
    return len(series) > 0 and isinstance(series.index[0], str)


def _holds_times(item: Any) -> bool:
    return getattr(getattr(item, "dtype", None), "kind", None) in ("m", "M")
