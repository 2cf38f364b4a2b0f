"""Writes and reads the note of a saved index, which holds what Python knows beyond the C index.

docs/file-format.md describes the format. Every later release must read what this one writes.
"""

import contextlib
import dataclasses
import datetime as dt
import decimal
import functools
import json
import struct
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._axes import Axes
from ._errors import ArgumentTypeError, FormatError
from ._ffi.calls import check, ffi, lib
from ._palette import Coding, Palette
from ._reader.labels import TimeLabel
from ._reader.metadata import Metadata
from ._reader.names import Names
from ._reader.times import KINDS, UNITS, TimeAxes, TimeAxis

MAGIC = b"\x89rcp.py\n"
#: The magic number, the version, and the CRC-32 of the JSON.
_HEADER = struct.Struct("<8sII")
#: Version 2 has the JSON's length after the header, and a label table after the JSON.
_LENGTH = struct.Struct("<Q")
#: The types in which a label table holds numbers, by NumPy's kind.
_TABLE_TYPES = {"i": "<i8", "u": "<u8", "f": "<f8"}
#: For the labels that JSON has no type for: the key that marks one, its type, and how its value is
#: written and read.
_TAGS: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "float": (float, float.hex, float.fromhex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "time": (TimeLabel, dataclasses.astuple, lambda fields: TimeLabel(*fields)),
    "time_of_day": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
}


def write_note(handle: Any, axes: Axes, coding: Coding, labels: dict[Any, int]) -> None:
    """Writes a note of version 1. `labels` is the table of a dynamic index."""
    fields = fields_of(axes) | {"colors": coding.value}
    if coding == Coding.TABLE:
        fields["labels"] = [[code, _encode(label)] for label, code in labels.items()]
    text = _to_json(fields)
    _set_note(handle, _HEADER.pack(MAGIC, 1, zlib.crc32(text)) + text)


def write_note_with_table(handle: Any, axes: Axes, labels: NDArray[Any]) -> Palette:
    """Writes the note of a general index whose label with code k is `labels[k]`.

    The table follows the JSON, so that opening the file need not read it. If a file cannot hold
    these labels, only the palette that is returned keeps them.
    """
    kind = _TABLE_TYPES.get(labels.dtype.kind if labels.itemsize <= 8 else "", "json")
    try:
        table = labels.astype(kind).tobytes() if kind != "json" else _table_to_json(labels)
    except ArgumentTypeError:
        write_note(handle, axes, Coding.LOST, {})
        return Palette.from_table(zip(labels, range(len(labels)), strict=True))
    fields = fields_of(axes) | {"colors": Coding.TABLE.value}
    fields["table"] = {"type": kind, "crc": zlib.crc32(table)}
    text = _to_json(fields)
    header = _HEADER.pack(MAGIC, 2, zlib.crc32(text)) + _LENGTH.pack(len(text))
    _set_note(handle, header + text + table)
    return read_note(handle)[1]


def read_note(handle: Any) -> tuple[Axes, Palette]:
    """Reads the note of an opened index. Of another program's, only the first bytes are read."""
    note, dim = _get_note(handle), lib.rcp_index_dim(handle)
    if note[: len(MAGIC)] != MAGIC:
        return Axes(dim, False), Palette(Coding.UNKNOWN)
    with _damage_as_format_error("note"):
        _, version, checksum = _HEADER.unpack(note[: _HEADER.size])
    with _damage_as_format_error(f"note of version {version}"):
        start, end = _HEADER.size, len(note)
        if version == 2:
            start += _LENGTH.size
            end = start + _LENGTH.unpack(note[_HEADER.size : start])[0]
        elif version != 1:
            raise ValueError("this release reads versions 1 and 2")
        fields = json.loads(_checked(note[start:end], checksum))
        if version == 2:
            load = functools.partial(_read_table, handle, end, fields["table"])
            return axes_from_fields(fields, dim), Palette(Coding.TABLE, load)
        return axes_from_fields(fields, dim), _parse_palette(fields)


def require_storable(labels: Iterable[Any]) -> None:
    for label in labels:
        _encode(label)


def _get_note(handle: Any) -> memoryview:
    """The note's bytes, in place. They are valid until it is replaced or the index is freed."""
    start, size = ffi.new("void **"), ffi.new("size_t *")
    check(lib.rcp_index_note(handle, start, size))
    return memoryview(ffi.buffer(start[0], size[0]) if size[0] else b"")


def _set_note(handle: Any, note: bytes) -> None:
    check(lib.rcp_index_set_note(handle, note, len(note)))


