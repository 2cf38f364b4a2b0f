"""rcp.dask on this machine, as Markdown tables of the index and of encounters: cluster.py [POINTS]

It needs an optimised wheel, and takes about three minutes. Bytes are counted at the workers: what
they fetch from each other, and what the driver fetches from them. The driver's ranges are counted
as pickled.
"""

import logging
import pickle
import sys
import time
from collections.abc import Callable
from functools import partial

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, Future, Worker
from tracks import REACH_KM, RULES, VESSELS, ferries

import rcp
import rcp.dask

COUNT, BOXES = int(sys.argv[1]) if len(sys.argv) > 1 else 4_000_000, 100_000
TILES_BY_WORKERS = {1: (1, 8), 2: (2, 8, 32), 4: (4,)}
SLICES_BY_WORKERS = {1: (1, 8), 2: (2, 8, 64)}
CELLS = "s | CPU, s | driver, MB | between workers, MB"


class CountingClient(Client):
    """Counts the bytes of the arguments that it submits."""

    sent = 0

    def submit(self, function: Callable, *arguments: object, **options: object) -> Future:
        self.sent += len(pickle.dumps([a for a in arguments if not isinstance(a, Future)]))
        return super().submit(function, *arguments, **options)


def bytes_served(dask_worker: Worker) -> np.ndarray:
    """What this worker has sent since the last call: to workers, and to the driver."""
    served = np.zeros(2)
    while dask_worker.transfer_outgoing_log:
        transfer = dask_worker.transfer_outgoing_log.pop()
        served[int(transfer["who"] is None)] += transfer["total"]
    return served


def measure(client: CountingClient, work: Callable, *arguments: object, **options: object) -> tuple:
    """The result, and four cells: seconds, the workers' CPU time, and the two kinds of bytes."""
    cpu = sum(client.run(time.process_time).values())
    client.sent, start = 0, time.perf_counter()
    result = work(*arguments, **options)
    seconds = time.perf_counter() - start
    cpu = sum(client.run(time.process_time).values()) - cpu
    between, fetched = sum(client.run(bytes_served).values())
    driver = client.sent + fetched
    return result, f"{seconds:.2f} | {cpu:.2f} | {driver / 1e6:.1f} | {between / 1e6:.1f}"


def measure_here(work: Callable) -> tuple:
    """As `measure`, for work on this thread, which sends no bytes."""
    start, cpu = time.perf_counter(), time.thread_time()
    return work(), f"{time.perf_counter() - start:.2f} | {time.thread_time() - cpu:.2f} | | "


def local_client(workers: int) -> CountingClient:
    settings = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
    return CountingClient(host="127.0.0.1", silence_logs=logging.CRITICAL, **settings)


def index_table() -> None:
    points = da.random.default_rng(1).random((COUNT, 2), chunks=(COUNT // 16, 2))
    lows = np.random.default_rng(2).random((BOXES, 2)) * 0.9
    boxes, in_memory = rcp.Box(lows, lows + 0.1), points.compute()
    index, building = measure_here(lambda: rcp.Index(in_memory, threads=1))
    expected, querying = measure_here(lambda: index.closest_pair_batch(boxes, threads=1))
    print(f"| workers | tiles | build, {CELLS} | {BOXES:,} boxes, {CELLS} | one box, ms |")
    print("| --- " * 11 + "|")
    print(f"| one `rcp.Index` | | {building} | {querying} | |")
    for workers, tilings in TILES_BY_WORKERS.items():
        with local_client(workers) as client:
            # The first task on a worker pays for its imports.
            measure(client, rcp.dask.Index, points[:1000].rechunk(100))
            for tiles in tilings:
                tiled, building = measure(client, rcp.dask.Index, points, tiles=tiles)
                found, querying = measure(client, tiled.closest_pair_batch, boxes)
                np.testing.assert_array_equal(found, expected)
                start = time.perf_counter()
                for low in lows[:10]:
                    tiled.closest_pair(rcp.Box(low, low + 0.1))
                one_box_ms = (time.perf_counter() - start) * 100
                row = f"| {workers} | {tiles} | {building} | {querying} | {one_box_ms:.0f} |"
                print(row, flush=True)
                client.run(bytes_served)
                del tiled


def ferries_frame(nth: int) -> pd.DataFrame:
    """The reports of one sixteenth of the time."""
    points, vessels = ferries(COUNT // 16, nth * (COUNT // 16 // VESSELS))
    return pd.DataFrame(points, columns=["lon", "lat", "time"]).assign(vessel=vessels)


def count_encounters(reports: dd.DataFrame, slices: int) -> int:
    return len(rcp.dask.encounters(reports, "vessel", None, REACH_KM, slices=slices, **RULES))


def encounters_table() -> None:
    reports, whole = dd.from_map(ferries_frame, range(16)), pd.concat(map(ferries_frame, range(16)))
    build = partial(rcp.Tracks, whole.drop(columns="vessel"), whole.vessel, threads=1, **RULES)
    expected, cells = measure_here(lambda: build().encounters(None, REACH_KM, threads=1))
    print(f"| workers | slices | {CELLS} |")
    print("| --- " * 6 + f"|\n| one `rcp.Tracks` | | {cells} |")
    for workers, slicings in SLICES_BY_WORKERS.items():
        with local_client(workers) as client:
            measure(client, count_encounters, reports.partitions[:2], 2)
            for slices in slicings:
                found, cells = measure(client, count_encounters, reports, slices)
                assert found == len(expected.distance)
                print(f"| {workers} | {slices} | {cells} |", flush=True)


if __name__ == "__main__":
    index_table()
    print()
    encounters_table()
