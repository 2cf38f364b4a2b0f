"""Makes sure that the rows of inputs which are given together belong together."""

import functools
import sys
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from .._errors import InvalidArgumentError

#: A longer list, tuple or dict holds rows or labels, and is not searched for Dask collections.
_MOST_COLUMNS = 64


@functools.lru_cache(256)
def _is_dask_type(kind: type) -> bool:
    return hasattr(kind, "__dask_graph__") and kind.__module__.startswith("dask")


def is_dask(source: Any) -> bool:
    kind: type = type(source)
    return _is_dask_type(kind)


def computed(name: str, *sources: Any) -> tuple[Any, ...]:
    """The sources with their Dask collections computed, also those in a tuple, list or dict.

    They are computed together, and refused if their rows may be in different orders.
    """
    if "dask" not in sys.modules:
        return sources
    for source in sources:
        if any(map(_is_dask_type, map(type, _members(source)))):
            break
    else:
        return sources
    from .partitions import compute

    members = [_members(one) if any(map(is_dask, _members(one))) else [one] for one in sources]
    given = [member for each in members for member in each]
    lazy = list(filter(is_dask, given))
    results = compute(name, lazy, [one for one in given if not is_dask(one)])
    by_id = dict(zip(map(id, lazy), results, strict=True))
    return tuple(_replaced(source, by_id) for source in sources)


def _members(source: Any) -> Collection[Any]:
    """What may be the columns in a container, or else the source itself."""
    if isinstance(source, (list, tuple)):
        return source if len(source) <= _MOST_COLUMNS else ()
    if isinstance(source, Mapping):
        return source.values() if len(source) <= _MOST_COLUMNS else ()
    return (source,)


def _replaced(source: Any, by_id: dict[int, Any]) -> Any:
    if is_dask(source) or not any(map(is_dask, _members(source))):
        return by_id.get(id(source), source)
    values = [by_id.get(id(member), member) for member in _members(source)]
    if isinstance(source, Mapping):
        return dict(zip(source, values, strict=True))
    return getattr(source, "_make", type(source))(values)


def row_labels(source: Any) -> Any:
    """The index of a pandas series or frame, or of a column that was read from one, or None."""
    return source.index if hasattr(source, "iloc") else getattr(source, "row_labels", None)


def common_row_labels(name: str, indexes: Iterable[Any]) -> Any:
    """The first of some `row_labels`. Two with the same labels in another order are refused."""
    seen: list[Any] = []
    for index in indexes:
        if index is None or any(index.equals(other) for other in seen):
            continue
        for other in seen:
            is_alike = len(index) == len(other) and index.nlevels == other.nlevels
            if is_alike and index.isin(other).all() and other.isin(index).all():
                raise InvalidArgumentError(
                    f"the pandas indexes of {name} hold the same labels in another order: take all "
                    "from one frame, match them with reindex, or call to_numpy to go by position"
                )
        seen.append(index)
    return seen[0] if seen else None
