"""Geometries: points, lines, polygons and meshes."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._axes import Axes
from ._clearances import RECORD, Clearance, Clearances
from ._errors import InvalidArgumentError, LimitError
from ._ffi.callbacks import call
from ._ffi.calls import check, ffi, lib, pointer
from ._ffi.options import new_options, reporting_to
from ._fitting import Fitter
from ._note import axes_from_fields, fields_of
from ._objects import Objects, copied, query_options, set_radii
from ._options import EARTH_RADIUS_KM, Progress, sphere_radius
from ._ranges import Range
from ._reader.arrays import Doubles
from ._reader.columns import read_number
from ._reader.labels import factorize, read_labels
from ._reader.metadata import Metadata
from ._reader.shapes import Parts, Shapes
from ._reader.tables import read_points
from ._reader.together import common_row_labels, computed, row_labels

#: An rcp_part.
_PART = np.dtype(
    [(name, np.uintp) for name in ("vertices", "vertex_count", "triangles", "triangle_count")]
    + [("kind", np.uint32), ("object", np.uint32)],
    align=True,
)

#: The greatest magnitude of a vertex's longitude and latitude.
_MAX_DEGREES = 540, 90

Reporting = bool | Progress | None


class Geometries:
    """Points, lines, polygons and meshes, measured as they are. Any threads may query them.

    Args:
        shapes: A GeoSeries or GeoDataFrame, Shapely geometries, GeoJSON, or a list of meshes: each
            an `rcp.Mesh`, or anything with `vertices` and `faces`. Answers give their rows.
        objects: One label of any kind per row, or the name of a column. Rows with one label are
            never a pair. By default each row is its own object, and its label is its number.
        radii: How far objects reach beyond their shapes: a dict by label, a value for each row, or
            one for all. Distances are less by both radii, and negative where they overlap.
        contact: Two objects that come this close anywhere are never a pair.
        geographic, threads, memory_limit, progress: As for `Index`.
    """

    def __init__(
        self,
        shapes: Any,
        objects: Any = None,
        *,
        geographic: bool | float | None = None,
        radii: Any = None,
        contact: float | None = None,
        threads: int = 0,
        memory_limit: int = 0,
        progress: Reporting = False,
    ) -> None:
        shapes, objects, radii = computed("shapes and objects", shapes, objects, radii)
        title = objects if isinstance(objects, str) else None
        given, sphere = Shapes(shapes, title), sphere_radius(geographic)
        self._sphere = None if sphere is None else read_number("geographic", sphere)
        self._parts = given.parts(sphere is not None)
        dim, count = self._parts.vertices.shape[1], len(given.items)
        metadata = Metadata(tuple("xyz"[:dim]), (), given.crs, "geometry")
        axes = Axes(dim, None if geographic is None else sphere is not None, {}, metadata)
        axes.measured, axes.sphere_unit = (
            tuple(range(dim)),
            "km" if sphere == EARTH_RADIUS_KM else None,
        )
        axes.require_system("shapes", metadata)
        axes.require_one_unit(axes.measured, "the axes of shapes")
        if objects is None:
            self._objects = Objects(np.arange(count), np.arange(count, dtype=np.uint32))
        else:
            common_row_labels("shapes and objects", map(row_labels, (shapes, objects)))
            source = given.column if title else objects
            labels = read_labels(source, count, name="objects", title=title, row="shape")
            self._objects = Objects(*factorize(labels))
        self._radii = self._objects.read_radii(radii, axes, row_labels(shapes))
        self._contact = None if contact is None else axes.distance(contact, "contact")
        self._build(axes, threads, memory_limit, progress)

    def _build(self, axes: Axes, threads: int, memory_limit: int, progress: Reporting) -> None:
        self._fitter, self._memory_limit, self._is_prepared = Fitter(axes), memory_limit, False
        self._threads, options = threads, new_options(threads, memory_limit)
        if self._sphere is not None:
            check(lib.rcp_options_set_geographic(options, self._sphere))
        if self._contact is not None:
            check(lib.rcp_options_set_contact(options, self._contact))
        set_radii(options, self._radii)

        parts, out = self._parts, ffi.new("rcp_geometries **")
        vertices, triangles = (np.require(one, None, ["C", "A"]) for one in parts[-2:])
        records = np.empty(len(parts.rows), _PART)
        records["kind"], records["object"] = parts.kinds, self._objects.codes[parts.rows]
        records["vertex_count"], records["triangle_count"] = (
            parts.vertex_counts,
            parts.triangle_counts,
        )
        records["vertices"] = _addresses(vertices, parts.vertex_counts)
        records["triangles"] = _addresses(triangles, parts.triangle_counts)
        # The library's parts go by row, so that `first` is the lesser row too.
        order = np.argsort(parts.rows, kind="stable")
        #: The row of each of the library's parts, and then the -1 that stands for none.
        self._rows = np.append(parts.rows[order], -1)
        try:
            with reporting_to(progress, options):
                given = pointer("rcp_part", records.take(order)), len(records), axes.dim
                call(lib.rcp_geometries_build, *given, options, out)
        except (InvalidArgumentError, LimitError):
            _require_valid(parts, bool(axes.geographic))
            raise
        finally:
            self._handle = ffi.gc(out[0], lib.rcp_geometries_free, lib.rcp_geometries_bytes(out[0]))

    def __len__(self) -> int:
        return len(self._objects.codes)

    def __repr__(self) -> str:
        objects = len(self._objects.labels)
        return f"<rcp.Geometries, {len(self)} shapes of {objects} objects in {self.dim}D>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain values, which name no private class."""
        return {
            "axes": fields_of(self._fitter.axes),
            "parts": self._parts._asdict(),
            "labels": self._objects.labels,
            "codes": self._objects.codes,
            "sphere": self._sphere,
            "radii": self._radii,
            "contact": self._contact,
            "memory_limit": self._memory_limit,
            "others": {name: value for name, value in vars(self).items() if name not in _OWN},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._parts, self._objects = (
            Parts(**state["parts"]),
            Objects(state["labels"], state["codes"]),
        )
        self._sphere, self._radii, self._contact = state["sphere"], state["radii"], state["contact"]
        axes = axes_from_fields(state["axes"], self._parts.vertices.shape[1])
        self._build(axes, 0, state["memory_limit"], False)
        vars(self).update(state["others"])

    @property
    def dim(self) -> int:
        """2 in the plane and on the globe, and 3 with heights."""
        return self._fitter.axes.dim

    @property
    def nbytes(self) -> int:
        """The memory that the geometries hold, with their copy of the shapes."""
        return int(lib.rcp_geometries_bytes(self._handle)) + sum(one.nbytes for one in self._parts)

    def prepare(self, threads: int = 0, *, progress: Reporting = False) -> None:
        """Does beforehand what the first `closest_pair`, or batch of them, would have to do."""
        self._call(lib.rcp_geometries_prepare, threads, progress)
        self._is_prepared = True

    def closest_pair(self, range: Range | None = None) -> Clearance | None:
        """The least pair of two objects, as the range clips them. None if there is none."""
        asked, out = self._range(range), ffi.new("rcp_clearance *")
        if not self._is_prepared:
            self.prepare(self._threads)
        check(lib.rcp_least_clearance(self._handle, *asked, out))
        if out.distance == math.inf:
            return None
        rows, dim = (self._rows.item(out.first), self._rows.item(out.second)), self.dim
        points = tuple(out.first_point)[:dim], tuple(out.second_point)[:dim]
        return Clearance(*rows, out.distance, *points, *map(self._objects.label_at, rows))

    def closest_pair_batch(
        self, ranges: Range | Iterable[Range], threads: int = 0, *, progress: Reporting = False
    ) -> Clearances:
        """The least pair in each range: of a list of any ranges, or of one made of arrays."""
        each, count = self._fitter.many(ranges, self._objects.codes_of)
        runs = ffi.from_buffer("rcp_ranges[]", b"".join([one._record for one in each]))
        records = np.empty(count, RECORD)
        after = (pointer("rcp_clearance", records),)
        self._call(lib.rcp_least_clearance_each, threads, progress, (runs, len(each)), after)
        return self._as_columns(records)

    def pairs_within(
        self, range: Range | None, distance: float, threads: int = 0, *, progress: Reporting = False
    ) -> Clearances:
        """The least pair of each two objects that are at most `distance` apart, closest first."""
        asked = *self._range(range), self._fitter.axes.distance(distance)
        out = ffi.new("rcp_clearances **")
        try:
            self._call(lib.rcp_find_clearances, threads, progress, asked, (out,))
            items, count = lib.rcp_clearances_items(out[0]), lib.rcp_clearances_count(out[0])
            return self._as_columns(copied(items, count, RECORD))
        finally:
            lib.rcp_clearances_free(out[0])

    def nearest_neighbors(self, threads: int = 0, *, progress: Reporting = False) -> Clearances:
        """Row i has i as `first`, and the nearest row of another object as `second`."""
        rows = self._rows[:-1]
        by_part = np.empty(len(rows), RECORD)
        after = pointer("rcp_clearance", by_part), len(rows)
        self._call(lib.rcp_nearest_clearances, threads, progress, (), after)
        if np.array_equal(rows, np.arange(len(self))):
            return self._as_columns(by_part)
        order = np.lexsort((by_part["distance"], rows))
        present, least = np.unique(rows[order], return_index=True)
        records = np.array([(-1, -1, math.inf, -1, math.nan, math.nan)], RECORD).repeat(len(self))
        records[present] = by_part[order[least]]
        return self._as_columns(records)

    def nearest_parts(
        self,
        probes: Any,
        range: Range | None = None,
        distance: float = math.inf,
        threads: int = 0,
        *,
        progress: Reporting = False,
    ) -> Clearances:
        """For each probe, which is `first`, the nearest point of the range on or in any shape."""
        axes = self._fitter.axes
        points, _ = axes.fit_points(read_points(probes, dim=axes.dim, name="probes")[0], "probes")
        records = np.empty(len(points), RECORD)
        asked = *self._range(range), pointer("double", points), len(points), axes.distance(distance)
        try:
            after = (pointer("rcp_clearance", records),)
            self._call(lib.rcp_nearest_parts, threads, progress, asked, after)
        except (InvalidArgumentError, LimitError):
            axes.require_valid(points, name="probe")
            raise
        return self._as_columns(records, are_probes=True)

    def rows_in(self, range: Range | None = None) -> NDArray[np.int64]:
        """The rows that have a point of an outline, a line or a point in the range, rising."""
        parts, count = np.empty(len(self._rows), np.int64), ffi.new("size_t *")
        room = pointer("uint64_t", parts), len(parts), count
        check(lib.rcp_parts_in_range(self._handle, *self._range(range), *room))
        rows: NDArray[np.int64] = self._rows[parts[: count[0]]]
        return rows[np.diff(rows, prepend=-1) > 0]

    def _range(self, range: Range | None) -> tuple[int, Any, int]:
        one = self._fitter.one(range, self._objects.codes_of)
        return one._shape, pointer("double", one._values), len(one._values)

    def _call(
        self,
        query: Any,
        threads: int,
        progress: Reporting,
        before: tuple[Any, ...] = (),
        after: tuple[Any, ...] = (),
    ) -> None:
        """Calls a query with the arguments that come before and after its options."""
        options = query_options(threads, progress)
        with reporting_to(progress, options):
            call(query, self._handle, *before, options, *after)

    def _as_columns(self, records: NDArray[Any], are_probes: bool = False) -> Clearances:
        axes, second = self._fitter.axes, self._rows[records["second"]]
        first = records["first"].copy() if are_probes else self._rows[records["first"]]
        points = (records[end][:, : axes.dim] for end in ("first_point", "second_point"))
        found = Clearances(first, second, records["distance"].copy(), *points)
        found.first_object = None if are_probes else self._objects.labels_at(first)
        found.second_object = self._objects.labels_at(second)
        found.crs, found._is_on_globe = axes.metadata.crs, bool(axes.geographic)
        return found


#: The attributes that unpickling makes anew. Any others, such as a subclass's, are pickled.
_OWN = {"_parts", "_objects", "_sphere", "_radii", "_contact", "_fitter", "_memory_limit"}
_OWN |= {"_is_prepared", "_threads", "_rows", "_handle"}


def _addresses(rows: NDArray[Any], counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each part's rows start in memory."""
    starts: NDArray[np.int64] = (counts.cumsum() - counts) * rows.shape[1] * rows.itemsize
    return starts + rows.ctypes.data


def _require_valid(parts: Parts, is_on_globe: bool) -> None:
    """Refuses the coordinates that the library refuses, but by their row."""
    vertices: Doubles = parts.vertices
    limits = _MAX_DEGREES if is_on_globe else np.finfo(float).max
    for at, axis in np.argwhere(~(np.abs(vertices) <= limits))[:1].tolist():
        is_finite = np.isfinite(vertices[at, axis])
        cure = (
            "give longitude first and then latitude, in degrees" if is_finite else "drop or mend it"
        )
        fault = f"row {parts.row_of_vertex(at)} of shapes has {'xyz'[axis]} = {vertices[at, axis]}"
        raise InvalidArgumentError(f"{fault}: {cure}") from None
