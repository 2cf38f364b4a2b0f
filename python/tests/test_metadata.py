"""Coordinate systems, units and column names are matched or refused, and never dropped."""

import datetime as dt
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import shapely

import rcp

PARIS = gpd.GeoSeries(shapely.points([(2.35, 48.85), (2.36, 48.85)]), crs=4326)
ZONE = gpd.GeoSeries([shapely.box(2, 48, 3, 49)], crs=4326)
LINE = np.array([[0.0, 0], [1, 0], [10, 0]])
UNITS = pint.UnitRegistry()


@pytest.fixture(params=["new", "saved", "pickled"])
def build(request):
    """Builds an index. What it knows of its points must survive a file and a pickle."""
    reopen = {
        "new": lambda index: index,
        "saved": lambda index: rcp.Index.from_bytes(index.to_bytes()),
        "pickled": lambda index: pickle.loads(pickle.dumps(index)),
    }[request.param]
    return lambda *arguments, **options: reopen(rcp.Index(*arguments, **options))


@pytest.mark.parametrize(
    "use",
    [
        lambda index, zone, _: index.closest_pair(zone).first,
        lambda index, zone, _: index.closest_pair(zone.to_frame("geometry")).first,
        lambda index, zone, _: index.closest_pair(rcp.Polygon([zone, zone.array])).first,
        lambda index, zone, _: index.closest_pair(rcp.Disk([0, 0], 1) | zone).first,
        lambda index, zone, _: index.closest_pair_batch(zone).first[0],
        lambda index, zone, _: index.closest_pair_batch(zone.array).first[0],
        lambda index, _, points: index.closest_pair_batch(rcp.Disk(points, 9999)).first[0],
        lambda index, _, points: index.closest_pair_batch(rcp.Box(points, [1e9, 1e9])).first[0],
        lambda index, _, points: index.insert(points)[0] - 2,
    ],
)
def test_another_coordinate_system_is_refused(build, use):
    index = build(PARIS.to_crs(3857), structure="dynamic")
    with pytest.raises(rcp.InvalidArgumentError, match=r"EPSG:4326.*EPSG:3857.*to_crs"):
        use(index, ZONE, PARIS)
    assert use(index, ZONE.to_crs(3857), PARIS.to_crs(3857)) == 0


@pytest.mark.parametrize("crs", [None, "OGC:CRS84", 4979, ZONE.crs.to_wkt(), "+proj=longlat"])
def test_another_name_for_the_same_system_is_taken(crs):
    zone = gpd.GeoSeries(list(ZONE), crs=crs)
    for geographic in (False, True):
        assert rcp.Index(PARIS, geographic=geographic).closest_pair(zone)[:2] == (0, 1)


def test_two_datums_or_two_systems_in_one_range_are_refused():
    with pytest.raises(rcp.InvalidArgumentError, match="to_crs"):
        rcp.Index(PARIS, geographic=True).closest_pair(ZONE.set_crs(4230, allow_override=True))
    with pytest.raises(rcp.InvalidArgumentError, match="to_crs"):
        rcp.Index(LINE, geographic=False).closest_pair(rcp.Polygon(ZONE) | ZONE.to_crs(3857))


def test_an_srid_counts_unless_its_column_has_a_system():
    index, zone = rcp.Index(PARIS, geographic=True), shapely.set_srid(ZONE[0], 3857)
    with pytest.raises(rcp.InvalidArgumentError, match="to_crs"):
        index.closest_pair(zone)
    assert index.closest_pair_batch(gpd.GeoSeries([zone], crs=4326)).first[0] == 0


def test_the_first_points_that_state_a_system_fix_it(build):
    index = build([], structure="dynamic", geographic=False)
    index.insert(PARIS)
    with pytest.raises(rcp.InvalidArgumentError, match="to_crs"):
        rcp.Index.from_bytes(index.to_bytes()).insert(PARIS.to_crs(3857))


class PointArray(pa.ExtensionArray):
    pass


class PointType(pa.ExtensionType):
    def __init__(self, storage):
        super().__init__(storage, "geoarrow.point")

    def __arrow_ext_serialize__(self):
        return b'{"crs": "EPSG:3857"}'

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, _serialized):
        return cls(storage)

    def __arrow_ext_class__(self):
        return PointArray


STORAGE = pa.array([{"x": 10.0, "y": 10.0, "m": 0.0}, {"x": 20.0, "y": 10.0, "m": 99.0}])
IN_A_TYPE = pa.ExtensionArray.from_storage(PointType(STORAGE.type), STORAGE)
METRES = gpd.GeoSeries(shapely.points([(10, 10), (20, 10)]), crs=3857)


