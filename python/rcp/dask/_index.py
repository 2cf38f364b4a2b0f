"""The index as the driver sees it: the tiles' boxes, and futures of the tiles."""

import operator
from collections.abc import Iterable
from typing import Any, NoReturn

import dask
import distributed
import numpy as np

from .._errors import CancelledError, InvalidArgumentError, UnsupportedError
from .._ffi.calls import size
from .._options import Progress, Structure, as_structure, reporter
from .._pairs import Pair, Pairs
from .._ranges import Packed, Range
from .._rules import read_rules
from .._space import Space
from ._hulls import Asked
from ._measure import Measure
from ._search import Search, chained
from ._shuffle import Sample, Tiling, partitions, stretches
from ._tile import Outlines, Tile, halo

#: The most points in a tile, unless the number of tiles is given.
TILE_POINTS = 1 << 22
#: The points that the driver samples, in all.
SAMPLE_POINTS = 1 << 18
#: A tile sends a halo to this many of the nearest others.
NEIGHBOURS = 8
#: A batch goes to the workers this many ranges at a time.
BATCH_RANGES = 1 << 17


class Index:
    """An immutable index that is spread over a Dask cluster. It answers as one `rcp.Index` would.

    Args:
        points: A Dask array or data frame, with one row per point. Answers give row numbers.
        colors: A Dask array or series, with one label per point.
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
        tiles: int | None = None,
        client: Any = None,
        progress: bool | Progress | None = False,
        **options: Any,
    ) -> None:
        if as_structure(options.get("structure", "general")) != Structure.GENERAL:
            raise UnsupportedError("rcp.dask serves only the general structure")
        if tiles is not None and operator.index(tiles) < 1:
            raise InvalidArgumentError(f"tiles is {tiles}, but must be at least 1")
        parts = partitions("points", points)
        client = client or distributed.get_client()
        most = max(SAMPLE_POINTS // len(parts), 16)
        samples = client.compute([dask.delayed(Sample)(part, most) for part in parts], sync=True)
        counts = [sample.count for sample in samples]
        self._count: int = sum(counts)

        table = max(samples, key=lambda sample: sample.count).table
        rules = read_rules(table, options.get("gaps"), options.get("periods"))
        numeric = {"threads": 1} | options | {"gaps": rules.gaps, "periods": rules.periods}
        measure = Measure(table.values.shape[1], numeric)
        self._space = Space(measure.dim, measure.radius is not None, rules.axes)
        # With no points, or just two corners, an index refuses all that the whole one would.
        self._checker = measure.index(np.empty((0, measure.dim)))
        self._search: Search | None = None
        labels = _labels_by_partition(client, colors, counts)
        if not self._count:
            return

        tiles = tiles or max(sum(client.nthreads().values()), -(-self._count // TILE_POINTS))
        tiling, firsts = Tiling(measure, rules.axes, samples, int(tiles)), np.cumsum([0, *counts])
        pieces = [
            dask.delayed(Tiling.read)(tiling, part, int(firsts[nth]), counts[nth], *labels[nth])
            for nth, part in enumerate(parts)
            if counts[nth]
        ]
        owned = client.compute(tiling.shuffle(pieces, 0, tiling.tiles))
        each = client.gather(client.map(Outlines.of, owned))
        owned = [piece for piece, one in zip(owned, each, strict=True) if one.are_filled()[0]]
        outlines = Outlines.joined([one for one in each if one.are_filled()[0]])
        self._checker = measure.index(np.array([outlines.lo.min(axis=0), outlines.hi.max(axis=0)]))
        self._search = _build_tiles(client, measure, owned, outlines)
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
        one = _bare(self._space.one(range))
        self._checker.closest_pair(one)
        first, second, distance = (column[0] for column in self._answer(Asked([one])))
        return None if first < 0 else Pair(int(first), int(second), float(distance))

    def closest_pair_batch(self, ranges: Range | Iterable[Range], threads: int = 0) -> Pairs:
        """The least pair in each range. `threads` is for the driver, which only checks them."""
        if isinstance(ranges, Range):
            batch = self._space.batch(ranges)
            asked = Asked(Packed(batch._shape, batch._dim, np.atleast_2d(batch._values)))
        else:
            asked = Asked([_bare(one) for one in self._space.each(ranges)])
        self._checker.closest_pair_batch(asked.ranges, threads)
        shares = np.array_split(np.arange(len(asked)), len(asked) // BATCH_RANGES + 1)
        return chained([self._answer(asked.take(share)) for share in shares])

    def k_closest_pairs(self, range: Range | None, k: int) -> Pairs:
        """The k least pairs in the range, in order, or all of them if there are fewer."""
        one, k = _bare(self._space.one(range)), size("k", k)
        none = self._checker.k_closest_pairs(one, 0)
        return self._answer(Asked([one], k)) if k else none

    def _answer(self, asked: Asked) -> Pairs:
        if self._search is None:
            return asked.put_to(self._checker, np.arange(0))
        return self._search.answer(asked)


def _bare(one: Range) -> Range:
    """Only the values, so that no worker repeats a warning."""
    return Packed(one._shape, one._dim, one._values)


def _labels_by_partition(client: Any, colors: Any, counts: list[int]) -> list[list[Any]]:
    """For each partition of points, the stretches of the colours' partitions that go with it."""
    if colors is None:
        return [[] for _ in counts]
    parts = partitions("colors", colors)
    ends = np.cumsum(client.compute([dask.delayed(len)(part) for part in parts], sync=True))
    if ends[-1] != sum(counts):
        raise InvalidArgumentError(f"there are {ends[-1]} colors for {sum(counts)} points")
    return [
        [(parts[nth], start, end) for nth, start, end in stretches(ends, last - count, count)]
        for last, count in zip(np.cumsum(counts), counts, strict=True)
    ]


def _build_tiles(client: Any, measure: Measure, owned: list[Any], outlines: Outlines) -> Search:
    everyone = np.arange(len(owned))
    covered = np.array([outlines.between(everyone * 0 + a, everyone, measure) for a in everyone])
    np.fill_diagonal(covered, np.inf)
    halos: list[list[Any]] = [[] for _ in owned]
    reaches = {}
    for a, piece in enumerate(owned):
        for b in np.argsort(covered[a], kind="stable")[:NEIGHBOURS]:
            if covered[a, b] < np.inf:
                sent = client.submit(halo, piece, outlines.boxes(b), measure, pure=False)
                halos[b].append(client.submit(operator.getitem, sent, 0))
                reaches[a, b] = client.submit(operator.getitem, sent, 1)
    tiles = [
        client.submit(Tile, measure, piece, *received, pure=False)
        for piece, received in zip(owned, halos, strict=True)
    ]
    for (a, b), reach in zip(reaches, client.gather(list(reaches.values())), strict=True):
        covered[a, b] = covered[b, a] = max(covered[a, b], reach)
    return Search(client, measure, tiles, outlines, covered)


def _wait_for(search: Search, progress: bool | Progress | None) -> None:
    with reporter(progress) as report:
        built = distributed.as_completed(search.tiles, loop=search.client.loop)
        for count, tile in enumerate(built, 1):
            if tile.status != "finished":
                tile.result()
            if report and report(count / len(search.tiles)):
                search.client.cancel(search.tiles)
                raise CancelledError("the progress callback cancelled the build")
