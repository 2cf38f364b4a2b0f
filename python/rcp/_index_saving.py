"""Saving, opening and pickling an index."""

import pickle
from typing import Any, TypeVar

from ._errors import ArgumentTypeError
from ._ffi import saving
from ._index_handle import IndexHandle
from ._note import read_note, require_storable, write_note
from ._options import Norm, Structure
from ._palette import Coding, Palette
from ._reader.labels import as_given

_Self = TypeVar("_Self", bound="SavableIndex")

#: The attributes that unpickling makes anew. Any others, such as a subclass's, are pickled.
_OWN_ATTRIBUTES = {
    "_handle",
    "_structure",
    "_fitter",
    "_palette",
    "_rw_lock",
    "_norm",
    "_norm_callback",
}


class SavableIndex(IndexHandle):
    """The methods of `Index` that turn it into bytes and back."""

    def save(self, path: saving.Path | saving.Writable) -> None:
        """Saves a general or a dynamic index to a path or a binary stream.

        The file at a path is replaced as a whole or not at all. A stream is written from its
        current position, and left open.
        """
        if saving.is_path(path):
            with self._rw_lock.write():
                self._store_labels()
                saving.save_file(self._handle, path)
        else:
            saving.check_writable(path)
            saving.write_stream(path, self.to_bytes())

    def to_bytes(self) -> bytes:
        """The bytes of the file that `save` would write."""
        with self._rw_lock.write():
            self._store_labels()
            return saving.to_bytes(self._handle)

    @classmethod
    def load(
        cls: type[_Self],
        path: saving.Path | saving.Readable | saving.Bytes,
        mmap: bool = False,
        norm: Norm | None = None,
        *,
        threads: int = 0,
        memory_limit: int = 0,
    ) -> _Self:
        """Opens a saved index from a path, a binary stream or its bytes.

        One that had a `norm` must be given it again. With `mmap` a path opens in constant time and
        is shared among processes, but is not checked.
        """
        index = cls.__new__(cls)
        handle = saving.load(path, mmap, index._options_with(norm, threads, memory_limit))
        index._take(handle, *read_note(handle))
        return index

    @classmethod
    def from_bytes(
        cls: type[_Self],
        data: saving.Bytes,
        norm: Norm | None = None,
        *,
        threads: int = 0,
        memory_limit: int = 0,
    ) -> _Self:
        """As `load`, from the result of `to_bytes` in any buffer. The bytes are copied."""
        index = cls.__new__(cls)
        handle = saving.from_bytes(data, index._options_with(norm, threads, memory_limit))
        index._take(handle, *read_note(handle))
        return index

    def __getstate__(self) -> dict[str, Any]:
        if self._structure not in (Structure.GENERAL, Structure.DYNAMIC):
            raise ArgumentTypeError(
                f"an rcp.Index of structure {self._structure.name} cannot be pickled or copied: "
                "build it again from the points"
            )
        with self._rw_lock.write():
            # A pickle holds labels of any type, so those that are not in the note travel beside it.
            labels = None
            if self._structure == Structure.DYNAMIC:
                self._write_note({})
                labels = self._palette.codes if self._palette.coding == Coding.TABLE else None
            elif self._has_unsaved_labels():
                labels = self._palette.codes
            labels = labels and {as_given(label): code for label, code in labels.items()}
            _require_picklable(labels)
            saved = saving.to_bytes(self._handle)
        others = {name: value for name, value in vars(self).items() if name not in _OWN_ATTRIBUTES}
        return {"saved": saved, "norm": self._norm, "labels": labels, "others": others}

    def __setstate__(self, state: dict[str, Any]) -> None:
        handle = saving.from_bytes(state["saved"], self._options_with(state["norm"], 0, 0))
        axes, palette = read_note(handle)
        if state["labels"] is not None:
            palette = Palette.from_table(state["labels"].items())
        self._take(handle, axes, palette)
        vars(self).update(state["others"])

    def _store_labels(self) -> None:
        """Writes the labels that are in use to the note. The caller holds the write lock."""
        if self._structure == Structure.DYNAMIC:
            self._forget_labels(spare=0)
            self._write_note(self._palette.codes)
        elif self._structure == Structure.GENERAL and self._has_unsaved_labels():
            require_storable(self._palette.codes)

    def _has_unsaved_labels(self) -> bool:
        return self._palette.coding != read_note(self._handle)[1].coding

    def _write_note(self, labels: dict[Any, int]) -> None:
        # A file from another program keeps that program's note.
        if self._palette.coding != Coding.UNKNOWN:
            write_note(self._handle, self._fitter.axes, self._palette.coding, labels)


def _require_picklable(labels: object) -> None:
    try:
        pickle.dumps(labels)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        message = f"a pickle cannot hold these colors ({error}): use strings or numbers as labels"
        raise ArgumentTypeError(message) from None
