"""Datetimes and timedeltas as coordinates.

A time axis holds whole ticks, so comparisons and gaps are exact. A tick is the column's own unit,
or a coarser one where doubles need that and nothing is lost. Ticks finer than a microsecond since
1970 do not fit a double, and are counted from the data's middle.
"""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import EXACT_INTEGERS, TIME_TYPES, Doubles, is_missing, objects, to_doubles

_SECONDS = {"W": 604800, "D": 86400, "h": 3600, "m": 60, "s": 1}
#: The attoseconds in each of NumPy's units of fixed length.
UNITS = {unit: seconds * 10**18 for unit, seconds in _SECONDS.items()} | {
    unit: 1000**power for power, unit in enumerate(["as", "fs", "ps", "ns", "us", "ms"])
}
KINDS = {"naive": "naive times", "zoned": "times with a zone", "duration": "timedeltas"}
DURATION_TYPES = (dt.timedelta, np.timedelta64)


class Times(NamedTuple):
    """A column's times, as counts of `unit` since 1970 in UTC, or since 0 for timedeltas."""

    #: int64, or Python's integers. They are 0 where `given` is false.
    counts: NDArray[Any]
    #: False for a missing value or a number.
    given: NDArray[np.bool_]
    unit: str
    kind: str
    #: The zone that zoned times were given in, as a `tzinfo` or its name.
    zone: Any = None


def read_times(column: NDArray[Any], zone: Any = None) -> Times:
    """Takes an array of datetime64 or timedelta64. With a zone, the datetimes are in UTC."""
    unit = np.datetime_data(column.dtype)[0]
    if unit in "YM" and column.dtype.kind == "m":
        raise InvalidArgumentError("a timedelta in months or years has no fixed length")
    if unit == "generic" and not np.isnat(column).all():
        raise InvalidArgumentError("a timedelta64 has no unit: write numpy.timedelta64(count, 's')")
    unit = unit if unit in UNITS else "D" if unit in "YM" else "us"
    values = np.asarray(column).astype(f"{column.dtype.kind}8[{unit}]")
    given = ~(np.isnat(values) | np.ma.getmaskarray(column))
    kind = "duration" if column.dtype.kind == "m" else "zoned" if zone else "naive"
    return Times(np.where(given, values.view(np.int64), 0), given, unit, kind, zone)


