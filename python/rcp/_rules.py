"""Gaps and periods, as numbers by axis."""

import datetime as dt
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._errors import InvalidArgumentError
from ._ffi.calls import size
from ._tables import Table, time_axes
from ._times import TimeAxes, TimeAxis

Span = float | dt.timedelta | np.timedelta64
Gaps = Mapping[int, tuple[Span, Span]]


class Rules(NamedTuple):
    axes: TimeAxes
    gaps: dict[int, tuple[float, float]]
    periods: dict[int, float]


def read_rules(table: Table, gaps: Gaps | None, periods: Any) -> Rules:
    """The time axes, gaps and periods of a new index of these points."""
    count, dim = table.values.shape
    limits, lengths, axes = _by_axis(gaps), _periods_by_axis(periods, dim), time_axes(table)
    if not count:
        # With no points to show it, a timedelta says that its axis will hold times.
        for axis, span in [*lengths.items(), *((k, end) for k in limits for end in limits[k])]:
            if isinstance(span, dt.timedelta | np.timedelta64) and axis < dim:
                axes.setdefault(axis, TimeAxis("us"))

    def measure(name: str, axis: int, span: Any) -> float:
        name = f"{name}[{axis}]"
        if axis in axes:
            return axes[axis].span(name, span)
        if isinstance(span, dt.timedelta | np.timedelta64):
            raise TypeError(f"{name} is a timedelta, but the points have no times on axis {axis}")
        if isinstance(span, str | bytes) or not hasattr(span, "__float__"):
            raise TypeError(f"{name} must be real numbers, not {span!r}")
        return float(span)

    return Rules(
        axes,
        {k: (measure("gaps", k, lo), measure("gaps", k, hi)) for k, (lo, hi) in limits.items()},
        {k: measure("periods", k, length) for k, length in lengths.items()},
    )


def _by_axis(gaps: Any) -> dict[int, tuple[Any, Any]]:
    try:
        limits = {
            operator.index(k): (lo, hi) for k, (lo, hi) in ({} if gaps is None else gaps).items()
        }
    except (AttributeError, TypeError, ValueError):
        raise TypeError("gaps must map an axis's number to (least, most): {2: (0, 60)}") from None
    return {size("the axis of a gap", axis): ends for axis, ends in limits.items()}


def _periods_by_axis(periods: Any, dim: int) -> dict[int, Any]:
    if not isinstance(periods, Mapping):
        is_one = not isinstance(periods, list | tuple) and np.ndim(periods) == 0
        lengths = [periods] * dim if is_one else list(periods)
        if len(lengths) != dim:
            raise InvalidArgumentError(f"there are {len(lengths)} periods for {dim} axes")
        periods = dict(enumerate(lengths))
    return {size("the axis of a period", k): p for k, p in periods.items() if p is not None}
