"""One exception for each failing status."""


class Error(Exception):
    """The base of rcp's exceptions. The message names the argument and the cause."""


class InvalidArgumentError(Error, ValueError):
    """A value makes no sense: NaN, a wrong length, a box whose sides are swapped."""


class ArgumentTypeError(Error, TypeError):
    """An argument has the wrong type. The message names the types that are taken."""


class UnsupportedError(Error, NotImplementedError):
    """This structure does not serve the request. The message names one that does."""


class LimitError(Error, ValueError):
    """A stated limit, or `memory_limit`, would be passed."""


class OutOfMemoryError(Error, MemoryError):
    """An allocation failed."""


class CancelledError(Error):
    """The progress callback stopped the build."""


class FileError(Error, OSError):
    """A file could not be read or written. The message has the path and the system's reason."""


class FormatError(Error, ValueError):
    """The bytes are not a saved index, are damaged, or come from a later release."""


class InternalError(Error, RuntimeError):
    """A bug in rcp."""


BY_STATUS: dict[int, type[Error]] = {
    1: InvalidArgumentError,
    2: InvalidArgumentError,
    3: UnsupportedError,
    4: LimitError,
    5: OutOfMemoryError,
    6: CancelledError,
    8: FileError,
    9: FormatError,
}
