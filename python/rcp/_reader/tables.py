"""Reads points, or the values of ranges, from any container."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import EXACT_INTEGERS, TIME_TYPES, is_sized, objects, to_doubles, types_of
from .arrow import as_geoarrow, struct_fields, type_of
from .columns import Column, read_column
from .crs import common_crs, crs_of
from .frames import NamedColumns, frame_columns
from .labels import read_labels
from .metadata import NO_METADATA, Metadata, by_axis
from .names import Names, position
from .orientation import are_columns, require_columns_in_dict
from .rows import geometry_axes, holds_rows, is_geometry, row_names, split_geoarrow, split_rows
from .times import Times, read_time_objects, read_times
from .together import common_row_labels, computed, row_labels

#: The number of axes of an empty input that does not state its own.
_DEFAULT_DIM = 2


class Table(NamedTuple):
    """Rows of numbers. Times are kept apart by column, and their places in `values` hold NaN."""

    values: NDArray[Any]
    times: dict[int, Times]
    metadata: Metadata = NO_METADATA
    #: The index of the pandas objects that it was read from.
    row_labels: Any = None

    def take(self, rows: NDArray[np.int64]) -> "Table":
        times = {
            axis: column._replace(counts=column.counts[rows], given=column.given[rows])
            for axis, column in self.times.items()
        }
        return Table(self.values[rows], times, self.metadata)

    def moved(self, places: Sequence[int], width: int, fill: float | None = None) -> "Table":
        """The table with column k at `places[k]`, among `width` columns that are else `fill`."""
        if list(places) == list(range(width)):
            return self
        values, given = np.full((*self.values.shape[:-1], width), fill, float), self.metadata
        values[..., places] = self.values
        columns = [places.index(k) if k in places else width for k in range(width)]
        names, units = by_axis(map(given.name, columns)), by_axis(map(given.unit, columns))
        times = {places[column]: times for column, times in self.times.items()}
        return Table(values, times, given._replace(names=names, units=units))


def read_points(
    points: Any,
    labels: Any = None,
    *,
    dim: int | None = None,
    wanted: Collection[str | None] = (),
    name: str = "points",
    labels_name: str = "colors",
) -> tuple[Table, NDArray[Any] | None]:
    """One row per point, and each point's label. A string as `labels` names a column of `points`.

    A flat sequence is one column, and a float32 array stays as it is. `dim` is the expected number
    of axes: it settles ambiguous input, and is not enforced. `wanted` is as for `frame_columns`.
    """
    if labels is not None or type(points) is not np.ndarray:
        points, labels = computed(f"{name} and {labels_name}", points, labels)
    title = labels if isinstance(labels, str) else None
    read = _read(name, points, dim, [*wanted, title], is_range=False)
    if title is not None:
        titles = [] if isinstance(read, Table) else [one for one, _ in read]
        if isinstance(read, Table) or (column := position(titles, title)) is None:
            raise InvalidArgumentError(
                f"{labels_name} is the string {title!r}, but {name} has the columns "
                f"{titles}: pass a column's name, or one label for each row"
            )
        labels = read.pop(column)[1]
    table = read if isinstance(read, Table) else _join(name, read, dim)
    if table.values.ndim == 1:
        count = len(table.values)
        table = table._replace(
            values=table.values.reshape(count, 1 if count else dim or _DEFAULT_DIM)
        )
    if table.values.ndim != 2:
        shape = table.values.shape
        raise InvalidArgumentError(f"{name} has shape {shape}, but must be (count, dim)")
    if labels is None:
        return table, None
    common_row_labels(f"{name} and {labels_name}", [table.row_labels, row_labels(labels)])
    return table, read_labels(labels, len(table.values), name=labels_name, title=title)


def read_vectors(name: str, source: Any, dim: int | None = None) -> Table:
    """One corner, centre or normal, or one row for each of many, as float64."""
    if type(source) in (list, tuple) and source and types_of(source) <= {float, int}:
        # The fast path for one small range.
        if all(type(value) is float or abs(value) <= EXACT_INTEGERS for value in source):
            return Table(np.array(source, np.float64), {})
    elif type(source) is np.ndarray and source.dtype == np.float64 and source.ndim and source.size:
        return Table(source, {})
    read = _read(name, computed(name, source)[0], dim, (), is_range=True)
    table = read if isinstance(read, Table) else _join(name, read, dim)
    values = np.atleast_1d(table.values.astype(np.float64, copy=False))
    return table._replace(
        values=values if values.size or values.ndim > 1 else np.empty((0, dim or 2))
    )


def _read(
    name: str, source: Any, dim: int | None, wanted: Collection[str | None], is_range: bool
) -> Table | NamedColumns:
    """A table, or columns that are still to be joined.

    A flat sequence is one row if it `is_range`, or else one column.
    """
    if type(source) is np.ndarray and source.dtype.kind in "biuf":
        return Table(source if source.dtype == np.float32 else to_doubles(name, source), {})
    if isinstance(source, list | tuple):
        if are_columns(name, source, dim, is_range):
            titles = row_names(source) or [getattr(one, "name", None) for one in source]
            return [
                (t if isinstance(t, str) else None, c) for t, c in zip(titles, source, strict=True)
            ]
    elif (columns := frame_columns(source, wanted)) is not None:
        if isinstance(source, Mapping) and not is_range:
            require_columns_in_dict(name, source, dim)
        if is_range and columns and not any(is_sized(one) for _, one in columns):
            values = objects(one for _, one in columns)
            return _one_row(name, Column(values), tuple(title for title, _ in columns))
        return columns
    if is_geometry(source) and not hasattr(source, "iloc"):
        return _read_geojson(name, source, is_range)
    if getattr(type_of(source), "name", None) == "geometry":
        return [(None, source)]

    column = read_column(name, source, is_row=is_range)
    values = column.values
    if values.ndim == 0 and not (is_range and _is_value(values.item())):
        raise ArgumentTypeError(
            f"{name} must be rows of real numbers, not {type(source).__name__}: pass a list, an "
            "array or a data frame"
        )
    if values.shape == (0,) and values.dtype.kind not in "mMV":
        return Table(np.empty(0), {}, Metadata(crs=column.crs))
    if values.ndim > 2 or (values.ndim == 2 and values.dtype.kind in "biuf"):
        units = by_axis([column.unit] * values.shape[-1])
        return Table(to_doubles(name, values), {}, Metadata((), units, column.crs))
    if is_range and values.ndim < 2 and not (holds_rows(values) or values.dtype.names):
        return _one_row(name, column, row_names(source))
    return [(axis.name, axis) for axis in _split(name, column)]


def _read_geojson(name: str, source: Any, is_range: bool) -> Table:
    """A point, a feature, or a collection of either."""
    geojson = getattr(source, "__geo_interface__", source)
    members = geojson.get("features", geojson.get("geometries"))
    crs = crs_of(source) or crs_of(geojson)
    if members is not None and not len(members):
        return Table(np.empty(0), {}, Metadata(crs=crs))
    table = _join(name, [(None, Column(objects(members or [source]), crs=crs))], None)
    return table._replace(values=table.values[0]) if is_range and members is None else table


def _is_value(item: Any) -> bool:
    return item is None or isinstance(item, TIME_TYPES) or hasattr(item, "__float__")


def _one_row(name: str, row: Column, names: Names) -> Table:
    if row.values.dtype.kind in "biuf":
        units = by_axis([row.unit] * row.values.size)
        return Table(to_doubles(name, row.values), {}, Metadata(by_axis(names), units))
    cells = [read_column(name, cell) for cell in row.values.reshape(-1, 1)]
    columns = [cell._replace(unit=cell.unit or row.unit, zone=row.zone) for cell in cells]
    table = _join(name, list(zip(names or [None] * len(cells), columns, strict=True)), None)
    return table._replace(values=table.values[0])


def _axes_of(name: str, title: str | None, source: Any) -> Iterator[Column]:
    """The axes in one of a table's columns."""
    if not isinstance(source, Column):
        if points := as_geoarrow(source):
            yield from split_geoarrow(name, points)
            return
        if fields := struct_fields(source):
            yield from (axis for field in fields for axis in _axes_of(name, *field))
            return
    column = read_column(f"a column of {name}", source)
    if not column.values.size and getattr(type_of(source), "name", None) == "geometry":
        yield from geometry_axes(np.empty((_DEFAULT_DIM, 0)), column)
    else:
        yield from _split(name, column._replace(name=title or column.name))


