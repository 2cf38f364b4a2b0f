"""The clearances that geometries return."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: An rcp_clearance. Read as signed, the number that stands for no pair is -1.
RECORD = np.dtype(
    [
        ("first", np.int64),
        ("second", np.int64),
        ("distance", np.float64),
        ("elements", np.int64, 2),
        ("first_point", np.float64, 3),
        ("second_point", np.float64, 3),
    ]
)


class Clearance(NamedTuple):
    """Two rows of the shapes, their least distance, where it is reached, and their labels."""

    first: int
    second: int
    distance: float
    first_point: tuple[float, ...]
    second_point: tuple[float, ...]
    first_object: Any
    second_object: Any


class _Columns(NamedTuple):
    first: NDArray[np.int64]
    second: NDArray[np.int64]
    distance: NDArray[np.float64]
    first_point: NDArray[np.float64]
    second_point: NDArray[np.float64]


class Clearances(_Columns):
    """Many clearances as five arrays. With no pair, a row has -1, -1, infinity and NaNs."""

    #: The labels of the rows `first` and `second`, or None with no pair. Probes have none.
    first_object: NDArray[Any] | None
    second_object: NDArray[Any]
    #: The coordinate system of the points, if the shapes stated one.
    crs: str | None
    _is_on_globe: bool

    def to_dict(self) -> dict[str, Any]:
        """The labels, the distance, the rows, and a column for each axis of the two points."""
        labels = {"first_object": self.first_object, "second_object": self.second_object}
        columns = {name: column for name, column in labels.items() if column is not None}
        columns |= {"distance": self.distance, "first": self.first, "second": self.second}
        for end, points in (("first", self.first_point), ("second", self.second_point)):
            columns |= {
                f"{end}_{axis}": along for axis, along in zip("xyz", points.T, strict=False)
            }
        return columns

    def to_frame(self) -> Any:
        """The columns of `to_dict` as a pandas data frame."""
        import pandas as pd

        return pd.DataFrame(self.to_dict())

    def to_lines(self) -> Any:
        """That frame as a GeoDataFrame, with the shortest line of each pair as its geometry."""
        import geopandas
        import shapely

        ends, lines = (
            np.stack([self.first_point, self.second_point], 1),
            np.full(len(self.first), None),
        )
        if self._is_on_globe:
            # A short line across the antimeridian must not run round the whole map.
            ends[:, 1, 0] += 360 * np.round((ends[:, 0, 0] - ends[:, 1, 0]) / 360)
        lines[self.first >= 0] = shapely.linestrings(ends[self.first >= 0])
        return geopandas.GeoDataFrame(self.to_dict(), geometry=lines, crs=self.crs)
