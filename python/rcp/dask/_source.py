"""Reads the rows of Dask collections as points, each with its colour and its id.

The partitions are computed once and kept on the workers. The driver counts their rows, and gets a
profile of each, from which it knows what the axes mean. A last pass turns them into point sets.
"""

import zlib
from typing import Any, NamedTuple

import dask
import numpy as np
from numpy.typing import NDArray

from .._axes import Axes
from .._errors import ArgumentTypeError, Error, InvalidArgumentError
from .._reader.arrays import Doubles, objects
from .._reader.columns import as_name
from .._reader.crs import common_crs
from .._reader.labels import as_given, kind_of, read_labels
from .._reader.names import position
from .._reader.partitions import Group, Partitions, is_partitioned, rows_of
from .._reader.tables import Table, read_points
from .._reader.times import UNITS, Times
from ._ids import read_ids
from ._metric import wrap_longitudes
from ._queries import Integers
from ._tile import PointSet, concatenate_labels

#: The points that the driver samples, in all.
SAMPLE_POINTS = 1 << 18


class Reading(NamedTuple):
    """How each partition is read. `dim` and `wanted` are as for `read_points`."""

    dim: int | None
    wanted: list[str | None]
    #: What messages call the labels, and one row.
    labels: str = "colors"
    row: str = "point"

    def table(self, points: Any, partition: int) -> Table:
        try:
            return read_points(points, dim=self.dim, wanted=self.wanted)[0]
        except Error as error:
            raise type(error)(f"in partition {partition}, {error}") from None


