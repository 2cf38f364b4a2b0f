"""Calls during which the library runs Python code.

An exception cannot pass through C, so it is stored and raised when the call returns. Storing it per
thread is enough, because every callback runs on the thread that made the call: the library promises
that for progress callbacks and visitors, and an index with a Python norm is given only one thread.
"""

import atexit
import ctypes
import functools
import os
import threading
import time
from collections.abc import Callable
from typing import Any

from .calls import check, ffi


class _CurrentCall(threading.local):
    #: The exceptions that the callbacks of this thread's innermost call have raised.
    errors: list[BaseException] | None = None


_current_call = _CurrentCall()
#: The thread of each call that is running.
_calling_threads: list[int] = []
#: The thread that is ending the program. The list is empty until then.
_exiting_thread: list[int] = []


def callback(signature: str, function: Callable[..., Any], failure: float) -> Any:
    """A C function pointer for use in `call`.

    Once a callback has raised, this one returns `failure` without running `function`.
    """

    def guarded(*arguments: Any) -> Any:
        if _current_call.errors:
            return failure
        _raise_if_exiting()
        return function(*arguments)

    # Unlike a try block, cffi's hook also sees a KeyboardInterrupt raised before the first line.
    return ffi.callback(signature, guarded, error=failure, onerror=_record_error)


def _record_error(_kind: object, error: BaseException, _traceback: object) -> None:
    if _current_call.errors is not None:
        _current_call.errors.append(error)


def call(function: Callable[..., int], *arguments: Any) -> None:
    """Calls the library. Raises a callback's exception, or else the one for a failing status."""
    outer_errors, thread = _current_call.errors, threading.get_ident()
    errors: list[BaseException] = []
    try:
        _calling_threads.append(thread)
        _current_call.errors = errors
        _raise_if_exiting()
        status = function(*arguments)
    finally:
        _current_call.errors = outer_errors
        _calling_threads.remove(thread)
    if errors:
        raise errors.pop()
    check(status)


def ctrl_c_callback() -> Any:
    """A progress callback that lets Python run its signal handlers, and cancels if one raises.

    It is NULL on other threads than the main one, since Python runs no handlers there.
    """
    return _empty_callback() if threading.get_ident() == threading.main_thread().ident else ffi.NULL


@functools.cache
def _empty_callback() -> Any:
    try:
        return ffi.callback("rcp_progress_fn", lambda *_: 0, error=1, onerror=_record_error)
    except (MemoryError, SystemError):
        # A cffi callback needs memory that is writable and executable, which some systems deny.
        return ffi.NULL


def _raise_if_exiting() -> None:
    if _exiting_thread and threading.get_ident() not in _exiting_thread:
        raise SystemExit


@atexit.register
def _stop_calls_at_exit() -> None:
    """Raises SystemExit in each daemon thread that is in a call, so that it leaves the library.

    Later in its shutdown, Python ends any thread that asks for the GIL by unwinding its stack. With
    the library's frames on that stack, the process would abort.
    """
    _exiting_thread.append(threading.get_ident())
    if not _wait_for_calls(0.5) and hasattr(ctypes, "pythonapi"):
        for thread in set(_calling_threads):
            error = ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), error)
        # A callback that still runs after this wait is blocked, so it is not asking for the GIL.
        _wait_for_calls(1.5)


def _wait_for_calls(seconds: float) -> bool:
    """Returns whether all calls ended in time."""
    deadline = time.monotonic() + seconds
    while _calling_threads and time.monotonic() < deadline:
        time.sleep(0.002)
    return not _calling_threads


def _reset_after_fork() -> None:
    """Drops the calls of other threads, which do not exist in a forked child."""
    _calling_threads[:] = [thread for thread in _calling_threads if thread == threading.get_ident()]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)
