"""Answers against SciPy."""

import numpy as np
import pytest
from scipy.spatial import Delaunay, cKDTree
from scipy.spatial.distance import pdist

import rcp

INF = np.inf
POINTS = np.random.default_rng(1).random((900, 2))
COLORS = np.random.default_rng(2).integers(0, 3, 900)
TRIANGLE = [[0.1, 0.1], [0.9, 0.2], [0.4, 0.8]]
X, Y = POINTS.T
BOX = rcp.Box([0.2, 0.3], [0.7, 0.9]), (X >= 0.2) & (X <= 0.7) & (Y >= 0.3) & (Y <= 0.9)
QUADRANT = rcp.Box([0.6, -INF], [INF, 0.4]), (X >= 0.6) & (Y <= 0.4)
STRIP = rcp.Box([-INF, 0.5], [INF, 0.6]), (Y >= 0.5) & (Y <= 0.6)
BALL = rcp.Ball([0.5, 0.5], 0.2), np.hypot(X - 0.5, Y - 0.5) <= 0.2
HALFSPACE = rcp.Halfspace([1, 2], 0.8), X + 2 * Y <= 0.8
POLYTOPE = rcp.Polytope([[1, 1], [-1, 1]], [1, 0]), (X + Y <= 1) & (Y <= X)
SIMPLEX = rcp.Simplex(TRIANGLE), Delaunay(TRIANGLE).find_simplex(POINTS) >= 0
POLYGON = rcp.Polygon([[[0, 0], [1, 0], [1, 1], [0, 1]], TRIANGLE]), ~SIMPLEX[1]
RANGES = [BOX, QUADRANT, STRIP, BALL, HALFSPACE, POLYTOPE, SIMPLEX, POLYGON]


def ranked(inside, colors=None, points=POINTS, **metric):
    first, second = np.triu_indices(len(points), 1)
    distance = pdist(points, **metric)
    counts = inside[first] & inside[second]
    if colors is not None:
        counts &= colors[first] != colors[second]
    order = np.flatnonzero(counts)[np.argsort(distance[counts])]
    return rcp.Pairs(first[order], second[order], distance[order])


def least(*args, **kwargs):
    return pytest.approx([column[0] for column in ranked(*args, **kwargs)], rel=1e-12)


@pytest.mark.parametrize(("region", "inside"), RANGES)
@pytest.mark.parametrize("colors", [None, COLORS])
def test_every_shape(region, inside, colors):
    index = rcp.Index(POINTS, colors=colors)
    assert index.closest_pair(region) == least(inside, colors)
    expected = ranked(inside, colors)
    np.testing.assert_allclose(index.k_closest_pairs(region, 20), [c[:20] for c in expected])
    limit = expected.distance[30:32].mean()
    np.testing.assert_allclose(index.pairs_within(region, limit), [c[:31] for c in expected])


@pytest.mark.parametrize(
    ("options", "metric"),
    [
        ({"metric": 1}, {"metric": "cityblock"}),
        ({"metric": INF}, {"metric": "chebyshev"}),
        ({"metric": 3.5}, {"metric": "minkowski", "p": 3.5}),
        ({"weights": [3, 0]}, {"metric": "euclidean", "w": [9, 0]}),
        ({"norm": np.sum}, {"metric": "cityblock"}),
    ],
)
def test_every_metric(options, metric):
    assert rcp.Index(POINTS, **options).closest_pair(BOX[0]) == least(BOX[1], **metric)


@pytest.mark.parametrize(
    ("names", "case"),
    [
        ("quadrant colored_two_box", QUADRANT),
        ("strip colored_slab", STRIP),
        ("rectangle rectangle_worst_case rectangle_average_case fat_rectangle orthogonal", BOX),
        ("colored_rectangle colored_rectangle_compact", BOX),
        ("halfplane halfspace", HALFSPACE),
        ("simplex", SIMPLEX),
        ("ball", BALL),
    ],
)
def test_structures_by_name(names, case):
    for name in names.split():
        colors = COLORS if name.startswith("colored") else None
        pair = rcp.Index(POINTS, colors, structure=name, epsilon=0.1).closest_pair(case[0])
        ratio = pair.distance / ranked(case[1], colors).distance[0]
        assert 1 - 1e-12 <= ratio <= (1 + 1e-12 if colors is None else 1.1)


