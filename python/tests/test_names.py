"""Axes have names and roles: any order and letter case gives one answer, in every role."""

import collections
import itertools
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import shapely

import rcp

RNG = np.random.default_rng(35)
NOON, MINUTE = pd.Timestamp("2025-06-01 12:00"), pd.Timedelta(minutes=1)
CLEAN = pd.DataFrame({"lon": RNG.uniform(0, 9, 60), "lat": RNG.uniform(60, 70, 60)})
CLEAN["time"] = NOON + RNG.permutation(60) * MINUTE
VESSELS = RNG.integers(1, 7, 60) * 1000
SECTOR = shapely.Polygon([(1, 61), (8, 62), (7, 69), (3, 66)])
PLAIN = pd.DataFrame({"x": [0, 3, 9, 9], "y": [0, 4, 9, 8]})


def named_tuples(frame):
    row = collections.namedtuple("Row", frame.columns)
    return [row(*values) for values in frame.itertuples(index=False)]


TABLES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": pa.table,
    "dict": lambda frame: dict(frame.items()),
    "tuple": lambda frame: tuple(column for _, column in frame.items()),
    "list": lambda frame: pl.from_pandas(frame).get_columns(),
    "structured": lambda frame: frame.to_records(index=False),
    "struct": lambda frame: pl.from_pandas(frame).to_struct(),
    "dicts": lambda frame: frame.to_dict("records"),
    "named tuples": named_tuples,
}
SPELLINGS = [
    {},
    {"lon": "LNG", "lat": "Lat", "time": "TIME"},
    {"lon": "Longitude", "lat": "latitude"},
    {"lon": "X", "lat": "y"},
]
each_table = pytest.mark.parametrize("hold", TABLES.values(), ids=TABLES)


def variants(frame):
    """The frame in each order of its columns, and in several spellings."""
    orders = itertools.permutations(frame.columns)
    for order, spelling in zip(orders, itertools.cycle(SPELLINGS)):
        yield frame[list(order)].rename(columns=spelling)


