"""Small helpers for NumPy arrays of unknown type."""

import datetime as dt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError

Doubles = NDArray[np.float64]
TIME_TYPES = (dt.date, dt.timedelta, np.datetime64, np.timedelta64)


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
    """Real numbers as float64. A missing one becomes NaN, which the library refuses by position."""
    if array.dtype.kind not in "biufO" and array.size:
        raise ArgumentTypeError(f"{name} must be real numbers, not {array.dtype}")
    if not array.size:
        return np.empty(array.shape)
    if array.dtype.kind != "O" and type(array) is np.ndarray:
        return array.astype(np.float64, copy=False)
    if array.dtype.kind != "O":
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    items = np.where(np.ma.getmaskarray(array), np.nan, np.asarray(array))
    kinds = types_of(items.flat)
    if type(np.ma.masked) in kinds:
        unmasked = objects(np.nan if x is np.ma.masked else x for x in items.flat)
        items = unmasked.reshape(array.shape)
    for kind in kinds:
        # NumPy would cast these, and lose the unit of a time or the imaginary part.
        if issubclass(kind, (*TIME_TYPES, np.complexfloating)):
            raise ArgumentTypeError(f"{name} must be real numbers, not {kind.__name__}")
    try:
        return items.astype(np.float64)
    except OverflowError:
        raise InvalidArgumentError(f"{name} has a number too large for a float") from None
    except (TypeError, ValueError):
        if any(map(is_sized, items.flat)):
            raise InvalidArgumentError(f"{name} has rows of different lengths") from None
        known = [np.nan if is_missing(x) else x for x in objects(items.flat)]
    try:
        return objects(known).astype(np.float64).reshape(array.shape)
    except (TypeError, ValueError) as error:
        raise ArgumentTypeError(f"{name} must be real numbers: {error}") from None
