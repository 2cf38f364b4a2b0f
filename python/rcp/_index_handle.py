"""The C index behind an `Index`: its handle, the codes of its labels, and the calls on it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._axes import Axes
from ._ffi import saving
from ._ffi.callbacks import call
from ._ffi.calls import check, ffi, lib, pointer, size
from ._ffi.lock import ReadWriteLock
from ._ffi.options import new_options, norm_callback, shared_options
from ._fitting import Fitter
from ._options import Norm, Structure
from ._pairs import Pair, Pairs, from_c_pairs
from ._palette import Palette
from ._ranges import Range
from ._reader.arrays import Doubles
from ._reader.labels import Codes


class IndexHandle:
    """The state of an index, and the steps that its methods share."""

    def _options_with(self, norm: Norm | None, threads: int, memory_limit: int) -> Any:
        self._norm, self._norm_callback = norm, norm_callback(norm)
        return new_options(threads, memory_limit, self._norm_callback)

    def _take(self, handle: Any, axes: Axes, palette: Palette) -> None:
        self._handle, self._fitter, self._palette = handle, Fitter(axes), palette
        self._structure = Structure(lib.rcp_index_structure(handle))
        self._rw_lock = ReadWriteLock(self._structure == Structure.DYNAMIC)

    def _encode(self, labels: NDArray[Any]) -> Codes:
        self._forget_labels(spare=lib.rcp_index_count(self._handle) + 1024)
        return self._palette.encode(labels, lambda: saving.colors_present(self._handle))

    def _forget_labels(self, spare: int) -> None:
        """Drops the labels of removed points, once there are surely more than `spare` of them."""
        if len(self._palette.codes) > lib.rcp_index_count(self._handle) + spare:
            self._palette.keep_only(saving.colors_present(self._handle))

    def _look_up(self, labels: NDArray[Any]) -> NDArray[np.int64]:
        """The code of each label, or -1. An empty index has no labels to compare them with."""
        if not lib.rcp_index_count(self._handle):
            return np.full(len(labels), -1)
        return self._palette.look_up(labels)

    def _codes_of(self, labels: NDArray[Any]) -> Doubles:
        codes = self._look_up(labels)
        return codes[codes >= 0].astype(np.float64)

    def _probe_codes(self, labels: NDArray[Any]) -> Codes:
        """The codes of the probes' labels. An unknown label gets a code that no point has."""
        codes = self._look_up(labels)
        if (codes < 0).any():
            used = self._list(lib.rcp_colors_in_range, self._single(None), "uint32")
            codes[codes < 0] = np.setdiff1d(np.arange(len(used) + 1), used)[0]
        return codes.astype(np.uint32)

    def _list(self, query: Any, asked: tuple[int, Any, int], kind: str) -> NDArray[Any]:
        """Calls a function that fills an array, and again with more room if that was too short."""
        count, capacity = ffi.new("size_t *"), min(lib.rcp_index_count(self._handle) + 1, 1 << 16)
        while True:
            found = np.empty(capacity, kind)
            status = query(self._handle, *asked, pointer(f"{kind}_t", found), capacity, count)
            if count[0] <= capacity:
                check(status)
                return found if count[0] == capacity else found[: count[0]].copy()
            capacity = count[0]

    def _single(self, range: Range | None) -> tuple[int, Any, int]:
        one = self._fitter.one(range, self._codes_of)
        values = ffi.from_buffer("double[]", one._values)
        return one._shape, values, len(values)

    def _options(self, threads: int, is_long: bool = True) -> Any:
        """The options of a query. Ctrl-C cancels it if it `is_long`."""
        threads = size("threads", threads)
        return shared_options(threads if self._norm is None else 1, interruptible=is_long)

    def _ask(self, function: Any, *arguments: Any) -> None:
        """Makes a call whose only callback can be the norm."""
        if self._norm is None:
            check(function(self._handle, *arguments))
        else:
            call(function, self._handle, *arguments)

    def _one(self, query: Any, *arguments: Any) -> Pair | None:
        out = ffi.new("rcp_pair *")
        self._ask(query, *arguments, out)
        return None if out.first == 2**64 - 1 else Pair(out.first, out.second, out.distance)

    def _pairs(self, query: Any, range: Range | None, threads: int, *arguments: Any) -> Pairs:
        """Calls a function that makes an `rcp_pairs`."""
        out = ffi.new("rcp_pairs **")
        try:
            with self._rw_lock.read():
                asked, options = self._single(range), self._options(threads)
                call(query, self._handle, *asked, *arguments, options, out)
        finally:
            pairs = ffi.gc(out[0], lib.rcp_pairs_free)
        return from_c_pairs(pairs)
