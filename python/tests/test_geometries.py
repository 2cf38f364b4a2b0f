"""Geometries give Shapely's distances, from every container."""

import itertools
import pickle
import types

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import LineString, Point, Polygon, box

import rcp

FACES = [[0, 1, 3], [0, 3, 2], [4, 7, 5], [4, 6, 7], [0, 5, 1], [0, 4, 5]]
FACES += [[2, 3, 7], [2, 7, 6], [0, 2, 6], [0, 6, 4], [1, 7, 3], [1, 5, 7]]
ROADS = [LineString([(0, 0), (100, 0)]), LineString([(50, 9), (50, 30)]), Point(50, 50)]


def corners(lo, hi):
    return np.array(list(itertools.product((lo, hi), repeat=3)), float)


def cube(lo, hi, **options):
    return rcp.Mesh(corners(lo, hi), FACES, **options)


def scene(seed, on_lattice, count=60):
    """Valid shapes of every type. On a lattice many touch or overlap exactly."""
    rng = np.random.default_rng(seed)

    def spots(many, reach=3):
        points = rng.uniform(0, 40, 2) + rng.uniform(-reach, reach, (many, 2))
        return points.round() if on_lattice else points

    def yard():
        x, y = spots(1)[0]
        return box(x, y, x + 9, y + 7).difference(box(x + 1, y + 1, x + 8, y + 6))

    kinds = [
        lambda: Point(spots(1)[0]),
        lambda: shapely.MultiPoint(spots(3)),
        lambda: LineString(spots(5)),
        lambda: shapely.MultiLineString([spots(2, 1e-3), spots(3)]),
        lambda: shapely.MultiPoint(spots(7)).convex_hull,
        yard,
        lambda: shapely.union_all([yard(), yard(), Point(spots(1)[0]).buffer(2)]),
        lambda: shapely.GeometryCollection([yard(), LineString(spots(2)), Polygon()]),
        Polygon,
        lambda: None,
    ]
    shapes = np.array([kinds[rng.integers(len(kinds))]() for _ in range(count)])
    return shapes, rng.integers(count // 2, size=count)


def table(shapes, labels):
    apart = shapely.distance(shapes[:, None], shapes[None])
    return np.where(np.isnan(apart) | (labels[:, None] == labels), np.inf, apart)


@pytest.mark.parametrize("on_lattice", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_distances_of_shapely(seed, on_lattice):
    shapes, labels = scene(seed, on_lattice)
    things, apart = rcp.Geometries(shapes, labels), table(shapes, labels)
    least = {}
    for i, j in np.argwhere(apart <= 4.01):
        key = frozenset(labels[[i, j]])
        least[key] = min(least.get(key, np.inf), apart[i, j])
    found = things.pairs_within(None, 4.01)
    keys = list(map(frozenset, zip(found.first_object, found.second_object, strict=True)))
    assert dict(zip(keys, found.distance, strict=True)) == pytest.approx(least, abs=1e-9)
    assert (found.first < found.second).all() and (np.diff(found.distance) >= 0).all()
    assert not found.distance[apart[found.first, found.second] == 0].any()
    for rows, points in ((found.first, found.first_point), (found.second, found.second_point)):
        assert shapely.distance(shapes[rows], shapely.points(points)).max() < 1e-9
    assert things.closest_pair().distance == found.distance[0]

    nearest = things.nearest_neighbors()
    assert nearest.distance == pytest.approx(apart.min(axis=1), abs=1e-9)
    assert (nearest.first == np.where(nearest.distance < np.inf, np.arange(60), -1)).all()
    probes = np.random.default_rng(seed).integers(-5, 45, (200, 2))
    away = np.nanmin(shapely.distance(shapely.points(probes)[:, None], shapes), axis=1)
    assert things.nearest_parts(probes).distance == pytest.approx(away, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_range_clips_as_shapely_does(seed):
    shapes, labels = scene(seed, on_lattice=False, count=150)
    lines = np.array(
        [one.boundary if one and one.geom_type[-3:] == "gon" else None for one in shapes]
    )
    things, rng = rcp.Geometries(lines, labels), np.random.default_rng(seed)
    windows = [
        shapely.MultiPoint(rng.uniform(0, 30, 2) + rng.uniform(0, 12, (5, 2))).convex_hull
        for _ in range(20)
    ]
    for window, distance in zip(windows, things.closest_pair_batch(windows).distance, strict=True):
        assert distance == pytest.approx(table(shapely.intersection(lines, window), labels).min())
        assert (
            things.rows_in(window).tolist()
            == np.flatnonzero(shapely.intersects(lines, window)).tolist()
        )


@pytest.mark.parametrize("seed", range(4))
def test_long_slanted_lines_side_by_side(seed):
    rng = np.random.default_rng(seed)
    ends = [[0, 0], rng.uniform(500, 900, 2)] + np.c_[3 * np.arange(200), np.zeros(200)][:, None]
    lines, rows = shapely.linestrings(ends + rng.uniform(0, 2, ends.shape)), np.arange(200)
    things, apart = rcp.Geometries(lines), table(lines, rows)
    assert things.nearest_neighbors().distance == pytest.approx(apart.min(axis=1))
    expected = np.sort(apart[np.triu(apart <= 5)])
    assert things.pairs_within(None, 5).distance == pytest.approx(expected)
    windows = shapely.buffer(shapely.points(rng.uniform(0, 900, (20, 2))), 40, cap_style="square")
    expected = [table(shapely.intersection(lines, one), rows).min() for one in windows]
    assert things.closest_pair_batch(windows).distance == pytest.approx(expected)


def test_every_container_gives_the_same_table():
    shapes, labels = scene(1, on_lattice=True)
    frame = geopandas.GeoDataFrame({"Net": labels}, geometry=shapes, index=np.arange(60)[::-1])
    geojson = frame.__geo_interface__
    expected = rcp.Geometries(shapes, labels).pairs_within(None, 3).distance
    for given in [
        (list(shapes), labels.tolist()),
        (frame.geometry, frame.Net),
        (frame.geometry.array, labels.astype(str)),
        (frame, "net"),
        (pd.Series(shapes), labels),
        (geojson, "Net"),
        (geojson["features"], labels),
        (
            [f["geometry"] if k % 2 else shapes[k] for k, f in enumerate(geojson["features"])],
            labels,
        ),
        (shapely.force_3d(shapes, 12.5), labels),
    ]:
        assert rcp.Geometries(*given).pairs_within(None, 3).distance == pytest.approx(expected)


@pytest.mark.parametrize(
    "form", [lambda one: one, shapely.geometry.mapping], ids=["shapely", "json"]
)
@pytest.mark.parametrize(
    ("shape", "distances"),
    [
        (Polygon([(0, 0), (4, 0), (4, 4), (0, 0), (-4, 0), (-4, -4)]), [0, 0, 4.5**0.5]),
        (Polygon([(0, 0), (0, 0), (4, 0), (4, 4), (0, 0), (0, 0)]), [0, 10**0.5, 3]),
        (Polygon([(0, -1)] * 4), [13**0.5, 3, 2]),
        (shapely.MultiPolygon([box(-4, -4, 4, 4), box(-5, -2, 5, 2)]), [0, 0, 0]),
    ],
    ids=["passes its start", "repeats its start", "no length", "overlapping polygons"],
)
def test_untidy_outlines(form, shape, distances):
    found = rcp.Geometries([form(shape)]).nearest_parts([[3, 1], [-3, -1], [0, -3]]).distance
    assert found == pytest.approx(distances)


def test_nothing_has_no_pair():
    for shapes in ([], [None, Polygon()], geopandas.GeoSeries([]), ROADS[0]):
        things = rcp.Geometries(shapes)
        assert things.closest_pair() is None and len(things.pairs_within(None, 9).to_frame()) == 0
        assert (things.nearest_neighbors().second == -1).all()


def test_heights_count_or_are_refused():
    wires = [LineString([(0, 0, 1), (9, 0, 1)]), LineString([(4, -1, 4), (4, 1, 4)])]
    assert rcp.Geometries(wires).closest_pair()[2:5] == (3, (4, 0, 1), (4, 0, 4))
    assert rcp.Geometries([wires[1], cube(0, 3)]).closest_pair().distance == 2**0.5
    for shapes, options, words in [
        ([*wires, box(0, 0, 1, 1)], {}, "a polygon has none"),
        ([*wires, ROADS[0]], {}, "row 2 has none"),
        ([cube(0, 1), ROADS[0]], {}, "row 1 has none"),
        (wires, {"geographic": True}, "the globe has none"),
    ]:
        with pytest.raises(rcp.InvalidArgumentError, match=words):
            rcp.Geometries(shapes, **options)


def test_meshes_are_solid_unless_open_or_told_otherwise():
    like_trimesh = types.SimpleNamespace(vertices=corners(0, 10), faces=np.array(FACES))
    by_name = rcp.Mesh(pd.DataFrame(corners(0, 10), columns=list("zyx")), FACES)
    shared = rcp.Mesh(np.r_[np.full((99, 3), np.nan), corners(0, 10)], np.array(FACES) + 99)
    blocks = [
        like_trimesh,
        by_name,
        shared,
        cube(0, 10, solid=False),
        rcp.Mesh(corners(0, 10), FACES[1:]),
    ]
    assert [rcp.Geometries([one, cube(4, 6)]).closest_pair().distance for one in blocks] == [
        0,
        0,
        0,
        4,
        4,
    ]
    with pytest.raises(rcp.UnsupportedError, match="use boxes"):
        rcp.Geometries([cube(0, 1)]).closest_pair(rcp.Ball([0, 0, 0], 1))


def test_radii_and_contact():
    frame = geopandas.GeoDataFrame(
        {"name": list("abc"), "r": [4, 6, 0]}, geometry=ROADS, index=[2, 1, 0]
    )
    for given, radii in [
        ("name", {"a": 4, "b": 6, "z": 1}),
        ("name", frame.r),
        (None, [4, 6, 0]),
        (None, 5),
    ]:
        assert rcp.Geometries(frame, given, radii=radii).closest_pair()[:3] == (0, 1, -1)
    assert rcp.Geometries(frame, "name", radii=frame.r, contact=0).closest_pair()[:3] == (1, 2, 14)
    for objects, radii, words in [
        ("name", frame.set_index("name").r, "pass a dict"),
        (["a", "a", "b"], [1, 2, 3], "'a' have different radii"),
        ("name", [1, np.nan, 3], "at least 0"),
        ("name", {7: 1}, "convert it to their type"),
    ]:
        with pytest.raises(rcp.Error, match=words):
            rcp.Geometries(frame, objects, radii=radii)


def test_the_globe():
    islands = geopandas.GeoSeries([box(170, 0, 179.5, 0.001), box(-179.5, -5, -170, 0)], crs=4326)
    found = rcp.Geometries(islands, geographic=True).pairs_within(None, 200)
    assert found.distance == pytest.approx([rcp.EARTH_RADIUS_KM * np.pi / 180])
    lines = found.to_lines()
    assert lines.crs == islands.crs and lines.geometry[0].length == pytest.approx(1)
    assert rcp.Geometries(islands, geographic=False).closest_pair().distance == 340


@pytest.mark.parametrize(
    ("shapes", "options", "words"),
    [
        (geopandas.GeoSeries(ROADS, crs=4326), {}, "geographic=True"),
        (geopandas.GeoSeries(ROADS, crs=3067), {"geographic": True}, "to_crs"),
        (
            [Point(0, 0), LineString([(170, 0), (-170, 0)])],
            {"geographic": True},
            "row 1 .* 190 for -170",
        ),
        ([box(-170, 0, 170, 1)], {"geographic": True}, "190 for -170"),
        (
            [shapely.MultiLineString(ROADS[:2]), Point(1, 95)],
            {"geographic": True},
            "row 1 .* y = 95",
        ),
        ([ROADS[0], {"type": "Point", "coordinates": [1, np.inf]}], {}, "row 1 .* y = inf"),
        (["POINT (1 2)"], {}, "from_wkt"),
        (np.zeros((3, 2)), {}, "rcp.Index"),
        (ROADS, {"objects": "net"}, "has the columns"),
        (ROADS, {"objects": [1, 2]}, "2 objects for 3 shapes"),
        (ROADS, {"objects": [1, None, 2]}, "shape 1 is missing"),
        (geopandas.GeoSeries(ROADS), {"objects": pd.Series([1, 2, 3])[::-1]}, "another order"),
        (ROADS, {"contact": -1}, "at least 0"),
    ],
)
def test_refusals_name_the_cause(shapes, options, words):
    with pytest.raises(rcp.Error, match=words):
        rcp.Geometries(shapes, **options)


@pytest.mark.parametrize(
    "triangles", [[[0, 1, 8]], [[0, 1, -1]], [[0, 1, 2, 3]], [[0.5, 1, 2]], [[0, 1, 2], [0]]]
)
def test_bad_triangles_are_refused(triangles):
    with pytest.raises(rcp.InvalidArgumentError, match="triang"):
        rcp.Mesh(corners(0, 1), triangles)


def test_an_index_of_lines_points_to_geometries():
    with pytest.raises(rcp.ArgumentTypeError, match=r"rcp\.Geometries"):
        rcp.Index(ROADS)


def test_a_pickle_gives_the_same_answers():
    shapes, labels = scene(2, on_lattice=False)
    things = rcp.Geometries(
        geopandas.GeoSeries(shapes, crs=3067), labels.astype(str), radii=0.1, contact=0
    )
    data = pickle.dumps(things)
    assert b"rcp._" not in data
    asked = rcp.Between(rcp.Colors(["3", "4"]), rcp.Box(x=(0, 30)))
    ours, theirs = (one.pairs_within(asked, 9).to_lines() for one in (things, pickle.loads(data)))
    assert len(ours) > 3 and ours.equals(theirs) and ours.crs == theirs.crs


def test_cancelling_and_the_memory_limit():
    posts, heard = shapely.points(np.arange(3000), 0), []
    with pytest.raises(rcp.CancelledError):
        rcp.Geometries(posts, progress=lambda _: True)
    things = rcp.Geometries(posts, memory_limit=5_000_000)
    things.closest_pair_batch([rcp.Box(x=(0, 9))], progress=heard.append)
    assert heard == sorted(heard) and heard[-1] == 1
    with pytest.raises(rcp.LimitError, match="memory limit"):
        things.pairs_within(None, 1000)
