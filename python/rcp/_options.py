"""The choices that a build takes."""

import enum
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Doubles
from ._calls import Callback, ffi
from ._errors import InvalidArgumentError

#: The Earth's mean radius, which `geographic=True` stands for.
EARTH_RADIUS_KM = 6371.0088

Norm = Callable[[Doubles], float]
Progress = Callable[[float], object]


class Structure(enum.IntEnum):
    """Which structure an index is. Its name, in either case, serves as well."""

    GENERAL = 0
    QUADRANT = 1
    STRIP = 2
    RECTANGLE = 3
    RECTANGLE_WORST_CASE = 4
    RECTANGLE_AVERAGE_CASE = 5
    FAT_RECTANGLE = 6
    HALFPLANE = 7
    SEGMENTS_HALFPLANE = 8
    SEGMENTS_THREE_SIDED = 9
    ORTHOGONAL = 10
    SIMPLEX = 11
    HALFSPACE = 12
    BALL = 13
    APPROXIMATE = 14
    COLORED_SLAB = 15
    COLORED_TWO_BOX = 16
    COLORED_RECTANGLE = 17
    COLORED_RECTANGLE_COMPACT = 18
    COLORED_DOMINANCE = 19
    COLORED_ANCHORED = 20


def as_structure(structure: Structure | str) -> Structure:
    try:
        return Structure[structure.upper()] if isinstance(structure, str) else Structure(structure)
    except (KeyError, ValueError):
        known = ", ".join(each.name.lower() for each in Structure)
        raise InvalidArgumentError(f"structure is {structure!r}, not one of: {known}") from None


def norm_callback(norm: Norm) -> Callback:
    """A norm that raises returns NaN, which fails the call that met it."""

    def call(deltas: Any, dim: int, _user: Any) -> float:
        return float(norm(np.array(ffi.unpack(deltas, dim))))

    return Callback("rcp_norm_fn", call, float("nan"))


def progress_callback(progress: Progress | None) -> Callback:
    """A build always has one, since Python can act on Ctrl-C only while Python code runs."""

    def call(fraction: float, _user: Any) -> bool:
        stop = progress(fraction) if progress else False
        return isinstance(stop, bool | np.bool_) and bool(stop)

    return Callback("rcp_progress_fn", call, 1)


class Bar:
    """A progress bar on standard error."""

    WIDTH = 30

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._shown = ""

    def __call__(self, fraction: float) -> None:
        filled, seconds = "#" * int(self.WIDTH * fraction), time.monotonic() - self._start
        line = f"\rBuilding [{filled:{self.WIDTH}}] {int(100 * fraction):3}% {seconds:.0f} s"
        if line != self._shown:
            print(line, end="", file=sys.stderr, flush=True)
            self._shown = line

    def close(self) -> None:
        if self._shown:
            print(file=sys.stderr, flush=True)
