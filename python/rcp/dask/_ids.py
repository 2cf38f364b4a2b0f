"""Reads the ids that a user gives to points, and checks that they are distinct."""

import functools
import itertools
import operator
from typing import Any

import dask
import numpy as np

from .._errors import ArgumentTypeError, InvalidArgumentError, LimitError
from .._reader.columns import read_column
from ._queries import Integers
from ._shuffle import shuffle

#: 2**64 over the golden ratio. Multiplying by it spreads ids of any regular pattern over buckets.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


def read_ids(column: Any, first: int) -> Integers:
    """One integer per point. Messages number the points from `first`."""
    if hasattr(column, "isna") and (missing := np.asarray(column.isna())).any():
        raise InvalidArgumentError(
            f"the id of point {first + np.argwhere(missing)[0, 0]} is missing"
        )
    ids = read_column("ids", column).values
    if np.ma.is_masked(ids):
        raise InvalidArgumentError(
            f"the id of point {first + np.argmax(np.ma.getmask(ids))} is missing"
        )
    if ids.ndim != 1:
        raise InvalidArgumentError(f"ids has {ids.ndim} dimensions, but must be one column")
    are_objects = ids.dtype == object and all(type(item) is int for item in ids)
    if ids.dtype.kind not in "iu" and not are_objects:
        raise ArgumentTypeError(f'ids must be integers, not {ids.dtype}: use astype("int64")')
    for extreme in int(ids.min()), int(ids.max()):
        if not -(2**63) <= extreme < 2**63:
            raise LimitError(f"the id {extreme} does not fit int64, in which answers are given")
    return np.asarray(ids, np.int64)


def distinctness_checks(point_sets: list[Any]) -> list[Any]:
    """Delayed tasks, of which one raises if two of these delayed point sets' ids are equal.

    Equal ids may belong to points that are far apart, so the ids are shuffled by their hash.
    """
    ids = [dask.delayed(operator.attrgetter("ids"))(points) for points in point_sets]
    split = functools.partial(_split_by_hash, bucket_count=len(ids))
    buckets = shuffle(ids, range(len(ids)), split, _concatenate)
    return [dask.delayed(_refuse_repeats)(bucket) for bucket in buckets]


def _split_by_hash(ids: Integers, edges: list[int], bucket_count: int) -> list[Integers]:
    bucket = (ids.view(np.uint64) * _HASH_FACTOR >> np.uint64(32)).view(np.int64) % bucket_count
    return [ids[(bucket >= start) & (bucket < end)] for start, end in itertools.pairwise(edges)]


def _concatenate(*parts: Integers) -> Integers:
    return np.concatenate(parts)


def _refuse_repeats(ids: Integers) -> None:
    ids = np.sort(ids)
    if len(repeated := ids[1:][ids[1:] == ids[:-1]]):
        raise InvalidArgumentError(
            f"the id {repeated[0]} is given to several points, but ids must be distinct: to name "
            "the object that a point belongs to, use colors"
        )
