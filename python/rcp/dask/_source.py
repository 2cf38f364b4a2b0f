"""Reads the rows of Dask collections as points, each with its colour and its id.

The partitions are computed once and kept on the workers. A first pass over them sends a profile of
each to the driver, which then knows what the axes mean. A second pass turns them into point sets.
"""

import zlib
from typing import Any, NamedTuple

import dask
import numpy as np

from .._errors import InvalidArgumentError, LimitError
from .._inputs.arrays import Doubles
from .._inputs.labels import read_labels
from .._inputs.metadata import NO_METADATA, merge
from .._inputs.tables import Table, coordinates, read_points
from .._inputs.times import UNITS, Times
from .._space import Space
from ._ids import read_ids
from ._metric import wrap_longitudes
from ._partitions import Group, compute_together
from ._queries import Integers
from ._tile import PointSet, concatenate_labels

#: The points that the driver samples, in all.
SAMPLE_POINTS = 1 << 18


class Source:
    """The driver's view of the rows. While it lives, the workers keep the partitions.

    `dim` is the number of axes that the options imply, if any, as `read_points` takes it.
    """

    def __init__(self, client: Any, points: Any, colors: Any, ids: Any, dim: int | None) -> None:
        self._dim = dim
        self._groups = compute_together(client, points, colors=colors, ids=ids)
        most = max(SAMPLE_POINTS // len(self._groups), 16)
        self._profiles = client.gather(client.map(_Profile, self._groups, dim=dim, most=most))
        #: For each argument, the number of rows up to the end of each partition.
        self._ends = {
            name: np.cumsum([profile.counts.get(name, 0) for profile in self._profiles])
            for name in self._profiles[0].counts
        }
        self.count = int(self._ends["points"][-1])
        for name, ends in self._ends.items():
            if ends[-1] != self.count:
                raise InvalidArgumentError(f"there are {ends[-1]} {name} for {self.count} points")

        nonempty = [k for k, profile in enumerate(self._profiles) if profile.counts.get("points")]
        self._metadata = NO_METADATA
        #: The sample of each partition that has points, by the partition's number.
        self._samples: dict[int, Table] = {}
        for nth in nonempty or [0]:
            sample = self._profiles[nth].sample.ordered_as(self._metadata.names)
            self._metadata = merge(f"partition {nth} of points", self._metadata, sample.metadata)
            self._samples[nth] = sample
        if nonempty:
            # The user does not see a worker's warnings. Reading one row here repeats those that
            # are about the columns.
            read_points(client.submit(_first_point, self._groups[nonempty[0]]).result(), dim)

    def representative(self) -> Table:
        """A table from which an index gets the same axes as from all the rows."""
        tables = list(self._samples.values())
        times = {
            axis: _extreme_times([table.times[axis] for table in tables if axis in table.times])
            for axis in {axis for table in tables for axis in table.times}
        }
        return tables[0]._replace(times=times, metadata=self._metadata)

    def sample(self, space: Space) -> tuple[Doubles, Doubles]:
        """Some points, and the number of rows that each stands for."""
        points, weights = [], []
        for nth, table in self._samples.items():
            if (dim := table.values.shape[1]) != space.dim:
                raise InvalidArgumentError(
                    f"partition {nth} of points has {dim} axes, but the first has {space.dim}"
                )
            # A bad row is left out here, and refused by its number in the second pass.
            has_times = [times.given for times in table.times.values()]
            valid = np.flatnonzero(np.all([np.ones(len(table.values), bool), *has_times], axis=0))
            rows = coordinates(table.take(valid), space.axes).astype(np.float64)
            points.append(_wrapped(rows[(np.abs(rows) <= 1e150).all(axis=1)], space))
            weight = self._profiles[nth].counts["points"] / len(table.values)
            weights.append(np.full(len(points[-1]), weight))
        return np.concatenate(points), np.concatenate(weights)

    def point_sets(self, space: Space) -> list[Any]:
        """A delayed `PointSet` for each partition that has points."""
        point_sets = []
        for nth, profile in enumerate(self._profiles):
            if count := profile.counts.get("points", 0):
                first = int(self._ends["points"][nth]) - count
                spans = {
                    name: _spans(ends, first, count)
                    for name, ends in self._ends.items()
                    if name != "points"
                }
                needed = {nth} | {span.partition for each in spans.values() for span in each}
                reader = _Reader(space, self._dim, nth, first, count, profile.checksum, spans)
                groups = {number: self._groups[number] for number in needed}
                point_sets.append(dask.delayed(_Reader.read)(reader, groups))
        return point_sets


class _Profile:
    """What the driver learns of a group: its numbers of rows, and a sample of its points."""

    def __init__(self, group: Group, dim: int | None, most: int) -> None:
        self.counts = {name: len(partition) for name, partition in group.items()}
        table = read_points(group.get("points", []), dim)
        count = len(table.values)
        rows = [np.random.default_rng(0).choice(count, min(most, -(-count // 8)))]
        # The earliest and the latest time decide an axis's origin, so they are always included.
        for times in table.times.values():
            if len(given := np.flatnonzero(times.given)):
                rows.append(given[[times.counts[given].argmin(), times.counts[given].argmax()]])
        self.sample: Table = table.take(np.concatenate(rows))
        # Only row numbers depend on the order of the rows.
        self.checksum = None if "ids" in group else _checksum(table)

    def __sizeof__(self) -> int:
        return self.sample.values.nbytes


class _Span(NamedTuple):
    """Consecutive rows of one partition."""

    partition: int
    start: int
    end: int


class _Reader:
    """Makes the point set of one partition, whose `count` rows are numbered from `first`.

    `spans` says where those rows' colours and ids are, since they may be partitioned differently.
    """

    def __init__(
        self,
        space: Space,
        dim: int | None,
        partition: int,
        first: int,
        count: int,
        checksum: int | None,
        spans: dict[str, list[_Span]],
    ) -> None:
        self._space, self._dim, self._partition = space, dim, partition
        self._first, self._count, self._checksum, self._spans = first, count, checksum, spans

    def read(self, groups: dict[int, Group]) -> PointSet:
        table = read_points(groups[self._partition]["points"], self._dim)
        # Dask computes a partition again when it loses a worker.
        if len(table.values) != self._count or self._checksum not in (None, _checksum(table)):
            raise InvalidArgumentError(
                f"partition {self._partition} of points had other rows when Dask computed it "
                "again: keep the source unchanged, and pass ids= if its rows have no fixed order"
            )
        table = table.ordered_as(self._space.metadata.names)
        points = coordinates(table, self._space.axes, self._first).astype(np.float64, copy=False)
        _check_limits(points, self._first, self._space)
        labels = [read_labels(rows, len(rows), at) for rows, at in self._slices(groups, "colors")]
        ids = [read_ids(rows, at) for rows, at in self._slices(groups, "ids")]
        return PointSet(
            np.concatenate(ids) if ids else np.arange(self._first, self._first + self._count),
            _wrapped(points, self._space),
            concatenate_labels(labels),
        )

    def _slices(self, groups: dict[int, Group], name: str) -> list[tuple[Any, int]]:
        """The parts of a column that belong to these rows, each with its first row's number."""
        slices, first = [], self._first
        for partition, start, end in self._spans.get(name, []):
            slices.append((_rows(groups[partition][name], start, end), first))
            first += end - start
        return slices


def _rows(partition: Any, start: int, end: int) -> Any:
    return partition.iloc[start:end] if hasattr(partition, "iloc") else partition[start:end]


def _first_point(group: Group) -> Any:
    return _rows(group["points"], 0, 1)


def _spans(ends: Integers, first: int, count: int) -> list[_Span]:
    """Where the `count` rows from `first` lie, in partitions that have these ends."""
    starts = np.append(0, ends[:-1])
    since, until = np.maximum(starts, first) - starts, np.minimum(ends, first + count) - starts
    return [_Span(int(k), int(since[k]), int(until[k])) for k in np.flatnonzero(since < until)]


def _extreme_times(columns: list[Times]) -> Times:
    """The earliest and the latest time of each column, in the finest of their units."""
    unit = min((times.unit for times in columns), key=UNITS.__getitem__)
    counts = [
        int(extreme(times.counts[times.given])) * UNITS[times.unit] // UNITS[unit]
        for times in columns
        for extreme in (np.min, np.max)
        if times.given.any()
    ]
    return Times(np.array(counts, object), np.ones(len(counts), bool), unit, columns[0].kind)


def _checksum(table: Table) -> int:
    checksum = zlib.crc32(np.ascontiguousarray(table.values).data)
    for times in table.times.values():
        checksum = zlib.crc32(times.counts.astype(np.float64).data, checksum)
    return checksum


def _wrapped(points: Doubles, space: Space) -> Doubles:
    return np.c_[wrap_longitudes(points[:, 0]), points[:, 1:]] if space.geographic else points


def _check_limits(points: Doubles, first: int, space: Space) -> None:
    """Refuses what a tile's index would refuse, while the row's number is still known."""
    limits = np.full(space.dim, 1e150)
    if space.geographic:
        limits[:2] = 360, 90
    for at, axis in np.argwhere(~(np.abs(points) <= limits))[:1]:
        value, place = points[at, axis], f"point {first + at}, axis {axis}"
        if not np.isfinite(value):
            raise InvalidArgumentError(f"{place} is {'NaN' if np.isnan(value) else 'infinite'}")
        kind = LimitError if abs(value) > 1e150 else InvalidArgumentError
        raise kind(f"{place} is {value}, beyond the limit of {limits[axis]:g}")