def read_time_objects(name: str, column: NDArray[Any]) -> tuple[Doubles, Times | None]:
    """Splits an array of objects into its numbers and its times, of any types and units."""
    given = np.array([isinstance(x, TIME_TYPES) and not is_missing(x) for x in column], bool)
    others = to_doubles(name, objects(np.nan if isinstance(x, TIME_TYPES) else x for x in column))
    if not given.any():
        return others, None
    sizes, units, kinds = zip(*map(read_time, column[given]), strict=True)
    if len(set(kinds)) > 1:
        mixed = " and ".join(KINDS[kind] for kind in sorted(set(kinds)))
        raise InvalidArgumentError(f"{name} mixes {mixed}")
    finest = min(units, key=UNITS.__getitem__)
    counts = np.zeros(len(column), object)
    counts[given] = [n * UNITS[u] // UNITS[finest] for n, u in zip(sizes, units, strict=True)]
    zones = {str(time.tzinfo): time.tzinfo for time in column[given] if kinds[0] == "zoned"}
    zone = zones.popitem()[1] if len(zones) == 1 else None
    return others, Times(counts, given, finest, kinds[0], zone)


def read_time(item: Any) -> tuple[int, str, str]:
    """One time as its count, the unit of that count, and its kind."""
    zoned = isinstance(item, dt.datetime) and item.utcoffset() is not None
    if hasattr(item, "to_numpy"):
        item = item.to_numpy()
    if isinstance(item, np.generic):
        times = read_times(np.array([item]), "UTC" if zoned else None)
        return int(times.counts[0]), times.unit, times.kind
    if isinstance(item, dt.timedelta):
        return item // dt.timedelta.resolution, "us", "duration"
    if isinstance(item, dt.datetime):
        since = item - dt.datetime(1970, 1, 1, tzinfo=dt.timezone.utc if zoned else None)
        return since // dt.timedelta.resolution, "us", "zoned" if zoned else "naive"
    return (item - dt.date(1970, 1, 1)).days, "D", "naive"


class TimeAxis(NamedTuple):
    """How an index holds times: as counts of `unit`, less `origin`."""

    unit: str
    #: None until the index has had a point.
    kind: str | None = None
    origin: int = 0
    #: The column's unit, if `unit` is a coarser one. Weights and distances count in it.
    finer_unit: str | None = None

    @classmethod
    def holding(cls, times: Times) -> "TimeAxis":
        """The axis for a new index: in the times' own unit, or the finest that doubles can hold."""
        axis = cls(times.unit).initialized_from(times)
        ticks = axis.ticks("", times, 1)[times.given]
        reach = int(np.abs(ticks).max(initial=0))
        if reach <= EXACT_INTEGERS:
            return axis
        step = int(np.gcd.reduce(ticks))
        # A factor of two that all the ticks share goes into the exponent, and costs no digit.
        if reach // (step & -step) <= EXACT_INTEGERS:
            return axis
        for unit in sorted(UNITS, key=UNITS.__getitem__):
            factor = UNITS[unit] // UNITS[times.unit]
            is_lossless = factor and not step % factor and not axis.origin % factor
            if is_lossless and reach // factor <= EXACT_INTEGERS:
                return cls(unit, times.kind, axis.origin // factor, times.unit)
        return axis

    @property
    def units_per_tick(self) -> int:
        """How many of the column's units make a tick."""
        return UNITS[self.unit] // UNITS[self.finer_unit or self.unit]

    def initialized_from(self, times: Times) -> "TimeAxis":
        """The first times that an axis sees fix its kind and its origin."""
        if self.kind or not times.given.any():
            return self
        counts, origin = times.counts[times.given], 0
        if UNITS[self.unit] < UNITS["us"]:
            middle = (int(counts.min()) + int(counts.max())) // 2 * UNITS[times.unit]
            origin = middle // UNITS["s"] * (UNITS["s"] // UNITS[self.unit])
        return TimeAxis(self.unit, times.kind, origin)

    def coordinates(self, name: str, times: Times) -> Doubles:
        """The coordinates of points at these times. Times between two ticks are refused."""
        ticks = self.ticks(name, times, 1)
        if UNITS[times.unit] < UNITS[self.unit] and (ticks != self.ticks(name, times, -1)).any():
            raise InvalidArgumentError(
                f"{name} has times finer than the index's unit, {self.unit}: round them, or "
                f"build the index from a column in {times.unit}"
            )
        values = ticks.astype(np.float64)
        if (_exact_integers(values, ticks) != ticks).any():
            raise InvalidArgumentError(
                f"{name} spans too long for 64-bit floats to hold it to the {self.unit}: round the "
                "times to a coarser unit, such as us, and build the index from that"
            )
        return values

    def bounds(self, name: str, times: Times, side: int) -> Doubles:
        """The nearest coordinates that are no earlier, for a side of 1, or no later, for -1."""
        ticks = self.ticks(name, times, side)
        values = ticks.astype(np.float64)
        overshot = side * (ticks - _exact_integers(values, ticks)) > 0
        return np.where(overshot, np.nextafter(values, side * np.inf), values)

    def span(self, name: str, value: Any) -> float:
        """A gap, a period or a distance in ticks. No unit is needed for 0 or infinity."""
        if isinstance(value := as_scalar(value), DURATION_TYPES):
            if is_missing(value):
                raise InvalidArgumentError(f"{name} is NaT")
            count, unit, _ = read_time(value)
            return count * UNITS[unit] / UNITS[self.unit]
        if np.ndim(value) or value not in (0, np.inf):
            raise ArgumentTypeError(
                f"{name} is on a time axis, so it must be a timedelta, not {value!r}"
            )
        return float(value)

    def ticks(self, name: str, times: Times, side: int) -> NDArray[Any]:
        """Whole ticks from the origin, rounded up for a side of 1 and down for -1."""
        if self.kind and times.kind != self.kind:
            message = f"{name} has {KINDS[times.kind]}, but the index has {KINDS[self.kind]}"
            raise InvalidArgumentError(message)
        theirs, ours = UNITS[times.unit], UNITS[self.unit]
        factor, divisor, counts = max(theirs // ours, 1), max(ours // theirs, 1), times.counts
        largest = max(int(counts.max(initial=1)), -int(counts.min(initial=0)))
        if max(largest * factor + abs(self.origin), divisor) >= 2**62:
            counts = counts.astype(object)
        ticks: NDArray[Any] = -side * (-side * counts * factor // divisor) - self.origin
        return ticks


def as_scalar(value: Any) -> Any:
    """The value inside an array of no dimensions or an Arrow scalar, or else the value itself."""
    if type(value) is np.ndarray and not value.ndim:
        return value[()]
    return value.as_py() if hasattr(value, "as_py") else value


def _exact_integers(values: Doubles, like: NDArray[Any]) -> NDArray[Any]:
    """Doubles as the integers that they are exactly."""
    if like.dtype == object:
        return np.array([int(value) for value in values], object)
    return values.astype(np.int64)


#: The time axes of an index, by their numbers.
TimeAxes = dict[int, TimeAxis]
