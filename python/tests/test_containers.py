"""Points, colours and outlines as other libraries hold them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import shapely

import rcp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

P = np.array([[0, 0], [3, 4], [9, 9], [9, 8]])
Q = [[1, 1], [9, 1], [5, 1], [5, 2]]
X, Y = P.T
COLUMNS = {"x": X, "y": Y}
FRAME, POLARS, ARROW = pd.DataFrame(COLUMNS), pl.DataFrame(COLUMNS), pa.table(COLUMNS)
SPOTS = [shapely.Point(p) for p in P]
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
        SPOTS,
        gpd.GeoSeries(SPOTS),
        gpd.GeoDataFrame({"size": [1, 2, 3, 40]}, geometry=SPOTS),
        (gpd.GeoSeries(SPOTS), pd.Series([0] * 4, name="z")),
    ],
)
def test_rows_columns_and_geometries(points):
    index = rcp.Index(points)
    assert (len(index), index.closest_pair()) == (4, (2, 3, 1))


@pytest.mark.parametrize(
    "points", [[pa.array(X), pa.array(Y)], [row for _, row in pd.DataFrame(P).iterrows()]]
)
def test_what_could_be_rows_or_columns_is_refused(points):
    with pytest.raises(ValueError, match="for columns a dict"):
        rcp.Index(points)


def test_a_doubtful_list_keeps_its_reading_with_a_warning():
    with pytest.warns(UserWarning, match="read as rows"):
        assert rcp.Index([X, Y]).dim == 4
    with pytest.warns(UserWarning, match="read as columns"):
        assert rcp.Index([pd.Series(X), pd.Series(Y)]).dim == 2
    with pytest.warns(UserWarning, match="read as rows"):
        assert rcp.Index((P[0], P[1])).closest_pair() == (0, 1, 5)


def test_columns_or_two_corners_are_no_outline():
    for outline in ((X, Y), [[0, 0], [5, 5]]):
        with pytest.raises(ValueError, match="2 rows"):
            rcp.Polygon(outline)


HOLED = [1, 2, None, 4]
MASKED = np.ma.masked_equal([1, 2, 3, 4], 3)
WITH_A_HOLE = [
    HOLED,
    MASKED,
    MASKED.astype(object),
    [1, 2, pd.NA, 4],
    pd.Series(HOLED, dtype="Int64"),
    pd.Series(HOLED, dtype="category"),
    pl.Series(HOLED),
    pa.array(HOLED),
    list(pa.array(HOLED)),
    pa.chunked_array([pa.array(HOLED).dictionary_encode()]),
    pa.array(HOLED).dictionary_encode(null_encoding="encode"),
    pd.Series(pa.array(HOLED).dictionary_encode().to_pylist(), dtype=pd.ArrowDtype(pa.int8())),
    pd.Series(pd.arrays.ArrowExtensionArray(pa.array(HOLED).dictionary_encode())),
]


@pytest.mark.parametrize("column", WITH_A_HOLE)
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
        pa.table({"x": X, "y": pa.array(HOLED).dictionary_encode()}),
        [*SPOTS[:2], shapely.Point()],
        gpd.GeoSeries([*SPOTS[:2], None]),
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
def test_a_doubtful_outline_on_the_globe_warns(outline, words):
    polygon, globe, plane = rcp.Polygon(outline), rcp.Index(Q, geographic=True), rcp.Index(Q)
    with pytest.warns(UserWarning, match=words) as heard:
        first = globe.closest_pair_batch([polygon | polygon]).first
    assert heard[0].filename == __file__
    assert first == plane.closest_pair_batch([polygon]).first


def test_sound_outlines_on_the_globe_do_not_warn():
    antarctica = [(-180, -90), (-180, -70), (0, -65), (180, -70), (180, -90)]
    for outline in (shapely.box(-180, 0, 180, 9), shapely.box(170, 0, 190, 9), antarctica):
        rcp.Index(Q, geographic=True).closest_pair(rcp.Polygon(outline))
