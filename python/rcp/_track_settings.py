"""Reads the options of tracks, and converts between users' times and the time axis's numbers."""

import datetime as dt
import zoneinfo
from typing import Any, NamedTuple

import numpy as np

from ._axes import Axes
from ._errors import ArgumentTypeError, InvalidArgumentError
from ._ffi.calls import check, lib, size
from ._reader.arrays import Doubles, is_sized
from ._reader.columns import as_name, read_column, read_number
from ._reader.metadata import require_unit
from ._reader.names import position, role_of
from ._reader.tables import Table, read_points
from ._reader.times import DURATION_TYPES, UNITS, TimeAxis, as_scalar
from ._rules import Gaps, Rules, Span, read_rules


class TrackSettings(NamedTuple):
    """All that decides an answer besides the reports, in the numbers that the library takes."""

    axes: Axes
    rules: Rules
    longest_leg: float
    max_speed: float
    #: The zone in which times are given back.
    zone: dt.tzinfo | None

    @property
    def time_axis(self) -> int:
        assert self.axes.time_axis is not None
        return self.axes.time_axis

    @property
    def clock(self) -> TimeAxis | None:
        """How the time axis holds times, or None if it has plain numbers."""
        return self.axes.times.get(self.time_axis)

    def apply_to(self, options: Any) -> None:
        check(lib.rcp_options_set_max_speed(options, self.max_speed))
        self.rules.apply_to(options)

    def read_times(self, name: str, times: Any) -> Doubles:
        """One time or a sequence of them, as numbers. A missing time is NaN."""
        is_many = is_sized(times) and getattr(times, "ndim", 1) > 0
        table, _ = read_points(times if is_many else [times], dim=1, name=name)
        given, clock = table.times.get(0), self.clock
        if table.values.shape[1] != 1:
            raise ArgumentTypeError(f"{name} must be one time, or one column of them")
        require_unit(name, self.axes.unit(self.time_axis), table.metadata.unit(0))
        if (clock and not np.isnan(table.values).all()) or (given and not clock):
            kind = "datetimes or timedeltas" if clock else "numbers"
            raise ArgumentTypeError(f"{name} must be {kind}, as the reports' times are")
        if clock and given and given.given.any():
            return np.where(given.given, clock.bounds(name, given, 1), np.nan)
        return table.values[:, 0].astype(np.float64)

    def write_times(self, ticks: Doubles) -> Any:
        """Numbers as times of the reports' own kind. NaN becomes NaT."""
        if not (clock := self.clock):
            return ticks
        missing = np.isnan(ticks)
        counts = np.rint(np.where(missing, 0, ticks)).astype(np.int64) + clock.origin
        counts[missing] = np.iinfo(np.int64).min
        times = counts.view(f"{'m' if clock.kind == 'duration' else 'M'}8[{clock.unit}]")
        return _in_zone(times, self.zone) if self.zone else times


def read_track_settings(
    table: Table,
    objects: Any,
    *,
    time_axis: int | str | None,
    longest_leg: Span,
    geographic: bool | float | None,
    weights: Any,
    gaps: Gaps | None,
    max_speed: float,
) -> tuple[Table, TrackSettings]:
    """The reports in the order of their axes, and the options of `Tracks` for them."""
    column = _find_time_column(time_axis, table)
    times, clock, zone = table.times.get(column), None, None
    if times:
        clock = TimeAxis.holding(times)
        zone = _as_tzinfo(times.zone) if times.kind == "zoned" else None
        if UNITS[clock.unit] > UNITS["us"]:
            # Things happen between whole seconds too, so the axis must be able to hold such times.
            clock = TimeAxis("us", clock.kind)
    elif not len(table.values) and isinstance(longest_leg, DURATION_TYPES):
        clock = TimeAxis("us")
    table, axes, rules = read_rules(
        table, geographic, weights, gaps, time_column=column, clock=clock
    )
    title = as_name(getattr(objects, "name", None))
    axis = position(axes.names, title) if title and role_of(title) is None else None
    if axis is not None and (rules.weights is None or rules.weights[axis]):
        raise InvalidArgumentError(
            f"points has the objects' column {title!r} as an axis: pass {title!r} as objects"
        )
    if clock:
        longest = clock.span("longest_leg", longest_leg)
    elif isinstance(as_scalar(longest_leg), DURATION_TYPES):
        raise ArgumentTypeError(
            "longest_leg is a timedelta, but the reports' times are numbers: pass a number in "
            "their unit, or convert them with pandas.to_datetime"
        )
    else:
        longest = read_number("longest_leg", longest_leg, axes.unit(axes.time_axis or 0))
    return table, TrackSettings(axes, rules, longest, _speed_per_tick(max_speed, clock), zone)


def _speed_per_tick(max_speed: Any, clock: TimeAxis | None) -> float:
    if unit := read_column("max_speed", max_speed).unit:
        raise ArgumentTypeError(
            f"max_speed is in {unit}: pass a plain number, in the unit of distances per second, or "
            "per unit of the time axis if that holds numbers"
        )
    speed = read_number("max_speed", max_speed)
    # The library refuses a negative speed, and its message must quote the caller's number.
    return speed / (UNITS["s"] / UNITS[clock.unit]) if clock and speed > 0 else speed


def _find_time_column(time_axis: int | str | None, table: Table) -> int:
    names, dim = table.metadata.names, table.values.shape[1]
    if time_axis is None:
        if len(table.times) != 1:
            raise InvalidArgumentError(
                f"points has {len(table.times)} columns of datetimes among {list(names) or dim}, "
                "so time_axis must say which column is time"
            )
        return int(next(iter(table.times)))
    column = (
        position(names, time_axis) if isinstance(time_axis, str) else size("time_axis", time_axis)
    )
    if column is None or column >= dim:
        raise InvalidArgumentError(
            f"time_axis is {time_axis!r}, but points has the columns {list(names or range(dim))}"
        )
    if not isinstance(time_axis, str) and role_of(table.metadata.name(column)) in (0, 1):
        raise InvalidArgumentError(
            f"time_axis is {time_axis}, but that is {table.metadata.describe(column)}: give the "
            "name of the column that is time"
        )
    return column


def _as_tzinfo(zone: Any) -> dt.tzinfo:
    if isinstance(zone, dt.tzinfo):
        return zone
    if zone in (None, "UTC"):
        return dt.timezone.utc
    if zone[0] in "+-":
        return dt.datetime.strptime(zone, "%z").tzinfo or dt.timezone.utc
    return zoneinfo.ZoneInfo(zone)


def _in_zone(times: Any, zone: dt.tzinfo) -> Any:
    """NumPy has no zones, so this is an index of pandas or, without it, an array of datetimes."""
    try:
        import pandas as pd
    except ModuleNotFoundError:
        in_utc = (t and t.replace(tzinfo=dt.timezone.utc) for t in times.astype("M8[us]").tolist())
        return np.array([time and time.astimezone(zone) for time in in_utc], object)
    return pd.DatetimeIndex(times).tz_localize("UTC").tz_convert(zone)