def assert_same(found, right):
    assert len(right[0]) > 0
    for ours, theirs in zip(found, right, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.fixture(scope="module")
def clean():
    rows = list(CLEAN.itertuples(index=False, name=None))
    return rcp.Index(rows, VESSELS, geographic=True, weights=[1, 1, 0], gaps={2: (0, 20 * MINUTE)})


@each_table
def test_as_points_and_inserts(hold, clean):
    right = clean.pairs_within(rcp.Box([0, 0, NOON], [6, 90, NOON + 50 * MINUTE]) & SECTOR, 300)
    asked = rcp.Box(lon=(None, 6), time=(NOON, NOON + 50 * MINUTE)) & SECTOR
    options = {"geographic": True, "gaps": {"Time": (0, 20 * MINUTE)}, "structure": "dynamic"}
    frames = list(variants(CLEAN.assign(vessel=VESSELS)))[::3]
    for first, later in zip(frames, frames[::-1], strict=True):
        index = rcp.Index(hold(first[:40]), "VESSEL", **options)
        index = pickle.loads(pickle.dumps(index))
        index.insert(hold(later[40:]), "vessel")
        assert index.axes[2].lower() == "time"
        assert_same(index.pairs_within(asked, 300), right)


@each_table
def test_as_probes_corners_and_centres(hold, clean):
    rows = list(CLEAN[:5].itertuples(index=False, name=None))
    for frame in variants(CLEAN[:5]):
        assert_same(clean.nearest_points(hold(frame), 3), clean.nearest_points(rows, 3))
        found = clean.closest_pair_batch(rcp.Box(hold(frame), [99, 90, np.inf]))
        assert_same(found, clean.closest_pair_batch(rcp.Box(rows, [99, 90, np.inf])))
    places = CLEAN[["lon", "lat"]][:5]
    for frame in variants(places):
        for make in (lambda centres: rcp.Disk(centres, 300), lambda ring: [rcp.Polygon(ring)]):
            right = clean.closest_pair_batch(make(places.to_numpy()))
            assert_same(clean.closest_pair_batch(make(hold(frame))), right)


@each_table
def test_as_reports(hold):
    options = {"geographic": True, "longest_leg": 15 * MINUTE}
    clean = rcp.Tracks(CLEAN, VESSELS, **options)
    right = clean.encounters(SECTOR, 200)
    for frame in list(variants(CLEAN.assign(mmsi=VESSELS)))[::3]:
        tracks = rcp.Tracks(hold(frame), "mmsi", **options)
        assert_same(found := tracks.encounters(SECTOR, 200), right)
        assert_same(tracks.positions(found.first, found.time), clean.positions(right[0], right[3]))


@each_table
@pytest.mark.parametrize("shape", [rcp.Simplex, rcp.Polygon, lambda rows: rcp.Polytope(rows, 40)])
def test_as_vertices_and_normals_with_other_names(hold, shape):
    index = rcp.Index(PLAIN.set_axis(["length", "mass"], axis=1))
    values = pd.DataFrame({"Mass": [-1, -1, 9], "length": [-1, 4, 1]})
    right = index.points_in(shape(values[["length", "Mass"]].to_numpy()))
    assert_same([index.points_in(shape(hold(values)))], [right])


def test_a_box_by_name_is_open_elsewhere_and_may_be_a_batch(clean):
    starts = CLEAN.time[:9]
    found = clean.closest_pair_batch(rcp.Box(time=(starts, starts + 9 * MINUTE), lat=(62, None)))
    boxes = [rcp.Box([-180, 62, start], [180, 90, start + 9 * MINUTE]) for start in starts]
    assert_same(found, clean.closest_pair_batch(boxes))
    bounds = gpd.GeoSeries([SECTOR]).bounds
    by_bounds = rcp.Box(bounds[["miny", "minx"]], bounds[["maxx", "maxy"]])
    assert_same(clean.closest_pair_batch(by_bounds), clean.closest_pair_batch([SECTOR.envelope]))
    assert rcp.Index(PLAIN).closest_pair(rcp.Halfspace({"y": 1}, 8)) == (0, 1, 5)


def test_rules_by_name_leave_the_other_axes_their_defaults():
    points = pd.DataFrame({"feet": [0, 900, 0], "y": [0, 5, 0], "x": [0, 1, 9]})
    for weights in ({"FEET": 0, "y": 0}, pd.Series({"y": 0, "feet": 0})):
        index = rcp.Index(points, weights=weights)
        assert (index.axes, index.closest_pair()) == (("x", "y", "feet"), (0, 1, 1))
    assert rcp.Index(points, weights=weights, gaps={"feet": (0, 800)}).closest_pair() == (0, 2, 9)
    assert rcp.Index(points, weights=weights, periods={"x": 9.5}).closest_pair() == (0, 2, 0.5)
    assert rcp.Index(points[["y", "x", "feet"]], weights=[1, 1, 0]).closest_pair()[:2] == (0, 1)


SWAPPED = PLAIN[["y", "x"]]


@pytest.mark.parametrize(
    "ask",
    [
        lambda index: index.closest_pair(rcp.Box([0, 0], [1, 2])),
        lambda index: index.closest_pair(rcp.Box(x=(0, 1)) | rcp.Disk([0, 1], 2)),
        lambda index: index.closest_pair_batch([rcp.Polygon([(0, 0), (1, 0), (0, 2)])]),
        lambda index: index.closest_pair(rcp.Halfspace([0, 1], 2)),
        lambda index: index.nearest_points(np.zeros((1, 2))),
        lambda index: index.insert([[0, 1]]),
        lambda _: rcp.Index(SWAPPED, weights=[1, 2]),
        lambda _: rcp.Index(SWAPPED, periods=[10, 20]),
        lambda _: rcp.Index(SWAPPED, gaps={0: (0, 1)}),
        lambda _: rcp.Index(SWAPPED, norm=sum),
    ],
)
def test_bare_values_are_refused_once_columns_were_moved(ask):
    index = rcp.Index.from_bytes(rcp.Index(SWAPPED, structure="dynamic").to_bytes())
    with pytest.raises(ValueError, match=r"order \['x', 'y'\]: name the axes"):
        ask(index)
    assert index.closest_pair(shapely.box(0, 0, 3, 4)) == (0, 1, 5)


def test_a_time_column_in_front_leaves_a_disk_its_meaning():
    index = rcp.Index(CLEAN[["time", "lon", "lat"]], geographic=True)
    right = rcp.Index(CLEAN, geographic=True).points_in(rcp.Disk([4, 65], 200))
    assert_same([index.points_in(rcp.Disk([4, 65], 200))], [right])


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: rcp.Index(PLAIN.assign(X=0)), "two columns for one axis"),
        (lambda: rcp.Index(PLAIN.assign(mmsi=0)), r"'mmsi'.*weights=\{'mmsi': 1\}"),
        (lambda: rcp.Index(PLAIN.assign(feet=0), gaps={"feet": (0, 1)}), "'feet'"),
        (lambda: rcp.Index(list(PLAIN.set_axis(["a", "b"], axis=1).itertuples())), "'Index'"),
        (lambda: rcp.Index({"north": [0], "east": [0]}, geographic=True), "lon and lat"),
        (lambda: rcp.Index(PLAIN.assign(z=0), geographic=True), "unknown unit"),
        (lambda: rcp.Index(PLAIN, weights={"depth": 0}), "'depth', which the index lacks"),
        (lambda: rcp.Index(PLAIN).closest_pair(rcp.Box(z=(0, 1))), "'z', which the index lacks"),
        (lambda: rcp.Index([[0, 0]]).closest_pair(rcp.Box(a=(0, 1), b=(0, 1))), "no names"),
        (lambda: rcp.Index(PLAIN).nearest_points({"north": [0], "east": [1]}), "'north'"),
        (lambda: rcp.Index(PLAIN).nearest_points(PLAIN.assign(id=0)), "'id'"),
        (lambda: rcp.Index(PLAIN.to_numpy()).nearest_points(SWAPPED), "either order"),
        (lambda: rcp.Box(x=5), r"\(lo, hi\)"),
        (lambda: rcp.Box([0], [1], x=(0, 1)), "named axes"),
    ],
)
def test_what_names_leave_in_doubt_is_refused(ask, words):
    with pytest.raises(rcp.Error, match=words):
        ask()


