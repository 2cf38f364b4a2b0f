"""Reads the options that decide distances and pairs, and so settles the axes of a new index."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._axes import Axes
from ._errors import ArgumentTypeError, InvalidArgumentError, UnsupportedError
from ._ffi.calls import check, lib, pointer, size
from ._options import EARTH_RADIUS_KM, sphere_radius
from ._reader.arrays import Doubles, is_sized, library_of
from ._reader.columns import doubles, read_list, read_number, require_order
from ._reader.metadata import require_unit
from ._reader.names import axis_order, folded, role_of
from ._reader.rows import row_names
from ._reader.tables import Table, read_vectors
from ._reader.times import DURATION_TYPES, TimeAxis, as_scalar

Span = float | dt.timedelta | np.timedelta64
Gaps = Mapping[Any, tuple[Span, Span | None]]

#: A cell made from angles of 90 degrees has entries of about 1e-16 of its size off the diagonal.
_ROUNDING = 1e-14

#: The names that ids and a frame's row numbers usually have, once they are a column.
_ID_NAMES = {"id", "index", "level_0", "unnamed: 0"}


class Rules(NamedTuple):
    """The options in the numbers that the library takes."""

    radius: float | None
    weights: Doubles | None
    gaps: dict[int, tuple[float, float]]
    periods: dict[int, float]

    def apply_to(self, options: Any) -> None:
        if self.radius is not None:
            check(lib.rcp_options_set_geographic(options, self.radius))
        if (weights := self.weights) is not None:
            check(lib.rcp_options_set_weights(options, pointer("double", weights), len(weights)))
        for axis, limits in self.gaps.items():
            check(lib.rcp_options_set_gap(options, axis, *limits))
        for axis, length in self.periods.items():
            check(lib.rcp_options_set_period(options, axis, length))


def names_in(*options: Any) -> list[str]:
    """The columns that these options name."""
    keys = (option if isinstance(option, Mapping) else row_names(option) for option in options)
    return [key for some in keys for key in some if isinstance(key, str)]


def implied_dim(weights: Any, geographic: bool | float | None, on_globe: int = 2) -> int | None:
    """The number of axes that the options imply, if any."""
    if weights is not None and not _is_keyed(weights):
        return doubles("weights", weights).size
    return None if weights is not None or sphere_radius(geographic) is None else on_globe


def read_rules(
    table: Table,
    geographic: bool | float | None,
    weights: Any = None,
    gaps: Gaps | None = None,
    periods: Any = None,
    *,
    has_norm: bool = False,
    time_column: int | None = None,
    clock: TimeAxis | None = None,
) -> tuple[Table, Axes, Rules]:
    """The table in the order of its axes, what those mean, and the options by axis.

    Tracks give their `time_column`, and the `clock` that holds it unless it has numbers.
    """
    if (radius := sphere_radius(geographic)) is not None:
        radius = read_number("geographic", radius)
    is_geographic = None if geographic is None else radius is not None
    table, axes = _arrange(table, is_geographic, time_column)
    if clock and axes.time_axis is not None:
        axes.times[axes.time_axis] = clock
    if has_norm and axes.columns:
        raise axes.reordered("the argument of norm")
    limits, lengths = _read_gaps(gaps, axes), _read_periods(periods, axes)
    if not len(table.values):
        # An empty input has no times to show, so a timedelta marks its axis as a time axis.
        for axis, span in [*lengths.items(), *((k, end) for k in limits for end in limits[k])]:
            if isinstance(span, DURATION_TYPES) and axis < axes.dim:
                axes.times.setdefault(axis, TimeAxis("us"))

    given = _read_weights(weights, axes)
    factors = [
        given[k] if k in given else _default_weight(axes, k, has_norm) for k in range(axes.dim)
    ]
    measured = [k for k, factor in enumerate(factors) if factor and k != axes.time_axis]
    if radius is None and not has_norm:
        axes.require_one_unit([axis for axis in measured if axis not in given])
    clocks = {axes.times[k].finer_unit or axes.times[k].unit for k in measured if k in axes.times}
    if len(clocks) > 1 and not given:
        raise InvalidArgumentError(f"points has times in {sorted(clocks)}: cast them to one unit")
    is_plain = radius is None and not has_norm and len(clocks) < 2
    axes.measured = tuple(measured) if is_plain and all(factors[k] == 1 for k in measured) else ()
    axes.sphere_unit = "km" if radius == EARTH_RADIUS_KM else None
    for axis, ticks in axes.times.items():
        factors[axis] *= ticks.units_per_tick

    needs_weights = weights is not None or any(factor != 1 for factor in factors)
    rules = Rules(
        radius,
        np.array(factors, np.float64) if needs_weights else None,
        {k: (_span("gaps", axes, k, a), _span("gaps", axes, k, b)) for k, (a, b) in limits.items()},
        {k: _span("periods", axes, k, length) for k, length in lengths.items()},
    )
    return table, axes, rules


def _arrange(table: Table, geographic: bool | None, time_column: int | None) -> tuple[Table, Axes]:
    dim, given = table.values.shape[1], table.metadata
    axes = Axes(dim, geographic, time_axis=time_column)
    if given.names:
        order = axis_order("points", given.names, {*table.times, time_column})
        if order != sorted(order):
            table = table.moved([order.index(column) for column in range(dim)], dim)
            axes.columns = tuple(order)
            axes.time_axis = None if time_column is None else order.index(time_column)
    axes.times = {axis: TimeAxis.holding(times) for axis, times in table.times.items()}
    axes.metadata = table.metadata
    axes.require_system("points", table.metadata)
    for axis in range(min(dim, 2) if geographic else 0):
        column = axes.metadata.describe(axis)
        require_unit(f"{column} of points", "deg", axes.metadata.unit(axis))
        if axis in axes.times or (axes.metadata.name(axis) and role_of(axes.names[axis]) != axis):
            raise InvalidArgumentError(
                f"points has {column} where {('longitude', 'latitude')[axis]} belongs: name the "
                "two columns lon and lat, or pass an array with them first"
            )
    return table, axes


def _default_weight(axes: Axes, axis: int, has_norm: bool) -> float:
    """The weight of an axis that was given none. It refuses a column that may be no axis."""
    name, roles = axes.metadata.name(axis), set(map(role_of, axes.metadata.names)) - {None}
    cure = f"weights={{{name or axis!r}: 1}} to measure along it, or 0 not to"
    if axis == axes.time_axis:
        return 0
    if axis in axes.times:
        if len(axes.times) == axes.dim:
            return 1
        if has_norm:
            raise InvalidArgumentError(f"the norm may need the times of points: give {cure}")
        return 0
    is_beside_known = roles and role_of(name) is None and axes.metadata.named_by == "columns"
    if name and (is_beside_known or (folded(name) in _ID_NAMES and axes.dim > 1)):
        raise InvalidArgumentError(
            f"points has the column {name!r}, which may be an id and no axis: drop it, pass its "
            f"name as the labels, parse it if it holds times, or give {cure}"
        )
    if axes.geographic and axis >= 2:
        raise InvalidArgumentError(
            f"points has {axes.metadata.describe(axis)} beside longitude and latitude, in an "
            f"unknown unit: give weights={{{name or axis!r}: w}}, where w turns it into distances"
        )
    return 1


def _is_keyed(option: Any) -> bool:
    return isinstance(option, Mapping) or bool(row_names(option))


def _by_key(name: str, option: Any, axes: Axes) -> dict[int, Any]:
    """The values of a dict, a labelled series or a named tuple, by the axis that each is for."""
    entries = (
        option.items() if hasattr(option, "items") else zip(row_names(option), option, strict=True)
    )
    by_axis = {}
    for key, value in entries:
        axis = axes.require(name, key if isinstance(key, str) else size(f"an axis of {name}", key))
        if axis in by_axis:
            raise InvalidArgumentError(f"{name} has {key!r} and another key for one axis")
        by_axis[axis] = value
    return by_axis


def _by_position(name: str, values: list[Any], axes: Axes) -> dict[int, Any]:
    """Bare values, one for each axis. If columns were moved, the order must make no difference."""
    if len(values) != axes.dim:
        raise InvalidArgumentError(
            f"there are {len(values)} {name} for {axes.dim} axes"
            + (f", which are {list(axes.names)}" if axes.metadata.names else "")
        )
    if any(values[axis] != values[column] for axis, column in enumerate(axes.columns)):
        raise axes.reordered(name)
    return dict(enumerate(values))


def _read_weights(weights: Any, axes: Axes) -> dict[int, float]:
    if weights is None:
        return {}
    if not _is_keyed(weights):
        return _by_position("weights", doubles("weights", weights).ravel().tolist(), axes)
    given = _by_key("weights", weights, axes)
    if max(given, default=0) >= axes.dim:
        raise InvalidArgumentError(f"weights has axis {max(given)}, but there are {axes.dim} axes")
    return {axis: read_number("a weight", value) for axis, value in given.items()}


def _read_gaps(gaps: Any, axes: Axes) -> dict[int, tuple[Any, Any]]:
    if gaps is None:
        return {}
    limits: dict[int, Any] = _by_key("gaps", gaps, axes) if hasattr(gaps, "items") else {0: None}
    if not all(is_sized(ends) and len(ends) == 2 for ends in limits.values()):
        raise ArgumentTypeError("gaps must map an axis to (least, most), as in {'feet': (0, 800)}")
    return {
        axis: (0 if least is None else least, math.inf if most is None else most)
        for axis, (least, most) in limits.items()
    }


def _read_periods(periods: Any, axes: Axes) -> dict[int, Any]:
    if periods is None:
        return {}
    if _is_keyed(periods):
        lengths = _by_key("periods", periods, axes)
    elif is_sized(periods) or (hasattr(periods, "__array__") and np.ndim(periods) > 0):
        lengths = _by_position("periods", _list_periods(periods, axes), axes)
    else:
        lengths = dict.fromkeys(range(axes.dim), periods)
    return {axis: length for axis, length in lengths.items() if length is not None}


def _list_periods(periods: Any, axes: Axes) -> list[Any]:
    """The lengths in a sequence, or on the diagonal of a matrix of cell vectors."""
    require_order("periods", periods)
    # In polars a null, like None, means no period. NumPy would make it NaN.
    column = read_list("periods", list(periods) if library_of(periods) == "polars" else periods)
    if column.values.ndim == 1 and not any(map(is_sized, column.values)):
        lengths, units = list(column.values), [column.unit] * len(column.values)
    else:
        cell, times, given, _ = read_vectors("periods", periods)
        if times or cell.shape != (axes.dim,) * 2:
            raise InvalidArgumentError(
                f"periods has shape {cell.shape}, but a cell must be {(axes.dim,) * 2} real numbers"
            )
        diagonal = np.diag(cell)
        if not (np.abs(cell - np.diag(diagonal)) <= _ROUNDING * np.abs(diagonal).max()).all():
            raise UnsupportedError(
                "periods is a skewed or rotated cell, but each period must lie along an axis: "
                "build the index from a rectangular supercell"
            )
        lengths, units = diagonal.tolist(), [given.unit(k) for k in range(axes.dim)]
    for axis, unit in enumerate(units):
        require_unit(f"periods[{axis}]", axes.unit(axis), unit)
    return lengths


def _span(name: str, axes: Axes, axis: int, span: Any) -> float:
    name = f"{name}[{axes.metadata.name(axis) or axis!r}]"
    if axis in axes.times:
        return axes.times[axis].span(name, span)
    if isinstance(as_scalar(span), DURATION_TYPES):
        raise ArgumentTypeError(
            f"{name} is a timedelta, but the points have no times there: pass a number in the "
            "column's unit, or convert the column with pandas.to_datetime"
        )
    return read_number(name, span, axes.unit(axis))
