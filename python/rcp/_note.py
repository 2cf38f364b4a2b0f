"""What Python knows beyond the C index, as the note that is saved with it.

docs/python.md describes the format. Every later release must read what this one writes.
"""

import json
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np

from ._errors import FormatError
from ._ffi.calls import check, ffi, lib
from ._times import KINDS, UNITS, TimeAxes, TimeAxis

MAGIC = b"\x89rcp.py\n"
VERSION = 1
#: The magic number, the version, and the CRC-32 of the JSON that follows.
_HEADER = struct.Struct("<8sII")


class Note(NamedTuple):
    geographic: bool
    axes: TimeAxes
    #: The code of each label of a dynamic index.
    labels: dict[Any, int] | None


def write_note(handle: Any, note: Note) -> None:
    fields: dict[str, Any] = {
        "geographic": note.geographic,
        "times": [{"axis": axis, **on._asdict()} for axis, on in sorted(note.axes.items())],
    }
    if note.labels is not None:
        fields["labels"] = [[code, _encode(label)] for label, code in note.labels.items()]
    text = json.dumps(fields, separators=(",", ":")).encode()
    whole = _HEADER.pack(MAGIC, VERSION, zlib.crc32(text)) + text
    check(lib.rcp_index_set_note(handle, whole, len(whole)))


def read_note(handle: Any) -> Note:
    """The note of an opened index. Of another program's note, only the first bytes are read."""
    start, size = ffi.new("void **"), ffi.new("size_t *")
    check(lib.rcp_index_note(handle, start, size))
    if size[0] < len(MAGIC) or ffi.buffer(start[0], len(MAGIC))[:] != MAGIC:
        return Note(False, {}, None)
    whole = ffi.buffer(start[0], size[0])[:]
    try:
        (_, version, checksum), text = _HEADER.unpack_from(whole), whole[_HEADER.size :]
        if version != VERSION:
            raise ValueError(f"it has version {version}, and this release reads {VERSION}")
        if zlib.crc32(text) != checksum:
            raise ValueError("its checksum is wrong")
        return _parse(json.loads(text), lib.rcp_index_dim(handle))
    except (struct.error, ValueError, TypeError, LookupError, RecursionError) as error:
        raise FormatError(f"the index's note from Python cannot be read: {error}") from None


def _parse(fields: Any, dim: int) -> Note:
    axes = {on["axis"]: TimeAxis(on["unit"], on["kind"], on["origin"]) for on in fields["times"]}
    for axis, (unit, kind, origin) in axes.items():
        is_known = unit in UNITS and kind in (None, *KINDS)
        if not (is_known and _is_within(axis, 0, dim) and _is_within(origin, -(2**127), 2**127)):
            raise ValueError(f"time axis {axis!r} makes no sense")
    labels = None
    if "labels" in fields:
        labels = {_decode(label): code for code, label in fields["labels"]}
        codes = {code for code in labels.values() if _is_within(code, 0, 2**32)}
        if len(codes) != len(fields["labels"]):
            raise ValueError("its labels do not have one code each")
    return Note(bool(fields["geographic"]), axes, labels)


def _is_within(value: object, start: int, end: int) -> bool:
    return isinstance(value, int) and start <= value < end


def _encode(label: Any) -> Any:
    if isinstance(label, np.generic) and label.dtype.kind in "biufUS":
        label = label.item()
    if isinstance(label, str | int):
        return label
    if isinstance(label, float):
        return {"float": label.hex()}
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    if isinstance(label, tuple):
        return [None if item is None else _encode(item) for item in label]
    raise TypeError(
        f"a file cannot hold the color {label!r}, but only strings, bytes, numbers and tuples of "
        "those: pickle the index instead"
    )


def _decode(label: Any) -> Any:
    if isinstance(label, dict):
        return float.fromhex(label["float"]) if "float" in label else bytes.fromhex(label["bytes"])
    return tuple(map(_decode, label)) if isinstance(label, list) else label
