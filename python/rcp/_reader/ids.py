"""Reads the ids of points to remove."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .columns import read_column


def read_ids(ids: Any) -> NDArray[np.uint64]:
    """One id or any iterable of them. Their order does not matter, so a set will do."""
    is_iterable = isinstance(ids, Iterable) and not hasattr(ids, "__array__")
    given = np.atleast_1d(read_column("ids", list(ids) if is_iterable else ids).values)
    if given.size and (given.dtype.kind not in "iu" or np.ma.is_masked(given)):
        raise ArgumentTypeError(f"ids must be integers with none missing, not {given.dtype}")
    if given.size and given.min() < 0:
        raise InvalidArgumentError(f"id {given.min()} is not present")
    packed: NDArray[np.uint64] = np.require(given, np.uint64, ["C", "A", "E"]).ravel()
    return packed
