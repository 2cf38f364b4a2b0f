"""Converts between the times that users hold and the numbers on the time axis of tracks."""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np

from ._errors import ArgumentTypeError
from ._inputs.arrays import Doubles, is_sized
from ._inputs.columns import read_number
from ._inputs.tables import read_points
from ._inputs.times import DURATION_TYPES, UNITS, TimeAxis


class Clock(NamedTuple):
    #: None if the times are plain numbers.
    axis: TimeAxis | None
    zone: dt.tzinfo | None = None
    #: The unit of plain numbers, if they are a physical quantity.
    unit: str | None = None

    @property
    def ticks_per_second(self) -> float:
        """It is 1 for plain numbers, whatever their unit."""
        return UNITS["s"] / UNITS[self.axis.unit] if self.axis else 1.0

    def duration(self, name: str, value: Any) -> float:
        if self.axis:
            return self.axis.span(name, value)
        if isinstance(value, DURATION_TYPES):
            raise ArgumentTypeError(f"{name} is a timedelta, but the reports' times are numbers")
        return read_number(name, value, self.unit)

    def read(self, name: str, times: Any) -> Doubles:
        """One time or a sequence of them, as numbers. A missing time is NaN."""
        is_many = is_sized(times) and getattr(times, "ndim", 1) > 0
        table = read_points(times if is_many else [times], 1, name)
        given = table.times.get(0)
        if table.values.shape[1] != 1:
            raise ArgumentTypeError(f"{name} must be one time, or one column of them")
        if self.axis and given:
            if not given.given.any():
                return np.full(len(table.values), np.nan)
            return np.where(given.given, self.axis.bounds(name, given, 1), np.nan)
        if given or (self.axis and not np.isnan(table.values).all()):
            kind = "datetimes or timedeltas" if self.axis else "numbers"
            raise ArgumentTypeError(f"{name} must be {kind}, as the reports' times are")
        return table.values[:, 0].astype(np.float64)

    def write(self, ticks: Doubles) -> Any:
        """Numbers as times of the reports' own kind. NaN becomes NaT."""
        if not self.axis:
            return ticks
        unit, kind, origin = self.axis
        missing = np.isnan(ticks)
        counts = np.rint(np.where(missing, 0, ticks)).astype(np.int64) + origin
        counts[missing] = np.iinfo(np.int64).min
        times = counts.view(f"{'m' if kind == 'duration' else 'M'}8[{unit}]")
        return _in_zone(times, self.zone) if self.zone else times


def _in_zone(times: Any, zone: dt.tzinfo) -> Any:
    """NumPy has no zones, so this is an index of pandas or, without it, an array of datetimes."""
    try:
        import pandas as pd
    except ModuleNotFoundError:
        in_utc = (t and t.replace(tzinfo=dt.timezone.utc) for t in times.astype("M8[us]").tolist())
        return np.array([time and time.astimezone(zone) for time in in_utc], object)
    return pd.DatetimeIndex(times).tz_localize("UTC").tz_convert(zone)
