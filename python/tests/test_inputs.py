"""What the package takes, and how it refuses."""

import copy
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import rcp

ROWS = [[0, 0], [3, 4], [9, 9], [9, 8]]
ARRAY = np.array(ROWS)
FRAME = pd.DataFrame(ROWS, columns=["x", "y"], index=[7, 5, 3, 1])
NEAR = rcp.Box([0, 0], [5, 5])


@pytest.mark.parametrize(
    "points",
    [
        ROWS,
        *(ARRAY.astype(kind) for kind in ("u1", "i8", "f2", "f4", ">f4", ">f8", "g", object)),
        np.asfortranarray(ARRAY, "f4"),
        np.repeat(ARRAY[::-1], 2, axis=1).astype(float)[::-1, ::2],
        np.frombuffer(b"\0" + ARRAY.astype(float).tobytes(), float, offset=1).reshape(4, 2),
        FRAME,
        FRAME.astype("Int64"),
        (FRAME.x, FRAME.y),
    ],
)
def test_points_in_any_form(points):
    index = rcp.Index(points)
    assert (len(index), index.dim, index.closest_pair(NEAR)) == (4, 2, (0, 1, 5))


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_columns_are_read_in_place(kind):
    columns = np.random.default_rng(1).random((3, 20_000)).astype(kind).T
    expected = rcp.Index(columns.copy(order="C")).closest_pair()
    tracemalloc.start()
    index = rcp.Index(columns)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert index.closest_pair() == expected
    assert peak < columns.nbytes / 2


LARGE = [2**60 + 1, 2**60 + 101]


@pytest.mark.parametrize(
    "values",
    [
        LARGE,
        np.array(LARGE),
        np.array(LARGE, "u8"),
        pd.Series(LARGE, dtype="Int64"),
        [LARGE[0], 0.5],
    ],
)
def test_an_integer_that_a_double_cannot_hold_is_refused(values):
    index = rcp.Index([2**60, 2**61], structure="dynamic")
    for use in (rcp.Index, index.insert, index.nearest_points, lambda lo: rcp.Box(lo, lo)):
        with pytest.raises(ValueError, match=r"cannot hold.*offset"):
            use(values)
    assert index.closest_pair() == (0, 1, 2**60)


def test_one_dimension_and_no_points():
    assert rcp.Index(FRAME.y).closest_pair(rcp.Box(0, 8)) == (0, 1, 4)
    assert rcp.Index([]).closest_pair(NEAR) is None
    assert rcp.Index(np.empty((0, 5)), colors=[]).closest_pair() is None


@pytest.mark.parametrize(
    "colors",
    [
        ["a", "b", "c", "c"],
        [1, "1", (2, 3), (2, 3)],
        np.array([-1, 2**32 - 1, 2**40, 2**40]),
        np.array([0.25, 0.5, 1, 1]),
        pd.Series(["NA", "US", "é", "é"], index=FRAME.index, dtype="category"),
    ],
)
def test_colors_of_any_kind(colors):
    assert rcp.Index(ROWS, colors=colors).closest_pair() == (0, 1, 5)


def test_polygons_from_geojson():
    square = [[-1, -1, 0], [10, -1, 0], [10, 10, 0], [-1, 10, 0], [-1, -1, 0]]
    holed = {"type": "Polygon", "coordinates": [square, [[8, 7], [9.5, 7], [9.5, 9], [8, 7]]]}
    bow_tie = [[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1], [5, 1], [5, 5], [1, 5]]
    parts = {"type": "MultiPolygon", "coordinates": [[bow_tie]]}
    feature = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": holed}]}
    index = rcp.Index(ROWS)
    for outline in (holed, parts, feature):
        shape = SimpleNamespace(__geo_interface__=outline)
        assert index.closest_pair(rcp.Polygon(shape)) == index.closest_pair(shape) == (0, 1, 5)


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: rcp.Index([[0, 0], [1, np.nan]]), ValueError, "point 1, axis 1 is NaN"),
        (lambda: rcp.Index(np.ma.masked_equal(ARRAY, 4)), ValueError, "point 1, axis 1"),
        (lambda: rcp.Index([[0, 0], [1]]), ValueError, "different lengths"),
        (lambda: rcp.Index([["1", "2"]]), TypeError, "real numbers"),
        (lambda: rcp.Index(ARRAY * 1j), TypeError, "complex"),
        (lambda: rcp.Index(np.zeros((2, 33))), rcp.LimitError, "32"),
        (lambda: rcp.Index(ROWS, list("ab")), ValueError, "2 colors for 4"),
        (lambda: rcp.Index(ROWS, "abab"), ValueError, "a column's name"),
        (lambda: rcp.Index(FRAME.assign(y=[0, 1, np.nan, 2])), ValueError, "2, column 'y' is NaN"),
        (lambda: rcp.Index(FRAME.assign(t="08:00")), TypeError, "'t'.*'08:00'.*to_datetime"),
        (
            lambda: rcp.Index({"lat": [0, 91], "lon": [0, 0]}, geographic=True),
            ValueError,
            "'lat'.*AIS",
        ),
        (lambda: rcp.Index([0, 1]).visit_pairs_within(None, 1, str), TypeError, "True to stop"),
        (lambda: rcp.Index([0, 1]).visit_pairs_within(None, 1, lambda _: 0), TypeError, "or None"),
        (lambda: rcp.Index(ROWS, ["a", "b", None, "c"]), ValueError, "point 2 is missing"),
        (lambda: rcp.Index(ROWS, ["a", pd.NA, np.nan, "c"]), ValueError, "point 1 is missing"),
        (lambda: rcp.Index(ROWS, structure="tree"), ValueError, "quadrant"),
        (lambda: rcp.Index(ROWS, threads=-1), ValueError, "threads"),
        (lambda: rcp.Index(ROWS, metric=1, geographic=True), ValueError, "only one"),
        (lambda: rcp.Index(ROWS, memory_limit=10), rcp.LimitError, "memory limit"),
        (
            lambda: rcp.Index(ROWS, structure="strip").closest_pair(NEAR),
            rcp.UnsupportedError,
            "GENERAL",
        ),
        (lambda: rcp.Index(ROWS).closest_pair([0, 0, 1, 1]), TypeError, "rcp.Box"),
        (lambda: rcp.Index(ROWS).closest_pair(rcp.Ball([0, 0, 0], 1)), ValueError, "3 dimensions"),
        (lambda: rcp.Index(ROWS).closest_pair(rcp.Ball(ROWS, 1)), ValueError, "batch"),
        (
            lambda: rcp.Index(ROWS).closest_pair_batch(rcp.Ball([0, 0], [1, -1])),
            ValueError,
            "range 1",
        ),
        (lambda: rcp.Box([0], [1, 1]), ValueError, "shape"),
        (lambda: rcp.Polygon({"type": "Point", "coordinates": [0, 0]}), ValueError, "Point"),
        (lambda: copy.copy(rcp.Index(ROWS, structure="strip")), TypeError, "copied"),
    ],
)
def test_refusals_name_the_cause(call, kind, words):
    with pytest.raises(kind, match=words):
        call()
