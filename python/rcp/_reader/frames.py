"""Takes the columns out of containers that store columns: frames, tables, dicts and structs."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .arrays import is_missing, is_pandas, library_of
from .arrow import as_geoarrow, struct_fields, type_of
from .columns import as_name
from .names import folded
from .rows import is_geometry

#: Each column as its library holds it, after its name.
NamedColumns = list[tuple[str | None, Any]]

#: The names under which pandas and Dask write an unnamed index to Arrow and Parquet.
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def is_frame(source: Any) -> bool:
    return (
        (isinstance(source, Mapping) and not is_geometry(source))
        or is_pandas(source, 2)
        or hasattr(type(source), "colnames")
        or hasattr(type(source), "get_columns")
        or (library_of(source) == "pyarrow" and hasattr(source, "columns"))
    )


def frame_columns(source: Any, wanted: Collection[str | None]) -> NamedColumns | None:
    """The columns of a table, or None if the source does not store columns.

    A frame's index, and all that stands beside a column of geometries, count only if `wanted`.
    """
    if not is_frame(source):
        return [(None, source)] if as_geoarrow(source) else struct_fields(source)  # type: ignore[return-value]
    if isinstance(source, Mapping):
        return [(as_name(title), column) for title, column in source.items()]
    index_names: list[Any] = []
    if hasattr(type(source), "colnames"):
        columns = [(title, source[title]) for title in source.colnames]
    elif is_pandas(source, 2):
        columns = list(source.items())
    elif library_of(source) == "pyarrow":
        fields = zip(source.schema, source.columns, strict=True)
        columns = [(field.name, as_geoarrow(one, field.metadata) or one) for field, one in fields]
        index_names = (source.schema.pandas_metadata or {}).get("index_columns", [])
    else:
        columns = [(column.name, column) for column in source.get_columns()]

    if is_geometry(source) and hasattr(source, "geometry"):
        axes = [source.geometry.name]
    else:
        axes = [title for title, column in columns if _holds_geometries(column)] or [
            title
            for title, _ in columns
            if title not in index_names and not _UNNAMED_INDEX.fullmatch(str(title))
        ]
    asked = set(map(folded, wanted)) - {""}
    kept = [one for one in columns if one[0] in axes or folded(as_name(one[0])) in asked]
    return [(as_name(title), column) for title, column in kept]


def _holds_geometries(column: Any) -> bool:
    if isinstance(kind := type_of(column), np.dtype):
        items = (item for item in column if not is_missing(item)) if kind.kind == "O" else iter(())
        return is_geometry(next(items, None))
    return bool(as_geoarrow(column)) or getattr(kind, "name", None) == "geometry"