def _split(name: str, column: Column) -> Iterator[Column]:
    """The axes in a column, which are several if it holds rows, records or geometries."""
    values = column.values
    if values.dtype == object and np.ma.is_masked(values):
        values = np.where(np.ma.getmaskarray(values), np.array(None), np.asarray(values))
    if values.dtype == object and values.ndim == 1:
        values = objects(np.asarray(values))
    if values.dtype.names:
        parts = [Column(values[title], title) for title in values.dtype.names]
    elif values.ndim == 2:
        axes = (read_column(name, axis) for axis in values.T)
        parts = [
            column._replace(values=a.values, name=None, unit=a.unit or column.unit) for a in axes
        ]
    elif values.ndim != 1:
        raise InvalidArgumentError(
            f"{name} has a column of shape {values.shape}, but each must be a sequence of values"
        )
    elif holds_rows(values):
        parts = split_rows(name, column._replace(values=values))
    else:
        yield column._replace(values=values)
        return
    for part in parts:
        yield from _split(name, part)


def _join(name: str, columns: NamedColumns, dim: int | None) -> Table:
    axes = [axis for column in columns for axis in _axes_of(name, *column)]
    if len({len(axis.values) for axis in axes}) > 1:
        raise InvalidArgumentError(f"{name} has columns of different lengths")
    if not axes:
        return Table(np.empty((0, dim or _DEFAULT_DIM)), {})
    labels = common_row_labels(f"the columns of {name}", (axis.row_labels for axis in axes))
    names, units = by_axis(axis.name for axis in axes), by_axis(axis.unit for axis in axes)
    is_geometric = any(axis.is_geometric for axis in axes)
    metadata = Metadata(names, units, None, "geometry" if is_geometric else "columns")
    values, times, crs = np.empty((len(axes[0].values), len(axes))), {}, None
    for k, axis in enumerate(axes):
        where = f"{metadata.describe(k)} of {name}"
        values[:, k], found = _read_axis(where, axis)
        crs = common_crs(where, crs, axis.crs)
        if found is not None:
            times[k] = found
    return Table(values, times, metadata._replace(crs=crs), labels)


def _read_axis(name: str, axis: Column) -> tuple[Any, Times | None]:
    values = axis.values
    if values.dtype.kind in "mM":
        return np.nan, read_times(values, axis.zone)
    if values.dtype == object and any(issubclass(kind, TIME_TYPES) for kind in types_of(values)):
        numbers, times = read_time_objects(name, values)
        if times and axis.zone and times.kind == "naive":
            times = times._replace(kind="zoned", zone=axis.zone)
        return numbers, times
    return to_doubles(name, values), None
