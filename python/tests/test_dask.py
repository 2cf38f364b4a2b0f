"""An index on a cluster of processes gives the answers of one index."""

import datetime as dt

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import rcp
import rcp.dask
from rcp.dask._metric import Metric

INF = np.inf
RNG = np.random.default_rng(5)
FLAT = RNG.random((3000, 2))
GLOBE = np.c_[RNG.uniform(0, 360, 3000), RNG.uniform(-90, 90, 3000)].round()
TIMED = np.c_[GLOBE, RNG.integers(0, 100_000, 3000)]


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
