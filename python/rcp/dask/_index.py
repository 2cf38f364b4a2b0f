"""The public index. It lives on the driver, and holds a future and a box of each tile."""

import functools
import operator
from collections.abc import Iterable
from typing import Any, NoReturn

import distributed
import numpy as np

from .._errors import ArgumentTypeError, CancelledError, InvalidArgumentError, UnsupportedError
from .._ffi.calls import size
from .._inputs.arrays import objects
from .._inputs.columns import doubles
from .._inputs.distances import planar_scale
from .._inputs.metadata import require_degrees
from .._inputs.rules import read_rules
from .._options import Progress, Structure, as_structure, reporter, sphere_radius
from .._pairs import Pair, Pairs
from .._palette import warn_of_absent
from .._ranges import HAS_LABELS, IS_BATCH, Packed, Range
from .._space import Space
from ._ids import distinctness_checks
from ._metric import Metric
from ._queries import Queries, for_workers, labels_in
from ._search import TileSearch, concatenate_pairs
from ._shuffle import shuffle
from ._source import Source
from ._tile import Summaries, Tile, halo, merge
from ._tiling import Tiling

#: The most points in a tile, unless the number of tiles is given.
TILE_POINTS = 1 << 22
#: A tile sends a halo to this many of the nearest others.
HALO_NEIGHBORS = 8
#: A batch goes to the workers this many ranges at a time.
BATCH_RANGES = 1 << 17


