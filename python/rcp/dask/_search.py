"""A query over all tiles.

Each tile that a range touches answers it, and the least answer is an upper bound for the range.
It is final if the halos hold every pair that is as short. Otherwise a shorter pair would have
its ends in two tiles, each end within the upper bound of the other tile's points in the range, so a
worker indexes just those points and queries again. With colours or gaps the upper bound can be far
too long, or infinite, so the radius of that search grows in steps from a lower bound.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._pairs import Pairs
from .._reader.arrays import Doubles
from ._metric import Metric
from ._queries import Integers, Queries, intersect
from ._tile import Summaries, Tile, concatenate_aranges, query_union

#: The radii that are tried, as multiples of a lower bound on the pairs that no tile holds. None
#: stands for the range's upper bound.
_RADIUS_FACTORS = (2.0, 16.0, 128.0, None)


class TileSearch:
    """Runs queries on the tiles.

    Every pair between tiles a and b that is shorter than `halo_radius[a, b]` is in the index
    of a or of b.
    """

    def __init__(
        self,
        client: Any,
        metric: Metric,
        tiles: list[Any],
        summaries: Summaries,
        halo_radius: Doubles,
    ) -> None:
        self.client, self.metric = client, metric
        self.tiles, self.summaries, self.halo_radius = tiles, summaries, halo_radius

    def answer(self, queries: Queries) -> Pairs:
        bounding_boxes, results = queries.bounding_boxes(self.metric), _Results(queries)
        boxes = map(self.summaries.boxes, range(len(self.tiles)))
        touching = [np.flatnonzero(intersect(bounding_boxes, box, self.metric)) for box in boxes]
        for _, chosen, pairs in self._on_tiles(Tile.answer, queries, touching):
            results.add(chosen, pairs)

        undecided = [
            chosen[np.minimum(results.upper_bounds[chosen], 1e308) >= halo_radius]
            for chosen, halo_radius in zip(touching, self.halo_radius.min(axis=1), strict=True)
        ]
        spans_tiles = np.bincount(np.concatenate(undecided), minlength=len(queries)) > 1
        summaries_by_tile = self._on_tiles(
            Tile.summarize, queries, [c[spans_tiles[c]] for c in undecided]
        )
        if summaries_by_tile:
            self._search_across_tiles(queries, results, summaries_by_tile)
        return self._break_ties(queries, results)

    def _submit(self, function: Any, *arguments: Any) -> Any:
        return self.client.submit(function, *arguments, pure=False)

    def _on_tiles(
        self, task: Any, queries: Queries, each: list[Integers]
    ) -> list[tuple[int, Integers, Any]]:
        busy = [(tile, chosen) for tile, chosen in enumerate(each) if len(chosen)]
        results = self.client.gather(
            [self._submit(task, self.tiles[tile], queries.take(chosen)) for tile, chosen in busy]
        )
        return [(*work, result) for work, result in zip(busy, results, strict=True)]

    def _search_across_tiles(
        self,
        queries: Queries,
        results: "_Results",
        summaries_by_tile: list[tuple[int, Integers, Any]],
    ) -> None:
        """Finds the pairs across tiles that no halo holds."""
        summaries = Summaries.concatenate([summaries for _, _, summaries in summaries_by_tile])
        tile = np.concatenate([np.full(len(chosen), tile) for tile, chosen, _ in summaries_by_tile])
        range_of = np.concatenate([chosen for _, chosen, _ in summaries_by_tile])
        # List each two summaries of the same range. `ours` is the one from the earlier tile.
        order = np.flatnonzero(summaries.nonempty())
        order = order[np.argsort(range_of[order], kind="stable")]
        later = np.arange(len(order)) + 1
        ends = np.searchsorted(range_of[order], range_of[order], "right")
        ours, theirs = order.repeat(ends - later), order[concatenate_aranges(later, ends)]
        bounds = summaries.lower_bounds(ours, theirs, self.metric)
        bounds = np.maximum(bounds, self.halo_radius[tile[ours], tile[theirs]])
        ranges, tile_pairs = range_of[ours], tile[ours] * len(self.tiles) + tile[theirs]
        least, searched = np.full(len(queries), 1e300), np.full(len(queries), -1.0)
        np.minimum.at(least, ranges, bounds)

        for factor in _RADIUS_FACTORS:
            radii = np.minimum(results.upper_bounds, least * factor if factor else 1e308)
            is_needed = (bounds <= radii[ranges]) & (searched < radii)[ranges]
            needed, searched, batches, futures = np.flatnonzero(is_needed), radii, [], []
            for tile_pair in np.unique(tile_pairs[needed]):
                these = needed[tile_pairs[needed] == tile_pair]
                a, b, chosen = ours[these], theirs[these], ranges[these]
                near = [
                    self._submit(
                        Tile.points_near,
                        self.tiles[tile[x[0]]],
                        *map(summaries.boxes, (x, y)),
                        radii[chosen],
                    )
                    for x, y in ((a, b), (b, a))
                ]
                futures.append(self._submit(query_union, self.metric, queries.take(chosen), *near))
                batches.append(chosen)
            for chosen, pairs in zip(batches, self.client.gather(futures), strict=True):
                results.add(chosen, pairs)

    def _break_ties(self, queries: Queries, results: "_Results") -> Pairs:
        """Has one index order the tied pairs: it tells apart distances that round to one double."""
        tied, ends = results.ties()
        if not len(tied):
            return results.best
        points = [self._submit(Tile.points_with_ids, tile, ends) for tile in self.tiles]
        ordered: Pairs = self._submit(
            query_union, self.metric, queries.take(tied), *points
        ).result()
        if queries.k is not None:
            return ordered
        for column, values in zip(results.best, ordered, strict=True):
            column[tied] = values
        return results.best


class _Results:
    """The least pair so far in each range, or the k least in the one range."""

    def __init__(self, queries: Queries) -> None:
        self._k, count = queries.k, len(queries) if queries.k is None else 0
        self.best = Pairs(np.full(count, -1), np.full(count, -1), np.full(count, np.inf))
        #: For each range, a distance that no answer exceeds.
        self.upper_bounds = self.best.distance if queries.k is None else np.full(1, np.inf)
        self._tied: list[tuple[Integers, Pairs]] = []

    def add(self, ranges: Integers, pairs: Pairs) -> None:
        if self._k is not None:
            self._add_many(pairs, self._k)
            return
        current = _select(self.best, ranges)
        is_less = (pairs.distance < current.distance) | ~is_pair(current)
        differs = (pairs.first != current.first) | (pairs.second != current.second)
        is_tied = ~is_less & differs & (pairs.distance == current.distance) & is_pair(pairs)
        self._tied.append((ranges[is_tied], _select(pairs, is_tied)))
        for column, values in zip(self.best, pairs, strict=True):
            column[ranges[is_less]] = values[is_less]

    def _add_many(self, pairs: Pairs, k: int) -> None:
        both = concatenate_pairs([self.best, pairs])
        both = _select(both, np.lexsort((both.second, both.first, both.distance)))
        is_new = np.ones(len(both.first), bool)
        is_new[1:] = (both.first[1:] != both.first[:-1]) | (both.second[1:] != both.second[:-1])
        both = _select(both, is_new)
        if 0 < k <= len(both.first):
            self.upper_bounds[0] = both.distance[k - 1]
        self.best = _select(both, both.distance <= self.upper_bounds[0])

    def ties(self) -> tuple[Integers, Integers]:
        """The ranges in which pairs tie, and the ids of those pairs' points."""
        if self._k is not None:
            has_ties = (self.best.distance[1:] == self.best.distance[:-1]).any()
            return np.arange(int(has_ties)), np.union1d(self.best.first, self.best.second)
        tied, ends = [np.empty(0, np.int64)], []
        for ranges, pairs in self._tied:
            still_tied = pairs.distance == self.upper_bounds[ranges]
            tied.append(ranges[still_tied])
            ends += [pairs.first[still_tied], pairs.second[still_tied]]
        chosen = np.unique(np.concatenate(tied))
        ends += [self.best.first[chosen], self.best.second[chosen]]
        return chosen, np.unique(np.concatenate(ends))


def is_pair(pairs: Pairs) -> NDArray[np.bool_]:
    """False where a range had no pair. Since ids may be negative, one -1 does not show that."""
    return np.not_equal(pairs.first, pairs.second)


def concatenate_pairs(each: list[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*each, strict=True)))


def _select(pairs: Pairs, chosen: Any) -> Pairs:
    return Pairs(pairs.first[chosen], pairs.second[chosen], pairs.distance[chosen])