class Source:
    """The driver's view of the rows. While it lives, the workers keep the partitions."""

    def __init__(self, client: Any, reading: Reading, points: Any, labels: Any, ids: Any) -> None:
        self._reading = reading
        sources = _resolve_names(points, {reading.labels: labels, "ids": ids})
        partitions = Partitions(" and ".join(sources), sources)
        self._groups = client.compute(partitions.groups)
        rows = client.gather(client.map(rows_of, self._groups, indexed=partitions.indexed))
        #: For each argument, the number of rows before each partition, and then of all rows.
        self._starts = {
            name: np.cumsum([0] + [group[name].length if name in group else 0 for group in rows])
            for name in sources
        }
        self._counts = np.diff(self._starts["points"])
        self.count = int(self._counts.sum())
        for name, starts in self._starts.items():
            if starts[-1] != self.count:
                raise InvalidArgumentError(f"there are {starts[-1]} {name} for {self.count} points")
        partitions.require_one_order(rows)

        most = max(SAMPLE_POINTS // len(rows), 16)
        firsts = self._starts.get(reading.labels, self._starts["points"]).tolist()
        self._profiles = client.gather(
            [
                client.submit(_Profile, reading, group, nth, firsts[nth], most, pure=False)
                for nth, group in enumerate(self._groups)
            ]
        )
        each = [profile.labels for profile in self._profiles if profile.labels is not None]
        #: For each partition, labels that show its types and the range of its numbers.
        self.examples: list[NDArray[Any]] = [some for some in each if len(some)] or each[:1]
        #: The kinds of all labels, as `kind_of` names them.
        self.kinds = {kind_of(label) for some in self.examples for label in some.tolist()}

    def representative(self) -> Table:
        """A table from which an index gets the same axes as from all the rows."""
        chosen = np.flatnonzero(self._counts).tolist() or [0]
        first: Table = self._profiles[chosen[0]].sample
        metadata, columns = first.metadata, dict[int, list[Times]]()
        for nth in chosen:
            given = self._profiles[nth].sample.metadata
            crs = common_crs(f"partition {nth} of points", metadata.crs, given.crs)
            metadata = metadata._replace(units=metadata.units or given.units, crs=crs)
            for column, times in self._profiles[nth].times.items():
                # Records may have their fields in another order in each partition.
                if (name := given.name(column)) and name in metadata.names:
                    column = metadata.names.index(name)
                columns.setdefault(column, []).append(times)
        return Table(first.values, {k: _joined(each) for k, each in columns.items()}, metadata)

    def sample(self, axes: Axes) -> tuple[Doubles, Doubles]:
        """Some points, and the number of rows that each stands for."""
        points, weights = [], []
        for nth in np.flatnonzero(self._counts):
            table = self._profiles[nth].sample
            # A bad row is left out here, and refused by its number in the last pass.
            has_times = [times.given for times in table.times.values()]
            valid = np.flatnonzero(np.all([np.ones(len(table.values), bool), *has_times], axis=0))
            rows, _ = axes.fit_points(table.take(valid), f"partition {nth} of points")
            points.append(_wrapped(rows[(np.abs(rows) <= 1e150).all(axis=1)], axes))
            weights.append(np.full(len(points[-1]), self._counts[nth] / len(table.values)))
        return np.concatenate(points), np.concatenate(weights)

    def point_sets(self, axes: Axes) -> list[Any]:
        """A delayed `PointSet` for each partition that has points."""
        point_sets = []
        for nth in np.flatnonzero(self._counts).tolist():
            rows = range(*self._starts["points"][nth : nth + 2])
            spans = {k: _spans(starts, rows) for k, starts in self._starts.items() if k != "points"}
            needed = {nth} | {span.partition for each in spans.values() for span in each}
            reader = _Reader(self._reading, axes, nth, rows, self._profiles[nth].checksum, spans)
            groups = {number: self._groups[number] for number in needed}
            point_sets.append(dask.delayed(_Reader.read)(reader, groups))
        return point_sets


def _resolve_names(points: Any, others: dict[str, Any]) -> dict[str, Any]:
    """Replaces each name of a column with that column, which then is no axis of the points."""
    titles = {name: title for name, title in others.items() if isinstance(title, str)}
    sources = {"points": points} | {name: one for name, one in others.items() if one is not None}
    for name, source in sources.items():
        if name not in titles and not is_partitioned(source):
            kind = type(source).__name__
            raise ArgumentTypeError(f"{name} must be a Dask array or data frame, not {kind}")
    present = list(getattr(points, "columns", [])) if points.ndim == 2 else []
    taken = []
    for name, title in titles.items():
        if (column := position(list(map(as_name, present)), title)) is None:
            raise InvalidArgumentError(
                f"{name} is the string {title!r}, but points has no such column among {present}: "
                "pass a column's name, or a Dask series or array"
            )
        sources[name] = points[present[column]]
        taken.append(present[column])
    if taken:
        sources["points"] = points[[column for column in present if column not in taken]]
    return sources


class _Profile:
    """What the driver learns of a group, whose labels are numbered from `first`."""

    def __init__(self, reading: Reading, group: Group, nth: int, first: int, most: int) -> None:
        table = reading.table(group.get("points", []), nth)
        count = len(table.values)
        self.sample = table.take(np.random.default_rng(0).choice(count, min(most, -(-count // 8))))
        self.times = {column: _deciding_times(times) for column, times in table.times.items()}
        # Only row numbers depend on the order of the rows.
        self.checksum = None if "ids" in group else _checksum(table)
        self.labels = None
        if reading.labels in group:
            self.labels = _examples(read_labels(group[reading.labels], None, first, reading.labels))

    def __sizeof__(self) -> int:
        return self.sample.values.nbytes


class _Span(NamedTuple):
    """Consecutive rows of one partition."""

    partition: int
    start: int
    end: int


class _Reader:
    """Makes the point set of one partition, whose rows have the numbers `rows`.

    `spans` says where those rows' labels and ids are, since they may be partitioned differently.
    """

    def __init__(
        self,
        reading: Reading,
        axes: Axes,
        partition: int,
        rows: range,
        checksum: int | None,
        spans: dict[str, list[_Span]],
    ) -> None:
        self._reading, self._axes, self._partition = reading, axes, partition
        self._rows, self._checksum, self._spans = rows, checksum, spans

    def read(self, groups: dict[int, Group]) -> PointSet:
        reading, first = self._reading, self._rows.start
        table = reading.table(groups[self._partition]["points"], self._partition)
        # Dask computes a partition again when it loses a worker.
        if len(table.values) != len(self._rows) or self._checksum not in (None, _checksum(table)):
            raise InvalidArgumentError(
                f"partition {self._partition} of points had other rows when Dask computed it "
                "again: keep the source unchanged, and pass ids= if its rows have no fixed order"
            )
        points, _ = self._axes.fit_points(table, first=first)
        self._axes.require_valid(points, first, reading.row)
        name = reading.labels
        labels = [read_labels(rows, None, at, name) for rows, at in self._slices(groups, name)]
        ids = [read_ids(rows, at) for rows, at in self._slices(groups, "ids")]
        return PointSet(
            np.concatenate(ids) if ids else np.arange(first, self._rows.stop),
            _wrapped(points, self._axes),
            concatenate_labels(labels),
        )

    def _slices(self, groups: dict[int, Group], name: str) -> list[tuple[Any, int]]:
        """The parts of a column that belong to these rows, each with its first row's number."""
        slices, first = [], self._rows.start
        for partition, start, end in self._spans.get(name, []):
            slices.append((_rows(groups[partition][name], start, end), first))
            first += end - start
        return slices


def _rows(partition: Any, start: int, end: int) -> Any:
    return partition.iloc[start:end] if hasattr(partition, "iloc") else partition[start:end]


def _spans(starts: Integers, rows: range) -> list[_Span]:
    """Where the rows lie, among partitions that reach from each of `starts` to the next."""
    since = np.maximum(starts[:-1], rows.start) - starts[:-1]
    until = np.minimum(starts[1:], rows.stop) - starts[:-1]
    return [_Span(int(k), int(since[k]), int(until[k])) for k in np.flatnonzero(since < until)]


def _examples(labels: NDArray[Any]) -> NDArray[Any]:
    """The least and the greatest of numbers, or else one label of each type."""
    if labels.dtype.kind in "biuf" and len(labels):
        return labels[[labels.argmin(), labels.argmax()]]
    if labels.dtype != object:
        return labels[:1].copy()
    by_type = {(kind_of(label), type(as_given(label))): label for label in set(labels)}
    return objects(by_type.values())


def _deciding_times(times: Times) -> Times:
    """Three times with the extremes of all, and the same greatest common divisor of differences.

    `TimeAxis.holding` looks at nothing else.
    """
    counts, chosen = times.counts[times.given], []
    if len(counts):
        least, most = int(counts.min()), int(counts.max())
        since = (counts if most - least < 2**63 else counts.astype(object)) - least
        chosen = [least, least + int(np.gcd.reduce(since)), most]
    return times._replace(counts=np.array(chosen, object), given=np.ones(len(chosen), bool))


def _joined(columns: list[Times]) -> Times:
    """All the times in the finest of their units, and in their zone if they have the same."""
    unit = min((times.unit for times in columns), key=UNITS.__getitem__)
    counts = np.concatenate([times.counts * UNITS[times.unit] // UNITS[unit] for times in columns])
    zone = columns[0].zone if len({str(times.zone) for times in columns}) == 1 else None
    return Times(counts, np.ones(len(counts), bool), unit, columns[0].kind, zone)


def _checksum(table: Table) -> int:
    checksum = zlib.crc32(np.ascontiguousarray(table.values).data)
    for times in table.times.values():
        checksum = zlib.crc32(times.counts.astype(np.float64).data, checksum)
    return checksum


def _wrapped(points: Doubles, axes: Axes) -> Doubles:
    return np.c_[wrap_longitudes(points[:, 0]), points[:, 1:]] if axes.geographic else points
