"""Tracks: objects that move between their reports."""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._clock import Clock
from ._encounters import RECORD, Encounter, Encounters
from ._errors import ArgumentTypeError, InvalidArgumentError
from ._ffi.callbacks import call
from ._ffi.calls import check, ffi, lib, pointer, size
from ._ffi.options import new_options, reporting_to, shared_options
from ._inputs.arrays import Doubles
from ._inputs.columns import doubles, read_column, read_number
from ._inputs.distances import Scale, planar_scale
from ._inputs.labels import Codes, factorize, read_labels
from ._inputs.metadata import by_axis, reordering, require_degrees
from ._inputs.rows import row_names
from ._inputs.rules import Gaps, Span, read_rules
from ._inputs.tables import Table, coordinates, read_points
from ._inputs.times import DURATION_TYPES, UNITS, TimeAxis
from ._inputs.zones import zone_of
from ._options import EARTH_RADIUS_KM, Progress, sphere_radius
from ._palette import Coding, Palette
from ._ranges import Colors, Range
from ._space import Space


class Settings(NamedTuple):
    """All that decides an answer besides the reports, in the numbers that the library takes."""

    time_axis: int
    longest_leg: float
    max_speed: float
    radius: float | None
    weights: Doubles | None
    gaps: dict[int, tuple[float, float]]
    space: Space
    clock: Clock

    def apply_to(self, options: Any) -> None:
        check(lib.rcp_options_set_max_speed(options, self.max_speed))
        if self.radius is not None:
            check(lib.rcp_options_set_geographic(options, self.radius))
        if (weights := self.weights) is not None:
            check(lib.rcp_options_set_weights(options, pointer("double", weights), len(weights)))
        for axis, limits in self.gaps.items():
            check(lib.rcp_options_set_gap(options, axis, *limits))


def implied_dim(weights: ArrayLike | None, geographic: bool | float) -> int | None:
    """The number of axes that the options imply, if any."""
    if weights is not None:
        return doubles("weights", weights).size
    return None if sphere_radius(geographic) is None else 3


def read_settings(
    points: Any,
    table: Table,
    time_axis: int | str | None,
    longest_leg: Span,
    geographic: bool | float,
    weights: ArrayLike | None,
    gaps: Gaps | None,
    max_speed: float,
) -> Settings:
    """Interprets the options of `Tracks` for `points`, which `table` holds or stands for."""
    (count, dim), metadata = table.values.shape, table.metadata
    axis, rules = _find_time_axis(time_axis, table), read_rules(table, gaps, None)
    if not count and isinstance(longest_leg, DURATION_TYPES):
        rules.axes.setdefault(axis, TimeAxis("us"))
    ticks = rules.axes.get(axis)
    if ticks and UNITS[ticks.unit] > UNITS["us"]:
        # Things happen between whole seconds too, so the axis must be able to hold such times.
        ticks = rules.axes[axis] = TimeAxis("us", ticks.kind)
    zone = zone_of(points) if ticks and ticks.kind == "zoned" else None
    clock = Clock(ticks, zone, metadata.unit(axis))

    factors = None if weights is None else doubles("weights", weights).flatten()
    if factors is not None and (order := reordering(metadata.names, row_names(weights))):
        factors = factors[order]
    if (radius := sphere_radius(geographic)) is not None:
        radius = read_number("geographic", radius)
        require_degrees("points", metadata)
        scale = Scale((), "km" if radius == EARTH_RADIUS_KM else None)
    else:
        if factors is None:
            # Only the measured axes must share a unit.
            units = by_axis(None if k == axis else metadata.unit(k) for k in range(dim))
            planar_scale(dim, metadata._replace(units=units), None, {}, True)
        measured = np.ones(dim) if factors is None else factors.copy()
        measured[axis : axis + 1] = 0
        scale = planar_scale(dim, metadata, measured, {}, True)
    return Settings(
        axis,
        clock.duration("longest_leg", longest_leg),
        _speed_per_tick(max_speed, clock),
        radius,
        factors,
        rules.gaps,
        Space(dim, radius is not None, rules.axes, metadata, scale),
        clock,
    )


def _speed_per_tick(max_speed: Any, clock: Clock) -> float:
    if unit := read_column("max_speed", max_speed).unit:
        raise ArgumentTypeError(
            f"max_speed is in {unit}: pass a plain number, in the unit of distances per second, or "
            "per unit of the time axis if that holds numbers"
        )
    speed = read_number("max_speed", max_speed)
    # The library refuses a negative speed, and its message must quote the caller's number.
    return speed / clock.ticks_per_second if speed > 0 else speed


