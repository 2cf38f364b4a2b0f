"""The arguments of a build that Python itself interprets."""

import contextlib
import enum
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ArgumentTypeError, InvalidArgumentError

#: The Earth's mean radius, which `geographic=True` stands for.
EARTH_RADIUS_KM = 6371.0088

Norm = Callable[[NDArray[np.float64]], float]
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
    DYNAMIC = 21


def as_structure(structure: Structure | str) -> Structure:
    structure = python_scalar(structure)
    try:
        return Structure[structure.upper()] if isinstance(structure, str) else Structure(structure)
    except (KeyError, ValueError):
        known = ", ".join(each.name.lower() for each in Structure)
        raise InvalidArgumentError(f"structure is {structure!r}, not one of: {known}") from None


def python_scalar(option: Any) -> Any:
    """Converts a NumPy scalar to the Python one, and returns anything else as it is."""
    is_scalar = isinstance(option, np.generic | np.ndarray) and option.ndim == 0
    return option.item() if is_scalar else option


def sphere_radius(geographic: bool | float | None) -> float | None:
    given = python_scalar(geographic)
    return None if given is False else EARTH_RADIUS_KM if given is True else given


@contextlib.contextmanager
def reporter(progress: bool | Progress | None) -> Iterator[Callable[[float], bool] | None]:
    """Yields a function that reports the fraction done and returns whether to cancel.

    It yields None if the caller asked for no progress.
    """
    bar, progress = ProgressBar(), python_scalar(progress)
    listener = bar if progress is True else progress
    if listener and not callable(listener):
        raise ArgumentTypeError(f"progress is {progress!r}, but must be True, False or a function")
    try:
        yield (lambda done: python_scalar(listener(done)) is True) if listener else None
    finally:
        bar.close()


class ProgressBar:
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
