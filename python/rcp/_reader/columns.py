"""Reads one array, series or list from any library, and keeps what it says about its values."""

import itertools
from collections.abc import Mapping, MappingView, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import Doubles, has_large, is_sized, library_of, objects, to_doubles, types_of
from .arrow import is_arrow_array, unwrap_arrow, zone_of
from .crs import crs_of
from .metadata import require_unit
from .together import is_dask, row_labels

#: One spelling for the units that pint, Astropy and unyt write differently.
_UNIT_SPELLINGS = {"degree": "deg", "°": "deg", "radian": "rad", "dimensionless": ""}


class Column(NamedTuple):
    #: Of any type and shape. A missing value is masked, NaN, NaT or None.
    values: NDArray[Any]
    name: str | None = None
    #: The unit of a physical quantity. The unit of times is in the values' type.
    unit: str | None = None
    #: The zone of datetime64 values, which are then in UTC.
    zone: Any = None
    crs: str | None = None
    #: The index of a pandas series.
    row_labels: Any = None
    #: Whether it is an axis of point geometries, and so has its name from them.
    is_geometric: bool = False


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
    title, labels = as_name(getattr(source, "name", None)), row_labels(source)
    if hasattr(getattr(source, "dtype", None), "units"):
        # A series of pint-pandas.
        quantity = read_column(name, source.array.quantity)
        return quantity._replace(name=title, row_labels=labels)
    values = _to_array(name, unwrap_arrow(source))
    column = Column(values, title, None, zone_of(source), crs_of(source), labels)
    return _strip_units(name, column, is_row)


def read_list(name: str, source: Any) -> Column:
    """Like `read_column`, but it takes any ordered iterable, and leaves its items as they are."""
    if hasattr(source, "__array__") or isinstance(source, Column):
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
    """Plain numbers of any shape."""
    column = read_column(name, source)
    require_unit(name, None, column.unit)
    values = column.values
    if values.dtype == object and values.ndim == 1 and len(values) and all(map(is_sized, values)):
        rows = [doubles(name, row) for row in values]
        if len({row.shape for row in rows}) == 1:
            return np.array(rows)
    return to_doubles(name, values)


def read_number(name: str, source: Any, unit: str | None = None) -> float:
    """One number. If it is a quantity, it must be in `unit`."""
    if type(source) is float or (type(source) is int and abs(source) < 1e308):
        return float(source)
    column = read_column(name, source)
    if source is None or column.values.size != 1:
        raise ArgumentTypeError(f"{name} must be one real number, not {source!r}")
    require_unit(name, unit, column.unit)
    return float(to_doubles(name, column.values).item())


def as_name(title: Any) -> str | None:
    return str(title) if isinstance(title, str) and title else None


def require_order(name: str, source: Any) -> None:
    """Refuses a mapping or a set. Iterating would give a mapping's keys, or an arbitrary order."""
    if isinstance(source, Mapping):
        raise ArgumentTypeError(
            f"{name} must be a sequence, not a {type(source).__name__}: list its values in the "
            "order of the rows"
        )
    if isinstance(source, Set) and not isinstance(source, MappingView):
        raise ArgumentTypeError(f"{name} must be a sequence, but a set has no order: pass a list")


def _list_to_array(items: list[Any] | tuple[Any, ...]) -> NDArray[Any]:
    """An array of numbers if NumPy can make one without loss, or else of the items themselves."""
    kinds = types_of(items)
    if kinds <= {list, tuple}:
        kinds = types_of(itertools.chain.from_iterable(items))
    try:
        if any(map(_loses_meaning_in_numpy, kinds)):
            return _stack_matrices(items) if _is_matrix(items[0]) else objects(items)
        array = np.asarray(items)
    except (ValueError, TypeError, UserWarning):
        # For ragged rows NumPy 1.23 only warns, and a program may have made that an exception.
        return objects(items)
    # NumPy would make timedeltas or text of the numbers beside one, and round large integers.
    kind = array.dtype.kind
    is_changed = kind in "mMO" or (kind in "SU" and len(kinds) > 1)
    if kind == "f" and kinds != {float}:
        is_changed = has_large(array[np.isfinite(array)])
    return objects(items) if is_changed and array.ndim <= 2 else array


def _is_matrix(item: Any) -> bool:
    return len(getattr(item, "shape", ())) > 1


def _stack_matrices(items: Any) -> NDArray[Any]:
    """A batch of simplices or polytopes, each given as a data frame or a masked array."""
    if any(as_name(title) for item in items for title in getattr(item, "columns", ())):
        raise ArgumentTypeError(
            "the names in a list of tables cannot be matched to axes: make a range of each table, "
            "or call to_numpy to go by position"
        )
    return np.array([doubles("a matrix", item) for item in items])


def _loses_meaning_in_numpy(kind: type) -> bool:
    """Whether `numpy.asarray` would drop such an item's mask, unit or names."""
    has_names = hasattr(kind, "iloc") or hasattr(kind, "_fields") or issubclass(kind, Mapping)
    return has_names or _may_have_unit(kind) or issubclass(kind, np.ma.MaskedArray)


def _to_array(name: str, source: Any) -> NDArray[Any]:
    if is_arrow_array(source) and (
        hasattr(source.type, "value_type") or hasattr(source.type, "storage_type")
    ):
        # A null in a dictionary, a run or a list can reach NumPy as some other value.
        return objects(source.to_pylist())
    if library_of(source) == "pandas" and zone_of(source):
        return np.asarray(source, f"datetime64[{source.dtype.unit}]")
    if isinstance(source, MappingView):
        return _list_to_array(list(source))  # type: ignore[call-overload]
    try:
        return source if isinstance(source, np.ma.MaskedArray) else np.asarray(source)
    except (ValueError, TypeError, UserWarning) as error:
        raise InvalidArgumentError(f"{name} cannot be read as an array: {error}") from error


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
            require_unit(f"a value of {name}", distinct[0], distinct[1])
        return column
    bare = (_magnitude(item) if unit else item for item, unit in zip(items, units, strict=True))
    return column._replace(values=objects(bare), unit=distinct[0])
