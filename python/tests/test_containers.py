"""Points, colours and outlines as other libraries hold them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import shapely

import rcp

P = np.array([[0, 0], [3, 4], [9, 9], [9, 8]])
Q = [[1, 1], [9, 1], [5, 1], [5, 2]]
X, Y = P.T
COLUMNS = {"x": X, "y": Y}
FRAME, POLARS, ARROW = pd.DataFrame(COLUMNS), pl.DataFrame(COLUMNS), pa.table(COLUMNS)
GEOMETRIES = [shapely.Point(p) for p in P]
LEFT, RIGHT = shapely.box(0, 0, 6, 3), shapely.box(4, 0, 10, 3)
SPIKED = [(6, 3), (6, 7), (6, 3), (0, 3), (0, 0), (6, 0)]


@pytest.mark.parametrize(
    "points",
    [
        [row for _, row in FRAME.iterrows()],
        [FRAME.iloc[0], *P[1:]],
        list(P),
        POLARS.rows(),
        list(pl.Series(P.tolist())),
        COLUMNS,
        POLARS,
        ARROW,
        (POLARS["x"], POLARS["y"]),
        [ARROW["x"], ARROW["y"]],
        (FRAME.x, Y),
        [POLARS["x"], FRAME.y + FRAME.x * 0],
        FRAME.to_records(index=False),
        pa.array(P.tolist()),
        GEOMETRIES,
        gpd.GeoSeries(GEOMETRIES),
        gpd.GeoDataFrame({"size": [1, 2, 3, 40]}, geometry=GEOMETRIES),
        (gpd.GeoSeries(GEOMETRIES), pd.Series([0] * 4, name="z")),
    ],
)
def test_rows_columns_and_geometries(points):
    index = rcp.Index(points)
    assert (len(index), index.closest_pair()) == (4, (2, 3, 1))


ROWS_BY_NAME = [row for _, row in pd.DataFrame(P, index=list("abcd")).iterrows()]


@pytest.mark.parametrize(
    "points",
    [
        [pa.array(X), pa.array(Y)],
        [row for _, row in pd.DataFrame(P).iterrows()],
        [X, Y],
        (X, Y),
        (P[0], P[1]),
        tuple(np.zeros((2, 33))),
        [pd.Series(X), pd.Series(Y)],
        [pd.Series(axis) for axis in ([0, 1], [0, 2], [0, 2])],
        [pd.Series(axis, ["tug", "ferry", "barge"]) for axis in ([0, 3, 9], [0, 0, 9])],
        ROWS_BY_NAME,
        {"tug": (0, 0), "ferry": (3, 4), "barge": (9, 9)},
    ],
)
def test_what_could_be_rows_or_columns_is_refused(points):
    with pytest.raises(ValueError, match=r"could be .* for rows"):
        rcp.Index(points)


def test_what_only_one_reading_fits_is_taken():
    assert rcp.Index({"x": (0, 1), "y": (0, 2), "z": (0, 2)}).closest_pair() == (0, 1, 3)
    labelled = FRAME.set_axis(list("abcd")).set_axis(["length", "mass"], axis=1)
    assert rcp.Index((labelled.length, labelled.mass)).closest_pair() == (2, 3, 1)
    index = rcp.Index(P)
    assert list(index.closest_pair_batch(rcp.Ball(ROWS_BY_NAME, 5)).first) == [0, 0, 2, 2]
    assert list(index.closest_pair_batch(rcp.Ball((FRAME.x[1:3], FRAME.y[1:3]), 5)).first) == [0, 2]
    with pytest.raises(ValueError, match="could be 2 rows of 2"):
        rcp.Ball((X[:2], Y[:2]), 5)


@pytest.mark.parametrize(
    "shapes",
    [gpd.GeoSeries(GEOMETRIES), gpd.GeoSeries([LEFT]).boundary, shapely.MultiLineString([P])],
)
def test_lines_and_points_are_no_range(shapes):
    index = rcp.Index(Q)
    for use in (index.closest_pair, lambda one: index.closest_pair_batch(gpd.GeoSeries(one))):
        with pytest.raises(ValueError, match=r"needs an area.*buffer"):
            use(shapes)


def test_columns_or_two_corners_are_no_outline():
    for outline in ((X, Y), [[0, 0], [5, 5]]):
        with pytest.raises(ValueError, match="2 rows"):
            rcp.Polygon(outline)


INCOMPLETE = [1, 2, None, 4]
MASKED = np.ma.masked_equal([1, 2, 3, 4], 3)
WITH_A_MISSING_VALUE = [
    INCOMPLETE,
    MASKED,
    MASKED.astype(object),
    [1, 2, pd.NA, 4],
    pd.Series(INCOMPLETE, dtype="Int64"),
    pd.Series(INCOMPLETE, dtype="category"),
    pl.Series(INCOMPLETE),
    pa.array(INCOMPLETE),
    list(pa.array(INCOMPLETE)),
    pa.chunked_array([pa.array(INCOMPLETE).dictionary_encode()]),
    pa.array(INCOMPLETE).dictionary_encode(null_encoding="encode"),
    pd.Series(pa.array(INCOMPLETE).dictionary_encode().to_pylist(), dtype=pd.ArrowDtype(pa.int8())),
    pd.Series(pd.arrays.ArrowExtensionArray(pa.array(INCOMPLETE).dictionary_encode())),
]


@pytest.mark.parametrize("column", WITH_A_MISSING_VALUE)
def test_a_missing_value_is_refused_by_its_position(column):
    for points in (column, {"x": X, "y": column}):
        with pytest.raises(ValueError, match="point 2"):
            rcp.Index(points)
    with pytest.raises(ValueError, match="point 2 is missing"):
        rcp.Index(P, column)


@pytest.mark.parametrize(
    "points",
    [
        list(np.ma.masked_equal(P, 9)),
        [[0, 0], [1, 1], None],
        pa.table({"x": X, "y": pa.array(INCOMPLETE).dictionary_encode()}),
        [*GEOMETRIES[:2], shapely.Point()],
        gpd.GeoSeries([*GEOMETRIES[:2], None]),
    ],
)
def test_a_missing_row_is_refused_by_its_position(points):
    with pytest.raises(ValueError, match="point 2"):
        rcp.Index(points)


def test_numpy_scalars_as_options(capsys):
    for flag in (True, False):
        expected = rcp.Index(P, geographic=flag).closest_pair()
        assert rcp.Index(P, geographic=np.bool_(flag)).closest_pair() == expected
    rcp.Index(P, progress=np.True_, metric=np.float32(1), threads=np.int8(1))
    assert "100%" in capsys.readouterr().err


def feature(geometry):
    return {"type": "Feature", "geometry": geometry}


@pytest.mark.parametrize(
    "outline",
    [
        *(SPIKED[k:] + SPIKED[:k] for k in range(6)),
        shapely.make_valid(shapely.Polygon(SPIKED)),
        [(0, 0), (0, 0), (6, 0, 9), (6, 3), (6, 3), (0, 3, 9)],
        {"type": "FeatureCollection", "features": [feature(None), feature(LEFT.__geo_interface__)]},
        gpd.GeoSeries([LEFT, None, shapely.Polygon(), RIGHT]),
        shapely.MultiPolygon([LEFT, RIGHT]),
        [LEFT, RIGHT],
        pd.DataFrame({"zone": [LEFT, RIGHT]}),
        LEFT.exterior.coords,
    ],
)
def test_outlines_as_gis_tools_write_them(outline):
    assert rcp.Index(Q).closest_pair(rcp.Polygon(outline)) == (2, 3, 1)


def test_plain_rings_are_even_odd_and_nothing_is_empty():
    index, rings = rcp.Index(Q), [list(box.exterior.coords) for box in (LEFT, RIGHT)]
    assert index.closest_pair(rcp.Polygon(rings)) == (0, 1, 8)
    assert index.closest_pair(shapely.Polygon()) is None
    assert list(index.closest_pair_batch(gpd.GeoSeries([None, LEFT])).first) == [-1, 2]


@pytest.mark.parametrize(
    ("outline", "words"),
    [
        ([(170, -9), (-170, -9), (-170, 9), (170, 9)], "antimeridian"),
        ([(170, 0), (180, 0), (-180, 0), (-170, 0), (-170, 9), (170, 9)], "antimeridian"),
        ([(-120, 70), (0, 75), (120, 70)], "pole"),
    ],
)
def test_an_outline_that_could_go_either_way_round_the_globe_is_refused(outline, words):
    polygon, globe = rcp.Polygon(outline), rcp.Index(Q, geographic=True)
    holed = shapely.Polygon([(-179, -80), (0, -80), (179, -80), (179, 80), (0, 80)], [outline])
    for asked in (polygon, polygon | LEFT, holed, gpd.GeoSeries([LEFT, holed], crs=4326)):
        with pytest.raises(ValueError, match=words):
            globe.closest_pair_batch([asked])
    assert len(rcp.Index(Q).closest_pair_batch([polygon]).first) == 1


def test_valid_outlines_on_the_globe_are_taken():
    antarctica = [(-180, -90), (-180, -70), (0, -65), (180, -70), (180, -90)]
    for outline in (shapely.box(-180, 0, 180, 9), shapely.box(170, 0, 190, 9), antarctica):
        rcp.Index(Q, geographic=True).closest_pair(rcp.Polygon(outline))
