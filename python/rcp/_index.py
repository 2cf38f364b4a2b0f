"""The index and its answers."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Doubles, as_colors, as_points, doubles
from ._calls import Callback, check, ffi, lib, pointer, size
from ._errors import InvalidArgumentError, OutOfMemoryError
from ._options import (
    EARTH_RADIUS_KM,
    Bar,
    Norm,
    Progress,
    Structure,
    as_structure,
    norm_callback,
    progress_callback,
)
from ._ranges import Box, Polygon, Range

# An rcp_pair. Read as signed, the index that stands for no pair is -1.
RECORD = np.dtype([("first", np.int64), ("second", np.int64), ("distance", np.float64)])


class Pair(NamedTuple):
    """Two points, by their positions in the input, and their distance."""

    first: int
    second: int
    distance: float


class Pairs(NamedTuple):
    """Many pairs as three arrays. A range with no pair has -1, -1 and infinity."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    distance: NDArray[np.float64]


def _columns(records: NDArray[Any]) -> Pairs:
    return Pairs(*(records[name].copy() for name in Pairs._fields))


class Index:
    """An immutable index of points. Any number of threads may query it at once.

    Args:
        points: One row per point: a list, an array, a data frame, or a tuple of pandas columns.
            They are copied as float64.
        colors: One label of any kind per point. Then only pairs of two labels count.
        structure: The general index, or one that is specialised for one kind of range.
        metric: p for Lp distances: any p > 0, or infinity. The default is 2.
        weights: A factor for each axis. Ranges filter on an axis of weight 0; distances ignore it.
        norm: A function of the absolute differences along the axes, in place of `metric`.
        geographic: Points are longitude and latitude. True gives kilometres on the Earth, and a
            number is a sphere's radius.
        epsilon: The coloured structures answer within 1 + epsilon.
        threads: Threads for the build. 0 is one per core.
        memory_limit: The most bytes that the build may hold. 0 is the machine's memory.
        progress: True shows a bar. A function hears the fraction done, and cancels with True.
    """

    def __init__(
        self,
        points: Any,
        colors: Any = None,
        *,
        structure: Structure | str = Structure.GENERAL,
        metric: float | None = None,
        weights: ArrayLike | None = None,
        norm: Norm | None = None,
        geographic: bool | float = False,
        epsilon: float = 0.25,
        threads: int = 0,
        memory_limit: int = 0,
        progress: bool | Progress | None = False,
    ) -> None:
        if (metric is not None) + (norm is not None) + (geographic is not False) > 1:
            raise InvalidArgumentError("only one of metric, norm and geographic may be given")
        self._structure = as_structure(structure)
        self._norm = norm_callback(norm) if norm else None

        options = ffi.gc(lib.rcp_options_new(), lib.rcp_options_free)
        if options == ffi.NULL:
            raise OutOfMemoryError("out of memory for the options")
        check(lib.rcp_options_set_epsilon(options, epsilon))
        check(lib.rcp_options_set_threads(options, size("threads", threads)))
        check(lib.rcp_options_set_memory_limit(options, size("memory_limit", memory_limit)))
        if metric is not None:
            check(lib.rcp_options_set_metric(options, metric))
        if weights is not None:
            factors = doubles("weights", weights).flatten()
            check(lib.rcp_options_set_weights(options, pointer("double", factors), len(factors)))
        if self._norm:
            check(lib.rcp_options_set_norm(options, self._norm.pointer, ffi.NULL))
        if geographic is not False:
            radius = EARTH_RADIUS_KM if geographic is True else geographic
            check(lib.rcp_options_set_geographic(options, radius))

        bar = Bar()
        try:
            self._build(points, colors, options, bar if progress is True else progress or None)
        finally:
            bar.close()

    def _build(self, points: Any, colors: Any, options: Any, progress: Progress | None) -> None:
        rows = as_points(points)
        labels = ffi.NULL if colors is None else pointer("uint32_t", as_colors(colors, len(rows)))
        single = rows.dtype == np.float32
        build = lib.rcp_index_build_f32 if single else lib.rcp_index_build
        coords = pointer("float" if single else "double", rows)

        def report(fraction: float) -> object:
            if self._norm:
                self._norm.reraise()
            return progress(fraction) if progress else None

        reporter = progress_callback(report)
        check(lib.rcp_options_set_progress(options, reporter.pointer, ffi.NULL))
        out = ffi.new("rcp_index **")
        try:
            status = build(self._structure, coords, *rows.shape, labels, options, out)
        finally:
            self._handle = ffi.gc(out[0], lib.rcp_index_free, lib.rcp_index_bytes(out[0]))
        reporter.reraise()
        self._check(status)
        self._dim: int = rows.shape[1]

    def __len__(self) -> int:
        return int(lib.rcp_index_count(self._handle))

    def __repr__(self) -> str:
        return f"<rcp.Index {self._structure.name}, {len(self)} points in {self._dim}D>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("an rcp.Index cannot be pickled or copied: build it again from the points")

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def structure(self) -> Structure:
        return self._structure

    @property
    def nbytes(self) -> int:
        """The memory that the index holds."""
        return int(lib.rcp_index_bytes(self._handle))

    def closest_pair(self, range: Range | None = None) -> Pair | None:
        """The least pair with both points in the range, or of all points. None if there is none."""
        return self._one(lib.rcp_closest_pair, *self._single(range))

    def closest_pair_batch(self, ranges: Range | Iterable[Range], threads: int = 0) -> Pairs:
        """The least pair in each range.

        The fast way is one range made of arrays, such as `Box(los, his)` with one row per box.
        """
        if isinstance(ranges, Range):
            batch = self._checked(ranges)
            return _columns(self._batch(batch._shape, np.atleast_2d(batch._values), threads))
        each = [self._checked(one, single=True) for one in ranges]
        if len({(one._shape, len(one._values)) for one in each}) == 1:
            return _columns(
                self._batch(each[0]._shape, np.array([r._values for r in each]), threads)
            )
        answers = [self.closest_pair(one) or (-1, -1, np.inf) for one in each]
        return _columns(np.array([tuple(answer) for answer in answers], RECORD))

    def k_closest_pairs(self, range: Range | None, k: int) -> Pairs:
        """The k least pairs in the range, in order, or all of them if there are fewer."""
        wanted, found = size("k", k), ffi.new("size_t *")
        # Room grows with what is found, so that a huge k can stand for "all".
        room = min(wanted, 1 << 20)
        while True:
            records = np.empty(room, RECORD)
            arguments = *self._single(range), room, pointer("rcp_pair", records), found
            self._check(lib.rcp_k_closest_pairs(self._handle, *arguments))
            if found[0] < room or room == wanted:
                return _columns(records[: found[0]])
            room = min(wanted, 8 * room)

    def pairs_within(self, range: Range | None, distance: float) -> Pairs:
        """Every pair in the range that is at most `distance` apart, in order."""
        packed = bytearray()
        self._stream(range, distance, lambda pair: packed.extend(ffi.buffer(pair)))
        records = np.frombuffer(packed, RECORD)
        return _columns(records[np.lexsort([records[n] for n in ("second", "first", "distance")])])

    def visit_pairs_within(
        self, range: Range | None, distance: float, visit: Callable[[Pair], object]
    ) -> None:
        """Calls `visit` for each such pair, in no fixed order, until it returns a true value."""
        self._stream(range, distance, lambda p: visit(Pair(p.first, p.second, p.distance)))

    def closest_pair_approx(self, range: Range, epsilon: float) -> Pair | None:
        """A pair no longer than the closest one in the range, whose `second` may lie just outside.

        It needs `Structure.APPROXIMATE`.
        """
        return self._one(lib.rcp_closest_pair_approx, *self._single(range), epsilon)

    def closest_pair_anchored(self, box: Box, anchor: ArrayLike) -> Pair | None:
        """A near-least pair in the box whose bounding box holds `anchor`.

        It needs `Structure.COLORED_ANCHORED`.
        """
        if not isinstance(box, Box):
            raise TypeError(f"an anchored range must be an rcp.Box, not {type(box).__name__}")
        point = np.array(doubles("anchor", anchor))
        if point.shape != (self._dim,):
            raise InvalidArgumentError(f"anchor has shape {point.shape}, not ({self._dim},)")
        sides = self._single(box)[1:]
        return self._one(lib.rcp_closest_pair_anchored, *sides, pointer("double", point))

    def _checked(self, range: Any, single: bool = False) -> Range:
        if hasattr(range, "__geo_interface__"):
            range = Polygon(range)
        if not isinstance(range, Range):
            raise TypeError(f"a range must be an rcp.Box or the like, not {type(range).__name__}")
        if range._dim != self._dim:
            message = f"the range has {range._dim} dimensions, but the index has {self._dim}"
            raise InvalidArgumentError(message)
        if range._values.ndim > 2:
            raise InvalidArgumentError("a batch of ranges has one leading axis, not more")
        if single and range._values.ndim > 1:
            raise InvalidArgumentError("this is a batch of ranges: pass it to closest_pair_batch")
        return range

    def _single(self, range: Range | None) -> tuple[int, Any, int]:
        if range is None:
            range = Box([-np.inf] * self._dim, [np.inf] * self._dim)
        one = self._checked(range, single=True)
        return one._shape, pointer("double", one._values), len(one._values)

    def _one(self, query: Any, *arguments: Any) -> Pair | None:
        out = ffi.new("rcp_pair *")
        self._check(query(self._handle, *arguments, out))
        return None if out.first == 2**64 - 1 else Pair(out.first, out.second, out.distance)

    def _batch(self, shape: int, rows: Doubles, threads: int) -> NDArray[Any]:
        records = np.empty(len(rows), RECORD)
        ranges = shape, pointer("double", rows), rows.shape[1], len(rows)
        out = pointer("rcp_pair", records)
        self._check(
            lib.rcp_closest_pair_batch(self._handle, *ranges, size("threads", threads), out)
        )
        return records

    def _stream(self, range: Range | None, distance: float, visit: Callable[[Any], object]) -> None:
        visitor = Callback("rcp_pair_fn", lambda pair, _user: bool(visit(pair)), 1)
        arguments = *self._single(range), distance, visitor.pointer, ffi.NULL
        status = lib.rcp_pairs_within(self._handle, *arguments)
        visitor.reraise()
        self._check(status)

    def _check(self, status: int) -> None:
        if self._norm:
            self._norm.reraise()
        check(status)
