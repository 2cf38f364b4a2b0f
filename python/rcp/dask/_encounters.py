"""Every encounter among more reports than one machine holds.

Time is cut into slices. Each slice gets its own reports, and each object's nearest report on either
side, and finds the encounters in its window of time. Two neighbouring windows share the instant of
their cut, so an encounter that crosses it ends there in one and starts there in the other. Those
are joined from each slice to the next.
"""

import datetime as dt
import functools
import math
from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .._ffi.calls import size
from .._fitting import Fitter
from .._objects import Objects
from .._ranges import Box, Range
from .._reader.arrays import EXACT_INTEGERS, Doubles, types_of
from .._reader.labels import all_as_given, factorize
from .._rules import Gaps, Span, implied_dim, names_in
from .._track_settings import TrackSettings, read_track_settings
from .._tracks import Tracks
from ._index import current_client
from ._metric import of_known_kinds
from ._queries import Fitted, for_workers, require_label_kinds
from ._shuffle import shuffle
from ._source import Reading, Source
from ._tile import PointSet, merge

#: The most reports in a slice, unless the number of slices is given.
SLICE_REPORTS = 1 << 22

_OBJECTS, _TIMES = ("first_object", "second_object"), ("time", "start", "end")

#: Encounters as records. Their times are still the numbers of the time axis.
Records = NDArray[Any]


