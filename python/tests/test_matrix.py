"""Every container in every role, against brute force in plain NumPy."""

import array
import collections
import datetime as dt
import decimal
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import shapely

import rcp

RNG = np.random.default_rng(23)
POINTS = RNG.integers(0, 60, (90, 2)).astype(float)
CORNERS = RNG.integers(0, 30, (7, 2)).astype(float)
TRIANGLE = np.array([[0.0, 0], [60, 0], [0, 60]])
INDEX = rcp.Index(POINTS)
Row = collections.namedtuple("Row", "x y")


def closest(inside=None, colors=None, points=POINTS):
    """The closest pair by brute force, with ties broken by index."""
    first, second = np.triu_indices(len(points), 1)
    distance = np.sqrt(((points[first] - points[second]) ** 2).sum(axis=1))
    if inside is not None:
        distance[~(inside[first] & inside[second])] = np.inf
    if colors is not None:
        distance[colors[first] == colors[second]] = np.inf
    at = np.argmin(distance)
    return (first[at], second[at], distance[at]) if distance[at] < np.inf else (-1, -1, np.inf)


def named(rows):
    return {"x": rows[:, 0].copy(), "y": rows[:, 1].copy()}


def frame(rows):
    """Its index is no range, so Arrow stores it as a column."""
    return pd.DataFrame(named(rows), index=np.arange(len(rows)) ** 2 * 100)


def geoseries(rows):
    return gpd.GeoSeries(shapely.points(rows), crs=3857)


def features(rows):
    points = [{"type": "Point", "coordinates": row} for row in rows.tolist()]
    return [{"type": "Feature", "geometry": point, "properties": {}} for point in points]


def measured(rows):
    return [shapely.from_wkt(f"POINT M ({x} {y} {99 * k})") for k, (x, y) in enumerate(rows)]


def geoarrow(values, crs="EPSG:3857"):
    tags = {
        "ARROW:extension:name": "geoarrow.point",
        "ARROW:extension:metadata": json.dumps({"crs": crs}),
    }
    return pa.table([values], pa.schema([pa.field("geometry", values.type, metadata=tags)]))


def arrow_struct(rows, **others):
    columns = named(rows) | others
    return pa.StructArray.from_arrays(list(map(pa.array, columns.values())), list(columns))


def with_measure(rows):
    return np.c_[rows, 99 * np.arange(len(rows))].tolist()


