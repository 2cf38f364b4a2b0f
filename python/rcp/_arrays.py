"""Turns what users hold into the arrays that the C ABI reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InvalidArgumentError

Doubles = NDArray[np.float64]


def doubles(name: str, values: Any) -> Doubles:
    """Real numbers as float64. A masked value becomes NaN, which the library refuses by place."""
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise InvalidArgumentError(f"{name} has rows of different lengths") from error
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    try:
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be real numbers: {error}") from error


def as_points(points: Any) -> NDArray[np.floating[Any]]:
    """One row per point, packed. float32 stays as it is."""
    if isinstance(points, list | tuple) and points and all(hasattr(c, "iloc") for c in points):
        points = doubles("points", points).T
    single = type(points) is np.ndarray and points.dtype == np.float32
    array = points if single else doubles("points", points)
    if array.ndim == 1:
        # An empty list does not say its dimension, and the plane is the likeliest.
        array = array.reshape(len(array), 1 if len(array) else 2)
    if array.ndim != 2:
        raise InvalidArgumentError(f"points has shape {array.shape}, but must be (count, dim)")
    packed: NDArray[np.floating[Any]] = np.require(array, requirements=["C", "A"])
    return packed


def as_colors(colors: Any, count: int) -> NDArray[np.uint32]:
    """One integer per distinct label."""
    if hasattr(colors, "__array__"):
        if np.ma.is_masked(colors):
            raise InvalidArgumentError("colors has masked values")
        colors = np.asarray(colors)
        if colors.ndim != 1:
            raise InvalidArgumentError(f"colors has shape {colors.shape}, but must be (count,)")
    if isinstance(colors, np.ndarray) and colors.dtype.kind in "biuUS":
        codes = np.unique(colors, return_inverse=True)[1].astype(np.uint32)
    else:
        known: dict[Any, int] = {}
        codes = np.array([known.setdefault(label, len(known)) for label in colors], np.uint32)
        for label, code in known.items():
            # Missing values are None, or differ from themselves, or cannot say (pandas.NA).
            if label is None or not isinstance(same := label == label, bool | np.bool_) or not same:
                raise InvalidArgumentError(
                    f"the color of point {np.argmax(codes == code)} is missing"
                )
    if len(codes) != count:
        raise InvalidArgumentError(f"there are {len(codes)} colors for {count} points")
    return codes
