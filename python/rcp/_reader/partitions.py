"""Computes the partitions of several Dask collections, so that their rows stay together.

Dask optimises each collection by itself. Two selections from one shuffled frame then become two
shuffles, which may deliver their rows in different orders. So the collections are computed here
from one graph, and once. Those that may still be in different orders are refused.

This module imports Dask, so it is itself imported only once a collection has been met.
"""

import itertools
import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import dask
import numpy as np

from .._errors import InvalidArgumentError
from .arrays import has_large, is_sized

#: The partitions that have one number, by the name of their collection. One that has fewer
#: partitions than the others is missing from the last groups.
Group = dict[str, Any]

#: Matches the names of the tasks with which Dask reorders the rows of a data frame.
_REORDERING_TASK = re.compile(
    "(shuffle|hash-join)-transfer|(disk|task|simple)shuffle|broadcastjoin"
)

#: The base and the modulus of the polynomial hash of an index. Any large odd base serves.
_BASE, _MODULUS = 0x9E3779B97F4A7C15, 2**64


class Rows(NamedTuple):
    """The number of a partition's rows, and what its index shows of their order."""

    length: int
    #: A hash of the index in its order, or None if there is no index to compare.
    digest: int | None = None
    is_unique: bool = False
    #: Whether the index is 0, 1, 2 and so on, as after a merge, whatever the order of the rows.
    is_renumbered: bool = False


class Partitions:
    """The delayed `groups` of some collections. Messages call them all `name`."""

    def __init__(self, name: str, sources: dict[str, Any]) -> None:
        self._name, self._sources = name, sources
        columns = {key: _columns_of(source) for key, source in sources.items()}
        #: The collections whose indexes must agree.
        self.indexed: list[str] = []
        if (frame := _common_frame(sources)) is not None:
            parts = dict.fromkeys(sources, frame.to_delayed())
        else:
            # Frames that are not optimised share the tasks of their common history. An array that
            # was made from a frame is optimised already, so only an optimised frame shares its own.
            optimize = any(map(_is_array, sources.values())) or len(sources) == 1
            parts = {key: _delayed_partitions(one, optimize) for key, one in sources.items()}
            columns = {key: listed for key, listed in columns.items() if isinstance(listed, list)}
            if len(frames := [key for key, one in sources.items() if not _is_array(one)]) > 1:
                self.indexed = frames
        shuffles = {_shuffles(each[0]) for each in parts.values()}
        if len(shuffles) > 1:
            raise self.separate_shuffles()
        self.is_shuffled = any(shuffles)
        select = dask.delayed(_Selection(name, columns).apply)
        self.groups = [
            select({key: part for key, part in zip(parts, group, strict=True) if part is not None})
            for group in itertools.zip_longest(*parts.values())
        ]

    def separate_shuffles(self) -> InvalidArgumentError:
        return InvalidArgumentError(
            f"{self._name} do not come from one shuffle, so their rows may be in different orders: "
            "pass columns of one Dask frame, not arrays made from them, or persist the frame first"
        )

    def require_one_order(self, groups: Sequence[dict[str, Rows]]) -> None:
        """Refuses indexes that disagree, or whose agreement shows nothing. It takes `rows_of`."""
        columns = {key: [group[key] for group in groups if key in group] for key in self.indexed}
        columns = {key: parts for key, parts in columns.items() if parts[0].digest is not None}
        if len(columns) < 2 or len({sum(p.length for p in each) for each in columns.values()}) > 1:
            # The caller refuses different lengths in its own words.
            return
        if len(set(map(_joint_digest, columns.values()))) > 1:
            raise InvalidArgumentError(
                f"the indexes of {self._name} disagree, so their rows may be in different orders: "
                "pass columns of one Dask frame, and persist that as a whole, or call "
                "to_dask_array to go by row number"
            )
        persisted = [_persisted_inputs(self._sources[key]) for key in columns]
        if not any(persisted) or set.intersection(*persisted):
            return
        # Persisting hides any shuffle before it, so only the index can show that the rows match.
        for key, parts in columns.items():
            is_renumbered = all(part.is_renumbered for part in parts)
            if not all(part.is_unique for part in parts) or (
                is_renumbered and not self._sources[key].known_divisions
            ):
                raise InvalidArgumentError(
                    f"{self._name} were persisted one by one, and their index does not show that "
                    "the rows are in one order: persist the whole frame, and pass its columns"
                )


def rows_of(group: Group, indexed: list[str]) -> dict[str, Rows]:
    return {
        key: _read_index(part.index)
        if key in indexed and hasattr(part, "iloc")
        else Rows(len(part))
        for key, part in group.items()
    }


def is_partitioned(source: Any) -> bool:
    """Whether it is a Dask array, data frame, series or index."""
    return hasattr(type(source), "to_delayed") and getattr(source, "ndim", 0) > 0