TABLES = {
    "list of lists": lambda rows: rows.tolist(),
    "tuple of tuples": lambda rows: tuple(map(tuple, rows.tolist())),
    "list of arrays": list,
    "deque": lambda rows: collections.deque(rows.tolist()),
    "dict values": lambda rows: dict(enumerate(rows.tolist())).values(),
    "named tuples": lambda rows: [Row(*row) for row in rows],
    "dicts": lambda rows: [
        {"y": y, "x": x} if k % 2 else {"x": x, "y": y} for k, (x, y) in enumerate(rows)
    ],
    "decimals": lambda rows: [list(map(decimal.Decimal, row)) for row in rows],
    "float32": lambda rows: rows.astype("f4"),
    "objects": lambda rows: rows.astype(object),
    "masked": np.ma.array,
    "masked rows": lambda rows: list(np.ma.array(rows)),
    "matrix": lambda rows: rows.view(np.matrix),
    "structured": lambda rows: frame(rows).to_records(index=False),
    "structured rows": lambda rows: list(frame(rows).to_records(index=False)),
    "subarray field": lambda rows: rows.copy().view([("place", float, 2)]).ravel(),
    "dict of arrays": named,
    "dict of lists": lambda rows: frame(rows).to_dict("list"),
    "pandas": frame,
    "pandas nullable": lambda rows: frame(rows).astype("Int64"),
    "pandas on arrow": lambda rows: frame(rows).astype(pd.ArrowDtype(pa.float64())),
    "pandas columns": lambda rows: (frame(rows).x, frame(rows).y),
    "pandas rows": lambda rows: [
        row[::-1] if k % 2 else row for k, (_, row) in enumerate(frame(rows).iterrows())
    ],
    "pandas tuples": lambda rows: list(frame(rows).itertuples(index=False)),
    "pandas lists": lambda rows: pd.Series(rows.tolist(), dtype=object),
    "pandas multi-index": lambda rows: pd.MultiIndex.from_frame(frame(rows)),
    "polars": lambda rows: pl.DataFrame(named(rows)),
    "polars columns": lambda rows: pl.DataFrame(named(rows)).get_columns(),
    "polars lists": lambda rows: pl.Series(rows.tolist(), dtype=pl.List(pl.Float64)),
    "polars arrays": lambda rows: pl.Series(rows.tolist(), dtype=pl.Array(pl.Float64, 2)),
    "polars struct": lambda rows: pl.DataFrame(named(rows)).to_struct(),
    "polars with an index": lambda rows: pl.from_arrow(pa.table(frame(rows))),
    "arrow with an index": lambda rows: pa.table(frame(rows)),
    "arrow batch": lambda rows: pa.RecordBatch.from_pydict(named(rows)),
    "arrow lists": lambda rows: pa.array(rows.tolist(), pa.list_(pa.float64())),
    "arrow fixed lists": lambda rows: pa.array([[0, 0], *rows], pa.list_(pa.float64(), 2))[1:],
    "arrow struct": lambda rows: pa.chunked_array([arrow_struct(rows[:2]), arrow_struct(rows[2:])]),
    "geoarrow struct": lambda rows: geoarrow(arrow_struct(rows, m=99.0 * np.arange(len(rows)))),
    "geoarrow lists": lambda rows: geoarrow(
        pa.array(with_measure(rows), pa.list_(pa.field("xym", pa.float64()), 3))
    ),
    "shapely": lambda rows: list(shapely.points(rows)),
    "geoseries": geoseries,
    "geometry array": lambda rows: geoseries(rows).array,
    "geodataframe": lambda rows: gpd.GeoDataFrame({"size": rows[:, 0]}, geometry=geoseries(rows)),
    "features": features,
    "feature collection": lambda rows: {"type": "FeatureCollection", "features": features(rows)},
}
if hasattr(shapely, "has_m"):
    TABLES["measured points"] = measured
    TABLES["some measured points"] = lambda rows: [*measured(rows[:2]), *features(rows[2:])]

each_table = pytest.mark.parametrize("hold", TABLES.values(), ids=TABLES)


def listed(pairs):
    return list(zip(*pairs, strict=True))


@each_table
def test_as_points(hold):
    index = rcp.Index(hold(POINTS))
    assert (index.dim, index.closest_pair()) == (2, closest())
    inside = POINTS[:, 0] <= 20
    assert index.closest_pair(rcp.Box([0, 0], [20, 99])) == closest(inside)


@each_table
def test_as_inserted_points(hold):
    index = rcp.Index(named(POINTS[:40]), structure="dynamic")
    assert list(index.insert(hold(POINTS[40:]))) == list(range(40, 90))
    np.testing.assert_array_equal(index.pairs_within(None, 9), INDEX.pairs_within(None, 9))


@each_table
def test_as_corners(hold):
    found = INDEX.closest_pair_batch(rcp.Box(hold(CORNERS), hold(CORNERS + 20)))
    insides = [((lo <= POINTS) & (lo + 20 >= POINTS)).all(axis=1) for lo in CORNERS]
    assert listed(found) == list(map(closest, insides))


@each_table
@pytest.mark.parametrize("shape", [rcp.Ball, rcp.Disk])
def test_as_centres(hold, shape):
    found = INDEX.closest_pair_batch(shape(hold(CORNERS), 13))
    insides = [((POINTS - centre) ** 2).sum(axis=1) <= 169 for centre in CORNERS]
    assert listed(found) == list(map(closest, insides))


@each_table
def test_as_normals(hold):
    found = INDEX.closest_pair_batch(rcp.Halfspace(hold(CORNERS), 500))
    assert listed(found) == [closest(POINTS @ normal <= 500) for normal in CORNERS]
    polytope = rcp.Polytope(hold(CORNERS), 900)
    assert INDEX.closest_pair(polytope) == closest((POINTS @ CORNERS.T <= 900).all(axis=1))


