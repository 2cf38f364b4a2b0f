"""Tracks from Python: containers, times and labels; and a cluster beside one machine."""

import datetime as dt
import pickle
import subprocess
import sys
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rcp
import rcp.dask

INF = np.inf
NOON, SECOND = pd.Timestamp("2025-06-01 12:00", tz="Europe/Paris"), pd.Timedelta(seconds=1)
#: Alba passes 3 from Brise after 4.5 seconds, at a speed of 2.
PASSING = pd.DataFrame({"x": [-9.0, 9, 0, 0], "y": [3.0, 3, 0, 0], "time": [0, 9, 0, 9]})
TIMED = PASSING.assign(time=NOON + PASSING.time * SECOND)
NAMES = ["Alba", "Alba", "Brise", "Brise"]


def fleet(seed, vessels=12, reports=60):
    """Walks across the antimeridian in no order, with silences, repeats and two moored vessels."""
    rng = np.random.default_rng(seed)
    places = rng.normal(0, 0.002, (vessels, reports, 2)).cumsum(axis=1)
    places[:2] *= 0.001
    seconds = rng.choice([0, 30, 47, 60, 400], (vessels, reports), p=[0.05, 0.3, 0.3, 0.3, 0.05])
    seconds[:2] = 60
    lon, lat = places.reshape(-1, 2).T
    frame = pd.DataFrame({"lon": lon % 360 - 180, "lat": lat, "time": seconds.cumsum(1).ravel()})
    frame["vessel"] = np.arange(vessels).repeat(reports)
    return frame.sample(frac=1, random_state=seed, ignore_index=True)


def test_plain_numbers():
    tracks = rcp.Tracks(PASSING.to_numpy(), NAMES, time_axis=2, longest_leg=9)
    assert (len(tracks), tracks.dim) == (4, 3) and tracks.nbytes > 0
    assert tracks.closest_approach() == (0, 2, 3, 4.5, 4.5, 4.5)
    assert tracks.closest_approach(rcp.Colors(["Alba"])) is None
    found = tracks.encounters(rcp.Between(rcp.Colors(["Brise"]), None), 5)
    np.testing.assert_allclose(np.ravel(found), [0, 2, 3, 4.5, 2.5, 6.5])
    np.testing.assert_array_equal(tracks.positions(found.first, found.time), [[0, 3, 4.5]])
    assert np.isnan(tracks.positions([-1, 0], [1, 10])).all()


@pytest.mark.parametrize(
    "container",
    [
        lambda frame: frame,
        lambda frame: frame.assign(time=frame.time.dt.as_unit("s")),
        lambda frame: frame.assign(time=frame.time.dt.as_unit("ns")),
        lambda frame: frame[["time", "x", "y"]],
        lambda frame: dict(frame.items()),
        pa.Table.from_pandas,
        pl.from_pandas,
    ],
)
def test_times_come_back_in_the_zone_of_their_column(container):
    tracks = rcp.Tracks(container(TIMED), NAMES, longest_leg=dt.timedelta(seconds=9))
    closest = tracks.closest_approach()
    assert closest.time == NOON + 4.5 * SECOND and closest.time.utcoffset() == NOON.utcoffset()
    [row] = tracks.encounters(None, 5).to_frame().itertuples()
    assert (row.first_object, row.second_object, row.distance) == ("Alba", "Brise", 3)
    assert abs(row.start - (NOON + 2.5 * SECOND)) < SECOND / 1e5 and str(row.end.tz) == str(NOON.tz)


def test_a_batch_marks_the_ranges_with_no_pair():
    tracks = rcp.Tracks(TIMED, NAMES, longest_leg=9 * SECOND)
    starts = NOON + 6.5 * SECOND, NOON + 99 * SECOND
    shifts = [rcp.Box([-INF, -INF, start], [INF, INF, start + 60 * SECOND]) for start in starts]
    found = tracks.closest_approach_batch([rcp.Disk([0, 0], 9) & shift for shift in shifts])
    assert found.first.tolist() == [0, -1] and found.first_object.tolist() == ["Alba", None]
    np.testing.assert_allclose(found.distance, [5, INF])
    assert found.time[0] == starts[0] and pd.isna(found.time[1])
    np.testing.assert_allclose(tracks.positions(found.first, found.time)[:, 0], [4, np.nan])