def compute(name: str, collections: list[Any], beside: list[Any]) -> list[Any]:
    """The collections in memory. `beside` is what the caller gave with them and is in memory."""
    sources = {str(k): one for k, one in enumerate(collections) if is_partitioned(one)}
    others = {str(k): one for k, one in enumerate(collections) if str(k) not in sources}
    partitions = Partitions(name, sources)
    [found] = dask.compute(others)
    groups = dask.compute(*partitions.groups)
    partitions.require_one_order([rows_of(group, partitions.indexed) for group in groups])
    for key in sources:
        found[key] = _concatenate([group[key] for group in groups if key in group])
        if partitions.is_shuffled and any(_has_order(one, len(found[key])) for one in beside):
            raise partitions.separate_shuffles()
    return [found[str(k)] for k in range(len(collections))]


class _Selection:
    """For some collections, the column or the list of columns to take from each partition."""

    def __init__(self, name: str, columns: dict[str, Any]) -> None:
        self._name, self._columns = name, columns

    def apply(self, group: Group) -> Group:
        """Selects by name, because partitions from different files may differ in their order."""
        selected = dict(group)
        for key in self._columns.keys() & group.keys():
            wanted, present = self._columns[key], list(group[key].columns)
            if wanted == present:
                continue
            if any(present.count(column) != 1 for column in _as_list(wanted)):
                raise InvalidArgumentError(
                    f"a partition of {self._name} has the columns {present}, but needs {wanted!r}: "
                    "give the columns the same names in every file"
                )
            selected[key] = group[key][wanted]
        return selected


def _common_frame(sources: dict[str, Any]) -> Any:
    """The frame of which all the sources are columns, with only those columns, or else None."""
    roots, needed = {}, dict[Hashable, None]()
    for source in sources.values():
        if (expression := getattr(source, "expr", None)) is None or _is_array(source):
            return None
        while type(expression).__name__ == "Projection":
            expression = expression.frame
        roots[expression._name] = expression
        needed |= dict.fromkeys(_as_list(_columns_of(source)))
    root, *others = roots.values()
    if others or root.ndim != 2:
        return None
    if not root._meta.columns.is_unique or root._meta.columns.nlevels > 1:
        return None
    from dask.dataframe import DataFrame

    return DataFrame(root)[list(needed)]


def _columns_of(source: Any) -> Any:
    """The names of a frame's columns as a list, the name of a series, or None for an array."""
    return None if _is_array(source) else list(source.columns) if source.ndim == 2 else source.name


def _as_list(columns: Any) -> list[Any]:
    return columns if isinstance(columns, list) else [columns]


def _is_array(source: Any) -> bool:
    return hasattr(type(source), "chunks")


def _delayed_partitions(source: Any, optimize: bool) -> list[Any]:
    if not _is_array(source):
        return list(source.to_delayed(optimize_graph=optimize))
    # Optimising would fuse the tasks that two arrays share into each of them, to run twice.
    whole_rows = source.rechunk(dict.fromkeys(range(1, source.ndim), -1))
    return list(np.ravel(whole_rows.to_delayed(optimize_graph=False)))


def _shuffles(partition: Any) -> frozenset[str]:
    tasks = {str(key[0] if isinstance(key, tuple) else key) for key in partition.__dask_graph__()}
    return frozenset(filter(_REORDERING_TASK.search, tasks))


def _persisted_inputs(frame: Any) -> set[str]:
    steps = frame.expr.walk() if hasattr(type(frame), "expr") else ()
    return {step._name for step in steps if type(step).__name__ == "FromGraph"}


def _read_index(index: Any) -> Rows:
    import pandas as pd

    hashes = pd.util.hash_pandas_object(index).to_numpy()
    digest = int(hashes @ np.cumprod(np.full(len(index), _BASE, np.uint64)))
    return Rows(len(index), digest, index.is_unique, index.equals(pd.RangeIndex(len(index))))


def _joint_digest(parts: list[Rows]) -> int:
    """The digest of a whole index, which does not depend on where its partitions end."""
    digest = 0
    for part in reversed(parts):
        digest = (digest * pow(_BASE, part.length, _MODULUS) + (part.digest or 0)) % _MODULUS
    return digest


def _has_order(column: Any, length: int) -> bool:
    """Whether it has a value for each row, and is not an array that repeats one value."""
    if not is_sized(column) or len(column) != length or length < 2:
        return False
    return type(column) is not np.ndarray or bool(np.any(column != column[:1]))


def _concatenate(parts: list[Any]) -> Any:
    parts = [part for part in parts if len(part)] or parts[:1]
    if hasattr(parts[0], "nlevels"):
        return parts[0].append(parts[1:])
    if not hasattr(parts[0], "iloc"):
        module: Any = np.ma if any(map(np.ma.isMaskedArray, parts)) else np
        return module.concatenate(parts)
    import pandas as pd

    whole = pd.concat(parts)
    if whole.ndim == 1:
        return _unrounded(whole, parts)
    for k in range(whole.shape[1]):
        column = whole.iloc[:, k]
        if (exact := _unrounded(column, [part.iloc[:, k] for part in parts])) is not column:
            whole.isetitem(k, exact.to_numpy())
    return whole


def _unrounded(whole: Any, parts: list[Any]) -> Any:
    """Joins the parts again, as objects, if pandas has made floats of large integers."""
    import pandas as pd

    is_cast = whole.dtype.kind == "f" and any(part.dtype.kind != "f" for part in parts)
    if is_cast and has_large(whole):
        return pd.concat([part.astype(object) for part in parts])
    return whole
