"""Computes the partitions of several Dask collections, so that their rows stay together.

Dask optimises each collection by itself. Two selections from one shuffled frame then become two
shuffles, which may deliver their rows in different orders. So the collections are computed here
from one graph, and once.
"""

import itertools
import re
from collections.abc import Hashable
from typing import Any

import dask
import numpy as np

from .._errors import ArgumentTypeError, InvalidArgumentError, warn

#: The partitions that have one number, by the name of their argument. A collection that has fewer
#: partitions than the others is missing from the last groups.
Group = dict[str, Any]

#: Matches the names of the tasks with which Dask reorders the rows of a data frame.
_REORDERING_TASK = re.compile(
    "(shuffle|hash-join)-transfer|(disk|task|simple)shuffle|broadcastjoin"
)


def compute_together(client: Any, points: Any, **others: Any) -> list[Any]:
    """Starts to compute the arguments that are not None, and returns a future of each `Group`.

    Each of `others` is a Dask collection, or the name of a column to take out of `points`.
    """
    sources = _resolve_names(points, {k: v for k, v in others.items() if v is not None})
    columns = {name: _columns_of(source) for name, source in sources.items()}
    if (frame := _common_frame(sources)) is not None:
        partitions = dict.fromkeys(sources, frame.to_delayed())
    else:
        # Frames that are not optimised share the tasks of their common history. An array that was
        # made from a frame is optimised already, so only an optimised frame can share its tasks.
        has_arrays = any(map(_is_array, sources.values()))
        partitions = {
            name: _delayed_partitions(source, optimize=has_arrays or len(sources) == 1)
            for name, source in sources.items()
        }
        if has_arrays and len(sources) > 1:
            _warn_of_separate_shuffles(partitions)
        columns = {name: listed for name, listed in columns.items() if isinstance(listed, list)}
    selection = _Selection(columns)
    groups = [
        {name: part for name, part in zip(partitions, parts, strict=True) if part is not None}
        for parts in itertools.zip_longest(*partitions.values())
    ]
    return list(client.compute([dask.delayed(_Selection.apply)(selection, g) for g in groups]))


class _Selection:
    """For some arguments, the column or the list of columns to take from each partition."""

    def __init__(self, columns: dict[str, Any]) -> None:
        self._columns = columns

    def apply(self, group: Group) -> Group:
        """Selects by name, because partitions from different files may differ in their order."""
        selected = dict(group)
        for name in self._columns.keys() & group.keys():
            wanted, present = self._columns[name], list(group[name].columns)
            if wanted == present:
                continue
            if any(present.count(column) != 1 for column in _as_list(wanted)):
                raise InvalidArgumentError(
                    f"a partition of {name} has the columns {present}, but needs {wanted!r}: give "
                    "the columns the same names in every file"
                )
            selected[name] = group[name][wanted]
        return selected


def _resolve_names(points: Any, others: dict[str, Any]) -> dict[str, Any]:
    """Replaces each name of a column with that column, which then is no axis of the points."""
    names = {name: column for name, column in others.items() if isinstance(column, str)}
    sources = {"points": points} | others
    for name, source in sources.items():
        if name not in names and not hasattr(source, "to_delayed"):
            kind = type(source).__name__
            raise ArgumentTypeError(f"{name} must be a Dask array or data frame, not {kind}")
    present = list(getattr(points, "columns", [])) if points.ndim == 2 else []
    for name, column in names.items():
        if column not in present:
            raise InvalidArgumentError(
                f"{name} is {column!r}, but points has the columns {present}"
            )
        sources[name] = points[column]
    if names:
        sources["points"] = points[[column for column in present if column not in names.values()]]
    return sources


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


def _warn_of_separate_shuffles(partitions: dict[str, list[Any]]) -> None:
    shuffles = {}
    for name, parts in partitions.items():
        tasks = {key[0] if isinstance(key, tuple) else key for key in parts[0].__dask_graph__()}
        shuffles[name] = {task for task in tasks if _REORDERING_TASK.search(str(task))}
    for name in shuffles:
        if shuffles[name] != shuffles["points"]:
            warn(
                f"points and {name} come from separate shuffles, so their rows may not match: pass "
                "columns of the data frame instead of arrays made from it, or persist it first"
            )
