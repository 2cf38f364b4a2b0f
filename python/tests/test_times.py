"""Datetime columns as axes."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rcp

INF, UTC, MINUTE = np.inf, dt.timezone.utc, dt.timedelta(minutes=1)
NOON = dt.datetime(2025, 6, 1, 12)
TIMES = np.datetime64(NOON, "m") + np.arange(4)
X, Y = np.array([0.0, 3, 9, 9]), np.array([0.0, 4, 9, 8])


def columns(times):
    return {"x": X, "y": Y, "t": times}


def during(start, end):
    return rcp.Box([-INF, -INF, start], [INF, INF, end])


def build(points, **options):
    return rcp.Index(points, weights=[1, 1, 0], **options)


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
@pytest.mark.parametrize(
    "hold",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        pa.table,
        lambda held: tuple(held.values()),
        lambda held: list(zip(*held.values(), strict=True)),
    ],
)
def test_bounds_and_gaps_in_any_unit(hold, unit):
    points = hold(columns(TIMES.astype(f"M8[{unit}]")))
    index = build(points)
    for end in (TIMES[1], NOON + MINUTE, pd.Timestamp(TIMES[2]).as_unit("ns") - pd.Timedelta(1)):
        assert index.closest_pair(during(TIMES[0], end)) == (0, 1, 5)
    assert index.closest_pair(during(dt.date.min, dt.datetime.max)) == (2, 3, 1)
    for least in (2 * MINUTE, np.timedelta64(60_000_000_001, "ns")):
        assert build(points, gaps={2: (least, INF)}).closest_pair()[:2] == (1, 3)


@pytest.mark.parametrize("hold", [pd.DataFrame, pl.from_pandas, pa.table])
def test_zones(hold):
    times = pd.Series(TIMES.astype("M8[us]")).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    index, start = build(hold(pd.DataFrame(columns(times)))), NOON.replace(tzinfo=UTC)
    assert index.closest_pair(during(start, times[1])) == (0, 1, 5)
    with pytest.raises(ValueError, match="naive times, but the index has times with a zone"):
        index.closest_pair(during(NOON, INF))


def test_nanoseconds_are_exact():
    rng = np.random.default_rng(10)
    times = np.datetime64(NOON, "ns") + rng.choice(3000, 300, replace=False)
    starts = times[:40] - rng.integers(0, 2, 40)
    found = rcp.Index(times).closest_pair_batch(rcp.Box(starts[:, None], starts[:, None] + 150))
    for start, distance in zip(starts, found.distance, strict=True):
        inside = np.sort(times[(times >= start) & (times <= start + 150)])
        assert distance == np.diff(inside).astype(float).min(initial=INF)
    with pytest.raises(ValueError, match="coarser unit"):
        rcp.Index(np.append(times, np.datetime64("1990-01-01", "ns")))


@pytest.mark.parametrize("step", [1000, 10**6, 10**9])
def test_years_of_nanoseconds_are_held_in_a_coarser_unit_and_count_as_nanoseconds(step):
    times = np.datetime64("2015", "ns") + np.array([1, 3, 7, 300 * 10**15 // step + 1]) * step
    for index in (rcp.Index(times), rcp.Index.from_bytes(rcp.Index(times).to_bytes())):
        assert index.closest_pair(rcp.Box(time=(times[0] + 1, None))) == (1, 2, 4 * step)
        assert list(index.pairs_within(None, times[1] - times[0]).distance) == [2 * step]
    weighted = rcp.Index({"x": X * 0, "t": times}, weights={"t": 0.5})
    assert weighted.closest_pair() == (0, 1, step)


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_time_is_not_measured_unless_it_has_a_weight_or_is_alone(unit):
    points = columns(TIMES.astype(f"M8[{unit}]"))
    assert rcp.Index(points).closest_pair() == (2, 3, 1)
    assert rcp.Index(points, geographic=True).closest_pair()[:2] == (2, 3)
    assert rcp.Index(points["t"]).closest_pair().distance == np.diff(points["t"]).astype(int)[0]
    with pytest.raises(ValueError, match=r"norm.*weights=\{'t': 1\}"):
        rcp.Index(points, norm=sum)


def test_batches_of_windows_and_windows_between_ticks():
    index, second = build(columns(TIMES)), dt.timedelta(seconds=1)
    windows = [(NOON, NOON + MINUTE), (NOON + second, NOON + 2 * second), (-INF, INF)]
    lo, hi = ([[side, side, w[k]] for w in windows] for k, side in enumerate((-INF, INF)))
    assert list(index.closest_pair_batch(rcp.Box(lo, hi)).first) == [0, -1, 2]
    zone = rcp.Disk([0, 0], 99)
    assert list(index.closest_pair_batch(zone & during(*w) for w in windows).first) == [0, -1, 2]


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_times_and_numbers_never_stand_for_each_other(unit):
    times = TIMES.astype(f"M8[{unit}]")
    counts = times.astype(np.int64)
    timed, counted = build(columns(times)), build(columns(counts))
    for ask in (
        lambda: timed.closest_pair(during(*counts[:2])),
        lambda: timed.closest_pair(rcp.Box(t=(times[0], counts[1]))),
        lambda: timed.closest_pair(rcp.Halfspace([0, 0, 1], counts[1])),
        lambda: timed.closest_pair(rcp.Ball([0, 0, 0], 1)),
        lambda: timed.nearest_points(columns(counts)),
        lambda: counted.closest_pair(during(*times[:2])),
        lambda: counted.nearest_points(columns(times)),
        lambda: counted.pairs_within(None, times[1] - times[0]),
        lambda: rcp.Index(times).pairs_within(None, 60),
    ):
        with pytest.raises(rcp.ArgumentTypeError, match=r"time"):
            ask()
    assert timed.closest_pair(rcp.Halfspace([1, 0, 0], 5)) == (0, 1, 5)


def test_a_dynamic_index_takes_times_from_the_start():
    index = build([], structure="dynamic", gaps={2: (0, MINUTE)})
    with pytest.raises(ValueError, match="NaN"):
        index.insert([[np.nan, 0, NOON.replace(tzinfo=UTC)]])
    index.insert(columns(TIMES))
    assert index.closest_pair(during(NOON, TIMES[2])) == (0, 1, 5)
    with pytest.raises(ValueError, match="finer"):
        index.insert(columns(TIMES + np.timedelta64(1, "ns")))
    with pytest.raises(TypeError, match="no times"):
        index.insert([[0, 0, 0]])


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (
            lambda: build(pd.DataFrame(columns([NOON, pd.NaT] * 2))),
            ValueError,
            "1, column 't' is NaT",
        ),
        (
            lambda: build(pl.DataFrame(columns([NOON, None] * 2))),
            ValueError,
            "1, column 't' is NaT",
        ),
        (lambda: build(columns([NOON, NOON.replace(tzinfo=UTC)] * 2)), ValueError, "mixes"),
        (lambda: build(columns(TIMES)).closest_pair(during(pd.NaT, INF)), ValueError, "NaT"),
        (lambda: build(columns(TIMES)).closest_pair(during(*TIMES[1::-1])), ValueError, "lo > hi"),
        (lambda: build(columns(TIMES), gaps={2: (0, 60)}), TypeError, "timedelta"),
        (lambda: build(columns(X), gaps={2: (0, MINUTE)}), TypeError, "no times"),
        (lambda: build(columns(X)).closest_pair(during(NOON, INF)), TypeError, "numbers"),
    ],
)
def test_refusals_name_the_cause(call, kind, words):
    with pytest.raises(kind, match=words):
        call()
