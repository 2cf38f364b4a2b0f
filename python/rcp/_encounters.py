"""The encounters that tracks return."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: An rcp_encounter. Read as signed, the row that stands for no approach is -1.
RECORD = np.dtype(
    [(name, np.int64) for name in ("first", "second")]
    + [(name, np.float64) for name in ("distance", "time", "start", "end")]
)


class Encounter(NamedTuple):
    """Two objects were near from `start` to `end`, and closest at `time`.

    `first` and `second` are the rows of their latest reports at or before `time`.
    """

    first: int
    second: int
    distance: float
    time: Any
    start: Any
    end: Any


class _Columns(NamedTuple):
    first: NDArray[np.int64]
    second: NDArray[np.int64]
    distance: NDArray[np.float64]
    time: Any
    start: Any
    end: Any


class Encounters(_Columns):
    """Many encounters as six arrays. A range with no pair has -1, -1, infinity and no times."""

    #: The labels of the objects in the rows `first` and `second`, or None where there is no pair.
    first_object: NDArray[Any]
    second_object: NDArray[Any]

    def to_dict(self) -> dict[str, Any]:
        """The columns by name, with the objects' labels in front."""
        labels = {"first_object": self.first_object, "second_object": self.second_object}
        fields = self._asdict()
        rows = {name: fields.pop(name) for name in ("first", "second")}
        return labels | fields | rows

    def to_frame(self) -> Any:
        """The columns of `to_dict` as a pandas data frame."""
        import pandas as pd

        return pd.DataFrame(self.to_dict())
