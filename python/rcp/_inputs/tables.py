"""Reads points, or the values of ranges, from any container."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError, warn
from .arrays import TIME_TYPES, is_sized, objects, to_doubles, types_of
from .columns import Column, is_dask, read_column, struct_fields, warn_if_computed_apart
from .crs import common_crs, crs_of
from .frames import NamedColumns, frame_columns
from .metadata import NO_METADATA, ByAxis, Metadata, by_axis, reordering
from .orientation import are_columns, warn_if_keyed_by_point
from .rows import holds_rows, is_geometry, row_names, split_rows
from .times import KINDS, TimeAxes, TimeAxis, Times, read_time_objects, read_times

#: The number of axes of an empty input that does not state its own.
_DEFAULT_DIM = 2

#: The names that pandas gives to a frame's index when it becomes the first value of each row.
_ROW_NUMBER_NAMES = ("Index", "index", "Unnamed: 0")


class Table(NamedTuple):
    """Rows of numbers. Times are kept apart by axis, and their places in `values` hold NaN."""

    values: NDArray[Any]
    times: dict[int, Times]
    metadata: Metadata = NO_METADATA

    def take(self, rows: NDArray[np.int64]) -> "Table":
        times = {
            axis: column._replace(counts=column.counts[rows], given=column.given[rows])
            for axis, column in self.times.items()
        }
        return Table(self.values[rows], times, self.metadata)

    def ordered_as(self, names: ByAxis) -> "Table":
        """The table with its columns in this order, if it has the same names in another."""
        if not (order := reordering(names, self.metadata.names)):
            return self
        times = {axis: self.times[k] for axis, k in enumerate(order) if k in self.times}
        units = by_axis(map(self.metadata.unit, order))
        return Table(self.values[:, order], times, self.metadata._replace(names=names, units=units))


def read_points(points: Any, dim: int | None = None, name: str = "points") -> Table:
    """One row per point. A flat sequence is one column, and a float32 array stays as it is.

    `dim` is the expected number of axes. It settles ambiguous input, and is not enforced.
    """
    table = read_table(name, points, dim, flat_is_row=False)
    if table.values.ndim == 1:
        count = len(table.values)
        width = 1 if count else dim or _DEFAULT_DIM
        table = table._replace(values=table.values.reshape(count, width))
    if table.values.ndim != 2:
        shape = table.values.shape
        raise InvalidArgumentError(f"{name} has shape {shape}, but must be (count, dim)")
    names = table.metadata.names
    if len(names) > 1 and names[0] in _ROW_NUMBER_NAMES and len(names) != dim:
        warn(
            f"{name} has a first column named {names[0]!r}, which is read as an axis: if it holds "
            "row numbers, drop it with index=False"
        )
    return table


def read_vectors(name: str, source: Any, dim: int | None = None) -> Table:
    """One corner, centre or normal, or one row for each of many, as float64."""
    if type(source) in (list, tuple) and source and types_of(source) <= {float, int}:
        # The fast path for one small range. An integer too large for a float is refused below.
        try:
            return Table(np.array(source, np.float64), {})
        except OverflowError:
            pass
    if type(source) is np.ndarray and source.dtype == np.float64 and source.ndim and source.size:
        return Table(source, {})
    values, times, metadata = read_table(name, source, dim, flat_is_row=True)
    if values.shape == (0,):
        values = values.reshape(0, dim or _DEFAULT_DIM)
    return Table(np.atleast_1d(values.astype(np.float64, copy=False)), times, metadata)


def read_table(name: str, source: Any, dim: int | None, *, flat_is_row: bool) -> Table:
    """Any container as a table. A flat sequence is one row if `flat_is_row`, or else one column."""
    if type(source) is np.ndarray and source.dtype.kind in "biuf":
        return Table(source if source.dtype == np.float32 else to_doubles(name, source), {})
    if is_dask(source):
        # Computing the columns one by one could give their rows in different orders.
        source = source.compute()
    if (columns := _stored_columns(name, source, dim, flat_is_row)) is not None:
        if flat_is_row and columns and not any(_is_many(one) for _, one in columns):
            values = objects(one for _, one in columns)
            return _one_row(name, Column(values), tuple(_as_name(title) for title, _ in columns))
        return _join(name, [_read_named(name, title, one) for title, one in columns], dim)
    if is_geometry(source) and not hasattr(source, "iloc"):
        return _read_geojson(name, source, dim, flat_is_row)

    column = read_column(name, source, is_row=flat_is_row)
    values = column.values
    if values.ndim == 0 and not (flat_is_row and _is_value(values.item())):
        raise ArgumentTypeError(
            f"{name} must be rows of real numbers, not {type(source).__name__}: pass a list, an "
            "array or a data frame"
        )
    if values.ndim > 2:
        metadata = Metadata(units=by_axis([column.unit] * values.shape[-1]))
        return Table(to_doubles(name, values), {}, metadata)
    if values.shape == (0,) and values.dtype.kind not in "mMV":
        return Table(np.empty(0), {}, Metadata(crs=column.crs))
    if flat_is_row and values.ndim < 2 and not (holds_rows(values) or values.dtype.names):
        return _one_row(name, column, row_names(source))
    if values.ndim == 2 and values.dtype.kind in "biuf":
        # NumPy reads named tuples as plain ones, so their names are taken from the first.
        names = row_names(source[0]) if isinstance(source, list | tuple) else ()
        metadata = Metadata(names, by_axis([column.unit] * values.shape[1]), column.crs)
        return Table(to_doubles(name, values), {}, metadata)
    return _join(name, [column], dim)


def time_axes(table: Table, known: TimeAxes | None = None) -> TimeAxes:
    """The time axes for a new index, or the `known` ones once they have seen these points."""
    if known is None:
        known = {axis: TimeAxis(times.unit) for axis, times in table.times.items()}
    return {
        k: axis.initialized_from(table.times[k]) if k in table.times else axis
        for k, axis in known.items()
    }


def coordinates(table: Table, axes: TimeAxes, first: int = 0, name: str = "points") -> NDArray[Any]:
    """The points as packed rows. Messages number them from `first`."""
    return np.ascontiguousarray(rows_or_columns(table, axes, first, name))


def rows_or_columns(
    table: Table, axes: TimeAxes, first: int = 0, name: str = "points"
) -> NDArray[Any]:
    """As `coordinates`, but a column-major array stays as it is, since a build can read it."""
    values = table.values
    for axis in sorted({*axes, *table.times}) if len(values) else ():
        where, times = f"axis {axis} of {name}", table.times.get(axis)
        if times is None:
            raise ArgumentTypeError(f"{where} has no times, but the index has times there")
        if axis not in axes:
            raise ArgumentTypeError(
                f"{where} has {KINDS[times.kind]}, but the index has numbers there: build it from "
                "such a column, even an empty one, or with a gap of timedeltas"
            )
        if not times.given.all():
            at = int(np.argmin(times.given))
            fault = "NaT" if np.isnan(values[at, axis]) else "a number among times"
            raise InvalidArgumentError(f"point {first + at}, axis {axis} is {fault}")
        values[:, axis] = axes[axis].coordinates(where, times)
    order: Literal["C", "F"] = "F" if np.isfortran(values) else "C"
    packed: NDArray[Any] = np.require(values, requirements=[order, "A"])
    return packed


def _stored_columns(name: str, source: Any, dim: int | None, is_range: bool) -> NamedColumns | None:
    if isinstance(source, list | tuple):
        columns = (
            [(None, one) for one in source] if are_columns(name, source, dim, is_range) else None
        )
    else:
        columns = frame_columns(name, source, dim)
        if columns and isinstance(source, Mapping) and not is_range:
            warn_if_keyed_by_point(name, source, dim)
    for _, column in columns if columns and len(columns) > 1 else ():
        warn_if_computed_apart(name, column)
    return columns


def _read_geojson(name: str, source: Any, dim: int | None, flat_is_row: bool) -> Table:
    """A point, a feature, or a collection of either."""
    geojson = getattr(source, "__geo_interface__", source)
    members = geojson.get("features", geojson.get("geometries"))
    if members is None:
        table = _join(name, [Column(objects([source]), crs=crs_of(source))], dim)
        return table._replace(values=table.values[0]) if flat_is_row else table
    if not len(members):
        return Table(np.empty(0), {}, Metadata(crs=crs_of(source)))
    return _join(name, [Column(objects(members), crs=crs_of(source) or crs_of(geojson))], dim)


def _is_many(value: Any) -> bool:
    return isinstance(value, Column) or is_sized(value)


def _is_value(item: Any) -> bool:
    return item is None or isinstance(item, TIME_TYPES) or hasattr(item, "__float__")


def _as_name(title: Any) -> str | None:
    return title if isinstance(title, str) and title else None


def _read_named(name: str, title: Any, source: Any) -> list[Column] | Column:
    if not isinstance(source, Column) and (fields := struct_fields(source)):
        return [axis for field in fields for axis in _split(name, _read_named(name, *field))]
    column = read_column(f"a column of {name}", source)
    is_geometries = hasattr(source, "iloc") and str(getattr(source, "dtype", "")) == "geometry"
    if is_geometries and not len(column.values):
        return [Column(np.empty(0), crs=column.crs)] * _DEFAULT_DIM
    return column._replace(name=_as_name(title) or column.name)


def _one_row(name: str, row: Column, names: ByAxis) -> Table:
    if row.values.dtype.kind in "biuf":
        units = by_axis([row.unit] * row.values.size)
        return Table(to_doubles(name, row.values), {}, Metadata(names, units))
    cells = [read_column(name, cell) for cell in row.values.reshape(-1, 1)]
    columns = [cell._replace(unit=cell.unit or row.unit, zoned=row.zoned) for cell in cells]
    values, times, metadata = _join(name, [columns], None)
    return Table(values[0], times, metadata._replace(names=by_axis(names)))


def _split(name: str, column: list[Column] | Column) -> Iterator[Column]:
    """The axes in a column, which are several if it holds rows, records or geometries."""
    if isinstance(column, list):
        yield from (axis for one in column for axis in _split(name, one))
        return
    values = column.values
    if values.dtype == object and np.ma.is_masked(values):
        values = np.where(np.ma.getmaskarray(values), np.array(None), np.asarray(values))
    if values.dtype == object and values.ndim == 1:
        values = objects(np.asarray(values))
    if fields := struct_fields(values):
        yield from _split(name, [Column(field, title) for title, field in fields])
    elif values.ndim == 2:
        for axis in (read_column(name, axis) for axis in values.T):
            inner = column._replace(values=axis.values, name=None, unit=axis.unit or column.unit)
            yield from _split(name, inner)
    elif values.ndim != 1:
        raise InvalidArgumentError(
            f"{name} has a column of shape {values.shape}, but each must be a sequence of values"
        )
    elif holds_rows(values):
        yield from _split(name, split_rows(name, column._replace(values=values)))
    else:
        yield column._replace(values=values)


def _join(name: str, columns: list[list[Column] | Column], dim: int | None) -> Table:
    axes = [axis for column in columns for axis in _split(name, column)]
    if len({len(axis.values) for axis in axes}) > 1:
        raise InvalidArgumentError(f"{name} has columns of different lengths")
    if not axes:
        if any(len(one.values) for one in columns if isinstance(one, Column)):
            raise InvalidArgumentError(f"{name} has no columns")
        return Table(np.empty((0, dim or _DEFAULT_DIM)), {})
    values, times, crs = np.empty((len(axes[0].values), len(axes))), {}, None
    for k, axis in enumerate(axes):
        values[:, k], found = _read_axis(name, axis)
        crs = common_crs(f"axis {k} of {name}", crs, axis.crs)
        if found is not None:
            times[k] = found
    names, units = by_axis(axis.name for axis in axes), by_axis(axis.unit for axis in axes)
    return Table(values, times, Metadata(names, units, crs))


def _read_axis(name: str, axis: Column) -> tuple[Any, Times | None]:
    values = axis.values
    if values.dtype.kind in "mM":
        return np.nan, read_times(values, axis.zoned)
    if values.dtype == object and any(issubclass(kind, TIME_TYPES) for kind in types_of(values)):
        numbers, times = read_time_objects(name, values)
        if times and axis.zoned and times.kind == "naive":
            times = times._replace(kind="zoned")
        return numbers, times
    return to_doubles(name, values), None