@contextlib.contextmanager
def _damage_as_format_error(part: str) -> Iterator[None]:
    try:
        yield
    except (
        struct.error,
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        AttributeError,
        RecursionError,
    ) as error:
        raise FormatError(f"the index's Python {part} cannot be read: {error}") from None


def _checked(data: memoryview, checksum: int) -> bytes:
    if zlib.crc32(data) != checksum:
        raise ValueError("its checksum is wrong")
    return bytes(data)


def _to_json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def fields_of(axes: Axes) -> dict[str, Any]:
    """The axes as plain values, for a note or a pickle."""
    return {
        "geographic": axes.geographic,
        "times": [{"axis": k, **axis._asdict()} for k, axis in sorted(axes.times.items())],
        "names": axes.metadata.names,
        "units": axes.metadata.units,
        "crs": axes.metadata.crs,
        "columns": axes.columns,
        "time_axis": axes.time_axis,
        "scale": {"axes": axes.measured, "unit": axes.sphere_unit},
    }


def axes_from_fields(fields: Any, dim: int) -> Axes:
    times: TimeAxes = {
        t["axis"]: TimeAxis(t["unit"], t["kind"], t["origin"], t.get("finer_unit"))
        for t in fields["times"]
    }
    for axis, (unit, kind, origin, finer) in times.items():
        is_known = unit in UNITS and finer in (None, *UNITS) and kind in (None, *KINDS)
        if not (is_known and _is_within(axis, 0, dim) and _is_within(origin, -(2**127), 2**127)):
            raise ValueError(f"time axis {axis!r} makes no sense")
    names, units = (_parse_by_axis(fields.get(key, []), dim) for key in ("names", "units"))
    if (columns := tuple(fields.get("columns", ()))) and sorted(columns) != list(range(dim)):
        raise ValueError(f"{columns} is no order of {dim} columns")
    scale = fields.get("scale") or {"axes": None, "unit": None}
    return Axes(
        dim,
        None if fields["geographic"] is None else bool(fields["geographic"]),
        times,
        Metadata(names, units, _parse_text(fields.get("crs"))),
        columns,
        fields.get("time_axis"),
        None if scale["axes"] is None else tuple(map(int, scale["axes"])),
        _parse_text(scale["unit"]),
    )


def _parse_by_axis(entries: Any, dim: int) -> Names:
    if len(entries) not in (0, dim):
        raise ValueError(f"it describes {len(entries)} axes of {dim}")
    return tuple(map(_parse_text, entries))


def _parse_text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise ValueError(f"{value!r} is no string")


def _parse_palette(fields: Any) -> Palette:
    if "labels" not in fields:
        return Palette(Coding(fields.get("colors", Coding.UNKNOWN)))
    entries = [(_decode(label), code) for code, label in fields["labels"]]
    if len({code for _, code in entries if _is_within(code, 0, 2**32)}) != len(entries):
        raise ValueError("its labels do not have one code each")
    return Palette.from_table(entries)


def _is_within(value: object, start: int, end: int) -> bool:
    return isinstance(value, int) and start <= value < end


def _table_to_json(labels: NDArray[Any]) -> bytes:
    listed = labels.tolist()
    return _to_json(listed if labels.dtype.kind == "U" else [_encode(label) for label in listed])


def _read_table(handle: Any, start: int, description: Any) -> list[tuple[Any, int]]:
    with _damage_as_format_error("label table"):
        table, kind = _checked(_get_note(handle)[start:], description["crc"]), description["type"]
        if kind in _TABLE_TYPES.values():
            labels = np.frombuffer(table, kind).tolist()
        else:
            labels = [_decode(label) for label in json.loads(table)]
    return [(label, code) for code, label in enumerate(labels)]


def _encode(label: Any) -> Any:
    if isinstance(label, str | int):
        return label
    if isinstance(label, tuple):
        return [None if item is None else _encode(item) for item in label]
    for tag, (kind, write, _) in _TAGS.items():
        if isinstance(label, kind):
            return {tag: write(label)}
    raise ArgumentTypeError(
        f"a file cannot hold the color {label!r}, but only strings, bytes, numbers, dates, times, "
        "UUIDs and tuples of those: convert the labels, or pickle the index instead"
    )


def _decode(label: Any) -> Any:
    if isinstance(label, dict):
        [(tag, value)] = label.items()
        return _TAGS[tag][2](value)
    return tuple(map(_decode, label)) if isinstance(label, list) else label
