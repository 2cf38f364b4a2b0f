"""The unit of an index's distances, and the reading of a distance that a query is given."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._errors import ArgumentTypeError, InvalidArgumentError, warn
from .arrays import Doubles
from .columns import read_number
from .metadata import Metadata
from .times import DURATION_TYPES, UNITS, TimeAxes, read_time


class Scale(NamedTuple):
    """What a distance means in an index."""

    #: The axes whose own unit a distance has: those that are measured, if their weights are all 1.
    #: It is None for a file that does not record them.
    axes: tuple[int, ...] | None = None
    #: The unit of a distance, where that is a physical quantity.
    unit: str | None = None
    #: Half of the shortest weighted period. Beyond it, a pair can have a second image in reach.
    half_period: float | None = None


def planar_scale(
    dim: int, metadata: Metadata, weights: Doubles | None, periods: dict[int, float], is_lp: bool
) -> Scale:
    """The scale of an index that is not geographic. `is_lp` is false with a caller's norm."""
    if not is_lp:
        return Scale(())
    units = sorted(set(filter(None, metadata.units)))
    if weights is None and len(units) > 1:
        raise InvalidArgumentError(
            f"points has axes in {' and '.join(units)}: convert them to one unit, or give weights"
        )
    factors = dict(enumerate([1.0] * dim if weights is None else weights.tolist()))
    measured = tuple(axis for axis, factor in factors.items() if factor)
    axes = measured if all(factors[axis] == 1 for axis in measured) else ()
    shared = {metadata.unit(axis) for axis in axes}
    halves = [length * factors.get(axis, 0) / 2 for axis, length in periods.items()]
    half_period = min((half for half in halves if 0 < half < math.inf), default=None)
    return Scale(axes, shared.pop() if len(shared) == 1 else None, half_period)


def read_distance(name: str, value: Any, scale: Scale, time_axes: TimeAxes) -> float:
    """A distance as the library compares it. A timedelta is converted to the index's ticks."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind == "m":
        value = value[()]
    if hasattr(value, "as_py"):
        value = value.as_py()
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] == "generic":
        # A timedelta without a unit is a plain count.
        value = np.nan if np.isnat(value) else value.astype(np.int64)
    if not isinstance(value, DURATION_TYPES):
        return read_number(name, value, scale.unit)
    axes = tuple(time_axes) if scale.axes is None else scale.axes
    if all(k in time_axes for k in axes) and len({time_axes[k].unit for k in axes}) == 1:
        axis = time_axes[axes[0]]
        if scale.axes is None:
            warn(
                f"{name} is read as a count of {axis.unit}, since the index's file does not say "
                "whether it measures time alone: pass a number, or build the index again"
            )
        return axis.span(name, value)
    if not time_axes and isinstance(value, np.timedelta64) and not np.isnat(value):
        count, unit, _ = read_time(value)
        # NumPy itself takes a timedelta for a plain number only where it is finer than Python's.
        if UNITS[unit] < UNITS["us"]:
            warn(f"the index has no times, so {name} is read as its count of {unit}")
            return float(count)
    raise ArgumentTypeError(
        f"{name} is a timedelta, but the index does not measure time alone with a weight of 1: "
        "pass a number, or limit the time between a pair's ends with gaps"
    )


def warn_of_further_images(distance: float, scale: Scale) -> None:
    """Warns if a search radius could reach a second periodic image of a point."""
    if scale.half_period is not None and scale.half_period < distance < math.inf:
        warn(
            f"distance is over half of a period ({scale.half_period:g}), but only the nearest "
            "image of each pair counts: to find further images, repeat the cell"
        )
