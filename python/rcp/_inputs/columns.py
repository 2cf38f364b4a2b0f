"""Reads one array, series or list from any library, and keeps what it says about its values."""

import itertools
from collections.abc import Mapping, MappingView, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError, warn
from .arrays import Doubles, is_sized, library_of, objects, to_doubles, types_of
from .crs import crs_of
from .metadata import check_unit, common_unit

#: One spelling for the units that pint, Astropy and unyt write differently.
_UNIT_SPELLINGS = {"degree": "deg", "°": "deg", "radian": "rad", "dimensionless": ""}


class Column(NamedTuple):
    #: Of any type and shape. A missing value is masked, NaN, NaT or None.
    values: NDArray[Any]
    name: str | None = None
    #: The unit of a physical quantity. The unit of times is in the values' type.
    unit: str | None = None
    #: Whether datetime64 values are in UTC, and not naive.
    zoned: bool = False
    crs: str | None = None


def read_column(name: str, source: Any, *, is_row: bool = False) -> Column:
    """The values as an array. What is no sequence gives an array of 0 dimensions.

    Items in different units are refused, unless the source `is_row`: then they stay as they are.
    """
    if type(source) is np.ndarray and source.dtype != object:
        return Column(source)
    if type(source) in (float, int):
        return Column(np.array(source))
    if isinstance(source, Column):
        return source
    if isinstance(source, list | tuple):
        return _strip_units(name, Column(_list_to_array(source)), is_row)
    require_order(name, source)
    if is_dask(source):
        return read_column(name, source.compute())
    if unit := _unit_of(source):
        return Column(np.asanyarray(_magnitude(source)), unit=unit)
    title = getattr(source, "name", None)
    title = title if isinstance(title, str) and title else None
    crs, source = crs_of(source), _unwrap_arrow(source)
    column = Column(_to_array(name, source), title, None, _is_zoned(source), crs)
    return _strip_units(name, column, is_row)


def read_list(name: str, source: Any) -> Column:
    """Like `read_column`, but it takes any ordered iterable, and leaves its items as they are."""
    if hasattr(source, "__array__"):
        return read_column(name, source)
    require_order(name, source)
    try:
        items = iter(source)
    except TypeError:
        raise ArgumentTypeError(
            f"{name} must be a list, an array or a series, not {type(source).__name__}"
        ) from None
    return Column(objects(items))


def doubles(name: str, source: Any) -> Doubles:
    """Plain numbers of any shape, such as weights."""
    column = read_column(name, source)
    check_unit(name, None, column.unit)
    values = column.values
    if values.dtype == object and values.ndim == 1 and len(values) and all(map(is_sized, values)):
        rows = [doubles(name, row) for row in values]
        if len({row.shape for row in rows}) == 1:
            return np.array(rows)
    return to_doubles(name, values)


def read_number(name: str, source: Any, unit: str | None = None) -> float:
    """One number. If it is a quantity, it must be in `unit`."""
    if type(source) is float:
        return source
    column = read_column(name, source)
    if source is None or column.values.size != 1:
        raise ArgumentTypeError(f"{name} must be one real number, not {source!r}")
    check_unit(name, unit, column.unit)
    return float(to_doubles(name, column.values).item())


def require_order(name: str, source: Any) -> None:
    """Refuses a mapping or a set. Iterating would give a mapping's keys, or an arbitrary order."""
    if isinstance(source, Mapping):
        raise ArgumentTypeError(
            f"{name} must be a sequence, not a {type(source).__name__}: list its values in the "
            "order of the rows"
        )
    if isinstance(source, Set) and not isinstance(source, MappingView):
        raise ArgumentTypeError(f"{name} must be a sequence, but a set has no order: pass a list")


def struct_fields(source: Any) -> list[tuple[str, Any]] | None:
    """The named fields of a NumPy structured array, or of an Arrow or polars struct column."""
    source = _unwrap_arrow(source)
    kind = source.type if _is_arrow_array(source) else getattr(source, "dtype", None)
    if isinstance(source, np.ndarray | np.void) and source.dtype.names:
        return [(field, source[field]) for field in source.dtype.names]
    if _is_arrow_array(source) and type(kind).__name__ == "StructType":
        return [(source.type.field(k).name, field) for k, field in enumerate(source.flatten())]
    if library_of(source) == "polars" and hasattr(kind, "fields"):
        return [(field.name, field) for field in source.struct.unnest().get_columns()]
    return None


def is_dask(source: Any) -> bool:
    return library_of(source).startswith("dask") and hasattr(source, "compute")


