"""The public index. It lives on the driver, and holds a future and a box of each tile."""

import functools
import operator
from collections.abc import Iterable
from typing import Any, NoReturn

import distributed
import numpy as np

from .._errors import ArgumentTypeError, CancelledError, InvalidArgumentError, UnsupportedError
from .._ffi.calls import size
from .._fitting import Fitter
from .._options import Progress, Structure, as_structure, reporter
from .._pairs import Pair, Pairs
from .._ranges import HAS_LABELS, IS_BATCH, Range
from .._reader.names import Names
from .._rules import implied_dim, names_in, read_rules
from ._ids import distinctness_checks
from ._metric import Metric
from ._queries import Fitted, Queries, for_workers, require_label_kinds
from ._search import TileSearch, concatenate_pairs
from ._shuffle import shuffle
from ._source import Reading, Source
from ._tile import Summaries, Tile, halo, merge
from ._tiling import Tiling

#: The most points in a tile, unless the number of tiles is given.
TILE_POINTS = 1 << 22
#: A tile sends a halo to this many of the nearest others.
HALO_NEIGHBORS = 8
#: A batch goes to the workers this many ranges at a time.
BATCH_RANGES = 1 << 17

#: The options that the driver turns into numbers, in the order of the fields of `Rules`.
_RULES = "geographic", "weights", "gaps", "periods"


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
        geographic, weights, gaps, periods = map(options.get, _RULES)
        reading = Reading(implied_dim(weights, geographic), [*names_in(weights, gaps, periods)])
        source = Source(client, reading, points, colors, ids)
        has_norm = options.get("norm") is not None
        _, axes, rules = read_rules(
            source.representative(), geographic, weights, gaps, periods, has_norm=has_norm
        )
        self._count, self._kinds, self._fitter = source.count, source.kinds, Fitter(axes)
        metric = Metric(axes.dim, {"threads": 1} | options | dict(zip(_RULES, rules, strict=True)))
        # An empty index refuses the same options and ranges as a full one, so the driver checks
        # them with it before it sends anything to the workers.
        self._checker = metric.index(
            np.empty((0, metric.dim)), None if colors is None else np.empty(0, np.uint32)
        )
        self._search: TileSearch | None = None
        if not self._count:
            return

        tiles = int(tiles or max(sum(client.nthreads().values()), -(-self._count // TILE_POINTS)))
        tiling = Tiling(metric, *source.sample(axes), tiles)
        subsets = source.point_sets(axes)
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
        return self._fitter.axes.dim

    @property
    def axes(self) -> Names:
        """The name of each axis, or None. Bare values are in this order."""
        return self._fitter.axes.names

    def closest_pair(self, range: Range | None = None) -> Pair | None:
        """The least pair with both points in the range, or of all points. None if there is none."""
        one = for_workers(self._fitter.one(range))
        self._checker.closest_pair(one)
        first, second, distance = (column[0] for column in self._answer(Queries([one])))
        return None if first == second else Pair(int(first), int(second), float(distance))

    def closest_pair_batch(self, ranges: Range | Iterable[Range], threads: int = 0) -> Pairs:
        """The least pair in each range. `threads` is for the driver, which only checks them."""
        if not isinstance(ranges, Range):
            queries = Queries([for_workers(one) for one in self._fitter.each(ranges)])
        elif (batch := self._fitter.batch(ranges))._traits & HAS_LABELS:
            count = len(batch._values) if batch._traits & IS_BATCH else 1
            queries = Queries([for_workers(batch, row) for row in range(count)])
        else:
            queries = Queries(Fitted(batch._shape, np.atleast_2d(batch._values)))
        self._checker.closest_pair_batch(queries.ranges, threads)
        batches = np.array_split(np.arange(len(queries)), len(queries) // BATCH_RANGES + 1)
        return concatenate_pairs([self._answer(queries.take(batch)) for batch in batches])

    def k_closest_pairs(self, range: Range | None, k: int) -> Pairs:
        """The k least pairs in the range, in order, or all of them if there are fewer."""
        one, k = for_workers(self._fitter.one(range)), size("k", k)
        none = self._checker.k_closest_pairs(one, 0)
        require_label_kinds([one], self._kinds)
        return self._answer(Queries([one], k)) if k else none

    def _answer(self, queries: Queries) -> Pairs:
        if not isinstance(queries.ranges, Range):
            require_label_kinds(queries.ranges, self._kinds)
        if self._search is None:
            return queries.run_on(self._checker, np.arange(0))
        return self._search.answer(queries)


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
