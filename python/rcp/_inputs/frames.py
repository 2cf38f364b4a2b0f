"""Takes the columns out of containers that store columns: frames, tables, dicts and structs."""

import json
import re
from collections.abc import Mapping
from typing import Any

from .._errors import ArgumentTypeError, warn
from .arrays import is_pandas, library_of
from .columns import Column, read_column, struct_fields
from .crs import as_text
from .rows import is_geometry, split_rows

#: Each column as its library holds it, after its name.
NamedColumns = list[tuple[Any, Any]]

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


def frame_columns(name: str, source: Any, dim: int | None) -> NamedColumns | None:
    """The columns that hold coordinates, or None if the source does not store columns."""
    if not is_frame(source):
        return struct_fields(source)
    index_names: list[Any] = []
    if isinstance(source, Mapping):
        columns = list(source.items())
    elif hasattr(type(source), "colnames"):
        columns = [(title, source[title]) for title in source.colnames]
    elif is_pandas(source, 2):
        if is_geometry(source) and hasattr(source, "geometry"):
            return [(None, source.geometry)]
        columns = [(title, source.iloc[:, k]) for k, title in enumerate(source.columns)]
    elif library_of(source) == "pyarrow":
        fields = zip(source.schema, source.columns, strict=True)
        columns = [one for field, column in fields for one in _arrow_columns(name, field, column)]
        index_names = (source.schema.pandas_metadata or {}).get("index_columns", [])
    else:
        columns = [(column.name, column) for column in source.get_columns()]
    return _without_index(name, columns, index_names, dim)


def _without_index(
    name: str, columns: NamedColumns, index_names: list[Any], dim: int | None
) -> NamedColumns:
    """Leaves out a pandas index that became a column, unless the number of axes counts it in."""
    if len(columns) == dim:
        return columns
    columns = [one for one in columns if not _UNNAMED_INDEX.fullmatch(str(one[0]))] or columns
    data = [one for one in columns if one[0] not in index_names] or columns
    if len(data) < len(columns) != dim:
        if len(data) == dim:
            return data
        titles = [title for title, _ in columns if title in index_names]
        warn(
            f"{name} has a data frame's index among its columns, and {titles} is read as an axis: "
            "drop it, or give weights for the axes that you mean"
        )
    return columns


def _arrow_columns(name: str, field: Any, column: Any) -> NamedColumns:
    """One column, or the axes of a GeoArrow point column without its measure (M)."""
    tags = field.metadata or {}
    extension = tags.get(b"ARROW:extension:name", b"").decode()
    if not extension.startswith("geoarrow."):
        return [(field.name, column)]
    if extension != "geoarrow.point":
        raise ArgumentTypeError(
            f"{name} has a column of {extension}: encode its points as geoarrow.point, or read it "
            "with GeoPandas"
        )
    crs = as_text(json.loads(tags.get(b"ARROW:extension:metadata") or "{}").get("crs"))
    axes: list[Column]
    if fields := struct_fields(column):
        axes = [read_column(name, values) for title, values in fields if title != "m"]
    else:
        whole, layout = read_column(name, column), field.type.value_field.name
        axes = split_rows(name, whole) if len(column) else [whole] * field.type.list_size
        axes = axes[:-1] if layout in ("xym", "xyzm") else axes
    return [(None, axis._replace(crs=crs)) for axis in axes]