class Index:
    """An immutable index that is spread over a Dask cluster. It answers as one `rcp.Index` would.

    Args:
        points: A Dask array or data frame, with one row per point.
        colors: A Dask array or series of one label per point, or the name of a column of `points`.
        ids: Likewise, one distinct integer per point. Answers give these, or else row numbers.
        tiles: The number of parts that space is cut into. The default is one for each of the
            workers' threads, or for each four million points if that is more.
        client: The `distributed.Client` to use, if not the current one.
        progress: As for `rcp.Index`. It counts the tiles that are built.
        options: Those of `rcp.Index`, for each tile. `threads` is 1 unless given.
    """

    def __init__(
        self,
        points: Any,
        colors: Any = None,
        *,
        ids: Any = None,
        tiles: int | None = None,
        client: Any = None,
        progress: bool | Progress | None = False,
        **options: Any,
    ) -> None:
        if as_structure(options.get("structure", "general")) != Structure.GENERAL:
            raise UnsupportedError("rcp.dask serves only the general structure")
        if tiles is not None and not hasattr(tiles, "__index__"):
            raise ArgumentTypeError(f"tiles is {tiles!r}, but must be an integer")
        if tiles is not None and operator.index(tiles) < 1:
            raise InvalidArgumentError(f"tiles is {tiles}, but must be at least 1")
        client = client or current_client()
        source = Source(client, points, colors, ids, _implied_dim(options))
        self._count, table = source.count, source.representative()
        rules = read_rules(table, options.get("gaps"), options.get("periods"))
        numeric = {"threads": 1} | options | {"gaps": rules.gaps, "periods": rules.periods}
        metric = Metric(table.values.shape[1], numeric)
        # An empty index refuses the same options and ranges as a full one, so the driver checks
        # them with it before it sends anything to the workers.
        self._checker = metric.index(
            np.empty((0, metric.dim)), None if colors is None else np.empty(0, np.uint32)
        )
        scale = self._checker._space.scale
        if metric.radius:
            require_degrees("points", table.metadata)
        else:
            weights = None if options.get("weights") is None else metric.weights
            is_lp = options.get("norm") is None
            scale = planar_scale(metric.dim, table.metadata, weights, rules.periods, is_lp)
        self._space = Space(metric.dim, bool(metric.radius), rules.axes, table.metadata, scale)
        self._search: TileSearch | None = None
        #: Labels that some point is known to have.
        self._present: set[Any] = set()
        if not self._count:
            return

        tiles = int(tiles or max(sum(client.nthreads().values()), -(-self._count // TILE_POINTS)))
        tiling = Tiling(metric, *source.sample(self._space), tiles)
        subsets = source.point_sets(self._space)
        checks = [] if ids is None else distinctness_checks(subsets)
        by_tile = shuffle(subsets, range(tiles), functools.partial(Tiling.split, tiling), merge)
        futures = client.compute(by_tile + checks)
        owned, checks = futures[:tiles], futures[tiles:]
        # Without these references, the workers free each partition once it is shuffled.
        del source, subsets, by_tile, futures
        client.gather(checks)
        each = client.gather(client.map(Summaries.of, owned))
        owned = [subset for subset, one in zip(owned, each, strict=True) if one.nonempty()[0]]
        summaries = Summaries.concatenate([one for one in each if one.nonempty()[0]])
        self._search = _build_tiles(client, metric, owned, summaries)
        del owned
        _wait_for(self._search, progress)

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        tiles = len(self._search.tiles) if self._search else 0
        return f"<rcp.dask.Index, {self._count} points in {self.dim}D, {tiles} tiles>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("an rcp.dask.Index lives in its cluster, and cannot be pickled or copied")

    @property
    def dim(self) -> int:
        return self._space.dim

    def closest_pair(self, range: Range | None = None) -> Pair | None:
        """The least pair with both points in the range, or of all points. None if there is none."""
        one = for_workers(self._space.one(range))
        self._checker.closest_pair(one)
        first, second, distance = (column[0] for column in self._answer(Queries([one])))
        return None if first == second else Pair(int(first), int(second), float(distance))

    def closest_pair_batch(self, ranges: Range | Iterable[Range], threads: int = 0) -> Pairs:
        """The least pair in each range. `threads` is for the driver, which only checks them."""
        if isinstance(ranges, Range) and ranges._traits & HAS_LABELS:
            batch = self._space.batch(ranges)
            count = len(batch._values) if batch._traits & IS_BATCH else 1
            queries = Queries([for_workers(batch, row) for row in range(count)])
        elif isinstance(ranges, Range):
            batch = self._space.batch(ranges)
            queries = Queries(Packed(batch._shape, batch._dim, np.atleast_2d(batch._values)))
        else:
            queries = Queries([for_workers(one) for one in self._space.each(ranges)])
        self._checker.closest_pair_batch(queries.ranges, threads)
        batches = np.array_split(np.arange(len(queries)), len(queries) // BATCH_RANGES + 1)
        return concatenate_pairs([self._answer(queries.take(batch)) for batch in batches])

    def k_closest_pairs(self, range: Range | None, k: int) -> Pairs:
        """The k least pairs in the range, in order, or all of them if there are fewer."""
        one, k = for_workers(self._space.one(range)), size("k", k)
        none = self._checker.k_closest_pairs(one, 0)
        return self._answer(Queries([one], k)) if k else none

    def _answer(self, queries: Queries) -> Pairs:
        if not isinstance(queries.ranges, Range):
            self._warn_of_absent_labels(queries.ranges)
        if self._search is None:
            return queries.run_on(self._checker, np.arange(0))
        return self._search.answer(queries)

    def _warn_of_absent_labels(self, ranges: Iterable[Range]) -> None:
        chosen = (label for one in ranges for some in labels_in(one) for label in some.tolist())
        labels = objects(dict.fromkeys(label for label in chosen if label not in self._present))
        if len(labels) and self._search:
            self._present.update(labels[self._search.has_labels(labels)])
        if absent := [label for label in labels if label not in self._present]:
            warn_of_absent(absent)


def _implied_dim(options: dict[str, Any]) -> int | None:
    if (weights := options.get("weights")) is not None:
        return doubles("weights", weights).size
    return None if sphere_radius(options.get("geographic", False)) is None else 2


def current_client() -> Any:
    try:
        return distributed.get_client()
    except ValueError:
        raise InvalidArgumentError(
            "there is no Dask client: start one with distributed.Client(), or pass client="
        ) from None


def _build_tiles(client: Any, metric: Metric, owned: list[Any], summaries: Summaries) -> TileSearch:
    """Has the tiles exchange halos, and starts to build their indexes."""
    all_tiles = np.arange(len(owned))
    halo_radius = np.array(
        [summaries.lower_bounds(np.full_like(all_tiles, a), all_tiles, metric) for a in all_tiles]
    )
    np.fill_diagonal(halo_radius, np.inf)
    halos: list[list[Any]] = [[] for _ in owned]
    radii = {}
    for a, subset in enumerate(owned):
        for b in np.argsort(halo_radius[a], kind="stable")[:HALO_NEIGHBORS]:
            if halo_radius[a, b] < np.inf:
                sent = client.submit(halo, subset, summaries.boxes(b), metric, pure=False)
                halos[b].append(client.submit(operator.getitem, sent, 0))
                radii[a, b] = client.submit(operator.getitem, sent, 1)
    tiles = [
        client.submit(Tile, metric, subset, *received, pure=False)
        for subset, received in zip(owned, halos, strict=True)
    ]
    for (a, b), radius in zip(radii, client.gather(list(radii.values())), strict=True):
        halo_radius[a, b] = halo_radius[b, a] = max(halo_radius[a, b], radius)
    return TileSearch(client, metric, tiles, summaries, halo_radius)


def _wait_for(search: TileSearch, progress: bool | Progress | None) -> None:
    with reporter(progress) as report:
        built = distributed.as_completed(search.tiles, loop=search.client.loop)
        for count, tile in enumerate(built, 1):
            if tile.status != "finished":
                tile.result()
            if report and report(count / len(search.tiles)):
                search.client.cancel(search.tiles)
                raise CancelledError("the progress callback cancelled the build")
