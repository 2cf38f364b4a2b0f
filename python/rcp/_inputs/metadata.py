"""What an input says about its axes, and whether two inputs agree on it."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from .._errors import InvalidArgumentError, warn
from .crs import common_crs, describe, is_in_degrees

ByAxis = tuple[str | None, ...]


class Metadata(NamedTuple):
    """`names` and `units` have an entry for each axis, or are empty if no axis has one."""

    names: ByAxis = ()
    units: ByAxis = ()
    crs: str | None = None
    #: The unit of a ball's or a disk's radius.
    radius_unit: str | None = None

    def unit(self, axis: int) -> str | None:
        return self.units[axis] if axis < len(self.units) else None


NO_METADATA = Metadata()


def by_axis(entries: Iterable[str | None]) -> ByAxis:
    listed = tuple(entries)
    return listed if any(listed) else ()


def reordering(known: ByAxis, given: ByAxis) -> list[int] | None:
    """Where each known name is among the given ones, if they are the same in another order."""
    if known == given or len(known) != len(given):
        return None
    if len(set(known)) != len(known) or set(known) != set(given):
        return None
    return [given.index(name) for name in known]


def merge(name: str, known: Metadata, given: Metadata) -> Metadata:
    """What both say. It is an error if they contradict each other."""
    if reordering(known.names[: len(given.names)], given.names):
        raise InvalidArgumentError(
            f"{name} has the columns {list(given.names)}: put them in the order {list(known.names)}"
        )
    for axis, column in enumerate(given.names):
        if column and column in known.names and known.names[axis : axis + 1] != (column,):
            warn(
                f"{name} is read by position, which puts {column!r} on axis {axis}, but that name "
                f"is axis {known.names.index(column)} elsewhere: rename or reorder the columns"
            )
    pairs = enumerate(itertools.zip_longest(known.units, given.units))
    units = by_axis(common_unit(f"axis {k} of {name}", ours, theirs) for k, (ours, theirs) in pairs)
    return Metadata(known.names or given.names, units, common_crs(name, known.crs, given.crs))


def common_unit(name: str, known: str | None, given: str | None) -> str | None:
    if known and given and known != given:
        raise InvalidArgumentError(f"{name} is in {given}, not {known}: convert it to {known}")
    return known or given


def check_unit(name: str, known: str | None, given: str | None) -> None:
    """Refuses another unit than the known one, and warns if there is none to compare with."""
    if given and not known:
        warn(
            f"{name} is in {given}, but the index has no unit there, so it is read as a plain "
            "number: convert it to the index's scale, and pass its magnitude"
        )
    common_unit(name, known, given)


def require_degrees(name: str, metadata: Metadata) -> None:
    """Refuses what a geographic index cannot read as longitude and latitude."""
    if metadata.crs and not is_in_degrees(name, metadata.crs):
        raise InvalidArgumentError(
            f"{name} is in the coordinate system {describe(metadata.crs)}, but a geographic index "
            "takes degrees: convert it with to_crs(4326), or leave out geographic"
        )
    for axis in (0, 1):
        common_unit(f"axis {axis} of {name}", "deg", metadata.unit(axis))
