"""What an input says about its axes, and whether two inputs agree on it."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from .._errors import InvalidArgumentError
from .names import Names


class Metadata(NamedTuple):
    """`names` and `units` have an entry for each column, or are empty if no column has one."""

    names: Names = ()
    units: Names = ()
    crs: str | None = None
    #: What gave the names. Those of a geometry are x, y and z, whatever the index calls them.
    named_by: Literal["columns", "geometry", "keywords"] = "columns"

    def name(self, column: int) -> str | None:
        return self.names[column] if column < len(self.names) else None

    def unit(self, column: int) -> str | None:
        return self.units[column] if column < len(self.units) else None

    def describe(self, column: int) -> str:
        name = self.name(column)
        return f"column {name!r}" if name else f"axis {column}"


NO_METADATA = Metadata()


def by_axis(entries: Iterable[str | None]) -> Names:
    listed = tuple(entries)
    return listed if any(listed) else ()


def require_unit(name: str, known: str | None, given: str | None) -> None:
    """Refuses a quantity in another unit than the known one, or where none is known."""
    if given and not known:
        raise InvalidArgumentError(
            f"{name} is in {given}, but the index has no unit there: convert it to the index's "
            "scale, and pass a plain number"
        )
    if given and given != known:
        raise InvalidArgumentError(f"{name} is in {given}, not {known}: convert it to {known}")
