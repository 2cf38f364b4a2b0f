"""Small helpers for NumPy arrays of unknown type."""

import datetime as dt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError

Doubles = NDArray[np.float64]
TIME_TYPES = (dt.date, dt.timedelta, np.datetime64, np.timedelta64)
_NOT_REAL = (*TIME_TYPES, np.complexfloating)

#: A double holds every integer up to this.
EXACT_INTEGERS = 2**53


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def is_pandas(value: object, ndim: int) -> bool:
    """Whether the value is a series (1) or a data frame (2) of pandas, or of a library like it."""
    return hasattr(value, "iloc") and getattr(value, "ndim", None) == ndim


def types_of(items: Any) -> set[type]:
    return set(map(type, items))


def is_missing(item: Any) -> bool:
    """Whether the item is None, differs from itself, or compares as missing (pandas.NA, masked)."""
    try:
        same = item == item
    except (TypeError, ValueError):
        return False
    if isinstance(same, bool | np.bool_):
        return item is None or not same
    return same is item or same is np.ma.masked


def is_sized(item: Any) -> bool:
    """Whether the item holds other items. A string or a 0-dimensional array does not."""
    if type(item) in (list, tuple, float, int):
        return type(item) in (list, tuple)
    is_scalar = isinstance(item, str | bytes) or getattr(item, "ndim", None) == 0
    return isinstance(item, np.void) or (hasattr(item, "__len__") and not is_scalar)


def objects(items: Any) -> NDArray[Any]:
    """An array with one element for each item, even where the items are sequences."""
    array: NDArray[Any] = np.fromiter(items, object)
    if any(kind.__module__.startswith("pyarrow") for kind in types_of(array)):
        return np.fromiter((x.as_py() if hasattr(x, "as_py") else x for x in array), object)
    return array


def to_doubles(name: str, array: NDArray[Any]) -> Doubles:
    """Real numbers as float64. A missing one becomes NaN, which is later refused by its row."""
    if not array.size:
        return np.empty(array.shape)
    if array.dtype.kind not in "biufO":
        raise _not_numbers(name, array.flat[0])
    if array.dtype.kind == "O":
        doubles = _objects_to_doubles(name, array)
    elif type(array) is np.ndarray:
        doubles = array.astype(np.float64, copy=False)
    else:
        doubles = np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    if array.dtype.kind in "iuO" and has_large(doubles):
        large = np.abs(doubles) >= EXACT_INTEGERS
        for item in np.asarray(array)[large].tolist():
            if isinstance(item, int | np.integer) and int(item) != float(item):
                raise InvalidArgumentError(
                    f"{name} has the integer {item}, which a 64-bit float cannot hold: subtract "
                    "an offset, or pass times as datetimes"
                )
    return doubles


def has_large(numbers: NDArray[Any]) -> bool:
    """Whether any of the numbers could be an integer that was rounded."""
    return bool((np.abs(numbers) >= EXACT_INTEGERS).any())


def _objects_to_doubles(name: str, array: NDArray[Any]) -> Doubles:
    items = np.where(np.ma.getmaskarray(array), np.nan, np.asarray(array)).ravel()
    kinds = types_of(items)
    if not kinds <= {float, int}:
        items = objects(np.nan if is_missing(item) else item for item in objects(items))
    # NumPy would cast times and complex numbers, and lose the unit or the imaginary part.
    if any(issubclass(kind, _NOT_REAL) for kind in kinds):
        for item in items:
            if isinstance(item, _NOT_REAL):
                raise _not_numbers(name, item)
    try:
        return items.astype(np.float64).reshape(array.shape)
    except OverflowError:
        raise InvalidArgumentError(f"{name} has a number too large for a float") from None
    except (TypeError, ValueError):
        if any(map(is_sized, items)):
            raise InvalidArgumentError(f"{name} has rows of different lengths") from None
    raise _not_numbers(name, next((x for x in items if not hasattr(x, "__float__")), items[0]))


def _not_numbers(name: str, example: Any) -> ArgumentTypeError:
    if isinstance(example, str):
        return ArgumentTypeError(
            f"{name} must be real numbers, but has text such as {str(example)!r}: parse times with "
            "pandas.to_datetime, and pass labels as the colors or the objects"
        )
    return ArgumentTypeError(f"{name} must be real numbers, not {type(example).__name__}")
