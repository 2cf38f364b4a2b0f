"""Reads gaps and periods, as numbers by axis."""

import datetime as dt
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._errors import ArgumentTypeError, InvalidArgumentError, UnsupportedError
from .._ffi.calls import size
from .arrays import is_sized, library_of
from .columns import read_list, read_number, require_order
from .metadata import Metadata, check_unit, reordering
from .rows import row_names
from .tables import Table, read_vectors, time_axes
from .times import DURATION_TYPES, TimeAxes, TimeAxis

Span = float | dt.timedelta | np.timedelta64
Gaps = Mapping[int, tuple[Span, Span]]

#: A cell made from angles of 90 degrees has entries of about 1e-16 of its size off the diagonal.
_ROUNDING = 1e-14


class Rules(NamedTuple):
    axes: TimeAxes
    gaps: dict[int, tuple[float, float]]
    periods: dict[int, float]


def read_rules(table: Table, gaps: Gaps | None, periods: Any) -> Rules:
    """The time axes, gaps and periods of a new index of these points."""
    count, dim = table.values.shape
    limits, lengths = _gaps_by_axis(gaps), _periods_by_axis(periods, dim, table.metadata)
    axes = time_axes(table)
    if not count:
        # An empty input has no times to show, so a timedelta marks its axis as a time axis.
        for axis, span in [*lengths.items(), *((k, end) for k in limits for end in limits[k])]:
            if isinstance(span, DURATION_TYPES) and axis < dim:
                axes.setdefault(axis, TimeAxis("us"))

    def read_span(name: str, axis: int, span: Any) -> float:
        name = f"{name}[{axis}]"
        if axis in axes:
            return axes[axis].span(name, span)
        if isinstance(span, DURATION_TYPES):
            raise ArgumentTypeError(
                f"{name} is a timedelta, but the points have no times on axis {axis}"
            )
        return read_number(name, span, table.metadata.unit(axis))

    return Rules(
        axes,
        {k: (read_span("gaps", k, a), read_span("gaps", k, b)) for k, (a, b) in limits.items()},
        {k: read_span("periods", k, length) for k, length in lengths.items()},
    )


def _gaps_by_axis(gaps: Any) -> dict[int, tuple[Any, Any]]:
    try:
        limits = {
            operator.index(k): (lo, hi) for k, (lo, hi) in ({} if gaps is None else gaps).items()
        }
    except (AttributeError, TypeError, ValueError):
        message = "gaps must map an axis's number to (least, most): {2: (0, 60)}"
        raise ArgumentTypeError(message) from None
    return {size("the axis of a gap", axis): ends for axis, ends in limits.items()}


def _periods_by_axis(periods: Any, dim: int, metadata: Metadata) -> dict[int, Any]:
    if not isinstance(periods, Mapping):
        is_many = is_sized(periods) or (hasattr(periods, "__array__") and np.ndim(periods) > 0)
        lengths = _list_periods(periods, dim, metadata) if is_many else [periods] * dim
        if len(lengths) != dim:
            raise InvalidArgumentError(f"there are {len(lengths)} periods for {dim} axes")
        periods = dict(enumerate(lengths))
    if not all(hasattr(axis, "__index__") for axis in periods):
        raise ArgumentTypeError("periods must map an axis's number to its length: {0: 360}")
    return {size("the axis of a period", k): p for k, p in periods.items() if p is not None}


def _list_periods(periods: Any, dim: int, metadata: Metadata) -> list[Any]:
    """The lengths in a sequence, or on the diagonal of a matrix of cell vectors."""
    require_order("periods", periods)
    # In polars a null, like None, means no period. NumPy would make it NaN.
    column = read_list("periods", list(periods) if library_of(periods) == "polars" else periods)
    if column.values.ndim == 1 and not any(map(is_sized, column.values)):
        order = reordering(metadata.names, row_names(periods)) or range(len(column.values))
        lengths = [column.values[k] for k in order]
        units = [column.unit] * len(lengths)
    else:
        cell, times, given = read_vectors("periods", periods)
        if times or cell.shape != (dim, dim):
            raise InvalidArgumentError(
                f"periods has shape {cell.shape}, but a cell must be ({dim}, {dim}) real numbers"
            )
        diagonal = np.diag(cell)
        if not (np.abs(cell - np.diag(diagonal)) <= _ROUNDING * np.abs(diagonal).max()).all():
            raise UnsupportedError(
                "periods is a skewed or rotated cell, but each period must lie along an axis: "
                "build the index from a rectangular supercell"
            )
        lengths, units = diagonal.tolist(), [given.unit(k) for k in range(dim)]
    for axis, unit in enumerate(units):
        check_unit(f"periods[{axis}]", metadata.unit(axis), unit)
    return lengths
