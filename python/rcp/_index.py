"""The index: its build, its queries and its changes."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ArgumentTypeError, InvalidArgumentError, LimitError, UnsupportedError
from ._ffi import saving
from ._ffi.callbacks import call, callback
from ._ffi.calls import LARGEST_SIZE, check, ffi, lib, pointer, size
from ._ffi.options import reporting_to, shared_options
from ._fitting import Fitter
from ._index_saving import SavableIndex
from ._note import write_note, write_note_with_table
from ._options import Norm, Progress, Structure, as_structure, python_scalar, sphere_radius
from ._pairs import RECORD, Pair, Pairs, from_records
from ._palette import Coding, Palette
from ._ranges import Ball, Box, Range
from ._reader.columns import read_number
from ._reader.ids import read_ids
from ._reader.labels import as_own_codes, factorize
from ._reader.names import Names
from ._reader.tables import read_points
from ._rules import Gaps, Span, implied_dim, names_in, read_rules


class Index(SavableIndex):
    """An index of points. Any number of threads may query it, and change a dynamic one, at once.

    Args:
        points: One row per point: a list, an array, a data frame, a dict or tuple of columns, or
            point geometries. They are copied as float64. Columns named x, y and z, or lon and lat,
            come first whatever their order. A datetime column is a time axis.
        colors: One label of any kind per point, or the name of a column of `points`. Then only
            pairs of two labels count.
        structure: The general index, the dynamic one, or one made for one kind of range.
        metric: p for Lp distances: any p > 0, or infinity. The default is 2.
        weights: A factor for each axis, or for some by name. Ranges filter on an axis of weight 0,
            and distances ignore it. The default is 1, but 0 for times beside other axes.
        norm: A function of the absolute differences along the axes, in place of `metric`.
        geographic: Points are longitude and latitude. True gives kilometres on the Earth, and a
            number is a sphere's radius. Input that is known to be in degrees needs True or False.
        gaps: Only pairs count whose difference on an axis is in `{axis: (least, most)}`.
        periods: The length after which every axis wraps around, one for each axis, or a
            diagonal matrix of cell vectors.
        epsilon: The coloured structures answer within 1 + epsilon.
        threads: Threads for the build. 0 is one per core.
        memory_limit: The most bytes that the build, or a later query, may hold. 0 is the
            machine's memory.
        progress: True shows a bar. A function hears the fraction done, and cancels with True.
    """

    def __init__(
        self,
        points: Any,
        colors: Any = None,
        *,
        structure: Structure | str = Structure.GENERAL,
        metric: float | None = None,
        weights: Any = None,
        norm: Norm | None = None,
        geographic: bool | float | None = None,
        gaps: Gaps | None = None,
        periods: Any = None,
        epsilon: float = 0.25,
        threads: int = 0,
        memory_limit: int = 0,
        progress: bool | Progress | None = False,
    ) -> None:
        structure, radius = as_structure(structure), sphere_radius(geographic)
        if (metric is not None) + (norm is not None) + (radius is not None) > 1:
            raise InvalidArgumentError("only one of metric, norm and geographic may be given")
        options = self._options_with(norm, threads, memory_limit)
        check(lib.rcp_options_set_epsilon(options, read_number("epsilon", epsilon)))
        if metric is not None:
            check(lib.rcp_options_set_metric(options, read_number("metric", metric)))
        table, labels = read_points(
            points,
            colors,
            dim=implied_dim(weights, geographic),
            wanted=names_in(weights, gaps, periods),
        )
        table, axes, rules = read_rules(
            table, geographic, weights, gaps, periods, has_norm=norm is not None
        )
        rules.apply_to(options)
        rows = axes.rows(table)

        palette, codes, distinct = Palette(Coding.INTEGERS), None, None
        if labels is not None:
            if structure == Structure.DYNAMIC:
                codes = palette.encode(labels, lambda: np.empty(0, np.uint32))
            elif (codes := as_own_codes(labels)) is None:
                distinct, codes = factorize(labels)

        single = rows.dtype == np.float32
        build = lib.rcp_index_build_f32 if single else lib.rcp_index_build
        if np.isfortran(rows):
            check(lib.rcp_options_set_stride(options, rows.itemsize))
            check(lib.rcp_options_set_axis_stride(options, rows.itemsize * len(rows)))
        coords = pointer("float" if single else "double", rows.ravel("K"))
        c_codes = ffi.NULL if codes is None else pointer("uint32_t", codes)
        try:
            with reporting_to(progress, options):
                handle = saving.new_handle(build, structure, coords, *rows.shape, c_codes, options)
        except (InvalidArgumentError, LimitError):
            axes.require_valid(rows)
            raise
        # Threads may share a general index with no lock, so its note is written now or never.
        if structure == Structure.GENERAL and distinct is not None:
            palette = write_note_with_table(handle, axes, distinct)
        elif structure == Structure.GENERAL:
            write_note(handle, axes, palette.coding, {})
        elif distinct is not None:
            palette = Palette(Coding.LOST)
        self._take(handle, axes, palette)

    def __len__(self) -> int:
        with self._rw_lock.read():
            return int(lib.rcp_index_count(self._handle))

    def __repr__(self) -> str:
        return f"<rcp.Index {self._structure.name}, {len(self)} points in {self.dim}D>"

    @property
    def dim(self) -> int:
        return self._fitter.axes.dim

    @property
    def axes(self) -> Names:
        """The name of each axis, or None. Bare values are in this order."""
        return self._fitter.axes.names

    @property
    def structure(self) -> Structure:
        return self._structure

    @property
    def nbytes(self) -> int:
        """The memory that the index holds."""
        with self._rw_lock.read():
            return int(lib.rcp_index_bytes(self._handle))

    def closest_pair(self, range: Range | None = None) -> Pair | None:
        """The least pair with both points in the range, or of all points. None if there is none."""
        with self._rw_lock.read():
            return self._one(lib.rcp_closest_pair, *self._single(range))

    def closest_pair_batch(self, ranges: Range | Iterable[Range], threads: int = 0) -> Pairs:
        """The least pair in each range: of a list of any ranges, or of one range made of arrays.

        `Box(los, his)`, with one row per box, spares making a Python object for each.
        """
        with self._rw_lock.read():
            each, count = self._fitter.many(ranges, self._codes_of)
            runs = ffi.from_buffer("rcp_ranges[]", b"".join([one._record for one in each]))
            records = np.empty(count, RECORD)
            options, out = self._options(threads, is_long=count > 8), pointer("rcp_pair", records)
            call(lib.rcp_closest_pair_each, self._handle, runs, len(each), options, out)
        return from_records(records)

    def k_closest_pairs(self, range: Range | None, k: int, *, threads: int = 1) -> Pairs:
        """The k least pairs in the range, in order, or all of them if there are fewer."""
        return self._pairs(lib.rcp_collect_pairs, range, threads, math.inf, size("k", k), True)

    def pairs_within(
        self, range: Range | None, distance: Span, *, sort: bool = True, threads: int = 1
    ) -> Pairs:
        """Every pair in the range that is at most `distance` apart, in order if `sort`."""
        radius = self._fitter.axes.distance(distance)
        return self._pairs(lib.rcp_collect_pairs, range, threads, radius, LARGEST_SIZE, bool(sort))

    def visit_pairs_within(
        self, range: Range | None, distance: Span, visit: Callable[[Pair], object]
    ) -> None:
        """Calls `visit` for each such pair, in no fixed order, until it returns True."""
        visitor = callback(
            "rcp_pair_fn",
            lambda p, _user: _wants_to_stop(visit(Pair(p.first, p.second, p.distance))),
            1,
        )
        radius = self._fitter.axes.distance(distance)
        with self._rw_lock.read():
            arguments = *self._single(range), radius, shared_options(), visitor, ffi.NULL
            call(lib.rcp_pairs_within_with, self._handle, *arguments)

    def nearest_neighbors(self) -> Pairs:
        """For each point, the least pair that counts and has it as `first`. It may have none."""
        with self._rw_lock.read():
            records = np.empty(len(self), RECORD)
            options, out = shared_options(), pointer("rcp_pair", records)
            call(lib.rcp_nearest_neighbors_with, self._handle, options, out, len(records))
        return from_records(records)

    def closest_by_colors(
        self, range: Range | None = None, distance: Span = math.inf, *, threads: int = 0
    ) -> Pairs:
        """For each two colours, their least pair in the range that is at most `distance` apart.

        The pairs come in order. Two colours with no such pair are left out.
        """
        return self._pairs(
            lib.rcp_closest_by_colors, range, threads, self._fitter.axes.distance(distance)
        )

    def nearest_points(
        self,
        probes: Any,
        k: int = 1,
        range: Range | None = None,
        distance: Span = math.inf,
        colors: Any = None,
        *,
        threads: int = 0,
    ) -> Pairs:
        """For each probe, the k nearest points of the range that are at most `distance` away.

        Each array has the shape (probes, k): `first` is the probe, and `second` the point. With
        `colors`, one label for each probe, the points of a probe's own colour do not count.
        """
        table, labels = read_points(probes, colors, dim=self.dim, wanted=self.axes, name="probes")
        k = size("k", k)
        count, radius = len(table.values), self._fitter.axes.distance(distance)
        if 24 * k * max(count, 1) > LARGEST_SIZE // 2:
            raise LimitError(f"k is {k}, too many answers for {count} probes: pass a smaller k")
        with self._rw_lock.read():
            rows, axes = self._fitter.axes.fit_points(table, "probes")
            records = np.empty((count, k), RECORD)
            codes = ffi.NULL if labels is None else pointer("uint32_t", self._probe_codes(labels))
            asked = *self._single(range), pointer("double", rows), count, codes, k, radius
            options, out = self._options(threads), pointer("rcp_pair", records)
            try:
                call(lib.rcp_nearest_points, self._handle, *asked, options, out)
            except (InvalidArgumentError, LimitError):
                axes.require_valid(rows, name="probe")
                raise
        return Pairs(records["first"], records["second"], records["distance"])

    def points_in(self, range: Range | None) -> NDArray[np.int64]:
        """The positions, or ids, of the points in the range, rising."""
        with self._rw_lock.read():
            found = self._list(lib.rcp_points_in_range, self._single(range), "uint64")
        return found.view(np.int64)

    def colors_in(self, range: Range | None) -> list[Any]:
        """The labels that the points in the range have, each once."""
        with self._rw_lock.read():
            codes = self._list(lib.rcp_colors_in_range, self._single(range), "uint32")
            return self._palette.labels_of(codes)

    def closest_pair_approx(self, range: Range, epsilon: float) -> Pair | None:
        """A pair no longer than the closest one in the range, whose `second` may lie just outside.

        It needs `Structure.APPROXIMATE`.
        """
        epsilon = read_number("epsilon", epsilon)
        with self._rw_lock.read():
            return self._one(lib.rcp_closest_pair_approx, *self._single(range), epsilon)

    def closest_pair_anchored(self, box: Box, anchor: Any) -> Pair | None:
        """A near-least pair in the box whose bounding box holds `anchor`.

        It needs `Structure.COLORED_ANCHORED`.
        """
        if not isinstance(box, Box):
            raise ArgumentTypeError(
                f"an anchored range must be an rcp.Box, not {type(box).__name__}"
            )
        # As the centre of a ball, the anchor gets the same reading of its names and times.
        with self._rw_lock.read():
            point = self._single(Ball(anchor, 0))[1]
            return self._one(lib.rcp_closest_pair_anchored, *self._single(box)[1:], point)

    def insert(self, points: Any, colors: Any = None) -> NDArray[np.int64]:
        """Adds points to a dynamic index, and returns their ids. If it fails, nothing changes."""
        self._require_dynamic()
        table, labels = read_points(points, colors, dim=self.dim, wanted=self.axes)
        count, first = len(table.values), ffi.new("uint64_t *")
        with self._rw_lock.write():
            count_before = lib.rcp_index_count(self._handle)
            rows, axes = self._fitter.axes.fit_points(table, is_empty=not count_before)
            coords, options = pointer("double", rows), shared_options()
            codes = ffi.NULL if labels is None else pointer("uint32_t", self._encode(labels))
            try:
                call(lib.rcp_index_insert_with, self._handle, coords, count, codes, options, first)
            except (InvalidArgumentError, LimitError):
                axes.require_valid(rows)
                raise
            finally:
                # Ctrl-C may strike just after the points went in, and the axes must match them.
                if (
                    axes is not self._fitter.axes
                    and lib.rcp_index_count(self._handle) > count_before
                ):
                    self._fitter = Fitter(axes)
        return np.arange(first[0], first[0] + count, dtype=np.int64)

    def remove(self, ids: int | Iterable[int]) -> None:
        """Removes points from a dynamic index. If an id is not present, nothing changes."""
        self._require_dynamic()
        packed = read_ids(ids)
        with self._rw_lock.write():
            arguments = pointer("uint64_t", packed), len(packed), shared_options()
            call(lib.rcp_index_remove_with, self._handle, *arguments)

    def _require_dynamic(self) -> None:
        if self._structure != Structure.DYNAMIC:
            name = self._structure.name
            raise UnsupportedError(f'a {name} index cannot be changed: use structure="dynamic"')


def _wants_to_stop(returned: object) -> bool:
    """Reads what a visitor returned. Another value, such as a count from `write`, is a slip."""
    if returned is None or isinstance(flag := python_scalar(returned), bool):
        return returned is not None and bool(flag)
    raise ArgumentTypeError(
        f"visit returned {returned!r}, but must return True to stop, or False or None to go on"
    )
