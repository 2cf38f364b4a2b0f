"""The C ABI, through cffi, which releases the GIL for the length of each call."""

import ctypes
import operator
from typing import Any

from numpy.typing import NDArray

from .._errors import BY_STATUS, ArgumentTypeError, InternalError, InvalidArgumentError
from .._native import ffi, lib

__all__ = ["LARGEST_SIZE", "check", "ffi", "lib", "pointer", "size"]

LARGEST_SIZE: int = 2 ** (8 * ffi.sizeof("size_t")) - 1

# At exit cffi would unload the library along with `lib`, while a daemon thread may still be running
# its code. This reference is never dropped, so the library stays loaded.
if hasattr(ctypes, "pythonapi"):
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(lib))


def check(status: int) -> None:
    """Raises the exception for a failing status, with the library's message."""
    if status:
        message = ffi.string(lib.rcp_last_error()).decode(errors="replace")
        raise BY_STATUS.get(status, InternalError)(message)


def pointer(item: str, array: NDArray[Any]) -> Any:
    """A C array that borrows a contiguous NumPy one, or a copy of one that is not aligned."""
    return ffi.from_buffer(f"{item}[]", array if array.flags.aligned else array.copy())


def size(name: str, value: int) -> int:
    """The argument `name` as a `size_t`. A larger value becomes the largest one."""
    try:
        integer = operator.index(value)
    except TypeError:
        raise ArgumentTypeError(f"{name} is {value!r}, but must be an integer") from None
    if integer < 0:
        raise InvalidArgumentError(f"{name} is {value}, but must be at least 0")
    return min(integer, LARGEST_SIZE)