def test_the_other_structures():
    points, all_of_it = [[0, 0], [3, 4], [9, 9], [9, 8]], rcp.Box([0, 0], [9, 9])
    approximate = rcp.Index(points, structure=rcp.Structure.APPROXIMATE)
    assert approximate.closest_pair_approx(all_of_it, 0.1).distance == 1
    anchored = rcp.Index(points, list("abab"), structure="colored_anchored")
    assert anchored.closest_pair_anchored(all_of_it, [1, 1]) == (0, 1, 5)
    assert rcp.Index(points, structure="segments_three_sided").closest_pair() == (2, 3, 1)
    halfplane = rcp.Index(points, structure="segments_halfplane")
    assert halfplane.closest_pair(rcp.Halfspace([0, 1], 8)) == (0, 1, 5)
    assert (
        rcp.Index(np.eye(3), list("abb"), structure="colored_dominance").closest_pair().first == 0
    )


def test_a_batch_matches_a_kd_tree():
    points = np.random.default_rng(3).random((20_000, 3))
    corners = np.random.default_rng(4).random((300, 3))
    batch = rcp.Index(points).closest_pair_batch(rcp.Box(corners, corners + 0.08))
    for corner, first, distance in zip(corners, batch.first, batch.distance, strict=True):
        inside = points[((points >= corner) & (points <= corner + 0.08)).all(axis=1)]
        expected = cKDTree(inside).query(inside, 2)[0][:, 1].min(initial=INF)
        assert distance == pytest.approx(expected, rel=1e-12)
        assert (first == -1) == (len(inside) < 2)


def test_a_batch_may_be_a_list_of_any_ranges():
    index = rcp.Index(POINTS)
    for cases in (RANGES, RANGES[:3], []):
        batch = index.closest_pair_batch(region for region, _ in cases)
        assert list(zip(*batch, strict=True)) == [least(inside) for _, inside in cases]
    balls = index.closest_pair_batch(rcp.Ball([0.5, 0.5], [0, 0.2]))
    assert list(zip(*balls, strict=True)) == [(-1, -1, INF), least(BALL[1])]


def test_great_circles():
    places = (POINTS - 0.5) * [360, 180]
    lon, lat = np.radians(places).T
    unit = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    chords = ranked(np.abs(places[:, 0]) >= 150, points=unit)
    pair = rcp.Index(places, geographic=True).closest_pair(rcp.Box([150, -90], [-150, 90]))
    kilometres = 2 * rcp.EARTH_RADIUS_KM * np.arcsin(chords.distance[0] / 2)
    assert pair == pytest.approx((chords.first[0], chords.second[0], kilometres))


def test_visiting_stops_when_told():
    seen = []
    rcp.Index(POINTS).visit_pairs_within(None, 1, lambda p: seen.append(p) or len(seen) == 4)
    assert len(seen) == 4
    assert len(rcp.Index(POINTS[:5]).k_closest_pairs(None, 10**30).first) == 10


def test_a_thin_box_far_from_the_points_is_empty():
    # The wheel under test checks for integer overflow, which the estimate of its points risks.
    index = rcp.Index(np.random.default_rng(3).random((40, 3)))
    for far in [2.0, 1e30, 1e300]:
        assert index.closest_pair(rcp.Box([0.5, 0, far], [0.5, 1, far])) is None
        assert index.closest_pair(rcp.Box([0.5, far, far], [0.5, far, far])) is None
        assert index.closest_pair(rcp.Box([far, 0, far], [far, 1, far])) is None