def _find_time_axis(time_axis: int | str | None, table: Table) -> int:
    names = table.metadata.names
    if time_axis is None:
        if len(table.times) != 1:
            raise InvalidArgumentError(
                f"points has {len(table.times)} columns of datetimes, so time_axis must say which "
                "column is time"
            )
        return int(next(iter(table.times)))
    if not isinstance(time_axis, str):
        return size("time_axis", time_axis)
    if names.count(time_axis) != 1:
        raise InvalidArgumentError(
            f"time_axis is {time_axis!r}, but points has the columns {list(names)}"
        )
    return names.index(time_axis)


class Tracks:
    """Objects that move at a constant rate between their reports. Any threads may query them.

    Args:
        points: One row per report, in any order, in any container that `Index` takes. Of one
            object's reports with the same time, the first is used.
        objects: One label of any kind per report. `Colors` chooses objects by them.
        time_axis: The number or name of the column that is time. With one column of datetimes it
            may be left out.
        longest_leg: Two reports in a row are joined only if at most this much time lies between
            them. It is a timedelta if the times are datetimes.
        max_speed: Two reports are not joined if the object would have gone faster. The unit is
            that of distances per second, or per unit of the time axis if that holds numbers. With
            `geographic=True` and datetimes, 60 knots are 0.0309 kilometres per second.
        geographic, weights, gaps, threads, memory_limit, progress: As for `Index`. The weight of
            time does not matter, and longitude, latitude and time need no weights.
    """

    def __init__(
        self,
        points: Any,
        objects: Any,
        *,
        time_axis: int | str | None = None,
        longest_leg: Span,
        geographic: bool | float = False,
        weights: ArrayLike | None = None,
        gaps: Gaps | None = None,
        max_speed: float = math.inf,
        threads: int = 0,
        memory_limit: int = 0,
        progress: bool | Progress | None = False,
    ) -> None:
        options = new_options(threads, memory_limit)
        table = read_points(points, implied_dim(weights, geographic))
        self._settings = read_settings(
            points, table, time_axis, longest_leg, geographic, weights, gaps, max_speed
        )
        # The reports are copied, since a pickle holds them.
        self._reports = np.array(coordinates(table, self._settings.space.axes), np.float64)
        labels = read_labels(objects, len(self._reports), name="objects")
        self._labels, self._codes = factorize(labels)
        self._memory_limit = memory_limit
        self._build(options, progress)

    @classmethod
    def _from_numbers(
        cls, settings: Settings, reports: Doubles, labels: NDArray[Any], memory_limit: int = 0
    ) -> "Tracks":
        """Builds on one thread, from coordinates and labels that have been read."""
        tracks = cls.__new__(cls)
        tracks._settings, tracks._reports, tracks._memory_limit = settings, reports, memory_limit
        tracks._labels, tracks._codes = factorize(labels)
        tracks._build(new_options(1, memory_limit), None)
        return tracks

    def _build(self, options: Any, progress: bool | Progress | None) -> None:
        settings, out = self._settings, ffi.new("rcp_tracks **")
        settings.apply_to(options)
        reports = np.ascontiguousarray(self._reports)
        given = pointer("double", reports), *reports.shape, pointer("uint32_t", self._codes)
        legs = settings.time_axis, settings.longest_leg
        try:
            with reporting_to(progress, options):
                call(lib.rcp_tracks_build, *given, *legs, options, out)
        finally:
            self._handle = ffi.gc(out[0], lib.rcp_tracks_free, lib.rcp_tracks_bytes(out[0]))

    def __len__(self) -> int:
        return len(self._reports)

    def __repr__(self) -> str:
        return f"<rcp.Tracks, {len(self)} reports of {len(self._labels)} objects in {self.dim}D>"

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_handle", "_palette")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build(new_options(0, self._memory_limit), None)

    @property
    def dim(self) -> int:
        """The number of axes, time included."""
        return self._settings.space.dim

    @property
    def nbytes(self) -> int:
        """The memory that the tracks hold, with their copy of the reports."""
        return int(lib.rcp_tracks_bytes(self._handle)) + self._reports.nbytes + self._codes.nbytes

    def closest_approach(self, range: Range | None = None) -> Encounter | None:
        """The least distance of two objects at one time in the range. None if there is no pair."""
        one = self._settings.space.one(range, self._codes_of)
        first, second, distance, time, *_ = self._approaches((one,), 1, 1)[0].item()
        if first < 0:
            return None
        if self._settings.clock.axis:
            time = self._settings.clock.write(np.array([time]))[0]
        return Encounter(first, second, distance, time, time, time)

    def closest_approach_batch(
        self,
        ranges: Range | Iterable[Range],
        threads: int = 0,
        *,
        progress: bool | Progress | None = False,
    ) -> Encounters:
        """The closest approach in each range: of a list of any ranges, or of one made of arrays."""
        each, count = self._settings.space.many(ranges, self._codes_of)
        return self._as_columns(self._approaches(each, count, threads, progress))

    def encounters(
        self,
        range: Range | None,
        distance: float,
        *,
        threads: int = 0,
        progress: bool | Progress | None = False,
    ) -> Encounters:
        """Every span of time in which two objects are in the range and at most `distance` apart.

        They come in the order of their distances. If there are more than the build's
        `memory_limit` holds, it raises `LimitError`.
        """
        return self._as_columns(self._find_encounters(range, distance, threads, progress))

    def positions(self, rows: Any, times: Any) -> Doubles:
        """Where the object of each row is at each time: one row of `dim` values, or of NaNs.

        Either argument may be a single value. A column of datetimes comes back as seconds since
        1970. The row -1, which stands for no pair, gives NaNs.
        """
        given = np.atleast_1d(read_column("rows", rows).values)
        if given.size and (given.dtype.kind not in "iu" or np.ma.is_masked(given)):
            raise ArgumentTypeError(f"rows must be integers with none missing, not {given.dtype}")
        when = self._settings.clock.read("times", times)
        if given.ndim != 1 or (len(given) != len(when) and 1 not in (len(given), len(when))):
            raise InvalidArgumentError(
                f"there are {len(when)} times for rows of shape {given.shape}"
            )
        if given.size and given.min() < -1:
            raise InvalidArgumentError(f"rows holds {given.min()}, but must count from 0")
        given, when = np.broadcast_arrays(given, when)
        asked, found = given >= 0, np.full((len(given), self.dim), np.nan)
        given, when, places = given[asked].astype(np.uint64), when[asked], found[asked]
        arguments = pointer("uint64_t", given), pointer("double", when), len(given)
        check(lib.rcp_tracks_positions(self._handle, *arguments, pointer("double", places)))
        found[asked] = places
        for axis, (unit, _, origin) in self._settings.space.axes.items():
            found[:, axis] = (found[:, axis] + origin) / (UNITS["s"] / UNITS[unit])
        return found

    def _approaches(
        self,
        each: tuple[Range, ...],
        count: int,
        threads: int,
        progress: bool | Progress | None = False,
    ) -> NDArray[Any]:
        runs = ffi.from_buffer("rcp_ranges[]", b"".join([one._record for one in each]))
        records, options = np.empty(count, RECORD), self._query_options(threads, progress)
        with reporting_to(progress, options):
            out = pointer("rcp_encounter", records)
            call(lib.rcp_closest_approach_each, self._handle, runs, len(each), options, out)
        return records

    def _find_encounters(
        self, range: Range | None, distance: float, threads: int, progress: bool | Progress | None
    ) -> NDArray[Any]:
        space, out = self._settings.space, ffi.new("rcp_encounters **")
        one, options = space.one(range, self._codes_of), self._query_options(threads, progress)
        values = pointer("double", one._values)
        asked = one._shape, values, len(values), space.distance(distance)
        try:
            with reporting_to(progress, options):
                call(lib.rcp_find_encounters, self._handle, *asked, options, out)
            length = lib.rcp_encounters_count(out[0]) * RECORD.itemsize
            items = ffi.buffer(lib.rcp_encounters_items(out[0]), length)
            return np.frombuffer(items, RECORD).copy()
        finally:
            lib.rcp_encounters_free(out[0])

    def _query_options(self, threads: int, progress: bool | Progress | None) -> Any:
        if self._memory_limit or progress is not False:
            return new_options(threads, self._memory_limit)
        return shared_options(size("threads", threads))

    def _labels_at(self, rows: NDArray[np.int64]) -> NDArray[Any]:
        if (rows >= 0).all():
            return self._labels[self._codes[rows]]
        labels = np.full(len(rows), None)
        labels[rows >= 0] = self._labels[self._codes[rows[rows >= 0]]]
        return labels

    def _as_columns(self, records: NDArray[Any]) -> Encounters:
        first, second, distance, *times = (records[name].copy() for name in Encounter._fields)
        found = Encounters(first, second, distance, *map(self._settings.clock.write, times))
        found.first_object, found.second_object = self._labels_at(first), self._labels_at(second)
        return found

    @functools.cached_property
    def _palette(self) -> Palette:
        labels = self._labels
        return Palette(Coding.TABLE, lambda: zip(labels, range(len(labels)), strict=True))

    def _codes_of(self, colors: Colors) -> Doubles:
        def find(codes: Doubles) -> Codes:
            """Every code in the table has a report."""
            return codes.astype(np.uint32)

        return self._palette.choose(colors._labels, find if colors._warns else None)