@pytest.mark.parametrize(("speed", "distance"), [(2.01, 3), (1.99, np.hypot(9, 3))])
def test_max_speed_is_per_second_with_datetimes(speed, distance):
    tracks = rcp.Tracks(TIMED, NAMES, longest_leg=9 * SECOND, max_speed=speed)
    assert tracks.closest_approach().distance == pytest.approx(distance)


def test_a_gap_on_altitude_holds_between_reports():
    flights = PASSING.assign(feet=[0, 9000, 0, 0])
    options = {"weights": {"feet": 0}, "gaps": {"feet": (0, 2500)}}
    tracks = rcp.Tracks(flights, NAMES, time_axis="time", longest_leg=INF, **options)
    assert tracks.closest_approach()[2:4] == pytest.approx((5, 2.5))


def test_a_pickle_gives_the_same_answers():
    frame = fleet(1).assign(time=lambda frame: NOON + frame.time * SECOND)
    options = {"longest_leg": 300 * SECOND, "geographic": True, "max_speed": 0.01}
    tracks = rcp.Tracks(frame[["lon", "lat", "time"]], frame.vessel.astype(str), **options)
    some = rcp.Colors(["0", "3", "4", "5"])
    right, copy = tracks.encounters(some, 0.5).to_frame(), pickle.loads(pickle.dumps(tracks))
    assert len(right) > 3
    pd.testing.assert_frame_equal(copy.encounters(some, 0.5).to_frame(), right)


def test_no_reports_have_no_encounters():
    tracks = rcp.Tracks(TIMED[:0], [], longest_leg=SECOND)
    assert tracks.closest_approach() is None and tracks.encounters(None, INF).to_frame().empty


def test_cancelling_and_the_memory_limit():
    frame = fleet(2, vessels=60)
    given, options = (
        (frame[["lon", "lat", "time"]], frame.vessel),
        {"time_axis": 2, "geographic": False},
    )
    with pytest.raises(rcp.CancelledError):
        rcp.Tracks(*given, longest_leg=0, progress=lambda _: True, **options)
    tracks, heard = rcp.Tracks(*given, longest_leg=0, memory_limit=1_500_000, **options), []
    tracks.encounters(None, 0.001, progress=heard.append)
    assert heard == sorted(heard) and heard[-1] == 1
    crowd = np.c_[np.arange(600.0), np.zeros(600)]
    tracks = rcp.Tracks(crowd, range(600), time_axis=1, longest_leg=0, memory_limit=1_500_000)
    with pytest.raises(rcp.LimitError):
        tracks.encounters(None, INF)


@pytest.mark.parametrize(
    ("points", "objects", "options", "words"),
    [
        (PASSING, NAMES, {"longest_leg": 9}, "time_axis must say"),
        (PASSING, NAMES, {"longest_leg": 9, "time_axis": "when"}, "'when'"),
        (PASSING, NAMES, {"longest_leg": SECOND, "time_axis": 2}, "timedelta"),
        (PASSING, NAMES[1:], {"longest_leg": 9, "time_axis": 2}, "objects"),
        (TIMED, None, {"longest_leg": SECOND}, "objects"),
        (
            TIMED.assign(id=[1, 1, None, 2]),
            "id",
            {"longest_leg": SECOND},
            "object of report 2.*'id'",
        ),
        (TIMED.astype({"time": str}), NAMES, {"longest_leg": SECOND}, "'time'.*to_datetime"),
        (TIMED, NAMES, {"longest_leg": 9}, "longest_leg"),
        (TIMED, NAMES, {"longest_leg": SECOND, "max_speed": -1}, "-1"),
        (TIMED, NAMES, {"longest_leg": SECOND, "gaps": {2: (0, SECOND)}}, "gap"),
    ],
)
def test_bad_input_is_refused_with_its_cause(points, objects, options, words):
    with pytest.raises(rcp.Error, match=words):
        rcp.Tracks(points, objects, **options)