@each_table
@pytest.mark.parametrize("shape", [rcp.Polygon, rcp.Simplex])
def test_as_vertices(hold, shape):
    near = INDEX.pairs_within(shape(hold(TRIANGLE)), 9)
    np.testing.assert_array_equal(near, INDEX.pairs_within(rcp.Simplex(TRIANGLE), 9))
    assert listed(near)[0] == closest(POINTS.sum(axis=1) <= 60)


@each_table
def test_when_empty(hold):
    nothing = hold(np.empty((0, 2)))
    index = rcp.Index(nothing, [], structure="dynamic")
    assert (len(index), index.dim, len(index.insert(nothing, []))) == (0, 2, 0)
    assert INDEX.closest_pair(rcp.Polygon(nothing)) is None
    for ranges in (rcp.Box(nothing, nothing), rcp.Ball(nothing, 1), rcp.Disk(nothing, [])):
        assert listed(INDEX.closest_pair_batch(ranges)) == []


@pytest.mark.parametrize("nothing", [{}, (), pd.DataFrame(), pl.DataFrame(), pa.table({})])
def test_an_empty_input_without_columns_has_the_dimension_of_its_weights(nothing):
    index = rcp.Index(nothing, weights=[1, 1, 1], structure="dynamic")
    assert (index.dim, len(index.insert(nothing))) == (3, 0)


VECTORS = [
    [20, 30],
    array.array("d", [20, 30]),
    Row(20, 30),
    {"x": 20, "y": 30},
    pd.Series({"x": 20, "y": 30}),
    pl.Series([20, 30]),
    pa.array([20, 30]),
    list(pa.array([20, 30])),
    frame(np.array([[20.0, 30]])).to_records(index=False)[0],
    shapely.Point(20, 30),
    features(np.array([[20, 30]]))[0],
]


@pytest.mark.parametrize("vector", VECTORS)
def test_as_one_centre_or_corner(vector):
    inside = ((POINTS - [20, 30]) ** 2).sum(axis=1) <= 169
    assert INDEX.closest_pair(rcp.Ball(vector, 13)) == closest(inside)
    assert INDEX.closest_pair(rcp.Box([0, 0], vector)) == closest((POINTS <= (20, 30)).all(axis=1))


@pytest.mark.parametrize(
    "five",
    [5, np.float32(5), np.array(5), decimal.Decimal(5), pa.scalar(5.0), np.ma.array(5.0)],
    ids=repr,
)
def test_as_a_distance(five):
    np.testing.assert_array_equal(INDEX.pairs_within(None, five), INDEX.pairs_within(None, 5.0))
    inside = ((POINTS - POINTS[0]) ** 2).sum(axis=1) <= 25
    assert listed(INDEX.closest_pair_batch(rcp.Ball(POINTS[:1], five))) == [closest(inside)]


COLUMNS = {
    "list": list,
    "iterator": iter,
    "objects": lambda labels: np.fromiter(labels, object),
    "pandas": pd.Series,
    "pandas items": lambda labels: list(pd.Series(labels)),
    "pandas categories": lambda labels: pd.Series(labels, dtype="category"),
    "pandas on arrow": lambda labels: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(labels))),
    "polars": pl.Series,
    "arrow": pa.array,
    "arrow items": lambda labels: list(pa.array(labels)),
    "arrow dictionary": lambda labels: pa.chunked_array([pa.array(labels).dictionary_encode()]),
}
NOON = dt.datetime(2025, 6, 1, 12)
EAST = dt.timezone(dt.timedelta(hours=9))
LABELS = {
    "strings": (["tug", "", "é"], [np.array]),
    "bytes": ([b"a", b"b", b"c"], [np.array]),
    "small integers": ([7, 0, 2**32 - 1], [np.array, lambda labels: np.array(labels, float)]),
    "large integers": ([-1, 2**32, 2**62 + 1], [np.array, lambda labels: list(np.array(labels))]),
    "floats": ([0.5, -0.0, 3.0], [lambda labels: np.array(labels, "f4") + 0]),
    "dates": ([dt.date(2025, 6, k) for k in (1, 2, 3)], [lambda days: np.array(days, "M8[D]")]),
    "naive times": (
        [NOON + dt.timedelta(seconds=k) for k in range(3)],
        [lambda times: np.array(times, "M8[ns]"), lambda times: list(np.array(times, "M8[s]"))],
    ),
    "zoned times": (
        [NOON.replace(tzinfo=dt.timezone.utc, hour=k) for k in range(3)],
        [lambda times: [time.astimezone(EAST) for time in times]],
    ),
    "timedeltas": ([dt.timedelta(k) for k in range(3)], [lambda spans: np.array(spans, "m8[ns]")]),
}
CODES = RNG.integers(0, 3, len(POINTS))