def warn_if_computed_apart(name: str, source: Any) -> None:
    if is_dask(source) and hasattr(source, "npartitions") and not hasattr(source, "chunks"):
        warn(
            f"{name} has a Dask series, which is computed on its own, so after a shuffle its rows "
            "may not match the other columns: compute the data frame first, or use rcp.dask.Index"
        )


def _list_to_array(items: list[Any] | tuple[Any, ...]) -> NDArray[Any]:
    """An array of numbers if NumPy can make one without loss, or else of the items themselves."""
    kinds = types_of(items)
    if len({getattr(kind, "_fields", None) for kind in kinds} - {None}) > 1:
        # Named tuples of several types may list their fields in different orders.
        return objects(items)
    if all(issubclass(kind, list | tuple) for kind in kinds):
        kinds = types_of(itertools.chain.from_iterable(items))
    try:
        if any(_loses_meaning_in_numpy(kind) for kind in kinds):
            return _stack_matrices(items) if _is_matrix(items[0]) else objects(items)
        array = np.asarray(items)
    except (ValueError, TypeError, UserWarning):
        # For ragged rows NumPy 1.23 only warns, and a program may have made that an exception.
        return objects(items)
    # NumPy would make timedeltas of the integers beside one, and integers of some times.
    return objects(items) if array.dtype.kind in "mMO" and array.ndim <= 2 else array


def _is_matrix(item: Any) -> bool:
    return len(getattr(item, "shape", ())) > 1


def _stack_matrices(items: Any) -> NDArray[Any]:
    """A batch of simplices or polytopes, each given as a data frame or a masked array."""
    return np.array([doubles("a matrix", item) for item in items])


def _loses_meaning_in_numpy(kind: type) -> bool:
    """Whether `numpy.asarray` would drop such an item's mask, unit or labels."""
    has_labels = hasattr(kind, "iloc") or issubclass(kind, Mapping)
    return has_labels or _may_have_unit(kind) or issubclass(kind, np.ma.MaskedArray)


def _to_array(name: str, source: Any) -> NDArray[Any]:
    if _is_arrow_array(source) and (
        hasattr(source.type, "value_type") or hasattr(source.type, "storage_type")
    ):
        # A null in a dictionary, a run or a list can reach NumPy as some other value.
        return objects(source.to_pylist())
    if library_of(source) == "pandas" and getattr(getattr(source, "dtype", None), "tz", None):
        return np.asarray(source, f"datetime64[{source.dtype.unit}]")
    if isinstance(source, MappingView):
        return _list_to_array(list(source))  # type: ignore[call-overload]
    try:
        return source if isinstance(source, np.ma.MaskedArray) else np.asarray(source)
    except (ValueError, TypeError, UserWarning) as error:
        raise InvalidArgumentError(f"{name} cannot be read as an array: {error}") from error


def _is_arrow_array(source: Any) -> bool:
    return library_of(source) == "pyarrow" and hasattr(source, "null_count")


def _unwrap_arrow(source: Any) -> Any:
    """The Arrow array inside a pandas column, if there is one."""
    if hasattr(getattr(source, "dtype", None), "pyarrow_dtype"):
        return getattr(source, "array", source).__arrow_array__()
    return source


def _is_zoned(source: Any) -> bool:
    kind = source.type if _is_arrow_array(source) else getattr(source, "dtype", None)
    kind = getattr(kind, "inner", kind)
    return bool(getattr(kind, "tz", None) or getattr(kind, "time_zone", None))


def _may_have_unit(kind: type) -> bool:
    """The quantities of pint, Astropy and unyt all convert with a method named `to`."""
    return hasattr(kind, "to")


def _unit_of(value: Any) -> str | None:
    if not _may_have_unit(type(value)):
        return None
    unit = value.units if hasattr(value, "units") else getattr(value, "unit", None)
    if unit is None:
        return None
    text = format(unit, "~") if library_of(unit) == "pint" else str(unit)
    return _UNIT_SPELLINGS.get(text, text) or None


def _magnitude(quantity: Any) -> Any:
    return quantity.magnitude if hasattr(quantity, "magnitude") else quantity.value


def _strip_units(name: str, column: Column, keep_mixed: bool) -> Column:
    """Moves the unit of a column's items to the column, if they share one."""
    items = column.values
    if items.dtype != object or items.ndim != 1 or not any(map(_may_have_unit, types_of(items))):
        return column
    units = [_unit_of(item) for item in items]
    if len(distinct := sorted(set(filter(None, units)))) != 1:
        if distinct and not keep_mixed:
            common_unit(f"a value of {name}", distinct[0], distinct[1])
        return column
    bare = (_magnitude(item) if unit else item for item, unit in zip(items, units, strict=True))
    return column._replace(values=objects(bare), unit=distinct[0])
