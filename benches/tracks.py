"""Tracks beside SciPy, and their growth, as a Markdown table: tracks.py [REPORTS.csv]

It needs an optimised wheel, and takes about two minutes. All run on one thread, and are timed by
its CPU time. The file has a header line, and then longitude, latitude, seconds and a vessel number.
"""

import bisect
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

import rcp

VESSELS, RANGES, ROUNDS = 400, 5_000, 3
LONGEST_LEG, REACH_KM, EARTH_KM, STEP = 300, 0.1, 6371.0088, 10
RULES: dict[str, Any] = {"time_axis": 2, "longest_leg": LONGEST_LEG, "geographic": True}

#: Longitude, latitude and seconds, and the vessel of each row.
Reports = tuple[np.ndarray, np.ndarray]


def ferries(count: int, first_minute: int = 0) -> Reports:
    """Each ferry shuttles between two of 30 harbours, waits in both, and reports once a minute."""
    rng = np.random.default_rng(1)
    harbours = rng.uniform([10, 54], [13, 56], (30, 2))
    home, away = rng.choice(harbours, (2, VESSELS)) + rng.normal(0, 0.003, (2, VESSELS, 2))
    pace, phase = rng.uniform(1e-4, 2e-4, VESSELS), rng.uniform(0, 7, VESSELS)
    rng, minutes = np.random.default_rng(first_minute), count // VESSELS
    seconds = 60 * (first_minute + np.arange(minutes)[:, None] + rng.random((minutes, VESSELS)))
    way = np.clip(0.5 + 0.6 * np.sin(phase + pace * seconds), 0, 1)[..., None]
    places = home + way * (away - home) + rng.normal(0, 1e-4, (minutes, VESSELS, 2))
    return np.c_[places.reshape(-1, 2), seconds.ravel()], np.tile(np.arange(VESSELS), minutes)


def spoiled(points: np.ndarray, vessels: np.ndarray) -> Reports:
    """The rows in no order. A tenth are lost, a tenth come twice, and one in 500 is far off."""
    rng, count = np.random.default_rng(2), len(points)
    rows = np.resize(rng.permutation(count)[count // 10 :], count)
    points = points[rows]
    points[::500, :2] = rng.uniform([-180, -80], [180, 80], (len(points[::500]), 2))
    return points, vessels[rows]


def resample_and_search(points: np.ndarray, vessels: np.ndarray) -> np.ndarray:
    """The near pairs among positions on a common clock. They are not yet joined into encounters."""
    order, samples = np.lexsort([points[:, 2], vessels]), []
    for track in np.split(points[order], np.flatnonzero(np.diff(vessels[order])) + 1):
        times = track[:, 2]
        ticks = np.arange(np.ceil(times[0] / STEP) * STEP, times[-1], STEP)
        ticks = ticks[np.diff(times)[np.searchsorted(times, ticks, "right") - 1] <= LONGEST_LEG]
        lon, lat = (np.radians(np.interp(ticks, times, track[:, axis])) for axis in (0, 1))
        across, up = EARTH_KM * np.cos(lat), EARTH_KM * np.sin(lat)
        samples.append(np.c_[across * np.cos(lon), across * np.sin(lon), up, ticks])
    tree = cKDTree(np.concatenate(samples), balanced_tree=False)
    return np.asarray(tree.query_pairs(REACH_KM, output_type="ndarray"))


def least_seconds(*works: Callable[[], object]) -> list[float]:
    """The least time of each piece of work, over rounds in which they take turns."""

    def seconds_of(work: Callable[[], object]) -> float:
        start = time.thread_time()
        work()
        return time.thread_time() - start

    return list(np.min([list(map(seconds_of, works)) for _ in range(ROUNDS)], axis=0))


def peak_bytes(points: np.ndarray, vessels: np.ndarray) -> int:
    """The least `memory_limit` that holds the build, in bytes a report, rounded up to ten."""

    def fits(each: int) -> bool:
        try:
            rcp.Tracks(points, vessels, threads=1, memory_limit=each * len(points), **RULES)
        except rcp.LimitError:
            return False
        return True

    sizes = range(10, 640, 10)
    return sizes[bisect.bisect_left(sizes, True, key=fits)]


def figures(points: np.ndarray, vessels: np.ndarray) -> Iterator[tuple[str, str]]:
    rng, count = np.random.default_rng(3), len(points)
    build = partial(rcp.Tracks, points, vessels, threads=1, **RULES)
    tracks = build()
    search = partial(tracks.encounters, None, REACH_KM, threads=1)
    yield "reports", f"{count:,}"
    yield "encounters within 100 m", f"{len(search().distance):,}"
    # The Python package keeps a copy of the reports and their objects, for pickling.
    yield "bytes a report, in the library", f"{(tracks.nbytes - points.nbytes) / count - 4:.0f}"
    yield "the same, at the peak of the build", str(peak_bytes(points, vessels))

    resampling = partial(resample_and_search, points, vessels)
    built, tree, found, sampled = least_seconds(build, partial(cKDTree, points), search, resampling)
    yield "the build, µs a report", f"{1e6 * built / count:.2f}"
    yield "all encounters, µs a report", f"{1e6 * found / count:.2f}"
    yield "the build, in SciPy trees of the reports", f"{built / tree:.1f}"
    yield "both, over resampling to 10 s and SciPy", f"{(built + found) / sampled:.2f}"

    centres = rng.choice(points, RANGES)
    half = np.diff(np.quantile(points, [0.01, 0.99], axis=0), axis=0)[0] * [0.1, 0.1, 0.025]
    lo, hi, turn = centres - half, centres + half, np.exp(2j * np.pi * np.arange(6) / 6)
    hexagon = np.c_[turn.real, turn.imag] * half[:2]
    sectors = [
        rcp.Polygon(at[:2] + hexagon) & rcp.Box(time=(start, end))
        for at, start, end in zip(centres, lo[:, 2], hi[:, 2], strict=True)
    ]
    ask = partial(tracks.closest_approach_batch, threads=1)
    lookups = partial(cKDTree(points).query, centres, 2)
    box, sector, lookup = least_seconds(
        partial(ask, rcp.Box(lo, hi)), partial(ask, sectors), lookups
    )
    yield "the closest approach in a box, µs", f"{1e6 * box / RANGES:.1f}"
    yield "the same, in SciPy lookups", f"{box / lookup:.1f}"
    yield "in a polygon during a time window, in SciPy lookups", f"{sector / lookup:.1f}"


def main() -> None:
    fleets = {
        "ferries": ferries(100_000),
        "ten times as long": ferries(1_000_000),
        "that, with faults": spoiled(*ferries(1_000_000)),
    }
    for path in map(Path, sys.argv[1:]):
        rows = np.loadtxt(path, delimiter=",", skiprows=1)
        fleets[path.stem] = np.ascontiguousarray(rows[:, :3]), rows[:, 3].astype(int)
    columns = [dict(figures(*reports)) for reports in fleets.values()]
    print(f"| | {' | '.join(fleets)} |\n" + "| --- " * (1 + len(fleets)) + "|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column[name] for column in columns)} |")


if __name__ == "__main__":
    main()