def check_labels_across_inserts(labels, holders):
    """Each holder brings a copy of the same points, which may pair only across colours."""
    index = rcp.Index([], structure="dynamic")
    for hold in holders:
        assert rcp.Index(POINTS, hold(labels)).closest_pair() == closest(colors=CODES)
        index.insert(np.c_[CODES[:9], CODES[:9]], hold(labels[:9]))
        assert index.closest_pair().distance == np.sqrt(2)


@pytest.mark.parametrize(("distinct", "others"), LABELS.values(), ids=LABELS)
def test_a_label_is_one_color_in_every_container(distinct, others):
    check_labels_across_inserts([distinct[k] for k in CODES], [*COLUMNS.values(), *others])


def test_a_record_is_one_color_in_every_container():
    def table(labels):
        return pd.DataFrame(labels, columns=["name", "size", "time"]).astype({"time": "M8[ns]"})

    def structs(labels):
        return pa.array([dict(zip("abc", label, strict=True)) for label in labels])

    distinct = [("a", None, NOON), ("a", 1.0, NOON), ("b", None, NOON)]
    holders = [
        list,
        lambda labels: list(map(list, labels)),
        lambda labels: list(table(labels).itertuples(index=False)),
        lambda labels: table(labels).to_records(index=False),
        lambda labels: list(table(labels).to_records(index=False)),
        lambda labels: pd.MultiIndex.from_frame(table(labels)),
        structs,
        lambda labels: pl.from_arrow(structs(labels)),
    ]
    check_labels_across_inserts([distinct[k] for k in CODES], holders)


@pytest.mark.parametrize("hold", COLUMNS.values(), ids=COLUMNS)
def test_no_labels_in_every_container(hold):
    assert rcp.Index([], hold([])).closest_pair() is None


NO_SEQUENCES = [
    {(0, 0), (1, 1), (5, 5)},
    [{0, 1}, {2, 3}, {4, 5}],
    frame(TRIANGLE).to_dict(),
    {"x": {0, 1, 2}, "y": {3, 4, 5}},
    pl.DataFrame(named(TRIANGLE)).lazy(),
    frame(TRIANGLE).groupby("x").groups.keys,
    "0, 0",
    object(),
    shapely.LineString(TRIANGLE),
    [[0, 0], [1, 1], "ab"],
    [[0, 0], [1, 1], [2, 1j]],
    [[0, 0], [1, 1], [2, 10**400]],
]


@pytest.mark.parametrize("source", NO_SEQUENCES, ids=lambda source: type(source).__name__)
@pytest.mark.parametrize(
    "role",
    [
        rcp.Index,
        lambda source: rcp.Index(TRIANGLE, structure="dynamic").insert(source),
        lambda source: rcp.Box(source, [9, 9]),
        lambda source: rcp.Ball(source, 1),
        lambda source: rcp.Ball([0, 0], source),
        lambda source: rcp.Halfspace(source, 1),
        rcp.Simplex,
        rcp.Polygon,
        lambda source: INDEX.pairs_within(None, source),
        lambda source: rcp.Index(TRIANGLE, weights=source),
        lambda source: rcp.Index(TRIANGLE, periods=source),
        lambda source: rcp.Index(TRIANGLE, metric=source),
        INDEX.closest_pair_batch,
    ],
)
def test_what_is_no_sequence_of_rows_raises_an_rcp_error(role, source):
    with pytest.raises(rcp.Error):
        role(source)
