"""The types of Arrow and polars columns: structs, time zones and GeoArrow's extensions."""

import json
from typing import Any, NamedTuple

import numpy as np

from .arrays import library_of
from .crs import as_text


class GeoArrow(NamedTuple):
    """A column of one of GeoArrow's types."""

    extension: str
    crs: str | None
    #: The column without its extension.
    storage: Any


def is_arrow_array(source: Any) -> bool:
    """The array of an extension type may have a class from any package."""
    return hasattr(type(source), "null_count") and hasattr(type(source), "type")


def unwrap_arrow(source: Any) -> Any:
    """The Arrow array inside a pandas column, if there is one."""
    if hasattr(getattr(source, "dtype", None), "pyarrow_dtype"):
        return getattr(source, "array", source).__arrow_array__()
    return source


def type_of(source: Any) -> Any:
    source = unwrap_arrow(source)
    return source.type if is_arrow_array(source) else getattr(source, "dtype", None)


def zone_of(source: Any) -> Any:
    kind = type_of(source)
    kind = getattr(kind, "inner", kind)
    return getattr(kind, "tz", None) or getattr(kind, "time_zone", None)


def struct_fields(source: Any) -> list[tuple[str, Any]] | None:
    """The named fields of a NumPy structured array, or of an Arrow or polars struct column."""
    source, kind = unwrap_arrow(source), type_of(source)
    if isinstance(source, np.ndarray | np.void) and source.dtype.names:
        return [(field, source[field]) for field in source.dtype.names]
    if is_arrow_array(source) and type(kind).__name__ == "StructType":
        return [(kind.field(k).name, field) for k, field in enumerate(source.flatten())]
    if library_of(source) == "polars" and hasattr(kind, "fields"):
        return [(field.name, field) for field in source.struct.unnest().get_columns()]
    return None


def as_geoarrow(source: Any, field_tags: Any = None) -> GeoArrow | None:
    """Finds the extension in the column's type, or in its field's tags if it is not registered."""
    if isinstance(source, GeoArrow):
        return source
    kind, tags = type_of(source), field_tags or {}
    if (extension := getattr(kind, "extension_name", "")).startswith("geoarrow."):
        text, storage = kind.__arrow_ext_serialize__(), unwrap_arrow(source).cast(kind.storage_type)
    elif hasattr(kind, "ext_name") and (extension := kind.ext_name()).startswith("geoarrow."):
        text, storage = kind.ext_metadata(), source.ext.storage()
    elif (extension := tags.get(b"ARROW:extension:name", b"").decode()).startswith("geoarrow."):
        text, storage = tags.get(b"ARROW:extension:metadata"), source
    else:
        return None
    return GeoArrow(extension, as_text(json.loads(text or "{}").get("crs")), storage)