def encounters(
    points: Any,
    objects: Any,
    range: Range | None,
    distance: float,
    *,
    slices: int | None = None,
    time_axis: int | str | None = None,
    longest_leg: Span,
    geographic: bool | float | None = None,
    weights: Any = None,
    gaps: Gaps | None = None,
    max_speed: float = math.inf,
    memory_limit: int = 0,
    client: Any = None,
) -> Any:
    """The encounters that one `rcp.Tracks` would find, as a lazy Dask data frame.

    The call reads the reports on the workers, to choose the slices, and the rest is left to the
    frame. That has a partition for each slice, with the encounters that end in it, closest first.
    Its columns are `first_object`, `second_object`, `distance`, `time`, `start` and `end`.

    Args:
        points: A Dask array or data frame, with one row per report, in any order.
        objects: A Dask array or series of one label per report, or a column's name in `points`.
        slices: The number of parts that time is cut into. The default is one for each of the
            workers' threads, or for each four million reports if that is more.
        client: The `distributed.Client` to use, if not the current one.
        The others: As for `rcp.Tracks`. `memory_limit` is for each slice.
    """
    import dask.dataframe as dd

    if slices is not None and size("slices", slices) < 1:
        raise InvalidArgumentError(f"slices is {slices}, but must be at least 1")
    if objects is None:
        raise ArgumentTypeError("objects is None, but each report needs its object's label")
    client = client or current_client()
    wanted = [*names_in(weights, gaps), time_axis if isinstance(time_axis, str) else None]
    reading = Reading(implied_dim(weights, geographic, on_globe=3), wanted, "objects", "report")
    source = Source(client, reading, points, objects, None)
    _, settings = read_track_settings(
        source.representative(),
        objects,
        time_axis=time_axis,
        longest_leg=longest_leg,
        geographic=geographic,
        weights=weights,
        gaps=gaps,
        max_speed=max_speed,
    )
    axes, label_type = settings.axes, _label_type(source.examples)
    asked = Fitter(axes).one(range)
    require_label_kinds([asked], source.kinds)
    search = _Search(settings, distance, label_type, size("memory_limit", memory_limit))
    # With no reports the search refuses the same options and ranges, so they are checked here.
    nothing = PointSet(np.arange(0), np.empty((0, axes.dim)), np.empty(0, object))
    none = search.find(nothing, for_workers(asked), -math.inf, math.inf)[0]
    meta, frames = search.to_frame(none), []

    if source.count:
        count = slices or max(sum(client.nthreads().values()), -(-source.count // SLICE_REPORTS))
        sample, sample_weights = source.sample(axes)
        cuts = _cuts(sample[:, settings.time_axis], sample_weights, int(count))
        split = functools.partial(_split, cuts, settings.time_axis, settings.longest_leg)
        unfinished = none
        for nth, reports in enumerate(
            shuffle(source.point_sets(axes), _slices(cuts), split, merge)
        ):
            start, end = cuts[nth : nth + 2].tolist()
            window = for_workers(asked & _window(axes.dim, settings.time_axis, start, end))
            within, at_cuts = dask.delayed(_Search.find, nout=2)(
                search, reports, window, start, end
            )
            finished, unfinished = dask.delayed(_join, nout=2)(unfinished, at_cuts, start, end)
            frames.append(dask.delayed(_Search.to_frame)(search, within, finished))
    # Dask would otherwise turn labels of any type into strings.
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(frames or [dask.delayed(meta)], meta, verify_meta=False)


def _label_type(examples: list[NDArray[Any]]) -> Any:
    """A type of column that holds the labels of all partitions, and that Parquet has if it can."""
    import pandas as pd
    import pyarrow as pa

    labels = [label for some in examples for label in all_as_given(some).tolist()]
    if all(some.dtype.kind in "biuf" for some in examples):
        common = np.result_type(*(some.dtype for some in examples))
        integers = [label for label in labels if type(label) is int]
        if common.kind != "f" or not integers:
            return common
        if len(integers) == len(labels):
            return np.dtype(np.uint64) if min(integers) >= 0 else pd.Series(integers).dtype
        return common if max(map(abs, integers)) <= EXACT_INTEGERS else np.dtype(object)
    if (types := types_of(labels)) <= {str}:
        return pd.StringDtype()
    if types in ({dt.date}, {bytes}):
        return pd.ArrowDtype(pa.array(labels).type)
    inferred = pd.Series(labels).dtype
    return inferred if inferred.kind in "mM" else np.dtype(object)


def _cuts(times: Doubles, weights: Doubles, count: int) -> Doubles:
    """Distinct times that part the reports about evenly, between minus and plus infinity."""
    order = np.argsort(times)
    reached = np.cumsum(weights[order])
    wanted = np.arange(1, count if len(times) else 1) * weights.sum() / count
    inner = times[order][np.searchsorted(reached, wanted).clip(max=len(times) - 1)]
    return np.concatenate([[-np.inf], np.unique(inner), [np.inf]])


def _slices(cuts: Doubles) -> range:
    return range(len(cuts) - 1)


def _window(dim: int, time_axis: int, start: float, end: float) -> Range:
    sides = np.repeat([-np.inf, np.inf], dim)
    sides[[time_axis, dim + time_axis]] = start, end
    return Fitted(Box._shape, sides)


def _split(
    cuts: Doubles, time_axis: int, longest_leg: float, reports: PointSet, edges: list[int]
) -> list[PointSet]:
    """For each run of slices, its reports and those that can end a leg that reaches into it."""
    times, parts = np.ascontiguousarray(reports.points[:, time_axis]), []
    for start, end in zip(cuts[edges[:-1]], cuts[edges[1:]], strict=True):
        chosen = (start <= times) & (times <= end)
        for beyond in (start - times, times - end):
            near = np.flatnonzero((beyond > 0) & (beyond <= longest_leg))
            assert reports.labels is not None
            codes = factorize(reports.labels[near])[1]
            # The sort is stable, so of two reports with one time the first row is taken.
            order = np.lexsort((times[near] * np.where(times[near] < start, -1, 1), codes))
            chosen[near[order[np.unique(codes[order], return_index=True)[1]]]] = True
        parts.append(reports.take(chosen))
    return parts


class _SomeObjects(Objects):
    def codes_of(self, labels: NDArray[Any]) -> Doubles:
        return super().codes_of(of_known_kinds(labels, self._palette))


class _Search:
    """What a worker needs to search a slice."""

    def __init__(
        self, settings: TrackSettings, distance: float, label_type: Any, memory_limit: int
    ) -> None:
        self._settings, self._distance = settings, distance
        self._label_type, self._memory_limit = label_type, memory_limit
        held_as = label_type if label_type.kind in "biuf" else object
        self._record = np.dtype(
            [(name, held_as) for name in _OBJECTS]
            + [(name, np.float64) for name in ("distance", *_TIMES)]
        )

    def find(self, reports: PointSet, window: Range, start: float, end: float) -> list[Records]:
        """The encounters that lie within a slice, and those that reach one of its cuts."""
        assert reports.labels is not None
        objects = _SomeObjects(*factorize(reports.labels))
        tracks = Tracks._from_numbers(self._settings, reports.points, objects, self._memory_limit)
        found = tracks._find_encounters(window, self._distance, 1, False)
        records = np.empty(len(found), self._record)
        for name, rows in zip(_OBJECTS, ("first", "second"), strict=True):
            records[name] = reports.labels[found[rows]]
        for name in ("distance", *_TIMES):
            records[name] = found[name]
        at_cut = (records["start"] == start) | (records["end"] == end)
        return [records[~at_cut], records[at_cut]]

    def to_frame(self, *parts: Records) -> Any:
        import pandas as pd

        records = np.concatenate(parts)
        records = records[np.argsort(records["distance"], kind="stable")]
        labels = {
            name: pd.Series(all_as_given(records[name]), dtype=self._label_type)
            for name in _OBJECTS
        }
        times = {name: self._settings.write_times(records[name].copy()) for name in _TIMES}
        return pd.DataFrame(labels | {"distance": records["distance"]} | times)


def _join(earlier: Records, later: Records, start: float, end: float) -> list[Records]:
    """Joins the encounters that end at a slice's start to those of the slice that begin there.

    It returns those that are finished, and those that last to the slice's end.
    """

    def pairs_of(records: Records) -> list[frozenset[Any]]:
        return list(map(frozenset, zip(*(records[k].tolist() for k in _OBJECTS), strict=True)))

    waiting = {pair: nth for nth, pair in enumerate(pairs_of(earlier))}
    matches = np.array([waiting.get(pair, -1) for pair in pairs_of(later)], np.int64)
    continuing = np.flatnonzero((matches >= 0) & (later["start"] == start))
    before, after, joined = earlier[matches[continuing]], later[continuing], later.copy()
    joined[continuing] = np.where(after["distance"] < before["distance"], after, before)
    joined["start"][continuing], joined["end"][continuing] = before["start"], after["end"]
    goes_on = joined["end"] == end
    finished = [np.delete(earlier, matches[continuing]), joined[~goes_on]]
    return [np.concatenate(finished), joined[goes_on]]