@pytest.mark.parametrize(
    "points",
    [
        METRES,
        METRES.array,
        pd.DataFrame({"place": METRES}),
        (METRES, pd.Series([0, 0], name="height")),
        shapely.set_srid(np.array(METRES), 3857),
        METRES.__geo_interface__ | {"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}},
        pa.table(METRES.to_frame("geometry").to_arrow(geometry_encoding="geoarrow")),
        pl.from_arrow(pa.table(METRES.to_frame("geometry").to_arrow(geometry_encoding="geoarrow"))),
        IN_A_TYPE,
        pa.table({"id": [1, 2], "place": IN_A_TYPE}),
        pl.from_arrow(IN_A_TYPE),
        pd.Series(pd.arrays.ArrowExtensionArray(IN_A_TYPE)),
        METRES.set_crs(4807, allow_override=True),
    ],
)
def test_a_geographic_index_takes_only_degrees(points):
    with pytest.raises(rcp.InvalidArgumentError, match=r"to_crs\(4326\)"):
        rcp.Index(points, geographic=True)


def test_a_measure_is_dropped_or_refused():
    for points in (IN_A_TYPE, pl.from_arrow(IN_A_TYPE)):
        assert rcp.Index(points).closest_pair() == (0, 1, 10)
    high = gpd.GeoDataFrame(geometry=shapely.points([(0, 0, 0), (0, 3, 4)]))
    table = pa.table(high.to_arrow(geometry_encoding="geoarrow"))
    assert rcp.Index(table).closest_pair() == (0, 1, 5)
    with pytest.raises(rcp.InvalidArgumentError, match="a height or a measure"):
        rcp.Index(pl.from_arrow(table))


@pytest.mark.parametrize("points", [PARIS, {"Lon": [2.35, 2.36], "LAT": [48.85] * 2}])
def test_degrees_need_a_decision(build, points):
    plane = build(LINE, structure="dynamic")
    for use in (rcp.Index, plane.insert, plane.nearest_points):
        with pytest.raises(rcp.InvalidArgumentError, match=r"geographic=True.*geographic=False"):
            use(points)
    assert rcp.Index(points, geographic=False).closest_pair().distance == pytest.approx(0.01)
    assert build(LINE, geographic=False).nearest_points(points).second.tolist() == [[1], [1]]


def test_a_coordinate_system_gives_its_units(build):
    assert build(METRES).pairs_within(None, 10 * UNITS.m).first.tolist() == [0]
    with pytest.raises(rcp.InvalidArgumentError, match="convert it to m"):
        build(METRES).closest_pair(rcp.Disk([0, 0], 1 * UNITS.km))
    mixed = gpd.GeoSeries.from_xy([0, 0, 5], [0, 0, 0], [0, 10, 0], crs="EPSG:26918+6360")
    for use in (rcp.Index, rcp.Index(np.empty((0, 3)), structure="dynamic").insert):
        with pytest.raises(rcp.InvalidArgumentError, match="foot and m: convert"):
            use(mixed)
    assert rcp.Index(mixed, weights={"z": 0.3}).closest_pair() == (0, 1, 3)


def test_a_geographic_index_takes_only_degrees_later_too(build):
    index = build(LINE, geographic=True, structure="dynamic")
    for use in (index.insert, lambda points: index.closest_pair(points.buffer(9))):
        with pytest.raises(rcp.InvalidArgumentError, match=r"to_crs\(4326\)"):
            use(METRES)


TIMES = np.array([0, 1, 600], "M8[s]").astype("M8[us]")
TWO_SECONDS = [
    np.timedelta64(2 * 10**9, "ns"),
    np.array(2, "m8[s]"),
    dt.timedelta(seconds=2),
    pd.Timedelta("2s"),
    pa.scalar(dt.timedelta(seconds=2)),
]


@pytest.mark.parametrize("distance", TWO_SECONDS, ids=repr)
def test_a_timedelta_is_converted_where_distances_are_times(build, distance):
    for index in (build(TIMES), build({"x": LINE[:, 0], "t": TIMES}, weights=[0, 1])):
        assert list(index.pairs_within(None, distance).distance) == [1e6]
        seen = []
        index.visit_pairs_within(None, distance, seen.append)
        assert seen == [(0, 1, 1e6)]
    for weights in ([1, 0], [1, 1], [0, 1e-6]):
        with pytest.raises(rcp.ArgumentTypeError, match="pass a number"):
            build({"x": LINE[:, 0], "t": TIMES}, weights=weights).pairs_within(None, distance)


def test_a_timedelta_without_a_unit_is_refused():
    with pytest.raises(rcp.InvalidArgumentError, match="no unit"):
        rcp.Index(TIMES.astype("M8[s]")).pairs_within(None, np.timedelta64(2))


def test_times_in_a_centre_or_a_vertex_are_converted():
    index = rcp.Index({"x": [0, 0, 0], "t": TIMES}, weights=[1, 1])
    start, end = TIMES[0].astype("M8[ns]"), dt.datetime(1970, 1, 1, 0, 0, 1)
    for shape in (rcp.Ball, rcp.Disk):
        assert index.closest_pair(shape([0, TIMES[1].astype("M8[ns]")], 1e6)) == (0, 1, 1e6)
    assert index.closest_pair(rcp.Simplex([[-1, start], [1, start], [0, end]])) == (0, 1, 1e6)
    for make in (rcp.Polygon, lambda rows: rcp.Halfspace(rows, 1)):
        with pytest.raises(rcp.ArgumentTypeError, match="real numbers"):
            make([[-1, start], [1, start], [0, start]])


def test_times_in_a_struct_keep_their_unit():
    frame = pl.DataFrame({"x": LINE[:, 0], "t": TIMES})
    for points in (frame.to_struct(), frame.to_struct().to_arrow()):
        window = rcp.Box([0, TIMES[1].astype("M8[s]")], [99, np.inf])
        assert rcp.Index(points, weights=[1, 0]).closest_pair(window) == (1, 2, 9)


@pytest.mark.parametrize(
    "use",
    [
        lambda index, unit: index.closest_pair(rcp.Box([0, 0] * unit, [5, 5] * unit)),
        lambda index, unit: index.closest_pair(rcp.Box([0, 0], [5 * unit, np.inf])),
        lambda index, unit: index.closest_pair(rcp.Ball([0, 0], 5 * unit)),
        lambda index, unit: index.closest_pair(rcp.Polygon([[0, 0], [5, 0], [0, 5]] * unit)),
        lambda index, unit: tuple(np.ravel(index.pairs_within(None, 5 * unit))),
        lambda index, unit: (index.insert([[99 * unit, 0 * unit]]), index.closest_pair())[1],
        lambda index, unit: (index.insert([[99, 0] * unit]), index.closest_pair())[1],
        lambda _, unit: rcp.Index(LINE * UNITS.m, periods=50 * unit).closest_pair(),
        lambda _, unit: rcp.Index(LINE * UNITS.m, periods=[50, 50] * unit).closest_pair(),
        lambda _, unit: rcp.Index(LINE * UNITS.m, gaps={0: (0, 5 * unit)}).closest_pair(),
        lambda _, unit: rcp.Index({"x": [0, 1] * UNITS.m, "y": [0, 0] * unit}).closest_pair(),
        lambda _, unit: rcp.Index([0 * UNITS.m, 1 * unit]).closest_pair(),
    ],
)
def test_a_quantity_must_have_the_unit_of_the_points(build, use):
    index = build(LINE * UNITS.m, structure="dynamic")
    with pytest.raises(rcp.InvalidArgumentError, match="convert"):
        use(index, UNITS.km)
    assert use(index, UNITS.m) == (0, 1, 1)


def test_quantities_on_the_globe_and_on_an_index_without_units():
    globe = rcp.Index(LINE * UNITS.degree, geographic=True)
    assert globe.closest_pair(rcp.Disk([0, 0] * UNITS.degree, 200 * UNITS.km))[:2] == (0, 1)
    with pytest.raises(rcp.InvalidArgumentError, match="convert it to km"):
        globe.pairs_within(None, 200 * UNITS.m)
    with pytest.raises(rcp.InvalidArgumentError, match="convert it to deg"):
        rcp.Index(LINE * UNITS.radian, geographic=True)
    plain = rcp.Index(LINE, structure="dynamic")
    for use in (
        lambda: plain.closest_pair(rcp.Ball([0, 0], 5 * UNITS.m)),
        lambda: plain.pairs_within(None, 5 * UNITS.m),
        lambda: plain.nearest_points(LINE * UNITS.m),
        lambda: plain.insert(LINE * UNITS.m),
    ):
        with pytest.raises(rcp.InvalidArgumentError, match="plain number"):
            use()
