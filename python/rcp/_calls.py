"""The C ABI, through cffi, which releases the GIL for the length of each call."""

import operator
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ._errors import BY_STATUS, InternalError, InvalidArgumentError
from ._native import ffi, lib

__all__ = ["Callback", "check", "ffi", "lib", "pointer", "size"]

LARGEST_SIZE = 2 ** (8 * ffi.sizeof("size_t")) - 1


def check(status: int) -> None:
    if status:
        message = ffi.string(lib.rcp_last_error()).decode(errors="replace")
        raise BY_STATUS.get(status, InternalError)(message)


def pointer(item: str, array: NDArray[Any]) -> Any:
    """A C array that borrows a contiguous NumPy one."""
    return ffi.from_buffer(f"{item}[]", array)


def size(name: str, value: int) -> int:
    if operator.index(value) < 0:
        raise InvalidArgumentError(f"{name} is {value}, but must be at least 0")
    return int(min(operator.index(value), LARGEST_SIZE))


class Callback:
    """A C function pointer that keeps what the Python function raised, and returns `on_error`.

    cffi's error hook also sees a KeyboardInterrupt that strikes before the function's first line.
    """

    def __init__(self, signature: str, function: Callable[..., Any], on_error: float) -> None:
        raised: list[BaseException] = []

        def keep(_kind: object, error: BaseException, _traceback: object) -> None:
            raised[:] = [error]

        self._raised = raised
        self.pointer = ffi.callback(signature, function, error=on_error, onerror=keep)

    def reraise(self) -> None:
        for error in self._raised[:]:
            self._raised.clear()
            raise error
