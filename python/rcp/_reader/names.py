"""The names of axes: which are known, how two are compared, and the order that they imply."""

import re
from collections.abc import Container, Sequence

from .._errors import InvalidArgumentError

#: A name for each axis, or None where it has none.
Names = tuple[str | None, ...]

_IN_DEGREES = {"lon": 0, "lng": 0, "long": 0, "longitude": 0, "lat": 1, "latitude": 1}
#: The role of a known name is the number of the axis that it stands for.
_ROLES = {"x": 0, "y": 1, "z": 2} | _IN_DEGREES


def folded(name: str | None) -> str:
    return (name or "").strip().casefold()


def role_of(name: str | None) -> int | None:
    return _ROLES.get(folded(name))


def is_degrees(name: str | None) -> bool:
    return folded(name) in _IN_DEGREES


def without_side(name: str) -> str:
    """The axis's name within that of a box's corner, such as minx or lat_max."""
    return re.sub(r"^(min|max)_?|_?(min|max)$", "", folded(name))


def position(names: Sequence[str | None], name: str) -> int | None:
    """Where a name stands, in any letter case. If it stands twice, the exact spelling decides."""
    matches = [k for k, other in enumerate(names) if other and folded(other) == folded(name)]
    if len(matches) > 1 and names.count(name) != 1:
        raise InvalidArgumentError(f"several columns are named {name!r}: rename or drop the others")
    return names.index(name) if name in names else next(iter(matches), None)


def axis_order(name: str, names: Names, times: Container[int | None]) -> list[int]:
    """The column of each axis. Known names have their roles' places, and the others follow."""
    known: dict[int, int] = {}
    for column, role in enumerate(map(role_of, names)):
        if role is not None and known.setdefault(role, column) != column:
            raise InvalidArgumentError(
                f"{name} has two columns for one axis, {names[known[role]]!r} and "
                f"{names[column]!r}: drop one"
            )
    others = [column for column in range(len(names)) if column not in known.values()]
    # A place that no known name claims, such as x beside a lone y, goes to a column of numbers.
    vacant = [role for role in range(max(known, default=0)) if role not in known]
    known |= zip(vacant, (column for column in others if column not in times), strict=False)
    return [known[role] for role in sorted(known)] + [k for k in others if k not in known.values()]
