"""Moves items from partitions to buckets, in stages of Dask tasks."""

import itertools
from collections.abc import Callable
from typing import Any

import dask
import numpy as np

#: A task splits or merges at most this many ways, so n partitions need O(n log n) tasks.
FAN_OUT = 32


def shuffle(
    parts: list[Any],
    buckets: range,
    split: Callable[[Any, list[int]], list[Any]],
    merge: Callable[..., Any],
) -> list[Any]:
    """The delayed contents of each bucket.

    `split(part, edges)` returns, for each two consecutive edges, the items of the buckets from one
    up to the other. `merge(*parts)` returns the items of all its arguments.
    """
    if len(buckets) == 1:
        return [dask.delayed(merge)(*parts)]
    ways = min(FAN_OUT, len(buckets))
    edges = np.linspace(buckets.start, buckets.stop, ways + 1).astype(int).tolist()
    delayed_split = dask.delayed(split, nout=ways)
    split_parts, contents = [list(delayed_split(part, edges)) for part in parts], []
    for nth, (start, end) in enumerate(itertools.pairwise(edges)):
        received = [outputs[nth] for outputs in split_parts]
        if end - start > 1:
            starts = range(0, len(received), FAN_OUT)
            received = [dask.delayed(merge)(*received[at : at + FAN_OUT]) for at in starts]
        contents += shuffle(received, range(start, end), split, merge)
    return contents
