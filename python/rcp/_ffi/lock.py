"""Lets many threads query a dynamic index, or one change it."""

import contextlib
import os
import threading
import weakref
from contextlib import AbstractContextManager
from typing import Any

from .._errors import InvalidArgumentError

_NO_LOCK = contextlib.nullcontext()


class ReadWriteLock:
    """Grants requests in the order of their arrival, so neither readers nor writers starve.

    Each request holds a mutex of its own until it ends, and waits on the mutexes of the earlier
    requests that conflict with it. To end a request is thus one call into C, which Ctrl-C cannot
    interrupt halfway.

    An index that never changes passes `enabled=False`, and pays for no locking.
    """

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._mutex = threading.RLock()
        #: Each thread's latest request. A finished one stays until another request has passed it.
        self._requests: dict[int, _Request] = {}
        self._forked_during_write = False
        if enabled:
            _all_locks.add(self)

    def read(self) -> AbstractContextManager[None]:
        return _Request(self, writes=False) if self._enabled else _NO_LOCK

    def write(self) -> AbstractContextManager[None]:
        return _Request(self, writes=True) if self._enabled else _NO_LOCK

    def _acquire(self, request: "_Request") -> None:
        if self._forked_during_write:
            raise InvalidArgumentError(
                "this process was forked while another thread was changing or saving the index, so "
                "its copy may be incomplete: fork between changes, or use the spawn start method"
            )
        thread = threading.get_ident()
        if (outer := self._requests.get(thread)) and outer.running._is_owned():
            if request.writes or outer.writes or not outer.is_granted:
                raise InvalidArgumentError(
                    "a callback may not change or save its own index, nor use it during a change"
                )
            return
        with self._mutex:
            self._requests.pop(thread, None)
            earlier = self._requests.copy()
            self._requests[thread] = request
        for other_thread, other in earlier.items():
            if request.writes or other.writes:
                with other.running, self._mutex:
                    if self._requests.get(other_thread) is other:
                        del self._requests[other_thread]
        request.is_granted = True

    def _reset_after_fork(self) -> None:
        """Drops the requests of other threads, which do not exist in a forked child."""
        self._mutex = threading.RLock()
        for thread, request in self._requests.copy().items():
            if thread == threading.get_ident() and request.running._is_owned():
                continue
            del self._requests[thread]
            if request.writes and request.is_granted and not request.running.acquire(False):
                self._forked_during_write = True


class _Request:
    """The context manager for one use of a lock."""

    # As a slot, `__exit__` can be the mutex's own C method. Python may raise KeyboardInterrupt
    # before the first line of a method that is written in Python, and the lock would stay held.
    __slots__ = "__exit__", "_lock", "is_granted", "running", "writes"

    def __init__(self, lock: ReadWriteLock, writes: bool) -> None:
        self._lock, self.writes, self.is_granted = lock, writes, False
        self.running: Any = threading.RLock()
        self.__exit__ = self.running.__exit__

    def __enter__(self) -> None:
        try:
            self.running.acquire()
            self._lock._acquire(self)
        except BaseException:
            self.running.release()
            raise


_all_locks: weakref.WeakSet[ReadWriteLock] = weakref.WeakSet()


def _reset_all_after_fork() -> None:
    for lock in _all_locks:
        lock._reset_after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_all_after_fork)
