"""Makes `rcp_options`, and the callback for a norm."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._options import Norm, Progress, reporter
from .callbacks import callback, ctrl_c_callback
from .calls import check, ffi, lib, size


def new_options(threads: int, memory_limit: int = 0, norm: Any = None) -> Any:
    """An `rcp_options` whose calls Ctrl-C cancels.

    `norm` comes from `norm_callback`. It holds the GIL, so with it only one thread is used.
    """
    options = ffi.gc(lib.rcp_options_new(), lib.rcp_options_free)
    threads = size("threads", threads)
    check(lib.rcp_options_set_threads(options, 1 if norm else threads))
    check(lib.rcp_options_set_memory_limit(options, size("memory_limit", memory_limit)))
    check(lib.rcp_options_set_progress(options, ctrl_c_callback(), ffi.NULL))
    if norm:
        check(lib.rcp_options_set_norm(options, norm, ffi.NULL))
    return options


@contextlib.contextmanager
def reporting_to(progress: bool | Progress | None, options: Any) -> Iterator[None]:
    """Gives the options the progress callback that a user asked for, if any, for one call."""
    with reporter(progress) as report:
        if report:
            listener = callback("rcp_progress_fn", lambda done, _user: report(done), 1)
            check(lib.rcp_options_set_progress(options, listener, ffi.NULL))
        yield


def shared_options(threads: int = 1, *, interruptible: bool = True) -> Any:
    """Cached options for a call on an existing index. The caller must not change them."""
    progress = ctrl_c_callback() if interruptible else ffi.NULL
    return _cached_options(threads, progress)


@functools.lru_cache(maxsize=64)
def _cached_options(threads: int, progress: Any) -> Any:
    options = new_options(threads)
    check(lib.rcp_options_set_progress(options, progress, ffi.NULL))
    return options


def norm_callback(norm: Norm | None) -> Any:
    """The C function for a norm. If the norm raises, it returns NaN, which fails the call."""
    if norm is None:
        return None

    def evaluate(deltas: Any, dim: int, _user: Any) -> float:
        return float(norm(np.array(ffi.unpack(deltas, dim))))

    return callback("rcp_norm_fn", evaluate, float("nan"))
