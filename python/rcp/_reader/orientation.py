"""Tells a sequence of columns from a sequence of rows. Where both are plausible, it refuses."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InvalidArgumentError
from .arrays import is_sized, library_of, types_of
from .arrow import as_geoarrow
from .columns import as_name
from .names import role_of
from .rows import row_names

MAX_DIM = 32

#: Points of up to this many axes are ordinary, however few there are.
_USUAL_DIM = 3


def are_columns(name: str, items: Sequence[Any], dim: int | None, is_range: bool) -> bool:
    """Whether the items are columns. `dim` is the expected number of axes, if one is known.

    The index checks a range's dimension, so its values are in doubt only if they form a square.
    """
    kinds = {kind for kind in types_of(items) if not issubclass(kind, list | tuple | Mapping)}
    if len(items) > MAX_DIM or not kinds or not all(map(is_sized, items)):
        return False
    count, length, is_list = len(items), len(items[0]), isinstance(items, list)
    series = [item for item in items if hasattr(item, "iloc")]
    named = [item for item in items if hasattr(item, "iloc") or library_of(item) == "polars"]
    names = [item.name for item in named if as_name(getattr(item, "name", None))]
    if any(map(_is_column, items)) or len(set(map(_holds_times, items))) > 1 or not length:
        return True
    if (series or names) and length > MAX_DIM:
        return True
    if names:
        # In a list, they may also be the rows of a frame whose index is text.
        has_role = any(role_of(title) is not None for title in names)
        if has_role or not is_list or not (count > length > 1 or any(map(row_names, series))):
            return True
        is_plain = count != length == dim
    elif count != length == dim or types_of(items) == {np.void} or len(set(map(len, items))) > 1:
        return False
    elif series:
        is_plain = all(map(row_names, series)) and (count >= length or len(series) < count)
    elif is_list and all(isinstance(item, np.ndarray | list | tuple) for item in items):
        is_plain = count >= length or length <= _USUAL_DIM or is_range
    else:
        is_plain = count > length or (count == 1 and length <= _USUAL_DIM)
    if is_plain or (is_range and count != length):
        return False
    raise InvalidArgumentError(
        f"{name} could be {count} rows of {length} or {count} columns of {length}: write "
        "numpy.array(rows) for rows, and for columns a dict such as {'x': x, 'y': y}"
    )


def require_columns_in_dict(name: str, source: Mapping[Any, Any], dim: int | None) -> None:
    """Refuses a dict such as `{id: (x, y)}`, whose values would be read as columns."""
    rows = list(source.values())
    if len(rows) == dim or not all(type(row) in (list, tuple, np.ndarray) for row in rows):
        return
    if not rows or not is_sized(rows[0]) or not 2 <= len(rows[0]) <= min(len(rows), _USUAL_DIM):
        return
    if any(role_of(as_name(key)) is not None for key in source):
        return
    if not row_names(source) or len(rows) > len(rows[0]) or isinstance(rows[0], tuple):
        raise InvalidArgumentError(
            f"{name} could be {len(rows)} columns, or a point for each key: write "
            "list(points.values()) for rows, and a data frame for columns"
        )


def _is_column(item: Any) -> bool:
    """Whether only a column has this type: a GeoSeries, a chunked array or an index of pandas."""
    if hasattr(item, "iloc"):
        return hasattr(type(item), "__geo_interface__")
    is_pandas_array = library_of(item) in ("pandas", "geopandas") and hasattr(item, "dtype")
    return hasattr(item, "num_chunks") or is_pandas_array or bool(as_geoarrow(item))


def _holds_times(item: Any) -> bool:
    return getattr(getattr(item, "dtype", None), "kind", None) in ("m", "M")
