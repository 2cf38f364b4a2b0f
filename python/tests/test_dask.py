"""An index on a cluster of processes gives the answers of one index."""

import datetime as dt
import subprocess
import sys

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import rcp
import rcp.dask
from rcp.dask._metric import Metric

INF = np.inf
RNG = np.random.default_rng(5)
FLAT = RNG.random((3000, 2))
GLOBE = np.c_[RNG.uniform(0, 360, 3000), RNG.uniform(-90, 90, 3000)].round()
TIMED = np.c_[GLOBE, RNG.integers(0, 100_000, 3000)]


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(host="127.0.0.1", processes=True, **settings) as started:
        yield started


def distributed_index(points, colors=None, tiles=4, **options):
    labels = None if colors is None else da.from_array(colors, 1100)
    return rcp.dask.Index(da.from_array(points, (800, 1)), labels, tiles=tiles, **options)


def ranges_over(points, geographic):
    rng, dim = np.random.default_rng(6), points.shape[1]
    extent = np.ptp(points, axis=0)
    ranges = [rcp.Polygon([]), rcp.Halfspace(np.ones(dim), points.sum(axis=1).min())]
    for fraction in (0.02, 0.05, 0.1, 0.4):
        for at in points[rng.integers(len(points), size=15)]:
            half = fraction * extent * np.r_[1, 1, [5] * (dim - 2)]
            # On the globe, an edge may not span more than 180 degrees.
            corners = at[:2] + rng.uniform(-1, 1, (5, 2)) * half[:2].clip(max=89)
            box, radius = rcp.Box(at - half, at + half), half[0] * (111 if geographic else 1)
            disk, polygon = (
                rcp.Disk(at[:2], radius),
                rcp.Polygon(corners.clip(-INF, [INF, 90]).clip([-INF, -90])),
            )
            ranges += [box, disk, polygon, polygon & box, disk | ranges[len(ranges) // 2]]
    return ranges


@pytest.mark.parametrize(
    ("points", "colors", "options"),
    [
        (FLAT.round(2), None, {}),
        (FLAT, (FLAT[:, 0] * 3).astype(int), {"metric": 1}),
        (FLAT, None, {"periods": 1, "gaps": {0: (0.3, INF)}}),
        (FLAT * [40, 1], None, {"periods": {0: 0.7}, "gaps": {0: (0.2, 0.21)}}),
        (GLOBE, np.where(GLOBE[:, 0] < 180, "east", "west"), {"geographic": True}),
        (TIMED, None, {"geographic": True, "weights": [1, 1, 0], "gaps": {2: (0, 60)}}),
    ],
    ids=[
        "ties",
        "colours apart",
        "periods and gaps",
        "many periods",
        "antimeridian",
        "same time",
    ],
)
def test_the_answers_of_one_index(client, points, colors, options):
    ours, single = (
        distributed_index(points, colors, **options),
        rcp.Index(points, colors, **options),
    )
    ranges = ranges_over(points, "geographic" in options)
    np.testing.assert_array_equal(
        ours.closest_pair_batch(ranges), single.closest_pair_batch(ranges)
    )
    assert ours.closest_pair() == single.closest_pair()
    for region, k in ((None, 200), (ranges[160], 10**6)):
        np.testing.assert_array_equal(
            ours.k_closest_pairs(region, k), single.k_closest_pairs(region, k)
        )


@pytest.mark.parametrize("names", [np.array([40, 7, -3, 8]), np.array(list("dacb"))])
def test_chosen_colours_and_pairs_between_ranges(client, names):
    colors = names[(FLAT[:, 0] * 3).astype(int) + (FLAT[:, 1] > 0.97)]
    ours, single = distributed_index(FLAT, colors), rcp.Index(FLAT, colors)
    south, north = rcp.Box([0, 0], [1, 0.2]), rcp.Ball([0.5, 0.9], 0.2)
    ranges = [
        rcp.Colors(names[[0, 2]]),
        rcp.Colors(names[1:]) & south,
        rcp.Between(rcp.Colors(names[3:]), None),
        rcp.Between(south, north),
        rcp.Between(rcp.Colors(names[:1]) & south, north | south),
    ]
    np.testing.assert_array_equal(
        ours.closest_pair_batch(ranges), single.closest_pair_batch(ranges)
    )
    for asked in ranges[2:4]:
        np.testing.assert_array_equal(
            ours.k_closest_pairs(asked, 30), single.k_closest_pairs(asked, 30)
        )
    absent, mistyped = (99, "7") if names.dtype.kind == "i" else ("z", 7)
    assert ours.closest_pair(rcp.Colors(absent)) is None
    with pytest.raises(rcp.ArgumentTypeError, match="convert it to their type"):
        ours.closest_pair_batch([south, south & rcp.Colors(mistyped)])
    lows = FLAT[:20] * 0.8
    for batch in (rcp.Box(lows, lows + 0.3) & part for part in (south | north, ranges[0])):
        np.testing.assert_array_equal(
            ours.closest_pair_batch(batch), single.closest_pair_batch(batch)
        )


@pytest.mark.parametrize("gap", [(0, INF), (1.5, 2), (0, 0.5)])
def test_bounds_hold_for_points_many_periods_apart(gap):
    rng = np.random.default_rng(9)
    a, b = rng.integers(-40, 40, (2, 20_000, 1)) / 4
    boxes = [
        (x - rng.integers(0, 8, x.shape) / 4, x + rng.integers(0, 8, x.shape) / 4) for x in (a, b)
    ]
    bounds = Metric(1, {"periods": {0: 4}, "gaps": {0: gap}}).lower_bounds(*boxes)
    distance = np.minimum((a - b) % 4, (b - a) % 4)[:, 0]
    counts = (gap[0] <= distance) & (distance <= gap[1])
    assert (bounds <= distance)[counts].all() and (bounds > gap[0]).any()


def test_a_shuffle_in_stages_and_a_lost_worker(client, monkeypatch):
    monkeypatch.setattr("rcp.dask._shuffle.FAN_OUT", 3)
    ours, boxes = distributed_index(FLAT, tiles=11), rcp.Box(FLAT[:300], FLAT[:300] + 0.05)
    expected = rcp.Index(FLAT).closest_pair_batch(boxes)
    client.restart_workers(next(iter(client.who_has(ours._search.tiles).values())))
    np.testing.assert_array_equal(ours.closest_pair_batch(boxes), expected)


def test_a_data_frame_with_times(client):
    start = pd.Timestamp("2025-03-01", tz="Europe/Oslo").as_unit("ns")
    times = start + pd.to_timedelta(TIMED[:, 2], unit="s")
    names = RNG.choice(["Ada", "Bo", "Cy"], len(FLAT))
    frame = pd.DataFrame({"x": FLAT[:, 0], "y": FLAT[:, 1], "time": times, "name": names})
    options = {"weights": [1, 1, 0], "gaps": {2: (0, dt.timedelta(minutes=5))}}
    parts, columns = dd.from_pandas(frame, npartitions=3), ["x", "y", "time"]
    ours = rcp.dask.Index(parts[columns], parts.name, **options)
    shift = rcp.Box([0, 0, start], [1, 1, start + dt.timedelta(hours=8)])
    single = rcp.Index(frame[columns], frame.name, **options)
    assert ours.closest_pair(shift) == single.closest_pair(shift) is not None


def test_no_points_and_equal_points(client):
    assert distributed_index(np.empty((0, 2))).closest_pair() is None
    assert distributed_index(np.ones((50, 2))).closest_pair() == (0, 1, 0)


def test_refusals_give_the_row(client):
    broken = FLAT.copy()
    broken[2500, 1] = np.nan
    with pytest.raises(rcp.InvalidArgumentError, match="point 2500, axis 1 is NaN"):
        distributed_index(broken)
    with pytest.raises(rcp.InvalidArgumentError, match="point 2500 is missing"):
        distributed_index(FLAT, broken[:, 1])
    with pytest.raises(rcp.InvalidArgumentError, match="period"):
        distributed_index(FLAT, periods=-1)
    with pytest.raises(rcp.InvalidArgumentError, match="range 1"):
        distributed_index(FLAT, tiles=1).closest_pair_batch(rcp.Ball([50, 50], [1, -1]))
    with pytest.raises(TypeError, match="Dask array"):
        rcp.dask.Index(FLAT)


def reports():
    """Each of 300 ships reports twice from nearly one place, so only colours keep those apart."""
    rng = np.random.default_rng(7)
    places = rng.random((300, 2)).repeat(2, axis=0) + rng.random((600, 2)) * 1e-6
    return pd.DataFrame(places, columns=["x", "y"]).assign(
        ship=np.arange(600) // 2, key=rng.permutation(600) * 10**12 - 3 * 10**14, speed=1.5
    )


def pairs_by_id(frame, k):
    """The k closest pairs of one index, whose points are in the order of their ids."""
    frame = frame.sort_values("key")
    first, second, distance = rcp.Index(frame[["x", "y"]], frame.ship).k_closest_pairs(None, k)
    return (
        frame.key.to_numpy()[first].tolist(),
        frame.key.to_numpy()[second].tolist(),
        list(distance),
    )


@pytest.mark.parametrize("derived", [False, True], ids=["columns", "derived"])
@pytest.mark.parametrize(
    "reorder",
    [
        lambda table: table.drop_duplicates(split_out=3),
        lambda table: table.merge(table[["key"]], on="key", broadcast=False),
        lambda table: table.sort_values("y"),
        lambda table: table.shuffle("key", shuffle_method="tasks"),
    ],
    ids=["drop_duplicates", "merge", "sort", "tasks"],
)
def test_rows_stay_together_after_a_shuffle(client, tmp_path, reorder, derived):
    dd.from_pandas(reports(), npartitions=4).to_parquet(tmp_path)
    table = reorder(dd.read_parquet(tmp_path))
    ships = table.ship.astype(str) if derived else table.ship
    index = rcp.dask.Index(table[["x", "y"]], ships, ids=table.key, tiles=2)
    assert tuple(map(list, index.k_closest_pairs(None, 30))) == pairs_by_id(reports(), 30)


@pytest.mark.parametrize("form", ["names", "columns", "derived", "arrays"])
def test_each_partition_is_computed_once(client, tmp_path, form):
    def read(rows):
        with open(tmp_path / "reads", "a") as log:
            log.write(".")
        rows = rows.sample(frac=1)
        return rows.to_numpy() if form == "arrays" else rows

    frame = reports().drop(columns="speed")
    parts = [dask.delayed(read)(frame[start : start + 200]) for start in (0, 200, 400)]
    if form == "arrays":
        table = da.concatenate([da.from_delayed(part, (200, 4), float) for part in parts])
        index = rcp.dask.Index(table[:, :2], table[:, 2], ids=table[:, 3].astype(int))
    elif form == "names":
        index = rcp.dask.Index(dd.from_delayed(parts, meta=frame[:0]), "ship", ids="key")
    else:
        table = dd.from_delayed(parts, meta=frame[:0])
        ships = table.ship + 1 if form == "derived" else table.ship
        index = rcp.dask.Index(table[["x", "y"]], ships, ids=table.key)
    assert index.closest_pair() == tuple(column[0] for column in pairs_by_id(frame, 1))
    assert (tmp_path / "reads").read_text() == "..."


def test_ties_go_to_the_least_ids_even_if_negative(client):
    points, ids = FLAT.round(1), np.random.default_rng(8).permutation(3000) - 1
    index, single = (
        distributed_index(points, ids=da.from_array(ids, 700)),
        rcp.Index(points[ids.argsort()]),
    )
    assert index.closest_pair().first == -1
    ranges = ranges_over(points, False)
    first, second, distance = single.closest_pair_batch(ranges)
    expected = np.where(first < 0, -1, first - 1), np.where(first < 0, -1, second - 1), distance
    np.testing.assert_array_equal(index.closest_pair_batch(ranges), expected)
    assert list(index.k_closest_pairs(None, 40).second + 1) == list(
        single.k_closest_pairs(None, 40).second
    )


@pytest.mark.parametrize(
    ("ids", "kind", "words"),
    [
        ([5, 6, 7, 5], ValueError, "id 5 .* distinct"),
        ([0.5, 1, 2, 3], TypeError, "integers"),
        (pd.array([0, 1, None, 3]), ValueError, "point 2 is missing"),
        (np.array([0, 1, 2, 2**63], "u8"), rcp.LimitError, "int64"),
        ([0, 1, 2], ValueError, "3 ids for 4 points"),
        ("key", ValueError, "no such column"),
    ],
)
def test_bad_ids_are_refused(client, ids, kind, words):
    points = dd.from_pandas(pd.DataFrame({"x": [0, 1, 2, 99]}), npartitions=2)
    ids = ids if isinstance(ids, str) else dd.from_pandas(pd.Series(ids), npartitions=2)
    with pytest.raises(kind, match=words) as raised:
        rcp.dask.Index(points, ids=ids)
    assert isinstance(raised.value, rcp.Error)


@pytest.mark.parametrize("ids", [None, "key"])
def test_a_source_that_changes_its_order_needs_ids_to_survive_a_lost_worker(client, ids):
    frame = reports()[["x", "y", "ship", "key"]]
    table = dd.from_delayed([dask.delayed(frame.sample)(frac=1)], meta=frame[:0])
    index = rcp.dask.Index(table if ids else table[["x", "y", "ship"]], "ship", ids=ids, tiles=1)
    client.restart_workers(next(iter(client.who_has(index._search.tiles).values())))
    if ids:
        assert index.closest_pair() == tuple(column[0] for column in pairs_by_id(frame, 1))
    else:
        with pytest.raises(rcp.InvalidArgumentError, match="ids="):
            index.closest_pair()


def test_columns_are_matched_by_name(client, tmp_path):
    (tmp_path / "1.csv").write_text("x,y\n0,0\n10,20\n")
    (tmp_path / "2.csv").write_text("y,x\n100,0\n20,11\n")
    table = dd.read_csv(tmp_path / "*.csv")
    assert rcp.dask.Index(table).closest_pair() == (1, 3, 1)
    assert rcp.dask.Index(table[["y", "x"]], table.x + 1).closest_pair() == (1, 3, 1)
    parts = [dask.delayed(pd.DataFrame)({"x": [0], other: [0]}) for other in "yz"]
    with pytest.raises(rcp.InvalidArgumentError, match="same names"):
        rcp.dask.Index(dd.from_delayed(parts, meta=table._meta, verify_meta=False))


@pytest.mark.parametrize("first_unit", ["ns", "s"])
def test_times_keep_every_digit(client, first_unit):
    start, later = np.datetime64("2025-01-01", "ns"), 150 * 86400 * 10**9
    times = pd.DataFrame({"time": start + np.array([0, 10**9, later, later + 1])})
    parts = [times[:2].astype(f"M8[{first_unit}]"), times[2:]]
    table = dd.from_delayed(list(map(dask.delayed, parts)), meta=times[:0], verify_meta=False)
    assert rcp.dask.Index(table).closest_pair() == rcp.Index(times).closest_pair() == (2, 3, 1)


def test_empty_partitions(client):
    table = dd.from_pandas(reports(), npartitions=3)[["x", "y", "ship", "key"]]
    index = rcp.dask.Index(table[table.ship >= 200], "ship", ids="key")
    assert index.closest_pair() == tuple(column[0] for column in pairs_by_id(reports()[400:], 1))
    assert rcp.dask.Index(table[table.ship < 0], "ship", ids="key").closest_pair() is None


def test_ids_from_the_index_of_a_frame(client):
    table = dd.from_pandas(reports(), npartitions=3).set_index("key")
    index = rcp.dask.Index(table[["x", "y"]], table.ship, ids=table.index)
    assert tuple(map(list, index.k_closest_pairs(None, 5))) == pairs_by_id(reports(), 5)


def test_coordinate_systems_mean_what_they_mean_to_one_index(client):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")

    def partitions(*each):
        parts = [dask.delayed(lambda part=part: part.to_frame("geometry"))() for part in each]
        meta = pd.DataFrame({"geometry": each[0].array[:0]})
        return dd.from_delayed(parts, meta=meta, verify_meta=False)

    degrees = geopandas.GeoSeries.from_xy([2.35, 2.36], [48.85, 48.85], crs=4326)
    metres = degrees.to_crs(3857)
    zone = geopandas.GeoSeries([shapely.box(2, 48, 3, 49)], crs=4326)
    index = rcp.dask.Index(partitions(metres[:1], metres[1:]))
    assert index.closest_pair(rcp.Polygon(zone.to_crs(3857))) == rcp.Index(metres).closest_pair()
    for mistake in (
        lambda: index.closest_pair(rcp.Polygon(zone)),
        lambda: rcp.dask.Index(partitions(metres), geographic=True),
        lambda: rcp.dask.Index(partitions(metres, degrees)),
    ):
        with pytest.raises(rcp.InvalidArgumentError, match="to_crs"):
            mistake()


def test_a_label_is_one_colour_in_partitions_of_any_type(client):
    def closest(*columns):
        parts = [dask.delayed(pd.Series)(column) for column in columns]
        colors = dd.from_delayed(parts, meta=pd.Series([], dtype=object), verify_meta=False)
        return rcp.dask.Index(da.from_array(np.array([0, 1, 10]), 1), colors).closest_pair()

    assert closest([7], [7.0, 8.5]) == (1, 2, 9)
    assert closest([7], ["7", "7"]) == (0, 1, 1)
    assert closest([("a", np.nan)], [("a", np.nan), ("b", 1)]) == (1, 2, 9)
    days = np.array(["2025-01-01", "2025-01-02"], "M8[s]")
    assert closest(days[:1], days.astype("M8[ns]")) == (1, 2, 9)


def partitioned(*parts):
    """A frame or series whose partitions are exactly these, whatever their types."""
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(list(map(dask.delayed, parts)), meta=parts[0][:0], verify_meta=False)


def outcome(ask):
    try:
        return ask()
    except rcp.Error as error:
        return type(error), str(error).removeprefix("in partition 0, ")


NOON, SECOND = pd.Timestamp("2025-06-01 12:00"), pd.Timedelta(seconds=1)
SHIPS = pd.DataFrame(
    {
        "lat": [51, 51.008, 51, 50.99],
        "time": NOON + pd.Series([0, 20, 240, 290]) * SECOND,
        "lon": [1.5, 1.515, 1.53, 1.515],
        "ship": [200, 900, 200, 900],
    }
)
ON_GLOBE, WITH_FEET = {"geographic": True}, SHIPS.assign(feet=[0, 900, 0, 900])
LEVELS = ON_GLOBE | {"weights": {"FEET": 0}, "gaps": {"feet": (0, 1000)}}

#: A frame, its options, a range, and some words of the refusal if there must be one.
READINGS = {
    "latitude first": (SHIPS, ON_GLOBE, None, None),
    "capitals": (SHIPS.rename(columns=str.upper), ON_GLOBE, rcp.Disk([1.51, 51], 9), "no names"),
    "named range": (SHIPS, ON_GLOBE, rcp.Box(Time=(NOON + 10 * SECOND, None), lat=(50, 52)), None),
    "named rules": (WITH_FEET, LEVELS, None, None),
    "plane": (SHIPS.rename(columns=str.upper), {"geographic": False}, None, None),
    "zone": (SHIPS.assign(time=SHIPS.time.dt.tz_localize("Asia/Tokyo")), ON_GLOBE, None, None),
    "undecided": (SHIPS, {}, None, "geographic=True"),
    "id column": (WITH_FEET, ON_GLOBE, None, "'feet', which may be an id"),
    "bare range": (SHIPS, ON_GLOBE, rcp.Box([0, 0, NOON], [60, 60, NOON]), "no names"),
    "unknown name": (SHIPS, ON_GLOBE, rcp.Box(depth=(0, 1)), "'depth'"),
    "number as time": (SHIPS, ON_GLOBE, rcp.Box(time=(0, 1e9)), "has a number"),
    "absent label": (SHIPS, ON_GLOBE, rcp.Colors([200, 900, 5]), None),
    "mistyped label": (SHIPS, ON_GLOBE, rcp.Colors(["200"]), "'200' can match no point"),
    "latitude 91": (SHIPS.assign(lat=[0, 0, 0, 91]), ON_GLOBE, None, "3, column 'lat' is 91"),
    "no time": (SHIPS.assign(time=SHIPS.time[:3]), ON_GLOBE, None, "3, column 'time' is NaT"),
    "no label": (SHIPS.assign(ship=[1, 2, 1, None]), ON_GLOBE, None, "3 is missing in the col"),
}


def on_one_machine(role, frame, options, within):
    if role == "index":
        index = rcp.Index(frame, "ship", **options)
        return index.axes, index.closest_pair(within)
    tracks = rcp.Tracks(frame, "ship", longest_leg=300 * SECOND, **options)
    return tracks.encounters(within, 5).to_frame().iloc[:, :6].to_dict("list")


def on_the_cluster(role, table, options, within):
    if role == "index":
        index = rcp.dask.Index(table, "ship", tiles=2, **options)
        return index.axes, index.closest_pair(within)
    options = options | {"longest_leg": 300 * SECOND, "slices": 1}
    return rcp.dask.encounters(table, "ship", within, 5, **options).compute().to_dict("list")


@pytest.mark.parametrize("role", ["index", "tracks"])
@pytest.mark.parametrize("case", READINGS)
def test_the_answers_and_refusals_of_one_machine(client, role, case):
    frame, options, within, words = READINGS[case]
    table = partitioned(frame[:2], frame[2:])
    expected = outcome(lambda: on_one_machine(role, frame, options, within))
    assert outcome(lambda: on_the_cluster(role, table, options, within)) == expected
    assert outcome(lambda: on_one_machine(role, table, options, within)) == expected
    assert words in expected[1] if words else "Error" not in str(expected)


@pytest.mark.parametrize("role", ["index", "tracks"])
def test_a_geometry_column_and_the_columns_that_are_named(client, role):
    geopandas = pytest.importorskip("geopandas")
    places = geopandas.GeoSeries.from_xy(SHIPS.lon, SHIPS.lat, crs=4326)
    frame = geopandas.GeoDataFrame(WITH_FEET.assign(note="text"), geometry=places)
    options = LEVELS | ({"time_axis": "time"} if role == "tracks" else {})
    expected = on_one_machine(role, frame, options, None)
    assert on_the_cluster(role, partitioned(frame[:2], frame[2:]), options, None) == expected


@pytest.mark.parametrize("step", [1000, 1], ids=["whole microseconds", "too fine"])
def test_years_of_nanoseconds_are_held_as_on_one_machine(client, step):
    ticks = np.r_[np.arange(400) * 10**9, 10 * 365 * 86400 * 10**9]
    ticks[201] = ticks[200] + step
    frame = pd.DataFrame({"time": np.datetime64("2015", "ns") + ticks})
    expected = outcome(lambda: rcp.Index(frame).closest_pair())
    table = partitioned(frame[:300], frame[300:])
    found = outcome(lambda: rcp.dask.Index(table).closest_pair())
    assert found == expected == (200, 201, 1000) if step > 1 else "too long" in found[1]


def twins(**options):
    """Each colour has two points 1 apart. Two colours are at least 9 apart."""
    n = np.arange(60)
    frame = pd.DataFrame({"key": n * 37 % 50, "x": n // 2 * 10.0 + n % 2, "y": 0.0, "c": n // 2})
    return dd.from_pandas(frame, **{"npartitions": 3} | options)


def shuffled(method="tasks", **options):
    return twins().shuffle("key", shuffle_method=method, **options)


def backwards(column):
    return column.map_partitions(lambda part: part[::-1])


#: Each gives two columns, x and c, and some words of the refusal if there must be one.
ORDERS = {
    "one frame": (lambda: (twins().x, twins().c), None),
    "one shuffle": (lambda: (shuffled("disk").x, shuffled("disk").c), None),
    "derived": (lambda: (shuffled("p2p").x + 0, shuffled("p2p").c * 1), None),
    "other partitions": (lambda: (twins().x, twins(npartitions=4).c), None),
    "arrays": (lambda: (twins().x.values, twins(npartitions=2).c.values), None),
    "array and series": (lambda: (twins().x.values, twins().c), None),
    "persisted whole": (lambda: ((t := shuffled(ignore_index=True).persist()).x, t.c + 0), None),
    "persisted in order": (lambda: (twins().x.persist(), twins().c.persist()), None),
    "two shuffles": (lambda: (shuffled().x, twins().shuffle("c").c), "one shuffle"),
    "shuffled arrays": (lambda: (shuffled("p2p").x.values, shuffled("p2p").c.values), "shuffle"),
    "array beside a shuffle": (lambda: (shuffled().x, shuffled().c.values), "one shuffle"),
    "indexes": (lambda: (twins().x, backwards(twins(npartitions=2).c)), "disagree"),
    "persisted": (lambda: (twins().x.persist(), backwards(twins().c).persist()), "disagree"),
    "persisted and renumbered": (
        lambda: [shuffled().reset_index(drop=True)[name].persist() for name in "xc"],
        "one by one",
    ),
}


def inserted(x, c):
    index = rcp.Index(np.empty((0, 1)), [], structure="dynamic")
    index.insert([x], c) if hasattr(x, "iloc") else index.insert({"x": x}, c)
    return index.closest_pair().distance == 9


def as_reports(x):
    """Each object moves by 1, and stays 10 from the next."""
    if hasattr(x, "to_frame"):
        return x.to_frame().map_partitions(lambda part: part.assign(t=part.x % 2))
    return x.map_blocks(lambda part: np.c_[part, part % 2], new_axis=1, chunks=(*x.chunks, (2,)))


def probed(x, c):
    index = rcp.Index(twins()[["x", "c"]], "c")
    return index.nearest_points(x, colors=c).distance.min() == 9


def is_matched(lo_and_hi):
    return (lo_and_hi._values[:, 0] // 10 == lo_and_hi._values[:, 1]).all()


AT_ONCE = {"time_axis": 1, "longest_leg": 1}
#: Each is true if it has read the values of a row together.
ROLES = {
    "cluster": lambda x, c: rcp.dask.Index(x, c, tiles=1).closest_pair().distance == 9,
    "encounters": lambda x, c: (
        rcp.dask.encounters(as_reports(x), c, None, 10, slices=1, **AT_ONCE)
        .compute()
        .distance.min()
        == 10
    ),
    "index": lambda x, c: rcp.Index(x, c).closest_pair().distance == 9,
    "tuple": lambda x, c: (
        rcp.Index((x,) if hasattr(x, "iloc") else x, c).closest_pair().distance == 9
    ),
    "dict": lambda x, c: rcp.Index({"x": x, "c": c}, "c").closest_pair().distance == 9,
    "tracks": lambda x, c: (
        rcp.Tracks(as_reports(x), c, **AT_ONCE).closest_approach().distance == 10
    ),
    "insert": inserted,
    "probes": probed,
    "box": lambda x, c: is_matched(rcp.Box({"x": x}, {"x": c})),
    "ball": lambda x, c: is_matched(rcp.Ball({"x": x}, c)),
}


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("order", ORDERS)
def test_rows_are_matched_or_refused(client, order, role):
    columns, words = ORDERS[order]
    if words:
        with pytest.raises(rcp.InvalidArgumentError, match=words):
            ROLES[role](*columns())
    else:
        assert ROLES[role](*columns())


def test_a_shuffled_frame_beside_labels_in_memory_is_refused():
    with pytest.raises(rcp.InvalidArgumentError, match="one shuffle"):
        rcp.Index(shuffled()[["x", "y"]], np.arange(60) // 2)
    assert rcp.Index(twins()[["x", "y"]], np.arange(60) // 2).closest_pair().distance == 9


def test_one_machine_computes_a_frame_once_and_needs_no_client():
    calls = []
    table = twins().map_partitions(lambda part: calls.append(1) or part, meta=twins()._meta)
    with dask.config.set(scheduler="sync"):
        assert rcp.Index([table.x, table.y + 0], table.c).closest_pair().distance == 9
    assert len(calls) == 3


def test_plain_input_does_not_import_dask():
    code = "import rcp, sys; rcp.Index([[0, 0]], [1]); assert 'dask' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


DAYS = [dt.date(2025, 1, 1), dt.date(2025, 1, 2)]
#: The labels of two objects, and their types in two partitions.
LABELS = {
    "wider": ([200, 2**32 + 900], "int32", "int64"),
    "unsigned": ([2**62 + 1, 2**63 + 1], "int64", "uint64"),
    "fraction": ([7, 7.5], "int64", "float64"),
    "strings": (["Alba", "Brise"], "string", object),
    "categories": (["Alba", "Brise"], "category", "category"),
    "numbered categories": ([3, 2**40], "category", "category"),
    "dates": (DAYS, object, object),
    "times": ([NOON, NOON + pd.Timedelta(1, "ns")], "M8[s]", "M8[ns]"),
    "zoned times": ([NOON.tz_localize("UTC") + k * SECOND for k in (0, 1)], None, None),
    "bytes": ([b"a", b"b"], object, object),
}


def labelled(labels, *types):
    parts = (SHIPS[nth::2].reset_index(drop=True) for nth in (0, 1))
    return partitioned(
        *(
            part.assign(ship=pd.Series([label] * 2, dtype=kind))
            for part, label, kind in zip(parts, labels, types, strict=True)
        )
    )


@pytest.mark.parametrize("case", LABELS)
def test_labels_keep_their_values_and_go_to_parquet(client, tmp_path, case):
    labels, table = LABELS[case][0], labelled(*LABELS[case])
    options = ON_GLOBE | {"longest_leg": 300 * SECOND}
    found = rcp.dask.encounters(table, "ship", None, 5, slices=2, **options)
    found.to_parquet(tmp_path)
    here = rcp.Tracks(table, "ship", **options).encounters(None, 5).to_frame()
    for frame in (found.compute(), pd.read_parquet(tmp_path), here):
        assert {*frame.first_object.tolist(), *frame.second_object.tolist()} == set(labels)
    assert rcp.dask.Index(table, "ship", **ON_GLOBE).closest_pair(rcp.Colors(labels))


def test_a_tile_or_a_slice_may_lack_a_kind_of_label(client):
    frame = pd.DataFrame({"x": [0, 1, 50, 52], "t": [0, 0, 9, 9], "c": [1, 2, "a", DAYS[0]]})
    table, chosen = partitioned(frame[:2], frame[2:]), rcp.Colors(["a", DAYS[0], "absent"])
    assert rcp.dask.Index(table[["x", "c"]], "c", tiles=4).closest_pair(chosen) == (2, 3, 2)
    found = rcp.dask.encounters(table, "c", chosen, 5, slices=3, **AT_ONCE).compute()
    assert {*found.first_object, *found.second_object} == {"a", DAYS[0]}
