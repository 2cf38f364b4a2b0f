"""Gaps, periods, composed ranges and bulk queries, against brute force."""

import copy
import functools
import gc
import operator
import pickle

import numpy as np
import pytest

import rcp

INF = np.inf
RNG = np.random.default_rng(7)
POINTS, COLORS = RNG.integers(0, 40, (300, 3)), RNG.integers(0, 3, 300)
X, Y, Z = POINTS.T
EVERYWHERE = np.ones(len(POINTS), bool)
DISK = rcp.Disk([20, 20], 13), (X - 20) ** 2 + (Y - 20) ** 2 <= 169
WEDGE = rcp.Polygon([[0, 0], [40, 0], [0, 40]]), X + Y <= 40
SHIFT = rcp.Box([-INF, -INF, 10], [INF, INF, 30]), (Z >= 10) & (Z <= 30)


def ranked(inside, colors=None, period=INF, gap=(0, INF)):
    first, second = np.triu_indices(len(POINTS), 1)
    apart = np.abs(POINTS[first] - POINTS[second])
    apart = np.minimum(apart, period - apart)
    counts = inside[first] & inside[second] & (apart[:, 2] >= gap[0]) & (apart[:, 2] <= gap[1])
    if colors is not None:
        counts &= colors[first] != colors[second]
    distance = np.sqrt((apart**2).sum(axis=1))
    order = np.flatnonzero(counts)[np.argsort(distance[counts], kind="stable")]
    return np.array([first[order], second[order], distance[order]])


@pytest.mark.parametrize("colors", [None, COLORS])
@pytest.mark.parametrize(("period", "gap"), [(None, (0, 1)), (40, (5, INF)), ([40] * 3, (0, INF))])
def test_gaps_and_periods_in_every_query(colors, period, gap):
    index = rcp.Index(POINTS, colors, gaps={2: gap}, periods=period)
    rules = colors, 40 if period else INF, gap
    expected = ranked(DISK[1], *rules)
    assert index.closest_pair(DISK[0]) == tuple(expected[:, 0])
    np.testing.assert_array_equal(index.k_closest_pairs(DISK[0], 9), expected[:, :9])
    near = expected[:, expected[2] <= 7]
    np.testing.assert_array_equal(index.pairs_within(DISK[0], 7, threads=2), near)
    unsorted = index.pairs_within(DISK[0], 7, sort=False)
    assert sorted(zip(*unsorted, strict=True)) == sorted(map(tuple, near.T))
    every = ranked(EVERYWHERE, *rules)
    for own, other, distance in zip(*index.nearest_neighbors(), strict=True):
        least = every[:, np.argmax((every[:2] == own).any(axis=0))]
        assert (*sorted([own, other]), distance) == tuple(least)


def test_a_periodic_cell():
    assert rcp.Index([0.01, 5, 9.99], periods=10).closest_pair() == (0, 2, pytest.approx(0.02))


@pytest.mark.parametrize(("points", "distance"), [([0.01, 10.03], 0.02), ([0.5, 30.6], 0.1)])
def test_points_may_lie_outside_the_cell(points, distance):
    assert rcp.Index(points, periods=10).closest_pair() == (0, 1, pytest.approx(distance))


def test_a_cell_as_a_matrix():
    lengths = [10, 8.66, 10]
    expected, cell = rcp.Index(POINTS, periods=lengths).nearest_neighbors(), np.diag(lengths)
    for matrix in (cell, cell.tolist(), cell + np.tri(3, k=-1) * 10 * np.cos(np.pi / 2)):
        found = rcp.Index(POINTS, periods=matrix).nearest_neighbors()
        np.testing.assert_array_equal(found, expected)
    cell[1, 0] = 5
    with pytest.raises(rcp.UnsupportedError, match="skewed"):
        rcp.Index(POINTS, periods=cell)


def test_a_pair_counts_once_by_its_nearest_image():
    index = rcp.Index([[0, 0, 0], [2, 2, 2]], periods=4)
    assert list(index.pairs_within(None, 9).distance) == [np.sqrt(12)]
    assert len(index.pairs_within(None, 2).first) == 0


def test_composed_ranges_alone_in_lists_and_as_copies():
    cases = [DISK, WEDGE, SHIFT]
    for combine in (operator.and_, operator.or_):
        cases += [(combine(a[0], b[0]), combine(a[1], b[1])) for a in cases for b in (WEDGE, SHIFT)]
    index, expected = rcp.Index(POINTS), [ranked(inside)[:, 0] for _, inside in cases]
    ranges = [region for region, _ in cases]
    np.testing.assert_array_equal([index.closest_pair(region) for region in ranges], expected)
    for copier in (list, copy.deepcopy, lambda some: pickle.loads(pickle.dumps(some))):
        ranges = copier(ranges)
        np.testing.assert_array_equal(np.transpose(index.closest_pair_batch(ranges)), expected)


@pytest.mark.parametrize("operators", [[operator.or_], [operator.or_, operator.and_]])
def test_a_long_chain_does_not_nest_too_deep(operators):
    region, inside = DISK
    for step, centre in enumerate(POINTS[:40, :2]):
        combine = operators[step % len(operators)]
        radius = 5 if combine is operator.or_ else 35
        region = combine(region, rcp.Disk(centre, radius))
        inside = combine(inside, ((POINTS[:, :2] - centre) ** 2).sum(axis=1) <= radius**2)
    np.testing.assert_array_equal(
        rcp.Index(POINTS).k_closest_pairs(region, 50), ranked(inside)[:, :50]
    )


def test_a_batch_composes_with_a_single_range():
    index, radii = rcp.Index(POINTS), [0, 8, 13]
    batch = index.closest_pair_batch(rcp.Disk([20, 20], radii) & SHIFT[0])
    each = index.closest_pair_batch(rcp.Disk([20, 20], radius) & SHIFT[0] for radius in radii)
    np.testing.assert_array_equal(batch, each)


def test_a_column_of_pairs_is_writable_and_outlives_the_others():
    distance = rcp.Index(POINTS).pairs_within(None, 9).distance
    gc.collect()
    rcp.Index(POINTS).pairs_within(None, 8)
    assert distance.flags.c_contiguous and distance.flags.writeable and not distance.flags.owndata
    np.testing.assert_array_equal(distance, ranked(EVERYWHERE)[2, : len(distance)])


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: rcp.Index(POINTS, gaps={2: 60}), TypeError, "least, most"),
        (lambda: rcp.Index(POINTS, gaps={3: (0, 1)}), ValueError, "axis 3"),
        (lambda: rcp.Index(POINTS, periods=[40, 40]), ValueError, "2 periods for 3"),
        (lambda: rcp.Index([1, 2]).closest_pair(DISK[0]), ValueError, "2 dimensions"),
        (lambda: functools.reduce(operator.and_, [SHIFT[0], rcp.Box(0, 1)]), ValueError, "1 and 3"),
        # Four halfplanes have as many values as three halfspaces.
        (
            lambda: rcp.Index(POINTS).closest_pair_batch([rcp.Polytope(np.ones((4, 2)), 1)]),
            ValueError,
            "2 dimensions",
        ),
        (
            lambda: rcp.Index(POINTS).closest_pair_batch([rcp.Disk([0, 0], [1, 2])]),
            ValueError,
            "batch",
        ),
    ],
)
def test_refusals_name_the_cause(call, kind, words):
    with pytest.raises(kind, match=words):
        call()
