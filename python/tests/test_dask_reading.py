"""Dask collections are read as tables in memory are, and their rows are matched or refused."""

import datetime as dt
import subprocess
import sys

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import rcp
import rcp.dask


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
