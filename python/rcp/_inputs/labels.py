"""Reads colour labels, in one canonical form whatever their container."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import TIME_TYPES, is_missing, objects, types_of
from .columns import Column, read_list, struct_fields, warn_if_computed_apart
from .times import UNITS, read_time

Codes = NDArray[np.uint32]


class TimeLabel(NamedTuple):
    """A time as a label. The libraries' own types hash equal times differently."""

    kind: str
    attoseconds: int
    #: Keeps a time from equalling a caller's own tuple of a string and an integer.
    marker: type = np.datetime64


def read_labels(
    colors: Any, count: int | None, first: int = 0, name: str = "colors"
) -> NDArray[Any]:
    """One canonical label per point, with none missing. Messages number the points from `first`."""
    warn_if_computed_apart(name, colors)
    labels, missing = _read(name, colors)
    if missing.any():
        raise InvalidArgumentError(f"the color of point {first + np.argmax(missing)} is missing")
    if count is not None and len(labels) != count:
        raise InvalidArgumentError(f"there are {len(labels)} {name} for {count} points")
    return labels


def canonical(label: Any) -> Any:
    """A form of the label that equals, and hashes as, that of every label with the same meaning.

    Every missing value becomes None, also inside a tuple, where NaN would differ from itself.
    """
    if type(label) in (str, int, bytes, TimeLabel):
        return label
    if isinstance(label, np.ndarray) and not label.ndim and label is not np.ma.masked:
        return canonical(label[()])
    if isinstance(label, tuple | list | np.void | np.ndarray) and label is not np.ma.masked:
        is_raw = isinstance(label, np.void) and not label.dtype.names
        return bytes(label) if is_raw else tuple(map(canonical, label))  # type: ignore[arg-type]
    if isinstance(label, frozenset):
        return frozenset(map(canonical, label))
    if is_missing(label):
        return None
    if isinstance(label, np.timedelta64) and np.datetime_data(label.dtype)[0] in "YM":
        return label.astype("m8[M]")
    if isinstance(label, TIME_TYPES):
        count, unit, kind = read_time(label)
        return TimeLabel(kind, count * UNITS[unit])
    return label.item() if isinstance(label, np.generic) else label


def factorize(labels: NDArray[Any]) -> tuple[NDArray[Any], Codes]:
    """The distinct labels, and the position of each label among them."""
    if labels.dtype != object:
        distinct, positions = np.unique(labels, return_inverse=True)
        return distinct, positions.astype(np.uint32)
    known: dict[Any, int] = {}
    codes = np.array([known.setdefault(label, len(known)) for label in labels], np.uint32)
    return objects(known), codes


def as_own_codes(labels: NDArray[Any]) -> Codes | None:
    """The labels themselves, if they are all integers that the library takes as colours."""
    if not len(labels):
        return np.empty(0, np.uint32)
    if labels.dtype.kind in "biu" and int(labels.min()) >= 0 and int(labels.max()) < 2**32:
        return labels.astype(np.uint32)
    return None


def _read(name: str, source: Any) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The canonical labels, and which of them are missing."""
    if fields := struct_fields(source):
        return _read_records(name, source, fields)
    column = read_list(name, source)
    if column.values.ndim != 1:
        raise InvalidArgumentError(
            f"{name} has shape {column.values.shape}, but must be (count,): pass one column"
        )
    labels, missing = np.asarray(column.values), np.ma.getmaskarray(column.values)
    if labels.dtype.kind in "biuUS":
        return labels, missing
    if labels.dtype.kind in "fc":
        return labels, missing | np.isnan(labels)
    if labels.dtype.kind not in "mM":
        labels = objects(labels.tolist())
        kinds = types_of(labels)
        if (
            all(issubclass(kind, int | np.integer) for kind in kinds)
            and np.timedelta64 not in kinds
        ):
            integers = np.array(labels.tolist())
            if integers.dtype.kind in "iu":
                return integers, missing
        if kinds <= {str, int, bytes}:
            return labels, missing
    labels, is_null = _canonical_labels(name, column._replace(values=labels))
    return labels, missing | is_null


def _canonical_labels(name: str, column: Column) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    try:
        # Each distinct label is converted once.
        distinct, positions = factorize(column.values)
    except (TypeError, ValueError):
        distinct, positions = column.values, np.arange(len(column.values), dtype=np.uint32)
    labels = [canonical(label) for label in distinct]
    if column.zoned:
        labels = [_in_utc(label) for label in labels]
    try:
        hash(tuple(labels))
    except TypeError as error:
        raise ArgumentTypeError(
            f"{name} must be hashable, such as strings or tuples: {error}"
        ) from None
    is_null = np.array([label is None for label in labels], bool)
    return objects(labels)[positions], is_null[positions]


def _in_utc(label: Any) -> Any:
    return TimeLabel("zoned", label.attoseconds) if isinstance(label, TimeLabel) else label


def _read_records(
    name: str, source: Any, fields: list[tuple[str, Any]]
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """A tuple for each record. A record is missing if it is null or has a masked field."""
    columns = []
    for _, field in fields:
        values, missing = _read(name, field)
        columns.append(np.where(missing, np.array(None), values.astype(object)))
    if hasattr(source, "is_null"):
        missing = np.asarray(source.is_null(), bool)
    elif hasattr(source, "isna"):
        missing = np.asarray(source.isna(), bool)
    else:
        missing = np.any([np.ma.getmaskarray(field) for _, field in fields], axis=0)
    return objects(zip(*columns, strict=True)), missing