def test_the_example_lists_the_encounters_of_a_file(tmp_path):
    on_globe = {"lon": PASSING.x / 1e4, "lat": PASSING.y / 1e4, "vessel": NAMES}
    times = pd.Timestamp("2025-06-01") + 10 * PASSING.time * SECOND
    pd.DataFrame(on_globe | {"time": times}).to_csv(tmp_path / "reports.csv")
    example = Path(__file__).parents[2] / "examples" / "near_misses.py"
    printed = subprocess.check_output(
        [sys.executable, example, tmp_path / "reports.csv"], text=True
    )
    assert printed.split()[:5] == ["Alba", "Brise", "33", "m", "apart"] and "for 90 s" in printed


def assert_same_encounters(found, right):
    def in_order(frame):
        names = np.sort(frame[["first_object", "second_object"]].to_numpy(object), axis=1)
        frame = frame.assign(first_object=names[:, 0], second_object=names[:, 1])
        return frame.sort_values(["first_object", "second_object", "start"], ignore_index=True)

    found, right = in_order(found), in_order(right)
    assert len(found) == len(right) > 0
    for name in ("first_object", "second_object"):
        assert found[name].tolist() == right[name].tolist()
    np.testing.assert_allclose(found.distance, right.distance, atol=1e-6)
    for name in ("start", "end"):
        assert found[name].dtype == right[name].dtype
        off = (found[name] - right[name]).abs().max()
        assert off < (SECOND if isinstance(off, pd.Timedelta) else 1) / 100


@pytest.mark.parametrize("slices", [1, 7, 40])
def test_a_cluster_joins_the_encounters_that_cross_its_cuts(client, slices):
    frame = fleet(slices)
    points, vessels = frame[["lon", "lat", "time"]].to_numpy(), frame.vessel.to_numpy()
    options = {"time_axis": 2, "longest_leg": 300, "geographic": True, "max_speed": 0.01}
    spread = da.from_array(points, (200, 3)), da.from_array(vessels, 300)
    found = rcp.dask.encounters(*spread, None, 0.4, slices=slices, **options).compute()
    right = rcp.Tracks(points, vessels, **options).encounters(None, 0.4).to_frame()
    assert_same_encounters(found, right)
    assert (found.first_object + found.second_object == 1).sum() == 1


def test_a_cluster_takes_datetimes_labels_and_ranges(client):
    frame = fleet(3).assign(time=lambda frame: NOON + frame.time * SECOND)
    frame["vessel"] = "vessel " + frame.vessel.astype(str)
    shift = rcp.Box([-INF, -INF, NOON + 100 * SECOND], [INF, INF, NOON + 2000 * SECOND])
    asked = rcp.Between(rcp.Colors(["vessel 0", "vessel 5"]), rcp.Disk([180, 0], 2) & shift)
    options = {"longest_leg": 300 * SECOND, "geographic": True}
    spread = dd.from_pandas(frame, npartitions=3)
    found = rcp.dask.encounters(spread, "vessel", asked, 0.5, slices=4, **options)
    tracks = rcp.Tracks(frame.drop(columns="vessel"), frame.vessel, **options)
    assert_same_encounters(found.compute(), tracks.encounters(asked, 0.5).to_frame())
    assert rcp.dask.encounters(spread, "vessel", rcp.Disk([0, 0], 1), 1, **options).compute().empty
    with pytest.raises(rcp.InvalidArgumentError, match="distance"):
        rcp.dask.encounters(spread, "vessel", None, -1, **options)
