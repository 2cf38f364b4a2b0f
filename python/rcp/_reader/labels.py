"""Reads colour labels, in one canonical form whatever their container."""

import dataclasses
import datetime as dt
import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import TIME_TYPES, is_missing, objects, types_of
from .arrow import struct_fields
from .columns import Column, as_name, read_list
from .times import KINDS, UNITS, read_time

Codes = NDArray[np.uint32]


@dataclasses.dataclass(frozen=True)
class TimeLabel:
    """A time as a label. The libraries' own types hash equal times differently."""

    kind: str
    attoseconds: int
    #: A date equals its midnight, but comes back as a date.
    is_date: bool = dataclasses.field(default=False, compare=False)

    def as_time(self) -> Any:
        """The time in Python's own type if that can hold it, and else in NumPy's."""
        units = ["D"] * self.is_date + ["us", "ns", "ps", "fs", "as"]
        unit = next(unit for unit in units if not self.attoseconds % UNITS[unit])
        code = "m" if self.kind == "duration" else "M"
        time = np.array(self.attoseconds // UNITS[unit], f"{code}8[{unit}]")[()]
        plain = time if isinstance(time.item(), int) else time.item()
        if self.kind != "zoned":
            return plain
        if isinstance(plain, dt.datetime):
            return plain.replace(tzinfo=dt.timezone.utc)
        # Only pandas has a type for nanoseconds in a zone.
        return sys.modules["pandas"].Timestamp(time, tz="UTC") if "pandas" in sys.modules else self


def read_labels(
    source: Any,
    count: int | None,
    first: int = 0,
    name: str = "colors",
    title: str | None = None,
    row: str = "report",
) -> NDArray[Any]:
    """One canonical label per point, with none missing.

    Messages number the points from `first`, call the column `title`, and a row of objects `row`.
    """
    labels, missing = _read(name, source)
    if missing.any():
        what = f"the object of {row}" if name == "objects" else "the color of point"
        title = title or as_name(getattr(source, "name", None))
        where = f" in the column {title!r}" if title else ""
        raise InvalidArgumentError(
            f"{what} {first + np.argmax(missing)} is missing{where}: drop such rows, or label them"
        )
    if count is not None and len(labels) != count:
        raise InvalidArgumentError(
            f"there are {len(labels)} {name} for {count} {row if name == 'objects' else 'point'}s"
        )
    return labels


def as_given(label: Any) -> Any:
    """A canonical label in the types that users know."""
    if isinstance(label, tuple | frozenset):
        return type(label)(map(as_given, label))
    return label.as_time() if isinstance(label, TimeLabel) else label


def all_as_given(labels: NDArray[Any]) -> NDArray[Any]:
    return objects(map(as_given, labels)) if labels.dtype == object else labels


def kind_of(label: Any) -> str:
    """The kind of a canonical label, in the plural. Labels of two kinds are never equal."""
    if isinstance(label, TimeLabel):
        return KINDS[label.kind]
    if isinstance(label, numbers.Number):
        return "numbers"
    return "strings" if isinstance(label, str) else f"of type {type(label).__name__}"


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
        return TimeLabel(kind, count * UNITS[unit], kind == "naive" and UNITS[unit] >= UNITS["D"])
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
    if not isinstance(source, Column) and (fields := struct_fields(source)):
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
    if column.zone:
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
