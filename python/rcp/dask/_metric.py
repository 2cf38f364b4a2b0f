"""How distance is measured, and lower bounds on the distance between two boxes."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._index import Index
from .._options import sphere_radius
from .._palette import Palette
from .._reader.arrays import Doubles
from .._reader.columns import doubles
from .._reader.labels import kind_of

#: The lower and the upper corners of boxes. The last array axis runs over the coordinates.
Boxes = tuple[Doubles, Doubles]


def wrap_longitudes(longitudes: Doubles) -> Doubles:
    """The same meridians in [-180, 180), exactly as the library stores them."""
    within = np.fmod(longitudes, 360)
    return np.where(within >= 180, within - 360, np.where(within < -180, within + 360, within))


def of_known_kinds(labels: NDArray[Any], palette: Palette) -> NDArray[Any]:
    """The labels without those that the palette would refuse for their kind.

    A tile or a slice may lack a kind of label that others have, so only the driver refuses one.
    """
    kinds = palette.kinds()
    return labels.compress([kind_of(label) in kinds for label in labels.tolist()])


class _PartialIndex(Index):
    def _codes_of(self, labels: NDArray[Any]) -> Doubles:
        return super()._codes_of(of_known_kinds(labels, self._palette))


class Metric:
    """The options of each tile's `rcp.Index`, with its rules as numbers by axis."""

    def __init__(self, dim: int, options: dict[str, Any]) -> None:
        self.dim, self.options = dim, options
        self.radius = sphere_radius(options.get("geographic", False))
        weights = options.get("weights")
        self.weights = np.ones(dim) if weights is None else doubles("weights", weights).flatten()
        self.gaps: dict[int, tuple[float, float]] = options["gaps"]

    def index(self, points: Doubles, labels: NDArray[Any] | None = None) -> Index:
        return _PartialIndex(points, labels, **self.options)

    def lower_bounds(self, a: Boxes, b: Boxes) -> Doubles:
        """A lower bound on the pairs between each two boxes, or infinity if gaps allow none."""
        near = np.maximum(np.maximum(a[0] - b[1], b[0] - a[1]), 0)
        far = np.maximum(a[1] - b[0], b[1] - a[0])
        periods = self.options["periods"] | ({0: 360} if self.radius else {})
        for k, length in periods.items():
            if length:
                near[:, k], far[:, k] = _periodic_bounds(near[:, k], far[:, k], length)
        is_allowed = np.ones(len(near), bool)
        for k, (least, most) in self.gaps.items():
            is_allowed &= (near[:, k] <= most) & (far[:, k] >= least)
            near[:, k] = np.maximum(near[:, k], least)
        near *= self.weights
        if self.radius:
            near[:, 0], near[:, 1] = self.radius * _least_angle(near, a, b), 0
        if norm := self.options.get("norm"):
            length = np.array([norm(deltas) for deltas in near], float)
        else:
            # No Lp distance is less than the longest difference.
            length = functools.reduce(np.maximum, near.T)
        # The margins keep the bound below the library's distance, however that is rounded.
        return np.where(is_allowed, np.clip(length * (1 - 1e-9) - 1e-149, 0, 1e308), np.inf)


def _periodic_bounds(near: Doubles, far: Doubles, period: float) -> tuple[Doubles, Doubles]:
    """Bounds on the difference along a periodic axis, where the plain one is from near to far.

    With t = fmod(difference, period), it is min(t, period - t). That is 0 at each multiple of the
    period, so an interval that holds a multiple has the lower bound 0.
    """
    start, end = np.fmod(near, period), np.fmod(far, period)
    holds_multiple = (far - near >= period) | (end < start)
    least = np.where(holds_multiple, 0, np.minimum(start, period - end))
    most = np.where(
        holds_multiple, np.maximum(end, period - start), np.minimum(end, period - start)
    )
    return least, np.where(far - near >= period, period, most)


def _least_angle(degrees_apart: Doubles, a: Boxes, b: Boxes) -> Doubles:
    """A lower bound on the angle between points of two boxes on the globe, by the haversine."""

    def least_cosine(box: Boxes) -> Any:
        return np.sin(np.radians(90 - np.maximum(-box[0][..., 1], box[1][..., 1])))

    across, along = np.sin(np.radians(degrees_apart[:, :2].T) / 2) ** 2
    haversine = np.minimum(along + least_cosine(a) * least_cosine(b) * across, 1 - 1e-9)
    angle: Doubles = 2 * np.arcsin(np.sqrt(haversine)) - 1e-11
    return angle
