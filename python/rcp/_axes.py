"""What the axes of an index mean, and how later input is matched to them."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._errors import ArgumentTypeError, InvalidArgumentError, LimitError
from ._reader import crs
from ._reader.arrays import Doubles
from ._reader.columns import read_number
from ._reader.metadata import NO_METADATA, Metadata, require_unit
from ._reader.names import Names, folded, is_degrees, position, role_of, without_side
from ._reader.tables import Table
from ._reader.times import DURATION_TYPES, KINDS, TimeAxes, as_scalar

#: The greatest magnitude of a coordinate, and those of a longitude and a latitude.
_MAX_COORD, _MAX_DEGREES = 1e150, (360, 90)
_DROP = "drop or mend such rows"


@dataclasses.dataclass
class Axes:
    """It is never changed once an index has it."""

    dim: int
    #: None if the caller did not say. Input in degrees is then refused.
    geographic: bool | None
    #: The axes of datetimes or timedeltas.
    times: TimeAxes = dataclasses.field(default_factory=dict)
    metadata: Metadata = NO_METADATA
    #: The column that each axis was, if the columns were put in another order.
    columns: tuple[int, ...] = ()
    #: The axis along which tracks move, whether it holds times or numbers.
    time_axis: int | None = None
    #: The axes whose own unit a distance has: those that are measured, if their weights are all 1.
    #: It is None for a file that does not record them.
    measured: tuple[int, ...] | None = None
    #: The unit of the sphere's radius, if that is known.
    sphere_unit: str | None = None

    @property
    def names(self) -> Names:
        return tuple(map(self.metadata.name, range(self.dim)))

    def is_time(self, axis: int) -> bool:
        return axis in self.times or axis == self.time_axis

    def unit(self, axis: int) -> str | None:
        """The physical unit of an axis: that of its values, or of its coordinate system."""
        if self.geographic and axis < 2:
            return "deg"
        if self.metadata.unit(axis) or not self.metadata.crs or self.is_time(axis):
            return self.metadata.unit(axis)
        units = crs.units_of(self.metadata.crs)
        return units[axis] if axis < len(units) else None

    def unit_of_length(self, axes: Sequence[int]) -> str | None:
        """The unit of a distance that is measured along these axes."""
        if self.geographic:
            return self.sphere_unit
        units = set(map(self.unit, axes))
        return units.pop() if len(units) == 1 else None

    def require_one_unit(self, axes: Sequence[int], name: str = "the axes of points") -> None:
        if len(units := sorted(set(filter(None, map(self.unit, axes))))) > 1:
            raise InvalidArgumentError(
                f"{name} are in {' and '.join(units)}: convert them to one unit, or for distances "
                "give weights that do so"
            )

    def find(self, name: str, is_geometric: bool = False) -> int | None:
        """The axis that a name stands for: the one that has it, or else the one in its role."""
        names, role = self.names, role_of(name)
        if (axis := position(names, name)) is not None:
            return axis
        if role is None:
            unnamed = [k for k in range(self.dim) if self.is_time(k) and not names[k]]
            return unnamed[0] if folded(name) == "time" and len(unnamed) == 1 else None
        if role in (roles := list(map(role_of, names))):
            return roles.index(role)
        if role >= self.dim or self.is_time(role):
            return None
        return role if not names[role] or (is_geometric and roles[role] is None) else None

    def require(self, name: str, key: str | int) -> int:
        """The axis that the caller calls by a name or a number."""
        if isinstance(key, int):
            if key < len(self.columns) and self.columns[key] != key:
                raise self.reordered(f"axis {key} of {name}")
            return key
        if (axis := self.find(key)) is None:
            raise self._lacks(name, key)
        return axis

    def reordered(self, name: str) -> InvalidArgumentError:
        """The refusal of bare values, which could be in the order of the columns or of the axes."""
        return InvalidArgumentError(
            f"{name} has no names, but the columns were put in the order {list(self.names)}: name "
            f"the axes, as in {{{self.names[0]!r}: ...}}, or build from columns in that order"
        )

    def takes_bare(self, axes: Sequence[int]) -> bool:
        """Whether values for these axes are in one order, by the columns as by the axes."""
        if not self.columns:
            return True
        by_column = sorted(range(self.dim), key=self.columns.__getitem__)
        if len(axes) < self.dim and list(axes) == [0, 1]:
            return [axis for axis in by_column if not self.is_time(axis)][:2] == [0, 1]
        return [axis for axis in by_column if axis in axes] == list(axes)

    def arranged(self, name: str, table: Table, dim: int, fill: float | None = None) -> Table:
        """The table with a column for each of the first `dim` axes, matched by name.

        With `fill`, named columns need not cover all those axes. It refuses a table that
        contradicts the index.
        """
        given = table.metadata
        table = table.moved(self._places(name, given, table.values.shape[-1], dim, fill), dim, fill)
        for axis, unit in enumerate(table.metadata.units):
            require_unit(f"{self.metadata.describe(axis)} of {name}", self.unit(axis), unit)
        return table

    def coordinates(self, name: str, table: Table, side: int = 0) -> Doubles:
        """The values of an arranged range. Its times are rounded up for a side of 1, down for -1,
        and must be exact for 0.
        """
        values = table.values
        for axis in self._time_columns(name, table):
            where, times = f"{self.metadata.describe(axis)} of {name}", table.times.get(axis)
            values = values.copy()
            along = values.reshape(-1, values.shape[-1])[:, axis]
            if np.isfinite(along).any():
                raise ArgumentTypeError(
                    f"{where} has a number, but the index has times there: bound them with "
                    "datetimes or timedeltas, as in rcp.Box(time=(start, end))"
                )
            if times and times.given.any():
                on = self.times[axis]
                ticks = on.bounds(where, times, side) if side else on.coordinates(where, times)
                np.copyto(along, ticks, where=times.given)
            if np.isnan(along).any():
                which = f" in range {np.argmax(np.isnan(along))}" if len(along) > 1 else ""
                raise InvalidArgumentError(f"{where} is NaT{which}")
        return values

    def rows(self, table: Table, first: int = 0, name: str = "points") -> NDArray[Any]:
        """Arranged points as a row-major or column-major array. Messages count from `first`."""
        values = table.values
        for axis in self._time_columns(name, table) if len(values) else ():
            column, times = self.metadata.describe(axis), table.times.get(axis)
            if times is None:
                raise ArgumentTypeError(
                    f"{column} of {name} has no times, but the index has times there: convert it "
                    "with pandas.to_datetime"
                )
            if not times.given.all():
                at = int(np.argmin(times.given))
                fault = "NaT" if np.isnan(values[at, axis]) else "a number among times"
                raise InvalidArgumentError(f"point {first + at}, {column} is {fault}: {_DROP}")
            values[:, axis] = self.times[axis].coordinates(f"{column} of {name}", times)
        order: Literal["C", "F"] = "F" if np.isfortran(values) else "C"
        packed: NDArray[Any] = np.require(values, requirements=[order, "A"])
        return packed

    def fit_points(
        self, table: Table, name: str = "points", *, first: int = 0, is_empty: bool = False
    ) -> tuple[Doubles, "Axes"]:
        """Points to insert or to search from, as packed rows.

        The second result is these axes with whatever the points are the first to state: names, a
        coordinate system, a time axis's kind and origin, and units if the index `is_empty`.
        """
        count, width = table.values.shape
        if not count:
            return np.empty((0, self.dim)), self
        is_plain = not (self.times or self.columns or table.times) and table.metadata == NO_METADATA
        if is_plain and width == self.dim:
            return np.ascontiguousarray(table.values, np.float64), self
        table = table.moved(self._places(name, table.metadata, width, self.dim, None), self.dim)
        known, given = self.metadata, table.metadata
        units = known.units or (given.units if is_empty else ())
        times = {
            k: axis.initialized_from(table.times[k]) if k in table.times else axis
            for k, axis in self.times.items()
        }
        stated = Metadata(known.names or given.names, units, known.crs or given.crs)
        axes = dataclasses.replace(self, times=times, metadata=stated)
        if (stated.units, stated.crs) != (known.units, known.crs):
            axes.require_one_unit(self.measured or ())
        for axis, unit in enumerate(given.units):
            require_unit(f"{stated.describe(axis)} of {name}", axes.unit(axis), unit)
        return np.ascontiguousarray(axes.rows(table, first, name), np.float64), axes

    def require_valid(self, rows: NDArray[Any], first: int = 0, name: str = "point") -> None:
        """Refuses the coordinates that the library refuses, but by their column's name."""
        limits = np.full(self.dim, _MAX_COORD)
        if self.geographic:
            limits[:2] = _MAX_DEGREES[: self.dim]
        for at, axis in np.argwhere(~(np.abs(rows) <= limits))[:1].tolist():
            value, place = (
                float(rows[at, axis]),
                f"{name} {first + at}, {self.metadata.describe(axis)}",
            )
            if not np.isfinite(value):
                fault = "NaN" if np.isnan(value) else "infinite"
                raise InvalidArgumentError(f"{place} is {fault}: {_DROP}") from None
            beyond = f"{place} is {value}, beyond the limit of {limits[axis]:g}"
            if abs(value) > _MAX_COORD:
                raise LimitError(beyond) from None
            if value == 91:
                cure = f'for a latitude. AIS sends 91 for "not available": {_DROP}'
            else:
                cure = "degrees: give longitude first and then latitude, or name them lon and lat"
            raise InvalidArgumentError(f"{beyond} {cure}") from None

    def distance(self, value: Any, name: str = "distance") -> float:
        """A distance as the library compares it. Where only time is measured, it is a timedelta."""
        value, measured = as_scalar(value), self.measured or ()
        clocks = [self.times[axis] for axis in measured if axis in self.times]
        if clocks and len(clocks) == len(measured):
            return clocks[0].span(name, value) * clocks[0].units_per_tick
        if isinstance(value, DURATION_TYPES):
            raise ArgumentTypeError(
                f"{name} is a timedelta, but the index is not known to measure time alone with a "
                "weight of 1: pass a number, or limit the time between a pair's ends with gaps"
            )
        return read_number(name, value, self._distance_unit)

    def require_system(self, name: str, given: Metadata) -> None:
        """Refuses another coordinate system, and degrees where the caller has not decided."""
        system = crs.common_crs(name, self.metadata.crs, given.crs)
        in_degrees = crs.is_in_degrees(system) if system else None
        by_name = [title for title in given.names if title and is_degrees(title)]
        if self.geographic and system and not in_degrees:
            unknown = "" if in_degrees is False else ", which needs pyproj to know it"
            raise InvalidArgumentError(
                f"{name} is in the coordinate system {crs.describe(system)}{unknown}, but a "
                "geographic index takes degrees: use to_crs(4326), or leave out geographic"
            )
        if (
            by_name
            and in_degrees is False
            and self.find(by_name[0]) != position(self.names, by_name[0])
        ):
            raise self._lacks(name, by_name[0])
        if self.geographic is None and in_degrees is not False and (system or by_name):
            sign = (
                f"the column {by_name[0]!r}"
                if by_name
                else f"the system {crs.describe(system or '')}"
            )
            raise InvalidArgumentError(
                f"{name} may be in degrees, as it has {sign}: build with geographic=True for great "
                "circles, or with geographic=False to measure in a plane"
            )

    @functools.cached_property
    def _distance_unit(self) -> str | None:
        return self.unit_of_length(self.measured or ())

    def _places(
        self, name: str, given: Metadata, width: int, dim: int, fill: float | None
    ) -> list[int]:
        """The axis of each column. Those without a name take the remaining axes in order."""
        self.require_system(name, given)
        found = [self._find_column(title, given) for title in map(given.name, range(width))]
        if given.names == self.metadata.names[:width]:
            found = [k if given.name(k) else None for k in range(width)]
        elif self.dim == width == 1 and given.named_by != "keywords":
            found = [0]
        free = [axis for axis in range(dim) if axis not in found]
        places, unmatched = [], iter(free)
        for column, axis in enumerate(found):
            title, place = given.name(column), next(unmatched, dim) if axis is None else axis
            if title and axis is None:
                is_taken = (
                    place >= dim or self.metadata.name(place) or (self.geographic and place < 2)
                )
                if is_taken or given.named_by != "columns":
                    raise self._lacks(name, title)
            if place in places and place < dim:
                raise InvalidArgumentError(f"{name} has {title!r} and another name for one axis")
            places.append(place)
        may_lack_axes = fill is not None and None not in found
        if max(places, default=0) >= dim or (width < dim and not may_lack_axes):
            wanted = f"the index has {dim}" if dim == self.dim else "it looks at the first two axes"
            axes = f": {list(self.names[:dim])}" if self.metadata.names else ""
            raise InvalidArgumentError(f"{name} has {width} dimensions, but {wanted}{axes}")
        if not self.takes_bare(free if None in found else ()):
            raise self.reordered(name)
        is_unnamed = not (self.metadata.names or self.geographic)
        if is_unnamed and given.named_by == "columns" and places != sorted(places):
            raise InvalidArgumentError(
                f"{name} has the columns {list(given.names)}, but the index was built without "
                "names, so its axes could be in either order: put x, y and z first"
            )
        return places

    def _find_column(self, title: str | None, given: Metadata) -> int | None:
        if title is None:
            return None
        axis = self.find(title, given.named_by == "geometry")
        is_corner = axis is None and given.named_by == "columns"
        return self.find(without_side(title)) if is_corner and without_side(title) else axis

    def _lacks(self, name: str, title: str) -> InvalidArgumentError:
        if self.metadata.names:
            cure = f"its axes are {list(self.names)}, so use those names, and drop other columns"
        else:
            cure = "its axes have no names, so call them x, y, z or time, or pass plain arrays"
        return InvalidArgumentError(f"{name} has {title!r}, which the index lacks: {cure}")

    def _time_columns(self, name: str, table: Table) -> list[int]:
        """The time axes among an arranged table's columns. It refuses times on any other."""
        for axis in table.times.keys() - self.times.keys():
            raise ArgumentTypeError(
                f"{self.metadata.describe(axis)} of {name} has {KINDS[table.times[axis].kind]}, "
                "but the index has numbers there: pass numbers, or build it from a column of "
                "times, even an empty one"
            )
        return sorted(axis for axis in self.times if axis < table.values.shape[-1])
