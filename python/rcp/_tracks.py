"""Tracks: objects that move between their reports."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _migration
from ._encounters import RECORD, Encounter, Encounters
from ._errors import ArgumentTypeError, InvalidArgumentError, LimitError
from ._ffi.callbacks import call
from ._ffi.calls import check, ffi, lib, pointer
from ._ffi.options import new_options, reporting_to
from ._fitting import Fitter
from ._note import axes_from_fields, fields_of
from ._objects import Objects, copied, query_options
from ._options import Progress
from ._ranges import Range
from ._reader.arrays import Doubles
from ._reader.columns import read_column
from ._reader.labels import factorize
from ._reader.names import Names
from ._reader.tables import read_points
from ._reader.times import UNITS
from ._reader.together import common_row_labels, row_labels
from ._rules import Gaps, Rules, Span, implied_dim, names_in
from ._track_settings import TrackSettings, read_track_settings

#: The attributes that unpickling makes anew. Any others, such as a subclass's, are pickled.
_OWN_ATTRIBUTES = {
    "_handle",
    "_settings",
    "_fitter",
    "_reports",
    "_objects",
    "_memory_limit",
}


class Tracks:
    """Objects that move at a constant rate between their reports. Any threads may query them.

    Args:
        points: One row per report, in any order, in any container that `Index` takes. Of one
            object's reports with the same time, the first is used.
        objects: One label of any kind per report, or the name of a column of `points`. `Colors`
            chooses objects by them.
        time_axis: The number or name of the column that is time. With one column of datetimes it
            may be left out.
        longest_leg: Two reports in a row are joined only if at most this much time lies between
            them. It is a timedelta if the times are datetimes.
        max_speed: Two reports are not joined if the object would have gone faster. The unit is
            that of distances per second, or per unit of the time axis if that holds numbers. With
            `geographic=True` and datetimes, 60 knots are 0.0309 kilometres per second.
        geographic, weights, gaps, threads, memory_limit, progress: As for `Index`. The weight of
            time does not matter.
    """

    def __init__(
        self,
        points: Any,
        objects: Any,
        *,
        time_axis: int | str | None = None,
        longest_leg: Span,
        geographic: bool | float | None = None,
        weights: Any = None,
        gaps: Gaps | None = None,
        max_speed: float = math.inf,
        threads: int = 0,
        memory_limit: int = 0,
        progress: bool | Progress | None = False,
    ) -> None:
        options = new_options(threads, memory_limit)
        if objects is None:
            raise ArgumentTypeError("objects is None, but each report needs its object's label")
        table, labels = read_points(
            points,
            objects,
            dim=implied_dim(weights, geographic, on_globe=3),
            wanted=[*names_in(weights, gaps), time_axis if isinstance(time_axis, str) else None],
            labels_name="objects",
        )
        assert labels is not None
        table, settings = read_track_settings(
            table,
            objects,
            time_axis=time_axis,
            longest_leg=longest_leg,
            geographic=geographic,
            weights=weights,
            gaps=gaps,
            max_speed=max_speed,
        )
        # The reports are copied, since a pickle holds them.
        reports = np.array(settings.axes.rows(table), np.float64, order="C")
        self._take(settings, reports, Objects(*factorize(labels)), memory_limit)
        self._build(options, progress)

    @classmethod
    def _from_numbers(
        cls, settings: TrackSettings, reports: Doubles, objects: Objects, memory_limit: int = 0
    ) -> "Tracks":
        """Builds on one thread, from coordinates and labels that have been read."""
        tracks = cls.__new__(cls)
        tracks._take(settings, reports, objects, memory_limit)
        tracks._build(new_options(1, memory_limit), None)
        return tracks

    def _take(
        self, settings: TrackSettings, reports: Doubles, objects: Objects, memory_limit: int
    ) -> None:
        self._settings, self._fitter = settings, Fitter(settings.axes)
        self._reports, self._memory_limit = np.ascontiguousarray(reports), memory_limit
        self._objects = objects

    def _build(self, options: Any, progress: bool | Progress | None) -> None:
        settings, reports, out = self._settings, self._reports, ffi.new("rcp_tracks **")
        settings.apply_to(options)
        given = pointer("double", reports), *reports.shape, pointer("uint32_t", self._objects.codes)
        legs = settings.time_axis, settings.longest_leg
        try:
            with reporting_to(progress, options):
                call(lib.rcp_tracks_build, *given, *legs, options, out)
        except (InvalidArgumentError, LimitError):
            settings.axes.require_valid(reports, name="report")
            raise
        finally:
            self._handle = ffi.gc(out[0], lib.rcp_tracks_free, lib.rcp_tracks_bytes(out[0]))

    def __len__(self) -> int:
        return len(self._reports)

    def __repr__(self) -> str:
        objects = len(self._objects.labels)
        return f"<rcp.Tracks, {len(self)} reports of {objects} objects in {self.dim}D>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain values, which name no private class."""
        settings = self._settings
        return {
            "axes": fields_of(settings.axes),
            "rules": tuple(settings.rules),
            "longest_leg": settings.longest_leg,
            "max_speed": settings.max_speed,
            "zone": settings.zone,
            "reports": self._reports,
            "labels": self._objects.labels,
            "codes": self._objects.codes,
            "memory_limit": self._memory_limit,
            "others": {k: value for k, value in vars(self).items() if k not in _OWN_ATTRIBUTES},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _migration.tracks_state(state)
        axes = axes_from_fields(state["axes"], state["reports"].shape[1])
        legs = state["longest_leg"], state["max_speed"]
        settings = TrackSettings(axes, Rules(*state["rules"]), *legs, state["zone"])
        self._take(
            settings,
            state["reports"],
            Objects(state["labels"], state["codes"]),
            state["memory_limit"],
        )
        self._build(new_options(0, self._memory_limit), None)
        vars(self).update(state["others"])

    @property
    def dim(self) -> int:
        """The number of axes, time included."""
        return self._settings.axes.dim

    @property
    def axes(self) -> Names:
        """The name of each axis, or None, in the order of `positions` and of bare values."""
        return self._settings.axes.names

    @property
    def nbytes(self) -> int:
        """The memory that the tracks hold, with their copy of the reports."""
        return (
            int(lib.rcp_tracks_bytes(self._handle))
            + self._reports.nbytes
            + self._objects.codes.nbytes
        )

    def closest_approach(self, range: Range | None = None) -> Encounter | None:
        """The least distance of two objects at one time in the range. None if there is no pair."""
        one = self._fitter.one(range, self._objects.codes_of)
        first, second, distance, time, *_ = self._approaches((one,), 1, 1)[0].item()
        if first < 0:
            return None
        if self._settings.clock:
            time = self._settings.write_times(np.array([time]))[0]
        return Encounter(first, second, distance, time, time, time)

    def closest_approach_batch(
        self,
        ranges: Range | Iterable[Range],
        threads: int = 0,
        *,
        progress: bool | Progress | None = False,
    ) -> Encounters:
        """The closest approach in each range: of a list of any ranges, or of one made of arrays."""
        each, count = self._fitter.many(ranges, self._objects.codes_of)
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
        """Where the object of each row is at each time: a value for each of `axes`, or NaNs.

        Either argument may be a single value. A column of datetimes comes back as seconds since
        1970. The row -1, which stands for no pair, gives NaNs.
        """
        common_row_labels("rows and times", map(row_labels, (rows, times)))
        given = np.atleast_1d(read_column("rows", rows).values)
        if given.size and (given.dtype.kind not in "iu" or np.ma.is_masked(given)):
            raise ArgumentTypeError(f"rows must be integers with none missing, not {given.dtype}")
        when = self._settings.read_times("times", times)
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
        for axis, (unit, _, origin, _) in self._settings.axes.times.items():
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
        records, options = np.empty(count, RECORD), query_options(threads, progress)
        with reporting_to(progress, options):
            out = pointer("rcp_encounter", records)
            call(lib.rcp_closest_approach_each, self._handle, runs, len(each), options, out)
        return records

    def _find_encounters(
        self, range: Range | None, distance: float, threads: int, progress: bool | Progress | None
    ) -> NDArray[Any]:
        axes, out = self._settings.axes, ffi.new("rcp_encounters **")
        one, options = (
            self._fitter.one(range, self._objects.codes_of),
            query_options(threads, progress),
        )
        values = pointer("double", one._values)
        asked = one._shape, values, len(values), axes.distance(distance)
        try:
            with reporting_to(progress, options):
                call(lib.rcp_find_encounters, self._handle, *asked, options, out)
            items, count = lib.rcp_encounters_items(out[0]), lib.rcp_encounters_count(out[0])
            return copied(items, count, RECORD)
        finally:
            lib.rcp_encounters_free(out[0])

    def _as_columns(self, records: NDArray[Any]) -> Encounters:
        first, second, distance, *times = (records[name].copy() for name in Encounter._fields)
        found = Encounters(first, second, distance, *map(self._settings.write_times, times))
        found.first_object, found.second_object = (
            self._objects.labels_at(first),
            self._objects.labels_at(second),
        )
        return found
