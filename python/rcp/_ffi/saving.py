"""Saves and opens an `rcp_index` as a file, as bytes or on a stream.

docs/file-format.md describes the bytes.
"""

import contextlib
import io
import os
import reprlib
import struct
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, FileError, FormatError, InvalidArgumentError
from .callbacks import call
from .calls import ffi, lib
from .options import shared_options


class Readable(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


Path = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Bytes = bytes | bytearray | memoryview

_MAGIC = b"\x89RCP\r\n\x1a\n"
#: The start of a saved index: the magic number, two fields that are skipped, and the total size.
_HEADER = struct.Struct("<8s8xQ")
#: Streams are read and written in chunks of this size, so that Ctrl-C is noticed between them.
_CHUNK_BYTES = 1 << 22


def new_handle(constructor: Callable[..., int], *arguments: Any) -> Any:
    """Calls a function that makes an `rcp_index`. The index is freed with its last reference."""
    out = ffi.new("rcp_index **")
    try:
        call(constructor, *arguments, out)
    finally:
        handle = ffi.gc(out[0], lib.rcp_index_free, lib.rcp_index_bytes(out[0]))
    return handle


def is_path(value: object) -> bool:
    """Bytes are a path unless they start as a saved index does."""
    if isinstance(value, bytes):
        return not (value.startswith(_MAGIC) and b"\0" in value)
    return isinstance(value, str | os.PathLike)


def save_file(handle: Any, path: Any) -> None:
    call(lib.rcp_index_save_with, handle, _encode_path(path), shared_options())


def to_bytes(handle: Any) -> bytes:
    size, options = ffi.new("size_t *"), shared_options()
    call(lib.rcp_index_to_bytes_with, handle, options, ffi.NULL, 0, size)
    # The library writes straight into the object that `getvalue` returns, which spares a copy.
    saved = io.BytesIO(bytes(size[0]))
    with saved.getbuffer() as view, ffi.from_buffer(view) as buffer:
        call(lib.rcp_index_to_bytes_with, handle, options, buffer, len(buffer), size)
    return saved.getvalue()


def load(source: Any, mmap: bool, options: Any) -> Any:
    """Opens a path, a binary stream or the bytes of a saved index. Only a path can be mapped."""
    if is_path(source):
        constructor = lib.rcp_index_map if mmap else lib.rcp_index_load
        return new_handle(constructor, _encode_path(source), options)
    return from_bytes(_read_stream(source) if hasattr(source, "read") else source, options)


def from_bytes(data: Any, options: Any) -> Any:
    try:
        view = memoryview(data)
    except (TypeError, ValueError):
        raise ArgumentTypeError(
            f"an index cannot be read from this {type(data).__name__}: from_bytes takes the result "
            "of to_bytes, and load also takes a path or a binary stream"
        ) from None
    with view, ffi.from_buffer(view if view.c_contiguous else view.tobytes()) as buffer:
        return new_handle(lib.rcp_index_from_bytes, buffer, len(buffer), options)


def check_writable(stream: Any) -> None:
    if not hasattr(stream, "write"):
        raise ArgumentTypeError(
            f"an index cannot be saved to this {type(stream).__name__}: give a path or a binary "
            "stream, or call to_bytes"
        )


def write_stream(stream: Any, saved: bytes) -> None:
    start = 0
    while start < len(saved):
        chunk = saved[start : start + _CHUNK_BYTES]
        with _translate_stream_errors(stream, "wb"):
            written = stream.write(chunk)
        # A raw stream may take part of a chunk, or return None if it would block. Many other
        # writers take it all and return no count.
        if type(written) is not int:
            written = 0 if isinstance(stream, io.RawIOBase) else len(chunk)
        if written <= 0:
            raise FileError("the stream takes no more bytes: it must be blocking, and have room")
        start += written


def _read_stream(stream: Any) -> bytearray:
    """Reads one saved index, and leaves the stream just after it."""
    saved = bytearray()
    _read_until(stream, saved, _HEADER.size)
    if not saved:
        raise FormatError("the stream is at its end: if it was just written, call seek(0) first")
    if len(saved) == _HEADER.size and saved.startswith(_MAGIC):
        _read_until(stream, saved, _HEADER.unpack(saved)[1])
    return saved


def _read_until(stream: Any, saved: bytearray, size: int) -> None:
    """Extends `saved` to `size` bytes, or to the stream's end. The library refuses a short one."""
    while len(saved) < size:
        with _translate_stream_errors(stream, "rb"):
            chunk = stream.read(min(size - len(saved), _CHUNK_BYTES))
            saved += b"" if chunk is None else chunk
        if chunk is None:
            raise FileError("the stream has no bytes ready: it must be blocking")
        if not chunk:
            return


@contextlib.contextmanager
def _translate_stream_errors(stream: Any, mode: str) -> Iterator[None]:
    """Raises an rcp error in place of one that comes from the wrong kind of stream."""
    cure = f'give an open binary stream, such as open(path, "{mode}")'
    if isinstance(stream, io.TextIOBase):
        raise ArgumentTypeError(f"the stream is in text mode: {cure}")
    try:
        yield
    except (TypeError, UnicodeError) as error:
        raise ArgumentTypeError(f"the stream does not carry bytes ({error}): {cure}") from error
    except ValueError as error:
        raise FileError(f"the stream cannot be used ({error}): {cure}") from error
    except OSError as error:
        failure = FileError(f"the stream failed: {error}")
        failure.errno = error.errno
        raise failure from error


def _encode_path(path: Path) -> bytes:
    try:
        encoded = os.fsencode(path)
    except UnicodeError as error:
        raise InvalidArgumentError(f"the path {path!r} cannot be encoded: {error}") from None
    if b"\0" in encoded:
        raise InvalidArgumentError(
            f"the path {reprlib.repr(path)} has a null character, and is not a saved index either"
        )
    return encoded


def colors_present(handle: Any) -> NDArray[np.uint32]:
    """The colours of a dynamic index. They end its file, padded to a multiple of 64 bytes."""
    saved, count = to_bytes(handle), lib.rcp_index_count(handle)
    return np.frombuffer(saved, np.uint32, count, len(saved) - (4 * count + 63) // 64 * 64)