def test_the_objects_of_tracks_are_no_axis():
    frame = CLEAN.set_axis(["east", "north", "time"], axis=1).assign(mmsi=VESSELS)
    with pytest.raises(ValueError, match="pass 'mmsi' as objects"):
        rcp.Tracks(frame, frame.mmsi, longest_leg=MINUTE)


@pytest.mark.parametrize(
    "hold",
    [
        lambda frame: frame,
        pd.DataFrame,
        lambda frame: pa.table(frame.to_arrow(geometry_encoding="geoarrow")),
        lambda frame: pl.from_arrow(pa.table(frame.to_arrow(geometry_encoding="geoarrow"))),
    ],
)
def test_a_table_with_geometries_is_those_and_the_columns_that_the_call_names(hold):
    others = {"time": CLEAN.time, "speed": 9.0, "vessel": VESSELS}
    table = hold(gpd.GeoDataFrame(others, geometry=gpd.points_from_xy(CLEAN.lon, CLEAN.lat)))
    assert rcp.Index(table).axes == ("x", "y")
    index = rcp.Index(table, "vessel", gaps={"time": (0, MINUTE)}, structure="dynamic")
    assert (index.axes, len(index.insert(table, "vessel"))) == (("x", "y", "time"), 60)
    options = {"geographic": True, "longest_leg": 15 * MINUTE}
    found = rcp.Tracks(table, "vessel", time_axis="time", **options).encounters(SECTOR, 200)
    assert_same(found, rcp.Tracks(CLEAN, VESSELS, **options).encounters(SECTOR, 200))


def test_a_frames_index_is_no_axis_in_arrow():
    frame = PLAIN.set_axis([0, 1, 2, 100])
    for table in (
        pa.table(frame),
        pa.table(frame.rename_axis("id")),
        pl.from_arrow(pa.table(frame)),
    ):
        assert rcp.Index(table).closest_pair() == (2, 3, 1)


@pytest.mark.parametrize(
    "ask",
    [
        lambda other: rcp.Index(PLAIN, other.x),
        lambda other: rcp.Index((PLAIN.x, other.y)),
        lambda other: rcp.Index({"x": PLAIN.x, "y": other.y}),
        lambda other: rcp.Index(gpd.GeoSeries.from_xy(PLAIN.x, PLAIN.y), other.x),
        lambda other: rcp.Index(PLAIN, PLAIN.x, structure="dynamic").insert(PLAIN, other.x),
        lambda other: rcp.Index(PLAIN, PLAIN.x).nearest_points(PLAIN, colors=other.x),
        lambda other: rcp.Tracks(PLAIN, other.x, time_axis="y", longest_leg=1),
        lambda other: rcp.Box(PLAIN, other),
        lambda other: rcp.Box(x=(PLAIN.x, other.x)),
        lambda other: rcp.Ball(PLAIN, other.x),
        lambda other: rcp.Halfspace(PLAIN, other.x),
    ],
)
def test_series_whose_rows_are_in_another_order_are_refused(ask):
    with pytest.raises(ValueError, match=r"same labels in another order.*reindex"):
        ask(PLAIN[::-1])
    assert ask(PLAIN.set_axis(range(10, 14))) is not None
