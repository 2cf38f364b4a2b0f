"""The pairs that queries return."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._ffi.calls import ffi, lib

#: An rcp_pair. Read as signed, the index that stands for no pair is -1.
RECORD = np.dtype([("first", np.int64), ("second", np.int64), ("distance", np.float64)])


class Pair(NamedTuple):
    """Two points, by their positions in the input or their ids, and their distance."""

    first: int
    second: int
    distance: float


class Pairs(NamedTuple):
    """Many pairs as three arrays. A range with no pair has -1, -1 and infinity."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    distance: NDArray[np.float64]


def from_records(records: NDArray[Any]) -> Pairs:
    return Pairs(records["first"].copy(), records["second"].copy(), records["distance"].copy())


def from_c_pairs(pairs: Any) -> Pairs:
    """Wraps the columns of an `rcp_pairs` that frees itself. Each array keeps it alive."""
    count = lib.rcp_pairs_count(pairs)

    def column(start: Any, kind: type) -> NDArray[Any]:
        if not count:
            return np.empty(0, kind)
        return np.frombuffer(ffi.buffer(ffi.gc(start, lambda _: pairs), 8 * count), kind)

    return Pairs(
        column(lib.rcp_pairs_first(pairs), np.int64),
        column(lib.rcp_pairs_second(pairs), np.int64),
        column(lib.rcp_pairs_distance(pairs), np.float64),
    )
