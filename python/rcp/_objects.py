"""What tracks and geometries share: rows that belong to objects, which have labels and radii."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._axes import Axes
from ._errors import InvalidArgumentError
from ._ffi.calls import check, ffi, lib, pointer, size
from ._ffi.options import new_options, shared_options
from ._options import Progress
from ._palette import Coding, Palette
from ._reader.arrays import Doubles, is_sized, to_doubles
from ._reader.columns import read_list
from ._reader.labels import Codes, all_as_given, read_labels
from ._reader.metadata import require_unit
from ._reader.together import row_labels


class Objects:
    """The object of each row has a code, which is the position of its label."""

    def __init__(self, labels: NDArray[Any], codes: Codes) -> None:
        self.labels, self.codes = all_as_given(labels), codes

    def label_at(self, row: int) -> Any:
        return self.labels.item(self.codes.item(row))

    def labels_at(self, rows: NDArray[np.int64]) -> NDArray[Any]:
        """The label of each row, or None for the row -1."""
        if (rows >= 0).all():
            return self.labels[self.codes[rows]]
        labels = np.full(len(rows), None)
        labels[rows >= 0] = self.labels[self.codes[rows[rows >= 0]]]
        return labels

    def codes_of(self, labels: NDArray[Any]) -> Doubles:
        return self._palette.choose(labels)

    def read_radii(self, radii: Any, axes: Axes, index: Any) -> Doubles | None:
        """By code, from a number, a dict by label, or a value for each row of this `index`."""
        if radii is None:
            return None
        by_code = np.zeros(len(self.labels))
        if isinstance(radii, Mapping):
            codes = self._palette.look_up(read_labels(list(radii), None, name="the keys of radii"))
            values = np.array([axes.distance(one, "a radius") for one in radii.values()], float)
            by_code[codes[codes >= 0]] = values[codes >= 0]
        elif is_sized(radii):
            values = self._by_row(radii, axes, index)
            by_code[self.codes] = values
            if len(rows := np.flatnonzero((by_code[self.codes] != values) & (values >= 0))):
                raise InvalidArgumentError(
                    f"the rows of {self.label_at(rows[0])!r} have different radii, but an "
                    "object has one: pass a dict from each label to its radius"
                )
        else:
            by_code[:] = values = np.array([axes.distance(radii, "radii")])
        if not (is_valid := (values >= 0) & (values < np.inf)).all():
            bad = values[np.argmin(is_valid)]
            raise InvalidArgumentError(f"radii has {bad}, but each must be finite and at least 0")
        return by_code

    def _by_row(self, radii: Any, axes: Axes, index: Any) -> Doubles:
        column, own = read_list("radii", radii), row_labels(radii)
        is_aligned = own is None or (index is not None and own.equals(index))
        if column.values.shape != self.codes.shape or not is_aligned:
            raise InvalidArgumentError(
                f"radii must have a value for each of the {len(self.codes)} rows, with their "
                "index: to go by the objects' labels pass a dict, and to go by position an array"
            )
        require_unit("radii", axes.unit_of_length(axes.measured or ()), column.unit)
        return to_doubles("radii", column.values)

    @functools.cached_property
    def _palette(self) -> Palette:
        labels = self.labels
        return Palette(Coding.TABLE, lambda: zip(labels, range(len(labels)), strict=True))


def set_radii(options: Any, radii: Doubles | None) -> None:
    if radii is not None:
        codes = pointer("uint32_t", np.arange(len(radii), dtype=np.uint32))
        check(lib.rcp_options_set_radii(options, codes, pointer("double", radii), len(radii)))


def query_options(threads: int, progress: bool | Progress | None) -> Any:
    """Options for `reporting_to`. The library applies the memory limit of the build."""
    return shared_options(size("threads", threads)) if progress is False else new_options(threads)


def copied(items: Any, count: int, record: np.dtype[Any]) -> NDArray[Any]:
    """The records of an array that the library holds."""
    return np.frombuffer(ffi.buffer(items, count * record.itemsize), record).copy()
